#include "ops/commands.h"

#include <stdlib.h>

#include "ops/dialling.h"
#include "ops/roster.h"
#include "ops/status.h"

#define DRAIN_LOOK ((millis)200)

enum {
    IDLE_LOOKS = 5 /* time for the last BYE to be sent twice */
};

struct order {
    struct commands *commands;
    struct border *border;
    struct session *session;
    const json_t *request;
};

static struct accounts accounts_of(struct border *border)
{
    return (struct accounts){border->router.store, &border->users, &border->location};
}

static void on_account_changed(void *session, const char *failure, bool existed)
{
    if (failure)
        session_fail(session, failure);
    else
        session_answer(session, json_pack("{sb}", "existed", existed));
}

static void change_account(const struct order *order)
{
    struct accounts accounts = accounts_of(order->border);
    accounts_apply(&accounts, order->request, on_account_changed, order->session);
}

static void on_imported(void *session, const char *failure, size_t changed)
{
    if (failure)
        session_fail(session, failure);
    else
        session_answer(session, json_pack("{sI}", "changed", (json_int_t)changed));
}

static void import_accounts(const struct order *order)
{
    struct accounts accounts = accounts_of(order->border);
    import_take(&order->commands->import, &accounts, order->request, on_imported, order->session);
}

static void reload(const struct order *order)
{
    reloader_request_for(order->commands->reloader, json_member(order->request, "site_file").ptr,
                         order->session);
}

static void dial(const struct order *order)
{
    if (order->border->is_draining)
        session_fail(order->session, "the daemon is draining, so it takes no new calls");
    else
        dialling_start(order->border, order->session, order->request);
}

static void trace(const struct order *order)
{
    tracer_add_viewer(order->commands->tracer, order->session);
}

static void tell_status(const struct order *order)
{
    json_t *status = status_describe(order->commands->running);
    session_answer(order->session, status_add_allocated(status) ? json_incref(status) : NULL);
    json_decref(status);
}

static void list_peers(const struct order *order)
{
    session_answer(order->session, json_pack("{so}", "peers", status_of_peers(order->border)));
}

static void list_calls(const struct order *order)
{
    session_answer(order->session, roster_list(order->border, order->request));
}

static void list_bans(const struct order *order)
{
    session_answer(order->session, json_pack("{so}", "bans", status_of_bans(order->border)));
}

static void lift_bans(const struct order *order)
{
    struct addr source;
    struct str given = json_member(order->request, "source");
    if (given.ptr && !addr_parse(given, 0, &source)) {
        session_fail(order->session, "a source is an IP address");
        return;
    }
    json_int_t lifted = (json_int_t)bans_lift(order->border->bans, given.ptr ? &source : NULL);
    log_info(order->border->router.runtime->log, "the operator has lifted %lld ban%s",
             (long long)lifted, lifted == 1 ? "" : "s");
    session_answer(order->session, json_pack("{sI}", "lifted", lifted));
}

static void hang_up(const struct order *order)
{
    struct error error;
    struct str call_id = json_member(order->request, "call_id");
    if (call_id.len > 0 ? roster_hang_up(order->border, call_id, &error)
                        : FAIL(&error, "a call needs its Call-ID"))
        session_answer(order->session, json_pack("{si}", "ended", 1));
    else
        session_fail(order->session, error.text);
}

struct unbinding {
    struct location_update update;
    struct session *session;
    struct log *log;
    json_t *request;
    json_int_t removed;
};

static bool remove_bindings(struct location_update *update, struct list *bindings)
{
    struct unbinding *unbinding = CONTAINER_OF(update, struct unbinding, update);
    struct str contact = json_member(unbinding->request, "contact");
    LIST_EACH (node, bindings) {
        if (contact.ptr && !str_equal(contact, binding_at(node)->contact))
            continue;
        binding_remove(binding_at(node));
        unbinding->removed++;
    }
    return unbinding->removed > 0;
}

static void on_unbound(struct location_update *update, enum update_outcome outcome,
                       const struct list *bindings)
{
    (void)bindings;
    struct unbinding *unbinding = CONTAINER_OF(update, struct unbinding, update);
    if (outcome == UPDATE_STORED)
        log_info(unbinding->log, "the operator has removed %lld of the bindings of %.*s",
                 (long long)unbinding->removed, STR_ARG(json_member(unbinding->request, "aor")));
    if (outcome == UPDATE_STORED)
        session_answer(unbinding->session, json_pack("{sI}", "removed", unbinding->removed));
    else
        session_fail(unbinding->session, outcome == UPDATE_DECLINED
                                             ? "there is no such binding"
                                             : "the database cannot be written");
    json_decref(unbinding->request);
    free(unbinding);
}

