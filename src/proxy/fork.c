#include "proxy/fork.h"

#include "route/diversion.h"
#include "sip/body.h"
#include "sip/status.h"

/* The upper half of our branch is random, and the lower a mark of what the request was routed by.
 */
static uint64_t marked_branch(const struct proxy *proxy, const struct sip_msg *request,
                              uint64_t from)
{
    uint64_t salt = from >> 32;
    BUF_LOCAL(route, SIP_MAX_MESSAGE);
    sip_put_items(&route, request, SIP_H_ROUTE);
    uint64_t mark =
        HASH(proxy->router->runtime->hasher, HASH_BYTES(salt), request->uri.text, buf_str(&route),
             request->call_id, request->from.tag, HASH_BYTES(request->cseq));
    return salt << 32 | (uint32_t)mark;
}

static bool is_our_via(const struct site *site, const struct sip_via *via)
{
    return site_is_addressed(site, &(struct sip_uri){.host = via->host, .port = via->port});
}

bool fork_would_loop(const struct proxy *proxy, const struct sip_msg *request)
{
    struct sip_via via;
    uint64_t branch;
    struct sip_cursor cursor = sip_cursor(request, SIP_H_VIA);
    for (struct str item; sip_next_item(&cursor, &item);)
        if (sip_via_parse(item, &via) && is_our_via(router_site(proxy->router), &via) &&
            client_branch_in(&via, &branch) && branch == marked_branch(proxy, request, branch))
            return true;
    return false;
}

struct proxy *fork_proxy(const struct branch *branch)
{
    return CONTAINER_OF(branch->search->searches, struct proxy, searches);
}

static struct passage passage_on(const struct branch *branch)
{
    const struct inbound *inbound = &branch->search->hunt.inbound;
    return (struct passage){fork_proxy(branch)->router, inbound->msg, &inbound->link,
                            &branch->target->link, inbound->has_given_us_credentials};
}

bool fork_compose(const struct branch *branch, struct sip_request *request, struct buf *scratch)
{
    struct sip_uri next_hop;
    struct proxy *proxy = fork_proxy(branch);
    struct passage passage = passage_on(branch);
    struct heading heading = {branch->target->uri, branch->target->route, true};
    if (!passage_request(&passage, &heading, scratch, request, &next_hop))
        return false;

    size_t mark = scratch->len;
    branch_put_breadth(scratch, branch);
    if (scratch->len > mark)
        request->content = sip_after_lines(scratch, mark, &request->content);
    request->branch =
        marked_branch(proxy, passage.msg, random_next(&proxy->router->runtime->random));
    return true;
}

enum branch_start fork_send(struct branch *branch, const struct sip_request *request,
                            transit_handler *handler)
{
    if (request->content.is_incomplete)
        return BRANCH_IMPOSSIBLE;
    struct passage passage = passage_on(branch);
    branch->attempt = transit_start(fork_proxy(branch), &passage, request, handler, branch);
    return branch->attempt ? BRANCH_STARTED : BRANCH_UNREACHABLE;
}

struct sip_reply fork_reply(const struct branch *branch, const struct sip_msg *response,
                            struct buf *scratch)
{
    struct passage back = {fork_proxy(branch)->router, response, &branch->target->link,
                           search_sender(branch->search), false};
    return passage_reply(&back, scratch);
}

void fork_take_response(struct branch *branch, unsigned status, const struct sip_msg *response)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct sip_reply reply =
        response && status > 100 ? fork_reply(branch, response, &scratch) : SIP_REPLY(status);
    if (response && status / 100 == 3 && response->method != SIP_REGISTER) {
        struct sip_reply refusal =
            diversion_follow(&branch->search->hunt, branch->target, response, true);
        reply = refusal.status ? refusal : reply;
    }
    if (!sip_is_provisional(status)) {
        branch->attempt = NULL;
        branch_fail(branch, status, response ? &reply : NULL);
        return;
    }
    branch_is_alive(branch, status);
    if (status > 100 && !reply.content.is_incomplete)
        server_txn_respond(branch->search->txn, &reply);
}

void fork_drop(struct branch *branch, struct str headers)
{
    if (branch->attempt)
        transit_abandon(branch->attempt, headers);
}
