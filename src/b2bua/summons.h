/* A call of our own making, in someone's name. It goes through on.request and a search as theirs
 * would, and gives the leg that answers. */
#ifndef LIMEN_B2BUA_SUMMONS_H
#define LIMEN_B2BUA_SUMMONS_H

#include "b2bua/half.h"

/* Lives inside its owner. After `answered` or the client's `failed` it has no search. */
struct summons {
    struct search_client client;
    void (*progress)(struct summons *summons, unsigned status);

    /* The owner takes over the half, whose 2xx has been acknowledged. */
    void (*answered)(struct summons *summons, struct half *half, millis max_duration);
};

struct summons_terms {
    const struct link *sponsor; /* whose request it counts as */
    struct parent parent;
    enum cause cause;
    const struct sip_uri *target;
    struct str from; /* an address; its tag is dropped */
    struct sip_content content;
};

/* Lives on the stack, from summons_judge() to summons_start(). */
struct writ {
    char text[SIP_MAX_MESSAGE];
    struct sip_msg invite;
    struct inbound inbound;
    const struct verdict *verdict;
};

/* False if the terms make no request. */
MUST_CHECK bool summons_draft(struct writ *writ, const struct summons_terms *terms);

/* The reply has no status unless the rules, or the sponsor's caps, refuse it. */
struct sip_reply summons_judge(struct writ *writ, struct router *router);

/* It may fail before this returns. */
void summons_start(struct summons *summons, struct b2bua *b2bua, const struct writ *writ);

/* Cancels it, if it is still going. */
void summons_stop(struct summons *summons);

static inline struct summons *summons_of(const struct search *search)
{
    return search->client ? CONTAINER_OF(search->client, struct summons, client) : NULL;
}

#endif
