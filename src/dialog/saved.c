#include "dialog/saved.h"

#include "base/bytes.h"
#include "site/link_bytes.h"

#define PUT(out, number) bytes_put_number(out, (uint64_t)(number), sizeof(number))
#define TAKE(rest, number) ((number) = (__typeof__(number))bytes_take_number(rest, sizeof(number)))

bool leg_can_be_saved(const struct leg *leg)
{
    return leg->state == LEG_CONFIRMED && !leg_is_busy(leg) && list_is_empty(&leg->requests) &&
           !leg->unacknowledged_rseq && !leg->session.anchor && !leg->session.is_in_doubt;
}

static void put_dialog(struct buf *out, const struct dialog *dialog)
{
    PUT(out, dialog->local_tag);
    PUT(out, dialog->local_cseq);
    PUT(out, dialog->remote_cseq);
    PUT(out, dialog->owns_call_id);
    const struct str texts[] = {dialog->call_id,    dialog->local,  dialog->remote,
                                dialog->remote_tag, dialog->target, dialog->route};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        bytes_put_long_text(out, texts[i]);
}

static bool take_dialog(struct str *rest, struct dialog *dialog)
{
    struct dialog draft = {.is_established = true};
    TAKE(rest, draft.local_tag);
    TAKE(rest, draft.local_cseq);
    TAKE(rest, draft.remote_cseq);
    TAKE(rest, draft.owns_call_id);
    struct str *texts[] = {&draft.call_id,    &draft.local,  &draft.remote,
                           &draft.remote_tag, &draft.target, &draft.route};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = bytes_take_long_text(rest);
    return dialog_copy(dialog, &draft);
}

void leg_save(struct buf *out, const struct leg *leg)
{
    const struct session_timer *timer = &leg->timer;
    link_put_bytes(out, &leg->link);
    put_dialog(out, &leg->dialog);
    PUT(out, leg->link.party.last_connection);
    PUT(out, leg->takes_update);
    for (const struct refer_id *id = leg->refer_ids; id < leg->refer_ids + COUNT_OF(leg->refer_ids);
         id++) {
        PUT(out, id->ours);
        PUT(out, id->theirs);
    }
    PUT(out, timer->interval);
    PUT(out, timer->shortest);
    PUT(out, timer->is_agreed);
    PUT(out, timer->they_refresh);
    PUT(out, timer->expires);
    PUT(out, timer->timer.due);
}

struct leg *leg_restore(struct agent *agent, struct str *rest)
{
    struct link link;
    struct dialog dialog;
    if (!link_take_bytes(rest, agent->site, &link) || !take_dialog(rest, &dialog))
        return NULL;
    struct leg *leg = leg_new(agent, &link, &dialog, LEG_CONFIRMED);
    if (!leg)
        return NULL;

    struct session_timer *timer = &leg->timer;
    leg->is_acknowledged = true;
    TAKE(rest, leg->link.party.last_connection);
    TAKE(rest, leg->takes_update);
    for (struct refer_id *id = leg->refer_ids; id < leg->refer_ids + COUNT_OF(leg->refer_ids);
         id++) {
        TAKE(rest, id->ours);
        TAKE(rest, id->theirs);
    }
    TAKE(rest, timer->interval);
    TAKE(rest, timer->shortest);
    TAKE(rest, timer->is_agreed);
    TAKE(rest, timer->they_refresh);
    TAKE(rest, timer->expires);
    refresh_resume(leg, (millis)bytes_take_number(rest, sizeof timer->timer.due));
    return leg;
}

void leg_put_away(struct leg *leg)
{
    leg->state = LEG_ENDED;
    leg_release(leg, &SIP_NO_CONTENT);
}
