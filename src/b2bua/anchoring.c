#include "b2bua/anchoring.h"

#include "b2bua/vetting.h"
#include "sip/body.h"

#define SAVING_INTERVAL SECONDS(10)

enum {
    LOOKS_PER_TIMEOUT = 20
};

/* The sender of a request of our own making is no party to its media. */
static bool is_anchored(const struct branch *branch)
{
    const struct search *search = branch->search;
    const struct hunt *hunt = &search->hunt;
    const struct site *site = router_site(hunt->router);
    if (search->client && hunt->inbound.parent.is_anchored)
        return true;
    if (hunt->media != MEDIA_BY_ZONES)
        return hunt->media == MEDIA_ANCHORED;
    return link_zone(&branch->target->link, site)->anchors_media ||
           (!search->client && link_zone(search_sender(search), site)->anchors_media);
}

/* A phone may signal over IPv4 and want its media over IPv6. */
static int offered_family(const struct sip_msg *invite)
{
    struct sdp offer;
    (void)sdp_parse(sip_sdp_of(invite), &offer);
    for (size_t i = 0; i < offer.count; i++)
        if (sdp_live_stream(&offer, i))
            return offer.streams[i].rtp.family;
    return 0;
}

struct sip_reply anchoring_begin(struct branch *branch, struct session *session)
{
    struct search *search = branch->search;
    const struct router *router = search->hunt.router;
    const struct site *site = router_site(router);
    if (!is_anchored(branch))
        return SIP_REPLY(0);

    if (!search->client && !search->anchor)
        search->anchor = anchor_new(router->engine, site, search_sender(search),
                                    offered_family(search->hunt.request));
    session->anchor = anchor_new(router->engine, site, &branch->target->link, 0);
    if (!session->anchor || (!search->client && !search->anchor))
        return SIP_REPLY(500);

    branch->target->link.is_anchored = true;
    session->anchor->is_mandatory = search->hunt.media == MEDIA_ANCHORED;

    /* An offer reserves what it needs. One that has yet to come will need at least this. */
    struct sip_body body = sip_body_in(search->hunt.request);
    bool has_ports = body.sdp.ptr || body.is_sealed ||
                     (anchor_reserve(session->anchor, 1) &&
                      (search->client || anchor_reserve(search->anchor, 1)));
    return has_ports ? SIP_REPLY(0) : NO_MEDIA_PORT;
}

bool anchoring_even_out(struct call *call)
{
    const struct router *router = call->b2bua->router;
    struct leg *legs[2] = {call->caller, call->callee};
    bool is_wanted = legs[0]->session.anchor || legs[1]->session.anchor;
    for (size_t i = 0; is_wanted && i < 2; i++) {
        struct session *session = &legs[i]->session;
        if (!session->anchor)
            session_take_anchor(session,
                                anchor_new(router->engine, router_site(router), &legs[i]->link, 0));
        if (!session->anchor)
            return false;
        legs[i]->link.is_anchored = true;
        session->anchor->terms.demands |= legs[i]->link.guard.media.needs_srtp;
    }
    return true;
}

/* Returns the streams on which both sides should be sending. */
static stream_set steer(struct leg *leg, bool is_at_rest)
{
    struct session *session = &leg->session;
    struct agreement agreed;
    agreement_read(&agreed, session_exchange(session));
    anchor_steer(session->anchor, leg->agent->site, &leg->link, &agreed, session->exchanges);

    stream_set live = sdp_live_streams(&agreed.theirs) & sdp_live_streams(&agreed.ours);
    if (is_at_rest) {
        anchor_keep_only(session->anchor, live);
        session->is_in_doubt |= anchor_retire_stale_keys(session->anchor);
    }
    for (size_t i = 0; i < SDP_MOST_STREAMS; i++)
        if (live >> i & 1 && (agreed.theirs.streams[i].direction &
                              agreed.ours.streams[i].direction) != DIRECTION_BOTH)
            live &= (stream_set) ~(1 << i);
    return live;
}

/* No offer is open or due, and no other fork has a claim on its ports. */
static bool is_at_rest(const struct call *call)
{
    return call->caller->session.state == SESSION_STABLE &&
           call->callee->session.state == SESSION_STABLE && !call->must_agree &&
           !call->on_early_end;
}

