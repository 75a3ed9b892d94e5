#include "dialog/invitation.h"

#include <stdlib.h>

#include "dialog/stamp.h"
#include "sip/status.h"

enum {
    MOST_FORKS = 16
};

/* One far end of an invitation. It outlives its leg's part, to acknowledge a repeated 2xx. */
struct fork {
    struct list node;
    struct invitation *invitation;
    uint64_t tag_hash;
    uint32_t cseq;     /* of the try that it responded to */
    struct leg *leg;   /* until the ACK is sent */
    uint32_t rseq;     /* of its latest reliable response */
    uint64_t sdp_hash; /* of the offer or answer that it gave; 0 until it does */
    bool owes_answer;  /* in a PRACK, or once it has answered, in the ACK */
    bool has_answered;
    struct repeater ack;
};

struct invitation {
    struct request *request;
    struct leg *sender; /* of a first INVITE: in no dialog, and the model for the forks' legs */
    bool is_first;
    bool has_offer;
    struct list forks;
    invitation_handler *handler; /* NULL once the owner has gone */
    void *owner;
};

static struct fork *add_fork(struct invitation *invitation, struct leg *leg)
{
    struct fork *fork = calloc(1, sizeof *fork);
    if (!fork)
        return NULL;
    fork->invitation = invitation;
    fork->leg = leg;
    leg->inviting = fork;
    list_append(&invitation->forks, &fork->node);
    return fork;
}

static void detach(struct fork *fork)
{
    fork->leg->inviting = NULL;
    fork->leg = NULL;
}

/* An ACK or PRACK has SDP exactly when it answers the offer in a response. */
static struct sip_content with_due_answer(struct fork *fork, const struct sip_content *given,
                                          struct buf *scratch)
{
    struct session *session = &fork->leg->session;
    struct sip_content content = given->is_incomplete ? SIP_NO_CONTENT : *given;
    bool has_sdp = sip_sdp_in(&content).ptr != NULL;
    if (!fork->owes_answer)
        return has_sdp ? sip_with_sdp(&content, STR_NONE, scratch) : content;
    if (!has_sdp)
        content = sip_with_sdp(
            &content, session_stopgap_answer(session, &leg_runtime(fork->leg)->random, scratch),
            scratch);
    struct sip_content stamped = leg_stamp(fork->leg, &content, scratch);
    session_sent(session, sip_sdp_in(&content));
    fork->owes_answer = false;
    return stamped;
}

static void send_prack(struct fork *fork, const struct sip_content *given)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_content content = with_due_answer(fork, given, &scratch);
    size_t mark = scratch.len;
    BUF_PUT(&scratch, "RAck: ", fork->rseq, " ", fork->cseq, " INVITE\r\n");
    if (fork->leg->state != LEG_ENDED) /* if it overtook our BYE, that would be out of order */
        request_send(fork->leg, &OUTGOING("PRACK", sip_after_lines(&scratch, mark, &content)), NULL,
                     NULL);
}

bool invitation_awaits_answer(const struct leg *leg)
{
    return leg->inviting && leg->inviting->owes_answer;
}

void invitation_answer_early(struct leg *leg, const struct sip_content *content)
{
    if (leg->inviting && leg->inviting->owes_answer && !leg->inviting->has_answered)
        send_prack(leg->inviting, content);
}

void invitation_acknowledge(struct leg *leg, const struct sip_content *content)
{
    struct fork *fork = leg->inviting;
    if (!fork || !fork->has_answered)
        return;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_content whole = with_due_answer(fork, content, &scratch);
    detach(fork);
    request_acknowledge(fork->invitation->request, leg, &whole, &fork->ack);
}

static struct fork *fork_into_leg(struct invitation *invitation, const struct sip_msg *response)
{
    const struct leg *sender = invitation->sender;
    struct dialog dialog;
    if (!dialog_fork(&dialog, &sender->dialog, response))
        return NULL;
    struct leg *leg = leg_new(sender->agent, &sender->link, &dialog, LEG_EARLY);
    if (!leg)
        return NULL;
    leg->is_acknowledged = true;
    leg->timer.interval = sender->timer.interval;
    struct fork *fork =
        session_fork(&leg->session, &sender->session) ? add_fork(invitation, leg) : NULL;
    if (!fork)
        leg_wind_down(leg);
    return fork;
}

