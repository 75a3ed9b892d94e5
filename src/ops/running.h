/* The parts of a daemon that an operator can ask about or act on. It borrows them all. */
#ifndef LIMEN_OPS_RUNNING_H
#define LIMEN_OPS_RUNNING_H

#include "border/border.h"
#include "cluster/cluster.h"
#include "net/loop.h"
#include "net/ports.h"

struct running {
    struct loop *loop;
    struct ports *ports;
    struct border *border;
    struct cluster *cluster; /* NULL if there is none */
    millis started;
};

#endif