static void connect_legs(struct call *call)
{
    struct session *callers = &call->caller->session;
    struct session *callees = &call->callee->session;
    if (!session_exchange(callers).ours.ptr || !session_exchange(callees).ours.ptr)
        return;

    if (!anchor_is_steering(callers->anchor) || !anchor_is_steering(callees->anchor))
        anchor_part(callees->anchor);
    stream_set of_caller = steer(call->caller, call->watch.was_at_rest);
    call->watch.expects_media = of_caller & steer(call->callee, call->watch.was_at_rest);
    if (!call->watch.expects_media) /* a mere refresh must not put the time-out off */
        call->watch.quiet_looks = 0;
    anchors_join(callers->anchor, callees->anchor);
}

bool anchoring_settle(struct call *call)
{
    struct session *callers = &call->caller->session;
    struct session *callees = &call->callee->session;
    unsigned exchanges = callers->exchanges + callees->exchanges;
    bool is_steering = anchor_is_steering(callers->anchor) && anchor_is_steering(callees->anchor);
    bool has_come_to_rest = is_at_rest(call) && !call->watch.was_at_rest;
    if (exchanges == call->watch.settled_at &&
        (!callers->anchor || (is_steering && !has_come_to_rest)))
        return true;

    if (call->is_doomed || !vetting_holds(call)) {
        anchor_part(callers->anchor);
        anchor_part(callees->anchor);
        return false;
    }
    call->watch.settled_at = exchanges;
    call->watch.was_at_rest = is_at_rest(call);
    if (callers->anchor)
        connect_legs(call);
    return true;
}

static void on_look(struct timer *timer);

static void look_later(struct call *call)
{
    const struct router *router = call->b2bua->router;
    unsigned timeout = router_site(router)->media.timeout;
    if (timeout && call->caller->session.anchor && !call->is_doomed)
        timer_start(&router->runtime->timers, &call->watch.timer,
                    SECONDS(timeout) / LOOKS_PER_TIMEOUT, on_look);
}

/* One party alone may well be silent: muted, or recording a message. */
static void on_look(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, watch.timer);
    struct media_watch *watch = &call->watch;
    if (!call->caller->session.anchor)
        return;

    uint64_t heard =
        anchor_heard(call->caller->session.anchor) + anchor_heard(call->callee->session.anchor);
    watch->quiet_looks = watch->expects_media && heard == watch->heard ? watch->quiet_looks + 1 : 0;
    watch->heard = heard;
    if (watch->quiet_looks > LOOKS_PER_TIMEOUT)
        call_break_off(call, "Q.850;cause=102", "Media timed out");
    else
        look_later(call);
}

/* Its figures, latches and SRTP counters move with no signalling. */
static void save_again(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, watch.saving);
    if (!call->caller->session.anchor || !call->keepsake)
        return;
    uint64_t heard =
        anchor_heard(call->caller->session.anchor) + anchor_heard(call->callee->session.anchor);
    if (heard != call->watch.heard_when_saved)
        keepsake_touch(call->keepsake);
    call->watch.heard_when_saved = heard;
    timer_start(&call->b2bua->router->runtime->timers, timer, SAVING_INTERVAL, save_again);
}

bool anchoring_restore(struct call *call)
{
    if (!anchoring_settle(call))
        return false;
    look_later(call);
    save_again(&call->watch.saving);
    return true;
}

void anchoring_establish(struct call *call)
{
    struct anchor *anchors[2] = {call->caller->session.anchor, call->callee->session.anchor};
    for (size_t i = 0; anchors[0] && i < 2; i++)
        anchor_oust_others(anchors[i]);
    anchoring_settle(call);
    for (size_t i = 0; anchors[0] && i < 2; i++)
        anchor_expect_audio(anchors[i]);
    look_later(call);
    save_again(&call->watch.saving);
}

void anchoring_resume(struct search *search)
{
    struct call *latest = NULL;
    LIST_EACH (branch, &search->branches) {
        LIST_EACH (node, &CONTAINER_OF(branch, struct branch, node)->early_calls) {
            struct call *call = CONTAINER_OF(node, struct call, node);
            const struct session *session = &call->caller->session;
            if (anchor_is_steering(session->anchor))
                return;
            if (session->anchor && session->anchor->mooring && session_exchange(session).ours.ptr)
                latest = call;
        }
    }
    if (latest)
        anchoring_settle(latest);
}
