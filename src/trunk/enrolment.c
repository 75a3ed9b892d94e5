#include "sip/param.h"
#include "sip/scan.h"
#include "sip/status.h"
#include "trunk/trunk.h"

#define PATIENCE SECONDS(8)
#define SHORTEST_PAUSE SECONDS(1)

enum {
    MOST_DOUBLINGS = 8,
    LONGEST_EXPIRY = 86400
};

static struct enrolment *enrolment_of(struct errand *errand)
{
    return CONTAINER_OF(errand, struct enrolment, errand);
}

/* One Contact, and over TLS everything is sips if the peer can have it (RFC 5630 section 5.1.1.1).
 */
static void compose(struct errand *errand, const struct peer *peer, struct link *link,
                    struct opening *opening, struct outgoing *request, struct buf *scratch)
{
    const struct listener *listener = link->flow.listener;
    const struct dialect *dialect = &peer->manners.dialect;
    bool sips = listener->transport == TRANSPORT_TLS && dialect->knows_sips &&
                peer->manners.stance != STANCE_REFUSED;
    const char *scheme = spelling_scheme(sips);
    link->spelling = (struct spelling){sips, true, sips && dialect->has_option_tag};
    struct str domain = peer->registration.aor;
    struct str user = str_cut(&domain, '@');

    size_t mark = scratch->len;
    BUF_PUT(scratch, scheme, domain);
    opening->uri = buf_since(scratch, mark);
    mark = scratch->len;
    BUF_PUT(scratch, "<", scheme, peer->registration.aor, ">");
    opening->from = opening->to = buf_since(scratch, mark);

    mark = scratch->len;
    buf_put_text(scratch, "Contact: <");
    link_put_own_uri(scratch, link, user);
    BUF_PUT(scratch, ">\r\nExpires: ", enrolment_of(errand)->expires, "\r\n");
    spelling_put_option_tag(scratch, link->spelling);
    request->method = STR("REGISTER");
    request->content.headers = buf_since(scratch, mark);
}

static void on_due(struct timer *timer)
{
    errand_run(&CONTAINER_OF(timer, struct enrolment, next)->errand, PATIENCE);
}

static void again_after(struct enrolment *enrolment, millis pause)
{
    timer_start(&enrolment->errand.router->runtime->timers, &enrolment->next, pause, on_due);
}

/* The 200 may list others' bindings too, and the carrier may have rewritten ours: the shortest is
 * safe. */
static uint32_t seconds_granted(const struct enrolment *enrolment, const struct sip_msg *response)
{
    const struct listener *listener = enrolment->errand.flow.listener;
    uint32_t shortest = sip_leading_number(response->first[SIP_H_EXPIRES], enrolment->expires);
    struct sip_cursor cursor = sip_cursor(response, SIP_H_CONTACT);
    for (struct sip_address contact; sip_next_address(&cursor, &contact);) {
        uint32_t seconds =
            sip_leading_number(sip_param_find(contact.params, STR("expires")), shortest);
        if (sip_host_equal(contact.uri.host, str_from(listener->host)) &&
            contact.uri.port == listener->addr.port)
            return seconds;
        shortest = seconds > 0 && seconds < shortest ? seconds : shortest;
    }
    return shortest;
}

static void take_success(struct enrolment *enrolment, const struct peer *peer,
                         const struct sip_msg *response)
{
    struct router *router = enrolment->errand.router;
    struct peer_status *status = peer_status(router_site(router), peer);
    struct buf route = buf_over(status->service_route, sizeof status->service_route);
    sip_put_items(&route, response, SIP_H_SERVICE_ROUTE);
    buf_text(&route);
    if (route.overflowed) {
        status->service_route[0] = '\0';
        log_warning(router->runtime->log,
                    "peer \"%s\" gave a Service-Route that is too long to follow", peer->name);
    }

    const struct flow *flow = &enrolment->errand.flow;
    status->registrar = (struct place){flow_transport(flow), flow->remote};

    uint32_t seconds = seconds_granted(enrolment, response);
    if (!enrolment->is_registered)
        log_info(router->runtime->log, "registered with peer \"%s\" as %.*s", peer->name,
                 STR_ARG(peer->registration.aor));
    enrolment->is_registered = true;
    enrolment->failures = 0;
    millis half = SECONDS(seconds < LONGEST_EXPIRY ? seconds : LONGEST_EXPIRY) / 2;
    again_after(enrolment, half > SHORTEST_PAUSE ? half : SHORTEST_PAUSE);
}

static void take_failure(struct enrolment *enrolment, const struct peer *peer,
                         const struct sip_msg *response)
{
    struct router *router = enrolment->errand.router;
    if (response) /* RFC 3608 section 6.1 */
        peer_status(router_site(router), peer)->service_route[0] = '\0';
    enrolment->is_registered = false;
    enrolment->failures += enrolment->failures < MOST_DOUBLINGS;

    uint32_t pause = 1U << enrolment->failures;
    uint32_t asked = response ? sip_leading_number(response->first[SIP_H_RETRY_AFTER], 0) : 0;
    pause = asked > pause && asked <= LONGEST_EXPIRY ? asked : pause;

    struct str why = STR("no answer");
    if (response && sip_is_success(response->status))
        why = STR("it grants no time");
    else if (response)
        why = str_head(response->text, strlen("SIP/2.0 200 ") + response->reason.len);
    log_warning(router->runtime->log, "cannot register with peer \"%s\": %.*s; next try in %u s",
                peer->name, STR_ARG(why), pause);
    again_after(enrolment, SECONDS(pause));
}

static void done(struct errand *errand, const struct sip_msg *response)
{
    struct enrolment *enrolment = enrolment_of(errand);
    uint32_t shortest = response && response->status == 423
                            ? sip_leading_number(response->first[SIP_H_MIN_EXPIRES], 0)
                            : 0;
    if (response && sip_is_success(response->status) && seconds_granted(enrolment, response) > 0) {
        take_success(enrolment, errand_peer(errand), response);
    } else if (shortest > enrolment->expires && shortest <= LONGEST_EXPIRY) {
        enrolment->expires = shortest;
        again_after(enrolment, 0);
    } else {
        take_failure(enrolment, errand_peer(errand), response);
    }
}

void enrolment_start(struct enrolment *enrolment, struct errand errand)
{
    static const struct errand_ops ops = {compose, done};
    enrolment->errand = errand;
    enrolment->errand.ops = &ops;
    enrolment->expires = errand_peer(&errand)->registration.expires;
    again_after(enrolment, 0);
}

void enrolment_stop(struct enrolment *enrolment)
{
    errand_stop(&enrolment->errand);
    timer_stop(&enrolment->next);
}

void enrolment_connection_closed(struct enrolment *enrolment, uint64_t connection)
{
    if (enrolment->is_registered && enrolment->errand.flow.connection == connection &&
        timer_is_running(&enrolment->next))
        again_after(enrolment, SHORTEST_PAUSE);
}
