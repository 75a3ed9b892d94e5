/* A party on the stage. It has no state machine: it writes what a step asks for from the messages
 * that it remembers. */
#ifndef LIMEN_TESTS_ACTOR_H
#define LIMEN_TESTS_ACTOR_H

#include "net/flow.h"

enum {
    ACTOR_MEMORY = 256
};

struct role {
    const char *name;
    const char *host;
    enum transport transport;
    const char *zone;
    const char *user;
    const char *domain;
};

struct memory {
    const struct sip_msg *msg;
    struct flow flow;
    bool is_own;
};

struct actor {
    const struct role *role;
    struct flow flow;
    unsigned serial; /* for CSeq, branches, tags and Call-IDs */
    size_t checked;  /* by "got" */
    size_t count;
    struct memory memories[ACTOR_MEMORY];
};

struct step {
    struct str verb;
    struct str words[2];
    struct str text; /* the lines after the first */
};

/* The latest request or response that it sent or got; of any method but ACK if that is empty. */
const struct memory *actor_recall(const struct actor *actor, bool is_own, bool is_request,
                                  struct str method);

/* Writes the step's message, and says on which flow it goes. False if there is nothing that it
 * could follow. `credentials` are whole lines, for a repeat of the latest request. */
bool actor_write(struct actor *actor, const struct step *step, struct str credentials,
                 struct buf *out, struct flow *flow);

#endif