static void unbind(const struct order *order)
{
    struct aor aor;
    struct str domain = json_member(order->request, "aor");
    struct str user = str_cut(&domain, '@');
    bool is_named = aor_make(user, domain, &aor);
    struct unbinding *unbinding = is_named ? malloc(sizeof *unbinding) : NULL;
    if (!unbinding) {
        session_fail(order->session,
                     is_named ? "out of memory" : "an address is like alice@example.com");
        return;
    }
    *unbinding = (struct unbinding){{.edit = remove_bindings, .done = on_unbound},
                                    order->session,
                                    order->border->router.runtime->log,
                                    json_incref((json_t *)order->request),
                                    0};
    location_update(&order->border->location, &aor, &unbinding->update);
}

static size_t calls_left(const struct border *border)
{
    struct roster_counts counts = roster_count(border);
    return counts.answered + counts.ringing;
}

static void on_drain_look(struct timer *timer)
{
    struct commands *commands = CONTAINER_OF(timer, struct commands, drain);
    const struct running *running = commands->running;
    commands->idle_looks = calls_left(running->border) > 0 ? 0 : commands->idle_looks + 1;
    if (commands->idle_looks > IDLE_LOOKS)
        running->loop->is_stopping = true;
    else
        timer_start(&running->loop->runtime->timers, timer, DRAIN_LOOK, on_drain_look);
}

struct waiter {
    struct waiter *next;
    struct commands *commands;
    struct session *session;
};

static void forget_waiter(void *owner)
{
    struct waiter *waiter = owner, **at = &waiter->commands->waiters;
    while (*at != waiter)
        at = &(*at)->next;
    *at = waiter->next;
    free(waiter);
}

/* Takes over the answer. */
static void add_waiter(struct commands *commands, struct session *session, json_t *answer)
{
    char line[128];
    size_t length = answer ? json_dumpb(answer, line, sizeof line, JSON_COMPACT) : 0;
    json_decref(answer);
    struct waiter *waiter = length > 0 && length <= sizeof line ? malloc(sizeof *waiter) : NULL;
    if (!waiter) {
        session_fail(session, "out of memory");
        return;
    }
    *waiter = (struct waiter){commands->waiters, commands, session};
    commands->waiters = waiter;
    if (session_begin_stream(session, forget_waiter, waiter))
        (void)!session_push(session, (struct str){line, length});
    else
        forget_waiter(waiter);
}

static void cancel_drain(struct commands *commands)
{
    timer_stop(&commands->drain);
    for (; commands->waiters; forget_waiter(commands->waiters))
        session_fail(commands->waiters->session, "the drain has been cancelled");
}

static void drain(const struct order *order)
{
    struct border *border = order->border;
    struct commands *commands = order->commands;
    border->is_draining = !json_is_true(json_object_get(order->request, "cancel"));
    log_info(border->router.runtime->log, "%s",
             border->is_draining ? "draining: new calls are refused" : "no longer draining");
    commands->idle_looks = 0;
    if (border->is_draining)
        on_drain_look(&commands->drain);
    else
        cancel_drain(commands);

    json_t *answer = json_pack("{sbsI}", "draining", border->is_draining, "calls",
                               (json_int_t)calls_left(border));
    if (border->is_draining && json_is_true(json_object_get(order->request, "wait")))
        add_waiter(commands, order->session, answer);
    else
        session_answer(order->session, answer);
}

void commands_handle(void *owner, struct session *session, const json_t *request)
{
    static const struct {
        const char *name;
        void (*carry_out)(const struct order *order);
    } known[] = {
        {"user add", change_account},
        {"user remove", change_account},
        {"user import", import_accounts},
        {"reload", reload},
        {"call", dial},
        {"trace", trace},
        {"status", tell_status},
        {"peers", list_peers},
        {"calls", list_calls},
        {"bans", list_bans},
        {"unban", lift_bans},
        {"hangup", hang_up},
        {"unbind", unbind},
        {"drain", drain},
    };
    struct commands *commands = owner;
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if (str_equal(json_member(request, "command"), str_from(known[i].name))) {
            known[i].carry_out(
                &(struct order){commands, commands->running->border, session, request});
            return;
        }
    }
    session_fail(session, "the daemon has no such command");
}

void commands_stop(struct commands *commands)
{
    timer_stop(&commands->drain);
    for (struct waiter *waiter = commands->waiters, *next; waiter; waiter = next) {
        next = waiter->next;
        session_outlast(waiter->session);
        forget_waiter(waiter);
    }
    import_clear(&commands->import);
}
