/* The connections between nodes. A node dials a floating address, and so reaches whichever holds
 * it. Both ends prove the cluster's identity. */
#ifndef LIMEN_CLUSTER_ROADS_H
#define LIMEN_CLUSTER_ROADS_H

#include "cluster/floats.h"

enum {
    ROAD_LARGEST_LOAD = SIP_MAX_MESSAGE + IDENTITY_NAMES_SIZE + 1024
};

struct roads;

/* `from` is a way to answer. */
typedef void load_handler(void *owner, const struct flow *from, struct str load);

/* Listens on the cluster's port of every address of this machine. It borrows the floats. */
struct roads *roads_open(struct loop *loop, const struct site *site, const struct floats *floats,
                         load_handler *on_load, void *owner, struct error *error);
void roads_close(struct roads *roads);

/* Before the earlier site is freed. */
void roads_reload(struct roads *roads, const struct site *site);

/* To the holder of the address with that mark. A load may be lost with its connection. */
bool roads_send(struct roads *roads, uint32_t mark, struct str load);
bool roads_answer(struct roads *roads, const struct flow *to, struct str load);

#endif
