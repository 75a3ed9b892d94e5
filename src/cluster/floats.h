/* The cluster's floating addresses, and which of them this machine holds. Something else, such as
 * keepalived, moves them. */
#ifndef LIMEN_CLUSTER_FLOATS_H
#define LIMEN_CLUSTER_FLOATS_H

#include "auth/sealer.h"
#include "net/loop.h"
#include "site/site.h"

struct floating {
    struct addr host;
    char text[ADDR_TEXT_SIZE];
    uint32_t mark;
    bool is_held;
};

struct floats {
    struct loop *loop;
    struct listener *listeners; /* the site's, whose `mark` and `is_elsewhere` are set from here */
    size_t listener_count;
    struct floating *all;
    size_t count;
    int fd;
    struct event *watch;
    struct timer retry;

    /* Is told of each that is gained or lost, once the listeners show all that have been. */
    void (*on_change)(void *owner, size_t index);
    void *owner;
};

/* The marks come of the sealer's key, so that they give no address away. No event comes of what is
 * held at first. It is to be closed even if this fails. */
MUST_CHECK bool floats_open(struct floats *floats, struct loop *loop, struct site *site,
                            struct sealer *sealer, struct error *error);
void floats_close(struct floats *floats);

/* Takes any news of the kernel's now, and not when the loop comes to it. */
void floats_catch_up(struct floats *floats);

/* `count` if there is none. */
size_t floats_index_of(const struct floats *floats, uint32_t mark);

#endif
