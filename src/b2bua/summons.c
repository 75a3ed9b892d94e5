#include "b2bua/summons.h"

#include "b2bua/setup.h"
#include "route/admission.h"
#include "route/decide.h"

/* Where the floor is sips the target is tried as sips, which needs no grant. */
static struct str put_target(struct buf *out, const struct summons_terms *terms)
{
    const struct sip_uri *uri = terms->target;
    if (sip_uri_is_sip(uri))
        spelling_put_request_uri(out, uri,
                                 sip_uri_is_sips(uri) || terms->parent.floor == SECURITY_SIPS);
    else
        buf_put_str(out, uri->text);
    return buf_str(out);
}

bool summons_draft(struct writ *writ, const struct summons_terms *terms)
{
    struct sip_address from;
    BUF_LOCAL(uri, SIP_MAX_MESSAGE);
    BUF_LOCAL(addresses, SIP_MAX_MESSAGE);
    if (terms->target->scheme == SIP_SCHEME_OTHER || !sip_address_parse(terms->from, &from))
        return false;

    struct sip_request request = {.method = STR("INVITE"),
                                  .uri = put_target(&uri, terms),
                                  .call_id = terms->parent.call_id,
                                  .cseq = 1,
                                  .max_forwards = SIP_DEFAULT_MAX_FORWARDS,
                                  .content = terms->content};
    BUF_PUT(&addresses, from.display, "<", from.uri.text, ">;tag=limen");
    request.from = buf_str(&addresses);
    BUF_PUT(&addresses, "<", request.uri, ">");
    request.to = buf_since(&addresses, request.from.len);

    struct buf text = buf_over(writ->text, sizeof writ->text);
    sip_put_request(&text, &request, STR("SIP/2.0/TLS limen.invalid;branch=" SIP_MAGIC_COOKIE "0"));
    writ->inbound = (struct inbound){.msg = &writ->invite,
                                     .link = *terms->sponsor,
                                     .parent = terms->parent,
                                     .cause = terms->cause};
    if (sip_uri_is_sips(terms->target))
        writ->inbound.parent.floor = SECURITY_SIPS;
    return !uri.overflowed && !addresses.overflowed && !text.overflowed &&
           sip_parse(text.data, text.len, &writ->invite);
}

/* There is nobody to redirect, and nothing to proxy but to the same targets. */
struct sip_reply summons_judge(struct writ *writ, struct router *router)
{
    const struct verdict *verdict = writ->verdict = decide_request(router, &writ->inbound);
    if (verdict_refuses(verdict))
        return (struct sip_reply){.status = verdict->status, .reason = verdict->reason};
    if (verdict->kind == VERDICT_REDIRECT)
        return SIP_REPLY_BECAUSE(403, "The Target Can Only Be Redirected To");
    return admission_of_call(router, &writ->inbound);
}

void summons_start(struct summons *summons, struct b2bua *b2bua, const struct writ *writ)
{
    search_start_for(&summons->client, &b2bua->searches, &writ->inbound, writ->verdict, &setup_ops);
}

void summons_stop(struct summons *summons)
{
    if (summons->client.search)
        search_finish(summons->client.search, STR_NONE);
}
