#include "border/border.h"

#include <stdlib.h>

#include "base/thread.h"
#include "border/admit.h"
#include "border/extent.h"
#include "config/succeed.h"
#include "registrar/keep_alive.h"
#include "route/ledger.h"
#include "route/reach.h"
#include "route/tally.h"
#include "txn/client.h"

static void on_received(void *owner, const struct flow *flow, const struct sip_msg *msg)
{
    struct border *border = owner;
    const struct tap *tap = border->txns.gate.tap;
    if (tap)
        tap->saw(tap->owner, flow, msg->text, false);
    border->router.totals.requests += msg->is_request;
    if (msg->is_request)
        admit_request(border, flow, msg);
    else if (!extent_judge(border->router.runtime, flow, msg).status)
        client_txn_receive(&border->txns, flow, msg);
}

static void on_closed(void *owner, uint64_t connection)
{
    struct border *border = owner;
    client_txn_connection_closed(&border->txns, connection);
    trunks_connection_closed(&border->trunks, connection);
}

static struct expectation expects(void *owner, const struct flow *flow)
{
    struct expectation expected = {0};
    const struct site *site = router_site(&((struct border *)owner)->router);
    for (const struct peer *peer = site->peers; peer < site->peers + site->peer_count; peer++) {
        if (strcmp(peer->zone->name, flow->listener->zone) != 0 ||
            !peer_has_address(peer, &flow->remote))
            continue;
        expected.is_peer = true;
        expected.takes_legacy_cipher |= peer->identity.takes_legacy_cipher;
    }
    return expected;
}

static void save_again(struct keepsake *keepsake, void *argument)
{
    (void)argument;
    keepsake_touch(keepsake);
}

static void on_clock_step(void *owner, millis step)
{
    struct border *border = owner;
    location_shift(&border->location, step / SECONDS(1));
    keeper_visit(&border->keeper, 0, save_again, NULL);
}

static bool assemble(struct border *border, struct runtime *runtime, struct config *config,
                     struct store *store, struct wire *wire, struct dns_source *dns)
{
    border->events = (struct wire_events){on_received, on_closed, expects, border};
    border->throttle = throttle_new();
    border->bans = bans_new(runtime);
    border->sealer = sealer_new();
    border->engine = engine_new(runtime, config->site);
    border->router = (struct router){.runtime = runtime,
                                     .config = config,
                                     .location = &border->location,
                                     .users = &border->users,
                                     .sealer = border->sealer,
                                     .names = &border->names,
                                     .quotas = &border->quotas,
                                     .referrals = &border->referrals,
                                     .keeper = &border->keeper,
                                     .store = store,
                                     .engine = border->engine,
                                     .wire = wire};
    trunks_init(&border->trunks, &border->router, &border->agent);
    bool is_whole = b2bua_init(&border->b2bua, &border->router, &border->agent) &&
                    keeper_init(&border->keeper, &border->router) &&
                    proxy_init(&border->proxy, &border->router, &border->txns) && border->sealer &&
                    border->throttle && border->bans && border->engine &&
                    txns_init(&border->txns, runtime, wire, reach_parties(&border->router)) &&
                    table_init(&border->agent.legs) && users_init(&border->users) &&
                    authenticator_init(&border->authenticator, runtime, &border->users) &&
                    location_init(&border->location, runtime, store) &&
                    dns_cache_init(&border->names, runtime, dns) &&
                    quotas_init(&border->quotas, runtime) &&
                    referrals_init(&border->referrals, runtime);
    runtime->on_clock_step = on_clock_step;
    runtime->owner = border;
    border->location.keep_alive = keep_alive_send;
    border->location.owner = &border->txns;
    border->agent.txns = &border->txns;
    border->agent.site = config->site;
    border->agent.digester = border->authenticator.digester;
    return is_whole;
}

static bool load_secrets(void *argument, struct error *error)
{
    struct border *border = argument;
    struct database *secrets = store_database(border->router.store, DATABASE_SECRETS);
    return users_load(&border->users, secrets, error) &&
           sealer_load(border->sealer, secrets, error);
}

static bool load_bindings(void *argument, struct error *error)
{
    struct border *border = argument;
    return location_load(&border->location, router_site(&border->router), error);
}

static bool load(struct border *border, struct error *error)
{
    return thread_do_both((struct job){load_bindings, border}, (struct job){load_secrets, border},
                          error) &&
           keeper_load(&border->keeper, error);
}

struct border *border_new(struct runtime *runtime, struct config *config, struct store *store,
                          struct wire *wire, struct dns_source *dns, struct error *error)
{
    struct border *border = calloc(1, sizeof *border);
    if (((border && assemble(border, runtime, config, store, wire, dns)) ||
         FAIL_NO_MEMORY(error)) &&
        (!store || load(border, error)))
        return border;
    border_free(border);
    return NULL;
}

static void revive(struct keepsake *keepsake, void *router)
{
    if (!site_listener_marked(router_site(router), keepsake->home))
        keepsake_revive(keepsake, NULL);
}

void border_restore(struct border *border)
{
    keeper_visit(&border->keeper, 0, revive, &border->router);
    if (border->router.totals.restored_calls > 0)
        log_info(border->router.runtime->log, "restored %llu calls",
                 (unsigned long long)border->router.totals.restored_calls);
}

struct config *border_replace_config(struct border *border, struct config *next,
                                     struct error *error)
{
    struct config *current = border->router.config;
    if (!site_succeed(current->site, next->site, error))
        return NULL;
    tally_flush(&border->router);
    border->router.config = next;
    border->agent.site = next->site;
    trunks_update(&border->trunks);
    return current;
}

/* Each layer lets go of those below it before they are freed. */
void border_free(struct border *border)
{
    if (!border)
        return;
    border->router.runtime->on_clock_step = NULL;
    tally_flush(&border->router);
    if (border->router.store)
        store_settle(border->router.store);
    txns_mute(&border->txns);
    trunks_destroy(&border->trunks);
    b2bua_prepare_to_stop(&border->b2bua);
    keeper_destroy(&border->keeper);
    b2bua_destroy(&border->b2bua);
    proxy_stop(&border->proxy);
    txns_fail_clients(&border->txns);
    proxy_destroy(&border->proxy);
    legs_destroy(&border->agent);
    txns_destroy(&border->txns);
    ledger_flush(&border->router);
    engine_free(border->engine);
    referrals_destroy(&border->referrals);
    quotas_destroy(&border->quotas);
    dns_cache_destroy(&border->names);
    location_destroy(&border->location);
    authenticator_destroy(&border->authenticator);
    sealer_free(border->sealer);
    throttle_free(border->throttle);
    bans_free(border->bans);
    users_destroy(&border->users);
    free(border);
}
