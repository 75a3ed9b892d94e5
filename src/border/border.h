/* The whole border, on any wire and any clock: it admits each request, asks the policy, and hands
 * the request to the role that the verdict names. */
#ifndef LIMEN_BORDER_BORDER_H
#define LIMEN_BORDER_BORDER_H

#include "auth/authenticator.h"
#include "auth/bans.h"
#include "auth/throttle.h"
#include "b2bua/b2bua.h"
#include "proxy/proxy.h"
#include "trunk/trunks.h"

struct border {
    struct wire_events events; /* for the wire to call */
    struct txns txns;
    struct agent agent;
    struct users users;
    struct authenticator authenticator;
    struct throttle *throttle;
    struct bans *bans;
    uint64_t failed_logins;
    bool is_draining; /* new calls are refused */
    struct sealer *sealer;
    struct engine *engine; /* with no sockets until engine_start() */
    struct location location;
    struct dns_cache names;
    struct quotas quotas;
    struct referrals referrals;
    struct keeper keeper;
    struct router router;
    struct b2bua b2bua;
    struct proxy proxy;
    struct trunks trunks; /* idle until trunks_update() */
};

/* Borrows them all. It loads the users and bindings from the store; with none, it keeps no record.
 */
struct border *border_new(struct runtime *runtime, struct config *config, struct store *store,
                          struct wire *wire, struct dns_source *dns, struct error *error);

/* Takes up the calls and subscriptions that were saved, once the engine has started. Those on a
 * floating address are left to the cluster. */
void border_restore(struct border *border);

/* Puts a newly loaded site in force, and returns the one that was. If the change needs a restart it
 * returns NULL, and nothing has changed. */
struct config *border_replace_config(struct border *border, struct config *next,
                                     struct error *error);

/* Saves its calls. It sends nothing more but the answers to registrations that are being written.
 */
void border_free(struct border *border);

#endif
