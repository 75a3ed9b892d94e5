#include "dialog/invitation.h"

#include <stdlib.h>

#include "sip/status.h"

enum {
    MOST_FORKS = 16
};

/* One far end of an invitation. It outlives its leg's part, to acknowledge a repeated 2xx. */
struct fork {
    struct list node;
    struct invitation *invitation;
    uint64_t tag_hash;
    struct leg *leg; /* until the ACK is sent */
    bool has_answered;
    struct repeater ack;
};

struct invitation {
    struct agent *agent;
    struct client_txn *txn;
    uint32_t cseq;
    struct list forks;
    size_t fork_count;
    invitation_handler *handler; /* NULL once the owner has gone */
    void *owner;

    /* What the legs of a first INVITE are made from */
    bool is_first;
    struct link link;
    struct dialog opened;
};

static struct fork *add_fork(struct invitation *invitation)
{
    struct fork *fork = invitation->fork_count < MOST_FORKS ? calloc(1, sizeof *fork) : NULL;
    if (!fork)
        return NULL;
    fork->invitation = invitation;
    list_append(&invitation->forks, &fork->node);
    invitation->fork_count++;
    return fork;
}

static void attach(struct fork *fork, struct leg *leg)
{
    fork->leg = leg;
    leg->inviting = fork;
}

static void detach(struct fork *fork)
{
    fork->leg->inviting = NULL;
    fork->leg = NULL;
}

void invitation_acknowledge(struct leg *leg, struct sip_content content)
{
    struct fork *fork = leg->inviting;
    if (!fork || !fork->has_answered)
        return;
    detach(fork);
    agent_send_ack(leg->agent, &leg->dialog, &leg->link, fork->invitation->cseq, content,
                   &fork->ack);
}

static struct fork *fork_into_leg(struct invitation *invitation, const struct sip_msg *response)
{
    struct dialog dialog;
    if (!dialog_fork(&dialog, &invitation->opened, response))
        return NULL;
    struct leg *leg = leg_new(invitation->agent, &invitation->link, &dialog);
    struct fork *fork = leg ? add_fork(invitation) : NULL;
    if (fork)
        attach(fork, leg);
    else if (leg)
        leg_wind_down(leg);
    return fork;
}

/* NULL if there is no room for another, and then the response counts as lost. */
static struct fork *fork_for(struct invitation *invitation, const struct sip_msg *response)
{
    uint64_t tag_hash = HASH(invitation->agent->txns->runtime->hasher, response->to.tag);
    LIST_EACH (node, &invitation->forks) {
        struct fork *fork = CONTAINER_OF(node, struct fork, node);
        if (!invitation->is_first || fork->tag_hash == tag_hash)
            return fork;
    }

    /* The last place is kept for one that answers. */
    if (sip_is_provisional(response->status) && invitation->fork_count >= MOST_FORKS - 1)
        return NULL;
    struct fork *fork = fork_into_leg(invitation, response);
    if (fork)
        fork->tag_hash = tag_hash;
    return fork;
}

static void report(struct invitation *invitation, const struct client_event *event, struct leg *leg)
{
    invitation_handler *handler = invitation->handler;
    if (!sip_is_provisional(event->status))
        invitation->handler = NULL;
    if (handler)
        handler(invitation->owner, &(struct invitation_event){event->status, event->response, leg});
}

static bool take_answer(struct fork *fork, const struct sip_msg *response)
{
    struct leg *leg = fork->leg;
    if (!fork->invitation->is_first)
        fork->has_answered = dialog_refresh_target(&leg->dialog, response);
    else if ((fork->has_answered = dialog_confirm(&leg->dialog, response)))
        leg->state = LEG_CONFIRMED;
    return fork->has_answered;
}

static void receive_in_dialog(struct invitation *invitation, const struct client_event *event)
{
    struct fork *fork = fork_for(invitation, event->response);
    if (!fork)
        return;
    if (fork->has_answered) {
        repeater_send_again(&fork->ack);
        return;
    }
    if (sip_is_success(event->status) && !take_answer(fork, event->response))
        return;

    report(invitation, event, fork->leg);
    if (fork->leg && !fork->leg->events)
        leg_wind_down(fork->leg);
}

static void end_fork(struct fork *fork)
{
    struct leg *leg = fork->leg;
    if (leg)
        invitation_acknowledge(leg, SIP_NO_CONTENT);
    if (fork->leg)
        detach(fork);
    repeater_clear(&fork->ack);
    free(fork);
    if (leg && !leg->events)
        leg_wind_down(leg);
}

static void end_forks(struct invitation *invitation)
{
    for (struct list *node; (node = list_pop(&invitation->forks));)
        end_fork(CONTAINER_OF(node, struct fork, node));
}

static void destroy(struct invitation *invitation)
{
    end_forks(invitation);
    dialog_destroy(&invitation->opened);
    free(invitation);
}

static void on_client_event(void *owner, const struct client_event *event)
{
    struct invitation *invitation = owner;
    if (!event->is_last) {
        if (event->status != 100)
            receive_in_dialog(invitation, event);
        return;
    }

    /* An owner who is still waiting when no more 2xx can come had its 2xx lost for want of memory.
     */
    struct client_event last = *event;
    last.status = last.status ? last.status : 500;
    end_forks(invitation);
    report(invitation, &last, NULL);
    destroy(invitation);
}

static struct invitation *create(struct agent *agent, invitation_handler *handler, void *owner)
{
    struct invitation *invitation = malloc(sizeof *invitation);
    if (invitation) {
        *invitation = (struct invitation){.agent = agent, .handler = handler, .owner = owner};
        list_init(&invitation->forks);
    }
    return invitation;
}

static bool send_invite(struct invitation *invitation, struct dialog *dialog, struct link *link,
                        const struct outgoing *invite)
{
    invitation->txn =
        agent_send(invitation->agent, dialog, link, invite, on_client_event, invitation);
    invitation->cseq = dialog->local_cseq;
    return invitation->txn != NULL;
}

struct invitation *invitation_open(struct agent *agent, const struct link *link,
                                   const struct opening *opening, const struct outgoing *invite,
                                   invitation_handler *handler, void *owner)
{
    struct invitation *invitation = create(agent, handler, owner);
    if (!invitation)
        return NULL;
    invitation->is_first = true;
    invitation->link = *link;
    if (dialog_open(&invitation->opened, &agent->txns->runtime->random, opening) &&
        send_invite(invitation, &invitation->opened, &invitation->link, invite))
        return invitation;
    destroy(invitation);
    return NULL;
}

struct invitation *invitation_within(struct leg *leg, const struct outgoing *invite,
                                     invitation_handler *handler, void *owner)
{
    struct invitation *invitation = create(leg->agent, handler, owner);
    if (!invitation)
        return NULL;
    struct fork *fork = add_fork(invitation);
    if (!fork || !send_invite(invitation, &leg->dialog, &leg->link, invite)) {
        destroy(invitation);
        return NULL;
    }
    attach(fork, leg);
    return invitation;
}

void invitation_cancel(struct invitation *invitation, struct str headers)
{
    client_txn_cancel(invitation->txn, headers);
}

void invitation_abandon(struct invitation *invitation, struct str headers)
{
    invitation->handler = NULL;
    invitation_cancel(invitation, headers);
}
