#include "b2bua/saved_call.h"

#include <stdlib.h>

#include "b2bua/anchoring.h"
#include "b2bua/renegotiate.h"
#include "base/bytes.h"

enum {
    TEXT_COUNT = 11
};

static void list_texts(struct call *call, char **texts[TEXT_COUNT])
{
    struct session *sessions[2] = {&call->caller->session, &call->callee->session};
    *texts++ = &call->call_id;
    for (size_t i = 0; i < 2; i++) {
        *texts++ = &sessions[i]->ours;
        *texts++ = &sessions[i]->theirs;
        *texts++ = &sessions[i]->stamped;
        *texts++ = &sessions[i]->codecs;
        *texts++ = &sessions[i]->told;
    }
}

/* Each is the number of the first that is the same, and then the text if that is itself. */
void saved_call_put_texts(struct buf *out, struct call *call)
{
    char **texts[TEXT_COUNT];
    list_texts(call, texts);
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        size_t first = 0;
        while (first < i && !(*texts[i] && str_equal(str_from(*texts[first]), str_from(*texts[i]))))
            first++;
        bytes_put_number(out, first, 1);
        if (first == i)
            bytes_put_long_text(out, str_from(*texts[i]));
    }
}

bool saved_call_take_texts(struct str *rest, struct call *call)
{
    char **texts[TEXT_COUNT];
    list_texts(call, texts);
    for (size_t i = 0; i < TEXT_COUNT; i++) {
        size_t first = bytes_take_number(rest, 1);
        struct str text = first < i ? str_from(*texts[first]) : bytes_take_long_text(rest);
        if (text.ptr && !(*texts[i] = str_dup(text)))
            return false;
    }
    return true;
}

/* The transactions that would finish it are lost with the process. */
static bool is_being_set_up(const struct leg *leg)
{
    return leg->state != LEG_CONFIRMED || (leg->invited && !leg->is_acknowledged) ||
           (leg->session.state != SESSION_STABLE && !leg->session.ours);
}

/* An open offer is lost with the process, and the party may or may not have taken it up. */
static void put_leg(struct buf *out, const struct leg *leg)
{
    const struct session *session = &leg->session;
    bool is_anchored = session->anchor && session->anchor->mooring;
    revival_put_leg(out, leg);
    bytes_put_number(out, is_being_set_up(leg), 1);
    bytes_put_number(out, session->is_in_doubt || session->state != SESSION_STABLE, 1);
    bytes_put_number(out, session->exchanges > 0, 1);
    BYTES_PUT(out, session->has_signed_offer);
    BYTES_PUT(out, is_anchored);
    if (is_anchored)
        anchor_save(out, session->anchor);
}

static bool take_leg(struct revival *revival, struct leg **leg)
{
    const struct router *router = revival->b2bua->router;
    if (!(*leg = revival_take_leg(revival)))
        return false;
    struct session *session = &(*leg)->session;
    if (bytes_take_number(&revival->rest, 1))
        revival->hindrance = "It was still being set up";
    BYTES_TAKE(&revival->rest, session->is_in_doubt);
    session->exchanges = (unsigned)bytes_take_number(&revival->rest, 1);
    BYTES_TAKE(&revival->rest, session->has_signed_offer);
    if (!bytes_take_number(&revival->rest, 1))
        return true;

    bool has_ports = true;
    session->anchor =
        anchor_restore(router->engine, router_site(router), &revival->rest, &has_ports);
    if (!has_ports && !revival->hindrance)
        revival->hindrance = "Its media port cannot be had";
    return session->anchor != NULL;
}

static bool write_down(void *owner, struct buf *out)
{
    struct call *call = owner;
    revival_put_head(out, SAVED_CALL, call->b2bua->router->runtime);
    put_leg(out, call->caller);
    put_leg(out, call->callee);
    saved_call_put_texts(out, call);
    history_save(out, &call->history);
    bytes_put_number(out, call->floor, 1);
    BYTES_PUT(out, call->depth);
    BYTES_PUT(out, call->must_agree);
    BYTES_PUT(out, call->time_limit.due);
    for (size_t i = 0; i < 2; i++) {
        quota_save(out, call->meters[i]);
        quota_save(out, call->sponsors[i]);
    }
    revival_put_tail(out);
    return true;
}

static void vanish(void *call)
{
    call_vanish(call);
}

void saved_call_adopt(struct call *call)
{
    static const struct keepsake_ops ops = {write_down, vanish};
    keepsake_adopt(call->keepsake, &ops, call);
}

/* Returns the time by which it must end. */
static millis take_rest(struct revival *revival, struct call *call)
{
    struct str *rest = &revival->rest;
    struct quotas *quotas = revival->b2bua->router->quotas;
    history_restore(&call->history, rest, revival->shift);
    call->floor = bytes_take_number(rest, 1);
    BYTES_TAKE(rest, call->depth);
    BYTES_TAKE(rest, call->must_agree);
    millis latest_end = revival->shift + (millis)bytes_take_number(rest, sizeof latest_end);
    for (size_t i = 0; i < 2; i++) {
        call->meters[i] = quota_restore(quotas, rest);
        call->sponsors[i] = quota_restore(quotas, rest);
    }
    return latest_end;
}

/* Why it cannot go on, or NULL; and then its media flows again. */
static const char *take_up(struct call *call)
{
    const struct leg *legs[2] = {call->caller, call->callee};
    millis now = leg_runtime(call->caller)->timers.now;
    millis end = call->time_limit.due;
    for (size_t i = 0; i < 2; i++)
        end = legs[i]->timer.expires < end ? legs[i]->timer.expires : end;
    if (end <= now) {
        call->overdue = now - end;
        return "It has run out meanwhile";
    }
    return anchoring_restore(call) ? NULL : "Its media is no longer allowed";
}

static void end_unrestored(struct call *call, const char *hindrance)
{
    struct runtime *runtime = call->b2bua->router->runtime;
    BUF_LOCAL(text, 128);
    BUF_PUT(&text, "Not restored: ", hindrance);
    if (runtime_may_log(runtime, TROUBLE_RESTORING))
        log_call(runtime->log, "warning", call->history.call_id, "%s", buf_text(&text));
    call_break_off(call, "SIP;cause=503", buf_text(&text));
}

bool saved_call_revive(struct revival *revival)
{
    struct call *call = calloc(1, sizeof *call);
    if (!call)
        return false;
    if (!take_leg(revival, &call->caller) || !take_leg(revival, &call->callee) ||
        !saved_call_take_texts(&revival->rest, call)) {
        call_put_away(call);
        return false;
    }
    call->b2bua = revival->b2bua;
    call->keepsake = revival->keepsake;
    call_resume(call, take_rest(revival, call));

    const char *hindrance = revival->hindrance ? revival->hindrance : take_up(call);
    revival->b2bua->router->totals.restored_calls += !hindrance;
    if (hindrance)
        end_unrestored(call, hindrance);
    else if (call->must_agree || call->caller->session.is_in_doubt ||
             call->callee->session.is_in_doubt)
        renegotiate_if_apart(call);
    return true;
}
