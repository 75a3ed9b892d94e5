#include "trunk/errand.h"

#include "route/targets.h"

static void forget_request(struct errand *errand)
{
    if (errand->request) {
        errand->cseq = request_leg(errand->request)->dialog.local_cseq;
        request_forget(errand->request);
    }
    errand->request = NULL;
    timer_stop(&errand->silence);
}

void errand_stop(struct errand *errand)
{
    forget_request(errand);
    dns_waiter_stop(&errand->waiter);
}

static void try_next(struct errand *errand);

static void on_event(void *owner, const struct client_event *event)
{
    struct errand *errand = owner;
    if (!event->is_last)
        return;
    forget_request(errand);
    if (event->response && (event->status != 503 || errand->tried == errand->places.count))
        errand->ops->done(errand, event->response);
    else
        try_next(errand);
}

static void on_silence(struct timer *timer)
{
    struct errand *errand = CONTAINER_OF(timer, struct errand, silence);
    forget_request(errand);
    try_next(errand);
}

static void try_place(struct errand *errand, const struct peer *peer, const struct place *place)
{
    struct router *router = errand->router;
    struct identity identity = peer_expected_identity(peer);
    struct link link = {
        .party = party_of_peer(peer),
        .flow = {site_listener(router_site(router), peer->zone, place->transport, &place->addr),
                 place->addr, 0}};
    if (!link.flow.listener || !router->wire->connect(router->wire, &link.flow, &identity))
        return;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    buf_put_hex64(&scratch, errand->call_id);
    struct opening opening = {.call_id = buf_str(&scratch)};
    struct outgoing request = {.max_forwards = -1};
    errand->ops->compose(errand, peer, &link, &opening, &request, &scratch);

    struct leg *leg = leg_open(errand->agent, &link, &opening);
    if (!leg)
        return;
    leg->dialog.local_cseq = errand->cseq;
    errand->flow = link.flow;
    errand->request = request_send(leg, &request, on_event, errand);
    leg_wind_down(leg);
}

static void try_next(struct errand *errand)
{
    while (!errand->request && errand->tried < errand->places.count)
        try_place(errand, errand_peer(errand), &errand->places.items[errand->tried++]);
    if (errand->request)
        timer_start(&errand->router->runtime->timers, &errand->silence, errand->patience,
                    on_silence);
    else
        errand->ops->done(errand, NULL);
}

/* A failed TLS attempt never falls back to clear text (RFC 5630 section 5.3). */
static void keep_to_tls(struct places *places)
{
    size_t kept = 0;
    for (size_t i = 0; i < places->count; i++)
        if (places->items[i].transport == TRANSPORT_TLS)
            places->items[kept++] = places->items[i];
    if (kept > 0)
        places->count = kept;
}

static void locate(struct dns_waiter *waiter)
{
    struct errand *errand = CONTAINER_OF(waiter, struct errand, waiter);
    const struct peer *peer = errand_peer(errand);
    unsigned transports = targets_transports(router_site(errand->router), peer->zone);
    if (!dns_locate(errand->router->names, &peer->address, transports, waiter, &errand->places))
        return;
    keep_to_tls(&errand->places);
    places_put_first(&errand->places, &peer->status.registrar);
    try_next(errand);
}

void errand_run(struct errand *errand, millis patience)
{
    errand_stop(errand);
    if (errand->call_id == 0)
        errand->call_id = random_next(&errand->router->runtime->random);
    errand->tried = 0;
    errand->patience = patience;
    dns_waiter_start(&errand->waiter, errand->router->names, locate);
    locate(&errand->waiter);
}
