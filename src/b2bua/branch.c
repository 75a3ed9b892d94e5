#include "b2bua/branch.h"

#include "route/diversion.h"

enum {
    HALF_CALL_ID = 16
};

/* Our Call-ID ends in a mark of all that the request was routed by. If it comes back with the same
 * mark it is in a loop, and if with another it is in a legal spiral. */
static uint64_t routing_mark(const struct router *router, const struct inbound *inbound,
                             uint64_t salt)
{
    return HASH(router->runtime->hasher, HASH_BYTES(salt), inbound->msg->uri.text,
                str_from(party_name(&inbound->link.party)),
                str_from(inbound->link.flow.listener->zone));
}

bool branch_would_repeat(const struct b2bua *b2bua, const struct inbound *inbound)
{
    uint64_t salt;
    uint64_t mark;
    struct str call_id = inbound->msg->call_id;
    return searches_have(&b2bua->searches, inbound->msg) ||
           (str_hex_to_number(str_head(call_id, HALF_CALL_ID), &salt) &&
            str_hex_to_number(str_skip(call_id, HALF_CALL_ID), &mark) &&
            mark == routing_mark(b2bua->router, inbound, salt));
}

static struct str put_call_id(struct buf *out, const struct hunt *hunt)
{
    size_t start = out->len;
    uint64_t salt = random_next(&hunt->router->runtime->random);
    buf_put_hex64(out, salt);
    buf_put_hex64(out, routing_mark(hunt->router, &hunt->inbound, salt));
    return buf_since(out, start);
}

bool branch_compose(const struct branch *branch, struct session *session, struct opening *opening,
                    struct outgoing *request, struct buf *scratch)
{
    const struct hunt *hunt = &branch->search->hunt;
    struct crossing crossing = {hunt->router, hunt->inbound.msg, &hunt->inbound.link,
                                &branch->target->link, session};
    *request = crossing_first_request(&crossing, branch->target, opening, scratch);
    opening->call_id = put_call_id(scratch, hunt);
    const struct observer *observer = hunt->router->observer;
    if (observer && observer->new_leg)
        observer->new_leg(observer->owner, hunt->request->call_id, opening->call_id);
    size_t mark = scratch->len;
    branch_put_breadth(scratch, branch);
    buf_put_str(scratch, hunt->inbound.own_headers);
    if (scratch->len > mark)
        request->content = sip_after_lines(scratch, mark, &request->content);
    return !request->content.is_incomplete && !scratch->overflowed;
}

struct crossing branch_crossing_back(const struct branch *branch, const struct sip_msg *msg)
{
    const struct search *search = branch->search;
    return (struct crossing){search->hunt.router, msg, &branch->target->link, search_sender(search),
                             NULL};
}

void branch_take_failure(struct branch *branch, unsigned status, const struct sip_msg *response)
{
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    struct crossing back = branch_crossing_back(branch, response);
    struct sip_reply reply = response ? crossing_reply(&back, &scratch) : SIP_REPLY(status);
    if (response && status / 100 == 3 && !branch->search->hunt.inbound.own_headers.ptr) {
        struct sip_reply refusal =
            diversion_follow(&branch->search->hunt, branch->target, response, false);
        reply = refusal.status ? refusal : reply;
    }
    branch_fail(branch, status, response ? &reply : NULL);
}
