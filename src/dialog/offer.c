#include "dialog/offer.h"

#include <stdlib.h>

#include "base/pack.h"
#include "dialog/invitation.h"
#include "dialog/stamp.h"
#include "sip/status.h"

struct offer {
    struct leg *leg;
    struct sip_content content;
    char *storage; /* of that */
    struct request *update;
    struct invitation *reinvite;
    offer_handler *handler;
    void *owner;
};

static void destroy(struct offer *offer)
{
    offer->leg->offering = NULL;
    free(offer->storage);
    free(offer);
}

static void finish(struct offer *offer, unsigned status, const struct sip_msg *response)
{
    struct offer done = *offer;
    destroy(offer);
    if (done.handler)
        done.handler(done.owner, status, response);
}

static void on_reinvite_event(void *owner, const struct invitation_event *event)
{
    struct offer *offer = owner;
    if (sip_is_provisional(event->status)) {
        invitation_answer_early(offer->leg, &SIP_NO_CONTENT);
        return;
    }
    invitation_acknowledge(offer->leg, &SIP_NO_CONTENT);
    finish(offer, event->status, event->response);
}

static bool send_reinvite(struct offer *offer)
{
    struct leg *leg = offer->leg;
    struct sip_content content = offer->content;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (leg->state != LEG_CONFIRMED || leg->invited || leg->inviting)
        return false;
    if (!sip_sdp_in(&content).ptr)
        content = sip_with_sdp(&content, str_from(leg->session.ours), &scratch);
    offer->reinvite =
        invitation_within(leg, &OUTGOING("INVITE", content), on_reinvite_event, offer);
    return offer->reinvite != NULL;
}

static void on_update_event(void *owner, const struct client_event *event)
{
    struct offer *offer = owner;
    struct leg *leg = offer->leg;
    if (!event->is_last)
        return;

    unsigned status = event->status;
    offer->update = NULL;
    if (sip_is_success(status) && !dialog_refresh_target(&leg->dialog, event->response))
        status = 500;
    if (sip_is_success(status) && leg->state == LEG_CONFIRMED)
        refresh_take_answer(leg, event->response);
    if (sip_sdp_in(&offer->content).ptr) {
        session_received(&leg->session,
                         sip_is_success(status) ? sip_sdp_of(event->response) : STR_NONE);
        session_withdraw(&leg->session);
    }

    if (status == 405 || status == 501)
        leg->takes_update = ABILITY_ABSENT;
    if ((status != 405 && status != 501) || !send_reinvite(offer))
        finish(offer, status, event->response);
}

static bool send_update(struct offer *offer)
{
    struct leg *leg = offer->leg;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_content content = leg_stamp(leg, &offer->content, &scratch);
    offer->update = request_send(leg, &OUTGOING("UPDATE", content), on_update_event, offer);
    if (offer->update)
        session_sent(&leg->session, sip_sdp_in(&offer->content));
    return offer->update != NULL;
}

bool offer_send(struct leg *leg, bool as_update, const struct sip_content *content,
                offer_handler *handler, void *owner)
{
    struct offer *offer = malloc(sizeof *offer);
    if (!offer)
        return false;
    *offer = (struct offer){.leg = leg, .content = *content, .handler = handler, .owner = owner};
    offer->storage = PACK(&offer->content.headers, &offer->content.body);
    leg->offering = offer;
    if (offer->storage && (as_update ? send_update(offer) : send_reinvite(offer)))
        return true;
    destroy(offer);
    return false;
}

void offer_disown(struct leg *leg, const void *owner)
{
    if (leg->offering && leg->offering->owner == owner)
        leg->offering->handler = NULL;
}

void offer_abandon(struct leg *leg)
{
    struct offer *offer = leg->offering;
    if (!offer)
        return;
    if (offer->update)
        request_forget(offer->update);
    else
        invitation_abandon(offer->reinvite, STR_NONE);
    destroy(offer);
}

void offer_release(struct leg *leg)
{
    if (leg->offering && leg->state == LEG_EARLY && leg->inviting)
        leg->offering->handler = NULL;
    else
        offer_abandon(leg);
}
