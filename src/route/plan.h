/* From a verdict and the bindings to the targets of a request, each with its guard. */
#ifndef LIMEN_ROUTE_PLAN_H
#define LIMEN_ROUTE_PLAN_H

#include "route/router.h"
#include "sip/write.h"

enum {
    PLAN_MOST_TARGETS = 32
};

/* RFC 5630 section 5.3 */
#define PLAN_SIPS_NOT_ALLOWED          \
    ((struct sip_reply){.status = 480, \
                        .content.headers = STR("Warning: 380 limen \"SIPS Not Allowed\"\r\n")})

struct target {
    struct link link;
    struct sip_uri uri;
    struct str route;
    struct str domain; /* what stands in To for a host that must not cross */
};

struct plan {
    struct arena arena;
    enum security floor;
    struct target *targets[PLAN_MOST_TARGETS];
    size_t count;
    struct sip_reply refusal; /* if there are none */
};

/* Asks on.downgrade about each target that is below the floor, and keeps those that are allowed. */
void plan_make(struct plan *plan, struct router *router, const struct inbound *inbound,
               const struct verdict *verdict);

void plan_destroy(struct plan *plan);

#endif
