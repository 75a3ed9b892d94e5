#include "proxy/edge.h"

#include <stdlib.h>

#include "base/pack.h"
#include "location/contacts.h"
#include "proxy/disguise.h"
#include "proxy/fork.h"
#include "proxy/recording.h"
#include "route/decide.h"
#include "sip/body.h"
#include "sip/escape.h"
#include "sip/param.h"
#include "sip/status.h"

enum {
    LONGEST_EXPIRY = 86400
};

/* A 200 that waits for the disk. */
struct confirmation {
    struct location_update update;
    struct contacts contacts;
    struct router *router;
    struct server_txn *txn;
    struct aor aor;
    bool is_disguised;
    const struct sip_msg *answer; /* owned */
    struct sip_reply reply;
    char *storage; /* of that */
};

static bool aor_of(const struct sip_msg *request, struct aor *aor)
{
    return aor_make(request->to.uri.user, request->to.uri.host, aor);
}

/* A registrar that mends NAT by itself lists the Contact with another host. */
static bool is_listed_as(const struct confirmation *confirmation, const struct sip_address *listed,
                         const struct sip_address *own)
{
    struct disguise disguise = {.router = confirmation->router, .aor = &confirmation->aor};
    if (confirmation->is_disguised)
        return disguise_stands_for(&disguise, &listed->uri, &own->uri);
    struct str instance = contact_instance(own->params);
    bool is_the_only_one = sip_count_items(confirmation->contacts.request, SIP_H_CONTACT) == 1;
    return sip_uri_same_resource(&listed->uri, &own->uri) ||
           (instance.len > 0 && str_equal_nocase(instance, contact_instance(listed->params))) ||
           (is_the_only_one && sip_escaped_equal(listed->uri.user, own->uri.user));
}

/* Some registrars list no Contact at all, and then mean the one that they were asked for. */
static uint32_t granted(const struct contacts *contacts, const struct sip_address *own)
{
    const struct confirmation *confirmation =
        CONTAINER_OF(contacts, const struct confirmation, contacts);
    const struct sip_msg *answer = confirmation->answer;
    uint32_t asked = contact_expiry(contacts->request, own->params);
    uint32_t seconds = answer->first[SIP_H_EXPIRES].ptr ? contact_expiry(answer, STR_NONE) : asked;
    if (answer->first[SIP_H_CONTACT].ptr)
        seconds = 0;

    struct sip_cursor cursor = sip_cursor(answer, SIP_H_CONTACT);
    for (struct sip_address listed; sip_next_address(&cursor, &listed);)
        if (is_listed_as(confirmation, &listed, own) &&
            contact_expiry(answer, listed.params) > seconds)
            seconds = contact_expiry(answer, listed.params);
    if (asked > 0 && seconds == 0 &&
        runtime_may_log(confirmation->router->runtime, TROUBLE_UNLISTED_CONTACTS))
        log_info(confirmation->router->runtime->log,
                 "the registrar's 200 for %s does not list its Contact, so calls will not reach it",
                 confirmation->aor.text);
    return asked == 0 ? 0 : seconds < LONGEST_EXPIRY ? seconds : LONGEST_EXPIRY;
}

static bool edit(struct location_update *update, struct list *bindings)
{
    struct confirmation *confirmation = CONTAINER_OF(update, struct confirmation, update);
    struct sip_reply refusal = contacts_apply(&confirmation->contacts, bindings);
    if (refusal.status)
        confirmation->reply = refusal;
    return !refusal.status && confirmation->contacts.request->first[SIP_H_CONTACT].len > 0;
}

static void done(struct location_update *update, enum update_outcome outcome,
                 const struct list *bindings)
{
    (void)bindings;
    struct confirmation *confirmation = CONTAINER_OF(update, struct confirmation, update);
    if (outcome == UPDATE_FAILED)
        confirmation->reply = SIP_REPLY_BECAUSE(500, "The Binding Could Not Be Stored");
    server_txn_respond(confirmation->txn, &confirmation->reply);
    free((void *)confirmation->answer);
    free(confirmation->storage);
    free(confirmation);
}

/* The hop next to the phone is the one that its keep-alives reach (RFC 5626 section 5.4). */
static void add_flow_timer(struct confirmation *confirmation, struct buf *scratch)
{
    const struct contacts *contacts = &confirmation->contacts;
    if (!contacts->keep_alive || contacts->from.party.is_behind_proxy ||
        !contacts->requires_outbound ||
        sip_header_value(confirmation->answer, STR("Flow-Timer")).ptr)
        return;
    size_t mark = scratch->len;
    BUF_PUT(scratch, "Flow-Timer: ", contacts->keep_alive, "\r\n");
    confirmation->reply.content = sip_after_lines(scratch, mark, &confirmation->reply.content);
}

/* False without memory. */
static bool keep_answer(struct confirmation *confirmation, const struct branch *branch,
                        const struct sip_msg *answer)
{
    struct sip_reply *reply = &confirmation->reply;
    confirmation->answer = sip_msg_copy(answer);
    if (!confirmation->answer)
        return false;

    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    *reply = fork_reply(branch, answer, &scratch);
    if (confirmation->is_disguised)
        disguise_undo(&(struct disguise){confirmation->router, confirmation->contacts.request,
                                         &confirmation->aor, &branch->target->link},
                      &reply->content, &scratch);
    add_flow_timer(confirmation, &scratch);
    confirmation->storage =
        PACK(&reply->reason, &reply->content.headers, &reply->content.body, &reply->to_tag);
    return confirmation->storage != NULL;
}

