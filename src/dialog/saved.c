#include "dialog/saved.h"

#include "base/bytes.h"

bool leg_is_quiet(const struct leg *leg)
{
    return leg->state == LEG_CONFIRMED && !leg_is_busy(leg) && list_is_empty(&leg->requests) &&
           !leg->unacknowledged_rseq && !leg->session.anchor && !leg->session.is_in_doubt;
}

static void put_dialog(struct buf *out, const struct dialog *dialog)
{
    BYTES_PUT(out, dialog->local_tag);
    BYTES_PUT(out, dialog->local_cseq);
    BYTES_PUT(out, dialog->remote_cseq);
    BYTES_PUT(out, dialog->owns_call_id);
    const struct str texts[] = {dialog->call_id,    dialog->local,  dialog->remote,
                                dialog->remote_tag, dialog->target, dialog->route};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        bytes_put_long_text(out, texts[i]);
}

static bool take_dialog(struct str *rest, struct dialog *dialog)
{
    struct dialog draft = {.is_established = true};
    BYTES_TAKE(rest, draft.local_tag);
    BYTES_TAKE(rest, draft.local_cseq);
    BYTES_TAKE(rest, draft.remote_cseq);
    BYTES_TAKE(rest, draft.owns_call_id);
    struct str *texts[] = {&draft.call_id,    &draft.local,  &draft.remote,
                           &draft.remote_tag, &draft.target, &draft.route};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = bytes_take_long_text(rest);
    return dialog_copy(dialog, &draft);
}

void leg_save(struct buf *out, const struct leg *leg)
{
    const struct session_timer *timer = &leg->timer;
    bytes_put_number(out, leg->state, 1);
    put_dialog(out, &leg->dialog);
    BYTES_PUT(out, leg->link.party.last_connection);
    bytes_put_number(out, leg->takes_update, 1);
    for (const struct refer_id *id = leg->refer_ids; id < leg->refer_ids + COUNT_OF(leg->refer_ids);
         id++) {
        BYTES_PUT(out, id->ours);
        BYTES_PUT(out, id->theirs);
    }
    BYTES_PUT(out, timer->interval);
    BYTES_PUT(out, timer->shortest);
    BYTES_PUT(out, timer->is_agreed);
    BYTES_PUT(out, timer->they_refresh);
    BYTES_PUT(out, timer->expires);
    BYTES_PUT(out, timer->timer.due);
}

struct leg *leg_restore(struct agent *agent, const struct link *link, struct str *rest,
                        millis shift)
{
    struct dialog dialog;
    enum leg_state state = bytes_take_number(rest, 1) % (LEG_ENDED + 1);
    struct leg *leg = take_dialog(rest, &dialog) ? leg_new(agent, link, &dialog, state) : NULL;
    if (!leg)
        return NULL;

    struct session_timer *timer = &leg->timer;
    leg->is_acknowledged = true;
    BYTES_TAKE(rest, leg->link.party.last_connection);
    leg->takes_update = bytes_take_number(rest, 1);
    for (struct refer_id *id = leg->refer_ids; id < leg->refer_ids + COUNT_OF(leg->refer_ids);
         id++) {
        BYTES_TAKE(rest, id->ours);
        BYTES_TAKE(rest, id->theirs);
    }
    BYTES_TAKE(rest, timer->interval);
    BYTES_TAKE(rest, timer->shortest);
    BYTES_TAKE(rest, timer->is_agreed);
    BYTES_TAKE(rest, timer->they_refresh);
    timer->expires = shift + (millis)bytes_take_number(rest, sizeof(millis));
    millis due = shift + (millis)bytes_take_number(rest, sizeof(millis));
    if (state == LEG_CONFIRMED)
        refresh_resume(leg, due);
    return leg;
}

void leg_put_away(struct leg *leg)
{
    leg->state = LEG_ENDED;
    leg_release(leg, &SIP_NO_CONTENT);
}
