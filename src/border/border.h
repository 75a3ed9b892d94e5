/* The whole border, on any wire and any clock: it admits each request, asks the policy, and hands
 * the request to the role that the verdict names. */
#ifndef LIMEN_BORDER_BORDER_H
#define LIMEN_BORDER_BORDER_H

#include "auth/authenticator.h"
#include "b2bua/b2bua.h"

struct border {
    struct wire_events events; /* for the wire to call */
    struct txns txns;
    struct agent agent;
    struct users users;
    struct authenticator authenticator;
    struct location location;
    struct router router;
    struct b2bua b2bua;
};

/* Borrows all four. It loads the users and bindings from the store; with none, it keeps no record.
 */
struct border *border_new(struct runtime *runtime, struct config *config, struct store *store,
                          struct wire *wire, struct error *error);

/* Sends nothing more but the answers to registrations that are being written. */
void border_free(struct border *border);

#endif