/* NULL if there is no room for another, and then the response counts as lost. */
static struct fork *fork_for(struct invitation *invitation, const struct sip_msg *response)
{
    uint64_t tag_hash = HASH(leg_runtime(invitation->sender)->hasher, response->to.tag);
    LIST_EACH (node, &invitation->forks) {
        struct fork *fork = CONTAINER_OF(node, struct fork, node);
        if (!invitation->is_first || (fork->tag_hash == tag_hash && fork->cseq == response->cseq))
            return fork;
        if (fork->leg && fork->cseq != response->cseq) /* its try was challenged */
            fork->leg->state = LEG_ENDED;
    }

    /* The last place is kept for one that answers. */
    if (list_length(&invitation->forks) + sip_is_provisional(response->status) >= MOST_FORKS)
        return NULL;
    struct fork *fork = fork_into_leg(invitation, response);
    if (fork) {
        fork->tag_hash = tag_hash;
        fork->cseq = response->cseq;
    }
    return fork;
}

static void report(struct invitation *invitation, struct invitation_event event)
{
    invitation_handler *handler = invitation->handler;
    if (!sip_is_provisional(event.status))
        invitation->handler = NULL;
    if (handler)
        handler(invitation->owner, &event);
}

/* Only the first SDP that comes reliably counts. But gateways do send another in their 2xx, and
 * mean it; or none at all, and mean what their 183 had. */
static void take_sdp(struct fork *fork, const struct sip_msg *response)
{
    struct leg *leg = fork->leg;
    struct str sdp = sip_sdp_of(response);
    if (!sdp.ptr && fork->sdp_hash == 0 && sip_is_success(response->status))
        sdp = str_from(leg->session.preview);
    if (!sdp.ptr)
        return;

    uint64_t hash = HASH(leg_runtime(leg)->hasher, sdp) | 1;
    if (fork->sdp_hash == 0) {
        session_received(&leg->session, sdp);
        fork->sdp_hash = hash;
        fork->owes_answer = !fork->invitation->has_offer;
    } else if (hash != fork->sdp_hash && sip_is_success(response->status)) {
        session_correct(&leg->session, sdp);
    }
}

static bool take_answer(struct fork *fork, const struct sip_msg *response)
{
    struct leg *leg = fork->leg;
    bool is_first = fork->invitation->is_first;
    if (!(is_first ? dialog_establish(&leg->dialog, response)
                   : dialog_refresh_target(&leg->dialog, response)))
        return false;
    if (is_first) {
        leg->state = LEG_CONFIRMED;
        anchor_oust_others(leg->session.anchor);
    }
    fork->has_answered = true;
    take_sdp(fork, response);
    if (fork->sdp_hash == 0)
        session_withdraw(&leg->session);
    refresh_take_answer(leg, response);
    return true;
}

/* False for one that is repeated or out of order. */
static bool take_reliable(struct fork *fork, const struct sip_msg *response, uint32_t rseq)
{
    if (fork->cseq != response->cseq)
        fork->rseq = 0;
    if (fork->owes_answer || (fork->rseq && rseq != fork->rseq + 1))
        return false;
    fork->cseq = response->cseq;
    fork->rseq = rseq;
    take_sdp(fork, response);
    if (!fork->owes_answer)
        send_prack(fork, &SIP_NO_CONTENT);
    return true;
}

static uint32_t rseq_of(const struct sip_msg *response)
{
    uint64_t rseq;
    bool is_reliable = sip_is_provisional(response->status) &&
                       sip_lists(response, SIP_H_REQUIRE, STR("100rel")) &&
                       str_to_number(response->first[SIP_H_RSEQ], UINT32_MAX, &rseq);
    return is_reliable ? (uint32_t)rseq : 0;
}

