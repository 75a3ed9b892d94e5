/* Both ends of each call, so that one clock times its INVITE, 180, final response, ACK and BYE
 * through the server. A call is complete when both ends have seen all of it. */
#include <stdlib.h>

#include "attempt.h"
#include "resender.h"
#include "script.h"

struct call {
    struct attempt attempt;
    struct {
        micros invite, ringing, final, ack, bye;
    } sent;
    struct {
        struct resender request;
        struct timer hold;
        bool has_cancelled, has_final, has_hung_up;
    } caller;
    struct {
        struct resender final;
        bool has_invite, has_cancel, has_ack, has_bye;
    } callee;
};

static const unsigned final_statuses[] = {
    [OUTCOME_ANSWER] = 200,
    [OUTCOME_CANCEL] = 487,
    [OUTCOME_BUSY] = 486,
};

static struct path to_server;

static struct call *call_of(const struct sip_msg *msg)
{
    struct attempt *attempt = attempt_find(script_number(msg));
    return attempt ? CONTAINER_OF(attempt, struct call, attempt) : NULL;
}

static void release(struct attempt *attempt)
{
    struct call *call = CONTAINER_OF(attempt, struct call, attempt);
    timer_stop(&call->caller.hold);
    resender_stop(&call->caller.request);
    resender_stop(&call->callee.final);
    free(call);
}

static bool ends_with_bye(const struct load *load)
{
    return load->options.outcome == OUTCOME_ANSWER && !load->options.holds_for_ever;
}

static void complete_if_over(struct call *call)
{
    if (call->caller.has_final && call->callee.has_ack &&
        (!ends_with_bye(call->attempt.load) || (call->caller.has_hung_up && call->callee.has_bye)))
        attempt_complete(&call->attempt);
}

static void begin(struct load *load, uint64_t number)
{
    struct call *call = allocate(sizeof *call);
    attempt_begin(&call->attempt, load, number, release);
    BUF_LOCAL(invite, MESSAGE_SIZE);
    script_invite(&invite, load, number);
    call->sent.invite = tally_clock();
    resender_send(&call->caller.request, &to_server, buf_str(&invite));
}

static void hang_up(struct timer *timer)
{
    struct call *call = CONTAINER_OF(timer, struct call, caller.hold);
    call->sent.bye = tally_clock();
    resender_start(&call->caller.request);
}

static void on_provisional(struct load *load, struct call *call, const struct received *received)
{
    if (call->caller.has_final || call->caller.has_cancelled)
        return;
    resender_stop(&call->caller.request);
    if (received->msg.status != 180)
        return;
    tally_arrival(&load->tally, &call->sent.ringing, received->at);
    if (load->options.outcome == OUTCOME_CANCEL) {
        BUF_LOCAL(cancel, MESSAGE_SIZE);
        script_same_branch(&cancel, load, SIP_CANCEL, &received->msg);
        resender_send(&call->caller.request, &to_server, buf_str(&cancel));
        call->caller.has_cancelled = true;
    }
}

static void on_first_final(struct load *load, struct call *call, const struct received *received)
{
    if (received->msg.status != final_statuses[load->options.outcome]) {
        attempt_refuse(&call->attempt, received->msg.status);
        return;
    }
    call->caller.has_final = true;
    call->sent.ack = received->msg.status == 200 ? tally_clock() : 0;
    tally_arrival(&load->tally, &call->sent.final, received->at);
    resender_stop(&call->caller.request);
    if (ends_with_bye(load)) {
        BUF_LOCAL(bye, MESSAGE_SIZE);
        script_in_dialog(&bye, load, SIP_BYE, &received->msg);
        resender_keep(&call->caller.request, &to_server, buf_str(&bye));
        if (load->options.hold)
            timer_start(&load->timers, &call->caller.hold, load->options.hold, hang_up);
        else
            hang_up(&call->caller.hold);
    }
    complete_if_over(call);
}

static void acknowledge(struct load *load, const struct sip_msg *response)
{
    BUF_LOCAL(ack, MESSAGE_SIZE);
    if (response->status < 300)
        script_in_dialog(&ack, load, SIP_ACK, response);
    else
        script_same_branch(&ack, load, SIP_ACK, response);
    channel_send(&to_server, buf_str(&ack));
}

static void respond(struct load *load, const struct received *received, unsigned status)
{
    BUF_LOCAL(response, MESSAGE_SIZE);
    script_response(&response, load, status, &received->msg);
    channel_send(&received->path, buf_str(&response));
}

static void caller_receive(struct load *load, const struct received *received)
{
    const struct sip_msg *msg = &received->msg;
    struct call *call = call_of(msg);
    if (msg->is_request) {
        if (msg->method != SIP_ACK)
            respond(load, received, 200);
    } else if (msg->method == SIP_INVITE && msg->status >= 200) {
        acknowledge(load, msg);
        if (call && !call->caller.has_final)
            on_first_final(load, call, received);
    } else if (call && msg->method == SIP_INVITE) {
        on_provisional(load, call, received);
    } else if (call && msg->method == SIP_BYE && msg->status >= 300) {
        attempt_refuse(&call->attempt, msg->status);
    } else if (call && msg->method == SIP_BYE && msg->status >= 200) {
        resender_stop(&call->caller.request);
        call->caller.has_hung_up = true;
        complete_if_over(call);
    }
}

static void on_invite(struct load *load, struct call *call, const struct received *received)
{
    enum outcome outcome = load->options.outcome;
    if (call->callee.has_invite) {
        respond(load, received, 180);
        return;
    }
    call->callee.has_invite = true;
    tally_arrival(&load->tally, &call->sent.invite, received->at);
    call->sent.ringing = tally_clock();
    respond(load, received, 180);

    BUF_LOCAL(final, MESSAGE_SIZE);
    script_response(&final, load, final_statuses[outcome], &received->msg);
    resender_keep(&call->callee.final, &received->path, buf_str(&final));
    if (outcome != OUTCOME_CANCEL) {
        call->sent.final = tally_clock();
        resender_start(&call->callee.final);
    }
}

static void callee_receive(struct load *load, const struct received *received)
{
    const struct sip_msg *msg = &received->msg;
    struct call *call = call_of(msg);
    if (!msg->is_request)
        return;
    if (msg->method != SIP_ACK && (msg->method != SIP_INVITE || !call))
        respond(load, received, msg->method == SIP_INVITE ? 486 : 200);
    if (!call)
        return;

    if (msg->method == SIP_INVITE) {
        on_invite(load, call, received);
    } else if (msg->method == SIP_CANCEL && !call->callee.has_cancel && call->callee.final.text) {
        call->callee.has_cancel = true;
        resender_start(&call->callee.final);
    } else if (msg->method == SIP_ACK) {
        call->callee.has_ack = true;
        tally_arrival(&load->tally, &call->sent.ack, received->at);
        resender_stop(&call->callee.final);
    } else if (msg->method == SIP_BYE) {
        call->callee.has_bye = true;
        tally_arrival(&load->tally, &call->sent.bye, received->at);
    }
    complete_if_over(call);
}

static void prepare(struct load *load)
{
    const struct options *options = &load->options;
    if (!options->callee.text)
        options_misused();
    to_server.remote = options->server.addr;
    if (options->pem) {
        stream_listen(load, &options->callee.addr, callee_receive);
        to_server.channel = stream_connect(load, options->local.addr, caller_receive);
    } else {
        datagrams_open(load, &options->callee.addr, callee_receive);
        to_server.channel = datagrams_open(load, &options->local.addr, caller_receive);
    }
}

const struct mode mode_call = {"call", prepare, begin};
