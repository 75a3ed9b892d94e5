/* Third-party call control (RFC 3725, flow III): we call one party, then the other, and join them.
 * An introduction frees itself. */
#ifndef LIMEN_B2BUA_INTRODUCTION_H
#define LIMEN_B2BUA_INTRODUCTION_H

#include "b2bua/b2bua.h"

struct introduced {
    unsigned status;    /* 200 once both have answered */
    struct str party;   /* the URI that failed, or absent */
    struct str call_id; /* under which its decisions are on record */
};

typedef void introduction_handler(void *owner, const struct introduced *outcome);

/* Both calls count as `sponsor`'s. The handler is called once, perhaps before this returns. */
void introduction_start(struct b2bua *b2bua, const struct aor *sponsor,
                        const struct sip_uri uris[2], introduction_handler *handler, void *owner);

void introductions_fail_all(struct b2bua *b2bua);

#endif