static void receive_in_dialog(struct invitation *invitation, const struct sip_msg *response)
{
    struct fork *fork = fork_for(invitation, response);
    if (!fork)
        return;
    if (fork->has_answered) {
        repeater_send_again(&fork->ack);
        return;
    }
    uint32_t rseq = rseq_of(response);
    if (sip_is_success(response->status) ? !take_answer(fork, response)
                                         : rseq && !take_reliable(fork, response, rseq))
        return;

    if (fork->sdp_hash == 0 && invitation->has_offer && sip_sdp_of(response).ptr)
        session_preview(&fork->leg->session, sip_sdp_of(response));
    leg_learn_abilities(fork->leg, response);
    bool is_abandoned = !invitation->is_first && !invitation->handler;
    report(invitation, (struct invitation_event){response->status, response, fork->leg, rseq != 0});
    struct leg *leg = fork->leg;
    if (leg && (is_abandoned || !leg->events)) {
        invitation_answer_early(leg, &SIP_NO_CONTENT);
        invitation_acknowledge(leg, &SIP_NO_CONTENT);
        leg_wind_down(leg);
    }
}

static void end_fork(struct fork *fork)
{
    struct leg *leg = fork->leg;
    if (leg && fork->has_answered) {
        invitation_acknowledge(leg, &SIP_NO_CONTENT);
    } else if (leg) {
        session_withdraw(&leg->session);
        detach(fork);
    }
    repeater_clear(&fork->ack);
    free(fork);
    if (leg)
        leg_wind_down(leg);
}

static void end_forks(struct invitation *invitation)
{
    for (struct list *node; (node = list_pop(&invitation->forks));)
        end_fork(CONTAINER_OF(node, struct fork, node));
}

static void on_client_event(void *owner, const struct client_event *event)
{
    struct invitation *invitation = owner;
    if (event->is_last) {
        /* If the owner still waits after a success, its 2xx was lost for want of memory. */
        end_forks(invitation);
        if (invitation->is_first) /* the next target may need its ports */
            anchor_let_go(invitation->sender->session.anchor);
        report(invitation, (struct invitation_event){.status = event->status ? event->status : 500,
                                                     .response = event->response});
        free(invitation);
    } else if (event->status == 100) {
        report(invitation, (struct invitation_event){.status = 100, .response = event->response});
    } else {
        receive_in_dialog(invitation, event->response);
    }
}

static struct invitation *start(struct leg *sender, bool is_first, const struct outgoing *invite,
                                invitation_handler *handler, void *owner)
{
    struct invitation *invitation = malloc(sizeof *invitation);
    if (!invitation)
        return NULL;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct outgoing stamped = *invite;
    stamped.content = leg_stamp(sender, &invite->content, &scratch);
    struct str offer = sip_sdp_in(&invite->content);

    *invitation = (struct invitation){.sender = sender,
                                      .is_first = is_first,
                                      .has_offer = offer.ptr != NULL,
                                      .handler = handler,
                                      .owner = owner};
    list_init(&invitation->forks);
    if (is_first || add_fork(invitation, sender))
        invitation->request = request_send(sender, &stamped, on_client_event, invitation);
    if (!invitation->request) {
        end_forks(invitation);
        free(invitation);
        return NULL;
    }
    session_sent(&sender->session, offer);
    return invitation;
}

struct invitation *invitation_open(struct agent *agent, const struct link *link,
                                   const struct opening *opening, struct session *session,
                                   const struct outgoing *invite, invitation_handler *handler,
                                   void *owner)
{
    struct leg *sender = leg_open(agent, link, opening);
    if (sender)
        sender->session = *session;
    else
        session_destroy(session);
    *session = (struct session){0};

    struct invitation *invitation = sender ? start(sender, true, invite, handler, owner) : NULL;
    if (sender && !invitation)
        leg_wind_down(sender);
    return invitation;
}

struct invitation *invitation_within(struct leg *leg, const struct outgoing *invite,
                                     invitation_handler *handler, void *owner)
{
    return start(leg, false, invite, handler, owner);
}

void invitation_cancel(struct invitation *invitation, struct str headers)
{
    request_cancel(invitation->request, headers);
}

void invitation_abandon(struct invitation *invitation, struct str headers)
{
    invitation->handler = NULL;
    if (invitation->is_first) {
        anchor_oust_others(invitation->sender->session.anchor);
        anchor_let_go(invitation->sender->session.anchor);
    }
    invitation_cancel(invitation, headers);
}
