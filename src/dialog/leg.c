#include "dialog/leg.h"

#include <stdlib.h>

#include "base/pack.h"
#include "dialog/invitation.h"
#include "dialog/invited.h"
#include "dialog/offer.h"

struct leg *leg_new(struct agent *agent, const struct link *link, struct dialog *dialog,
                    enum leg_state state)
{
    struct leg *leg = malloc(sizeof *leg);
    if (!leg) {
        dialog_destroy(dialog);
        return NULL;
    }
    *leg = (struct leg){.agent = agent, .state = state, .link = *link, .dialog = *dialog};
    list_init(&leg->requests);
    table_add(&agent->legs, &leg->node, dialog->local_tag);
    return leg;
}

struct leg *leg_open(struct agent *agent, const struct link *link, const struct opening *opening)
{
    struct dialog dialog;
    if (!dialog_open(&dialog, link_new_tag(link->home, &agent_runtime(agent)->random), opening))
        return NULL;
    struct link own = *link;
    own.is_denied_identity = opening->withholds_identity;
    return leg_new(agent, &own, &dialog, LEG_ENDED);
}

struct leg *leg_accept(struct agent *agent, const struct link *link, const struct sip_msg *request,
                       uint64_t tag)
{
    struct dialog dialog;
    return dialog_accept(&dialog, request, tag) ? leg_new(agent, link, &dialog, LEG_EARLY) : NULL;
}

static void destroy(struct leg *leg)
{
    table_remove(&leg->agent->legs, &leg->node);
    invited_forget(leg);
    refresh_stop(leg);
    session_destroy(&leg->session);
    dialog_destroy(&leg->dialog);
    free(leg->storage);
    free(leg);
}

static void abort_leg(struct table_node *node)
{
    static const struct leg_events held = {0}; /* so that it does not free itself meanwhile */
    struct leg *leg = CONTAINER_OF(node, struct leg, node);
    leg_adopt(leg, &held, NULL);
    offer_abandon(leg);
    leg->state = LEG_ENDED;
    requests_abort(leg);
    destroy(leg);
}

void legs_destroy(struct agent *agent)
{
    table_destroy(&agent->legs, abort_leg);
}

void leg_adopt(struct leg *leg, const struct leg_events *events, void *owner)
{
    leg->events = events;
    leg->owner = owner;
}

void leg_wind_down(struct leg *leg)
{
    if (leg->events)
        return;
    invitation_acknowledge(leg, &SIP_NO_CONTENT);
    if (leg->invited) /* RFC 3261 section 15: no BYE before the ACK */
        return;

    if (leg->state == LEG_CONFIRMED) {
        leg->state = LEG_ENDED;
        request_send(leg, &OUTGOING("BYE", leg->farewell), NULL, NULL);
    }
    if (!leg->inviting && list_is_empty(&leg->requests))
        destroy(leg);
}

void leg_release(struct leg *leg, const struct sip_content *farewell)
{
    leg_adopt(leg, NULL, NULL);
    refresh_stop(leg);
    offer_release(leg);
    invited_abandon(leg);
    if (leg->state == LEG_EARLY && leg->inviting) /* it may ring on for another owner */
        anchor_part(leg->session.anchor);
    else
        anchor_let_go(leg->session.anchor);
    struct sip_content kept = *farewell;
    if (kept.headers.len > 0 && !leg->storage && (leg->storage = PACK(&kept.headers, &kept.body)))
        leg->farewell = kept; /* without memory, the BYE goes bare */
    leg_wind_down(leg);
}

void leg_end(struct leg *leg, const struct ending *ending)
{
    if (leg->events)
        leg->events->ended(leg->owner, leg, ending);
    else
        leg_wind_down(leg);
}

/* No Allow says nothing (RFC 3261 section 20.5). */
void leg_learn_abilities(struct leg *leg, const struct sip_msg *msg)
{
    if (msg->first[SIP_H_ALLOW].ptr)
        leg->takes_update =
            sip_lists(msg, SIP_H_ALLOW, STR("UPDATE")) ? ABILITY_PRESENT : ABILITY_ABSENT;
}

bool leg_is_busy(const struct leg *leg)
{
    return leg->invited || leg->inviting || leg->offering || leg->session.state != SESSION_STABLE;
}
