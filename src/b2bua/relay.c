#include "b2bua/relay.h"

#include <stdlib.h>

#include "b2bua/outcome.h"
#include "sip/status.h"

struct attempt {
    struct relay *relay;
    struct link link;
};

struct relay {
    struct b2bua *b2bua;
    struct server_txn *txn; /* until it is answered */
    struct link from;
    struct outcome outcome;
    size_t pending;
    struct attempt attempts[];
};

static void finish_if_idle(struct relay *relay)
{
    if (relay->pending > 0)
        return;
    if (relay->txn)
        server_txn_respond(relay->txn, &relay->outcome.reply);
    outcome_destroy(&relay->outcome);
    free(relay);
}

static void on_client_event(void *owner, const struct client_event *event)
{
    struct attempt *attempt = owner;
    struct relay *relay = attempt->relay;
    if (!event->is_last)
        return;

    struct crossing back = {relay->b2bua->router, event->response, &attempt->link, &relay->from};
    if (!event->response) {
        outcome_consider_own(&relay->outcome, &attempt->link, event->status);
    } else if (sip_is_failure(event->status)) {
        outcome_consider(&relay->outcome, &back);
    } else if (relay->txn) {
        BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
        struct sip_reply reply = crossing_reply(&back, &scratch);
        server_txn_respond(relay->txn, &reply);
        relay->txn = NULL;
    }
    relay->pending--;
    finish_if_idle(relay);
}

static struct relay *create(struct b2bua *b2bua, struct server_txn *txn, const struct link *from,
                            size_t attempt_count)
{
    struct relay *relay = malloc(sizeof *relay + attempt_count * sizeof(struct attempt));
    if (relay)
        *relay = (struct relay){.b2bua = b2bua, .txn = txn, .from = *from};
    else
        server_txn_respond(txn, &SIP_REPLY(500));
    return relay;
}

static struct crossing crossing_to(const struct relay *relay, const struct link *to)
{
    return (struct crossing){relay->b2bua->router, server_txn_request(relay->txn), &relay->from,
                             to};
}

static void send_in(struct relay *relay, struct dialog *dialog, struct link *link,
                    const struct outgoing *request)
{
    struct attempt *attempt = &relay->attempts[relay->pending];
    *attempt = (struct attempt){relay, *link};
    if (agent_send(relay->b2bua->agent, dialog, link, request, on_client_event, attempt))
        relay->pending++;
    else
        outcome_consider_unsent(&relay->outcome, link, request);
}

static void send_to_target(struct relay *relay, const struct target *target)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct opening opening;
    struct link link = target->link;
    struct crossing crossing = crossing_to(relay, &link);
    struct outgoing request = crossing_first_request(&crossing, target, &opening, &scratch);

    struct dialog dialog;
    if (!dialog_open(&dialog, &relay->b2bua->router->runtime->random, &opening)) {
        outcome_consider_own(&relay->outcome, &link, 500);
        return;
    }
    send_in(relay, &dialog, &link, &request);
    dialog_destroy(&dialog);
}

void relay_to_targets(struct b2bua *b2bua, struct server_txn *txn, const struct link *from,
                      const struct plan *plan)
{
    struct relay *relay = create(b2bua, txn, from, plan->count);
    if (!relay)
        return;
    for (size_t i = 0; i < plan->count; i++)
        send_to_target(relay, plan->targets[i]);
    finish_if_idle(relay);
}

void relay_between(struct b2bua *b2bua, struct server_txn *txn, const struct leg *from,
                   struct leg *to)
{
    struct relay *relay = create(b2bua, txn, &from->link, 1);
    if (!relay)
        return;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing crossing = crossing_to(relay, &to->link);
    struct outgoing request = crossing_request(&crossing, &scratch);
    send_in(relay, &to->dialog, &to->link, &request);
    finish_if_idle(relay);
}
