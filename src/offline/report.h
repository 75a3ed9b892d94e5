/* What became of a rehearsed request, gathered as JSON: `request`, `decisions` as route/record.h
 * describes them, `hops` for the requests that left, and `response` if it was answered. */
#ifndef LIMEN_OFFLINE_REPORT_H
#define LIMEN_OFFLINE_REPORT_H

#include "base/json.h"
#include "route/targets.h"

struct report {
    const struct router *router;
    json_t *root;                /* owned; NULL once memory has run out */
    const struct target *target; /* of the request that is about to leave */
    struct {
        struct flow flow;
        const char *rule;
    } grants[MOST_TARGETS];
    size_t grant_count;
};

void report_init(struct report *report, const struct router *router, const struct sip_msg *request,
                 const struct flow *flow);

/* For the router's observer, with the report as its owner. */
void report_target(void *owner, const struct target *target);
void report_decision(void *owner, const struct question *question, const struct ruling *ruling);

/* Of the request that is about to leave: a peer's name, "registered" or a URI. */
struct str report_target_name(const struct report *report);

void report_message(struct report *report, const struct flow *flow, const struct sip_msg *msg);

#endif
