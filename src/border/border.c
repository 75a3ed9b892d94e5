#include "border/border.h"

#include <stdlib.h>

#include "border/admit.h"
#include "route/reach.h"
#include "route/tally.h"

static void on_received(void *owner, const struct flow *flow, const struct sip_msg *msg)
{
    struct border *border = owner;
    if (msg->is_request)
        admit_request(border, flow, msg);
    else if (!msg->fault.status)
        client_txn_receive(&border->txns, flow, msg);
}

static void on_closed(void *owner, uint64_t connection)
{
    struct border *border = owner;
    client_txn_connection_closed(&border->txns, connection);
}

static bool assemble(struct border *border, struct runtime *runtime, struct config *config,
                     struct store *store, struct wire *wire)
{
    border->events = (struct wire_events){on_received, on_closed, border};
    border->router = (struct router){.runtime = runtime,
                                     .config = config,
                                     .location = &border->location,
                                     .users = &border->users,
                                     .store = store,
                                     .wire = wire};
    b2bua_init(&border->b2bua, &border->router, &border->agent);
    return txns_init(&border->txns, runtime, wire, reach_parties(&border->router)) &&
           agent_init(&border->agent, &border->txns) &&
           users_init(&border->users, runtime->hasher) &&
           authenticator_init(&border->authenticator, runtime, &border->users) &&
           location_init(&border->location, runtime, store);
}

static bool load(struct border *border, struct store *store, struct error *error)
{
    return users_load(&border->users, store_database(store, DATABASE_SECRETS), error) &&
           location_load(&border->location, router_site(&border->router), error);
}

struct border *border_new(struct runtime *runtime, struct config *config, struct store *store,
                          struct wire *wire, struct error *error)
{
    struct border *border = calloc(1, sizeof *border);
    if (((border && assemble(border, runtime, config, store, wire)) || FAIL_NO_MEMORY(error)) &&
        (!store || load(border, store, error)))
        return border;
    border_free(border);
    return NULL;
}

/* Each layer lets go of those below it before they are freed. */
void border_free(struct border *border)
{
    if (!border)
        return;
    tally_flush(&border->router);
    if (border->router.store)
        store_settle(border->router.store);
    txns_mute(&border->txns);
    b2bua_destroy(&border->b2bua);
    txns_fail_clients(&border->txns);
    legs_destroy(&border->agent);
    txns_destroy(&border->txns);
    location_destroy(&border->location);
    authenticator_destroy(&border->authenticator);
    users_destroy(&border->users);
    free(border);
}