static void confirm(struct branch *branch, const struct sip_msg *answer, bool is_disguised)
{
    struct search *search = branch->search;
    struct router *router = search->hunt.router;
    const struct link *from = search_sender(search);
    struct confirmation *confirmation = malloc(sizeof *confirmation);
    branch->attempt = NULL;
    if (!confirmation) {
        branch_give_up(branch, &SIP_REPLY(500));
        return;
    }
    *confirmation = (struct confirmation){
        .update = {.edit = edit, .done = done},
        .contacts = {search->hunt.inbound.msg, *from, router->wire, router->runtime,
                     runtime_unix_time(router->runtime),
                     link_zone(from, router_site(router))->keep_alive, true, granted,
                     sip_lists(answer, SIP_H_REQUIRE, STR("outbound"))},
        .router = router,
        .txn = search->txn,
        .is_disguised = is_disguised,
    };
    bool is_ready = aor_of(search->hunt.inbound.msg, &confirmation->aor) &&
                    keep_answer(confirmation, branch, answer);
    search_finish(search, STR_NONE);
    if (is_ready)
        location_update(router->location, &confirmation->aor, &confirmation->update);
    else
        done(&confirmation->update, UPDATE_FAILED, NULL);
}

static void on_disguised_response(void *owner, unsigned status, const struct sip_msg *response)
{
    if (sip_is_success(status))
        confirm(owner, response, true);
    else
        fork_take_response(owner, status, response);
}

static void on_plain_response(void *owner, unsigned status, const struct sip_msg *response)
{
    if (sip_is_success(status))
        confirm(owner, response, false);
    else
        fork_take_response(owner, status, response);
}

static bool refuses_path(const struct sip_msg *response)
{
    struct str tags = sip_header_value(response, STR("Unsupported"));
    while (response->status == 420 && tags.ptr)
        if (str_equal_nocase(str_trim(str_cut(&tags, ',')), STR("path")))
            return true;
    return false;
}

static void on_response_to_path(void *owner, unsigned status, const struct sip_msg *response)
{
    struct branch *branch = owner;
    struct router *router = branch->search->hunt.router;
    const struct peer *registrar = link_peer(&branch->target->link, router_site(router));
    if (!response || !registrar || !refuses_path(response)) {
        on_plain_response(branch, status, response);
        return;
    }
    if (!registrar->status.lacks_path)
        log_info(router->runtime->log, "peer \"%s\" lacks Path, so Contacts are rewritten for it",
                 registrar->name);
    peer_status(router_site(router), registrar)->lacks_path = true;
    branch->attempt = NULL;
    branch_start_again(branch);
}

/* Under a grant the registrar must not be given a sips Contact that it could not reach as one. */
static bool can_use_path(const struct branch *branch)
{
    const struct hunt *hunt = &branch->search->hunt;
    const struct link *link = &branch->target->link;
    const struct peer *registrar = link_peer(link, router_site(hunt->router));
    return sip_lists(hunt->inbound.msg, SIP_H_SUPPORTED, STR("path")) && !link->guard.has_grant &&
           registrar && !registrar->status.lacks_path;
}

static enum branch_start start(struct branch *branch)
{
    struct hunt *hunt = &branch->search->hunt;
    enum verdict_kind kind = decide_record_route(hunt->router, &hunt->inbound, branch->target);
    struct aor aor;
    struct sip_request request;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (kind == VERDICT_ERROR || !aor_of(hunt->inbound.msg, &aor) ||
        !fork_compose(branch, &request, &scratch))
        return BRANCH_IMPOSSIBLE;
    if (kind == VERDICT_STAY_OFF)
        return fork_send(branch, &request, on_plain_response);

    if (!can_use_path(branch)) {
        disguise_request(
            &(struct disguise){hunt->router, hunt->inbound.msg, &aor, &branch->target->link},
            &request, &scratch);
        return fork_send(branch, &request, on_disguised_response);
    }
    size_t mark = scratch.len;
    recording_put_path(&scratch, branch, kind, &aor);
    request.content = sip_after_lines(&scratch, mark, &request.content);
    return fork_send(branch, &request, on_response_to_path);
}

static bool is_from(const struct sip_msg *request, const struct aor *aor)
{
    struct aor sender;
    return aor_make(request->from.uri.user, request->from.uri.host, &sender) &&
           aor_equal(&sender, aor);
}

/* What would pass for sound once we had rewritten it is refused here. So is someone
 * else's claim to a user of ours, whom the registrar behind may not tell from its own. */
static struct sip_reply check(const struct proxy *proxy, const struct inbound *inbound)
{
    struct aor aor;
    if (!aor_of(inbound->msg, &aor))
        return SIP_REPLY(404);
    if (users_find(proxy->router->users, &aor) && !is_from(inbound->msg, &aor))
        return SIP_REPLY_BECAUSE(403, "From Is Not The User In To");
    if (fork_would_loop(proxy, inbound->msg))
        return SIP_REPLY(482);
    return contacts_check(inbound->msg, link_dialect(&inbound->link, router_site(proxy->router)));
}

void edge_forward(struct proxy *proxy, struct server_txn *txn, struct inbound *inbound,
                  const struct verdict *verdict)
{
    static const struct search_ops ops = {.start = start, .drop = fork_drop};
    struct sip_reply refusal = check(proxy, inbound);
    inbound->link.spelling.sips = sip_uri_is_sips(&inbound->msg->uri);
    if (refusal.status)
        server_txn_respond(txn, &refusal);
    else
        search_start(&proxy->searches, txn, inbound, verdict, &ops);
}
