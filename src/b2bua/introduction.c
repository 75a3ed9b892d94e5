#include "b2bua/introduction.h"

#include <stdlib.h>

#include "b2bua/joining.h"
#include "b2bua/summons.h"
#include "base/pack.h"
#include "route/decide.h"

struct introduction {
    struct list node;
    struct b2bua *b2bua;
    struct summons summons;
    struct link sponsor;
    struct parent parent; /* whose `caller` and `callee` are the two URIs */
    char *storage;        /* of that */
    struct half first;    /* once it has answered */
    millis max_duration;  /* the first party's */
    introduction_handler *handler;
    void *owner;
};

static void finish(struct introduction *introduction, unsigned status, struct str party)
{
    summons_stop(&introduction->summons);
    half_release(&introduction->first, &SIP_NO_CONTENT);
    introduction->handler(introduction->owner,
                          &(struct introduced){status, party, introduction->parent.call_id});
    list_remove(&introduction->node);
    free(introduction->storage);
    free(introduction);
}

void introductions_fail_all(struct b2bua *b2bua)
{
    for (struct list *node; (node = list_pop(&b2bua->introductions));)
        finish(CONTAINER_OF(node, struct introduction, node), 503, STR_NONE);
}

static void on_failed(struct search_client *client, unsigned status)
{
    struct introduction *introduction = CONTAINER_OF(client, struct introduction, summons.client);
    const struct parent *parent = &introduction->parent;
    finish(introduction, status, introduction->first.leg ? parent->callee : parent->caller);
}

static void on_first_ended(void *owner, struct leg *leg, const struct ending *ending)
{
    (void)leg, (void)ending;
    struct introduction *introduction = owner;
    finish(introduction, 487, introduction->parent.caller);
}

/* Each sees the other as the caller. The first is asked for an offer, which the second then gets.
 */
static bool draft(const struct introduction *introduction, struct writ *writ)
{
    const struct leg *first = introduction->first.leg;
    const struct parent *parent = &introduction->parent;
    struct sip_uri target;
    BUF_LOCAL(from, SIP_MAX_MESSAGE);
    BUF_LOCAL(scratch, 64);
    BUF_PUT(&from, "<", first ? parent->caller : parent->callee, ">");
    struct summons_terms terms = {&introduction->sponsor,
                                  *parent,
                                  CAUSE_3PCC,
                                  &target,
                                  buf_str(&from),
                                  sip_with_sdp(&SIP_NO_CONTENT,
                                               first ? str_from(first->session.theirs) : STR_NONE,
                                               &scratch)};
    return sip_uri_parse(first ? parent->callee : parent->caller, &target) &&
           summons_draft(writ, &terms);
}

static void summon_next(struct introduction *introduction)
{
    struct writ writ;
    struct router *router = introduction->b2bua->router;
    unsigned status = draft(introduction, &writ) ? 0 : 400;
    if (!status) {
        const struct verdict *verdict =
            decide_derive(router, &writ.inbound, &writ.invite.uri, false);
        status = verdict_refuses(verdict) ? verdict->status : summons_judge(&writ, router).status;
    }
    if (status)
        on_failed(&introduction->summons.client, status);
    else
        summons_start(&introduction->summons, introduction->b2bua, &writ);
}

/* A rule may have raised the floor for the second party alone. */
static unsigned join(struct introduction *introduction, struct half *second, millis max_duration)
{
    struct writ writ;
    struct parent *parent = &introduction->parent;
    struct leg *legs[2] = {introduction->first.leg, second->leg};
    enum security floors[2] = {SECURITY_CLEAR, second->leg->link.guard.floor};
    unsigned status = draft(introduction, &writ)
                          ? joining_judge(introduction->b2bua->router, &writ.inbound, legs,
                                          floors[1] > parent->floor ? floors : NULL, second->leg)
                                .status
                          : 500;
    if (status) {
        half_release(second, &SIP_NO_CONTENT);
        return status;
    }
    parent->floor = floors[1];
    return joining_complete(introduction->b2bua, &introduction->first, second, parent, max_duration)
               ? 200
               : 500;
}

static void on_answered(struct summons *summons, struct half *half, millis max_duration)
{
    static const struct leg_events waiting = {.request = half_answer_alone,
                                              .ended = on_first_ended};
    struct introduction *introduction = CONTAINER_OF(summons, struct introduction, summons);
    if (introduction->first.leg) {
        millis first = introduction->max_duration;
        unsigned status = join(introduction, half, first < max_duration ? first : max_duration);
        finish(introduction, status, status == 200 ? STR_NONE : introduction->parent.callee);
        return;
    }

    /* It is one call, and the second search counts it. */
    introduction->first = (struct half){half->leg, half->meter, NULL};
    quota_release(half->sponsor);
    introduction->max_duration = max_duration;
    introduction->parent.floor = half->leg->link.guard.floor;
    introduction->parent.needs_srtp = half->leg->link.guard.media.needs_srtp;
    introduction->parent.is_anchored = half->leg->session.anchor != NULL;
    leg_adopt(half->leg, &waiting, introduction);
    summon_next(introduction);
}

/* No message has come, so it is as if the sponsor had sent one from the border itself. */
static struct link link_of(const struct site *site, const struct aor *sponsor)
{
    const struct listener *listener = &site->listeners[0];
    return (struct link){.party = {.kind = PARTY_USER, .user = *sponsor},
                         .flow = {listener, listener->addr, 0},
                         .home = site_home_for(site, listener)};
}

void introduction_start(struct b2bua *b2bua, const struct aor *sponsor,
                        const struct sip_uri uris[2], introduction_handler *handler, void *owner)
{
    BUF_LOCAL(call_id, 16);
    buf_put_hex64(&call_id, random_next(&b2bua->router->runtime->random));
    bool sips = sip_uri_is_sips(&uris[0]) || sip_uri_is_sips(&uris[1]);
    struct parent parent = {.call_id = buf_str(&call_id),
                            .caller = uris[0].text,
                            .callee = uris[1].text,
                            .floor = sips ? SECURITY_SIPS : SECURITY_CLEAR};
    struct introduction *introduction = malloc(sizeof *introduction);
    char *storage = introduction ? PACK(&parent.call_id, &parent.caller, &parent.callee) : NULL;
    if (!storage) {
        free(introduction);
        handler(owner, &(struct introduced){.status = 500});
        return;
    }
    *introduction = (struct introduction){.b2bua = b2bua,
                                          .summons = {{.failed = on_failed}, NULL, on_answered},
                                          .sponsor = link_of(router_site(b2bua->router), sponsor),
                                          .parent = parent,
                                          .storage = storage,
                                          .handler = handler,
                                          .owner = owner};
    list_append(&b2bua->introductions, &introduction->node);
    summon_next(introduction);
}
