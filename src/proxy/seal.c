#include "proxy/seal.h"

#include "base/bytes.h"
#include "site/link_bytes.h"

enum {
    TIME_SIZE = 5
};

/* Inside a dialog the scheme goes by the guard alone. */
static bool take_link(struct str *rest, const struct site *site, struct link *link)
{
    bool is_whole = link_take_bytes(rest, site, link);
    link->spelling = (struct spelling){.sips = guard_minimum(&link->guard) == SECURITY_SIPS};
    return is_whole;
}

/* A tag has no spaces. */
static struct str context_of(struct buf *out, const struct sip_msg *request, struct str callers_tag)
{
    BUF_PUT(out, "dialog ");
    buf_put_lower(out, callers_tag);
    BUF_PUT(out, " ", request->call_id);
    return buf_str(out);
}

void seal_put(struct buf *out, struct router *router, const struct sip_msg *request,
              const struct seal *seal)
{
    BUF_LOCAL(context, SIP_MAX_MESSAGE);
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bytes_put_number(&contents, (uint64_t)seal->expires, TIME_SIZE);
    bytes_put_number(&contents, seal->trail << 1 | seal->is_call, sizeof seal->trail);
    link_put_bytes(&contents, &seal->from);
    link_put_bytes(&contents, &seal->to);
    sealer_put(router->sealer, out, context_of(&context, request, request->from.tag), &contents);
}

static bool opens_for(struct router *router, const struct sip_msg *request, struct str callers_tag,
                      struct str token, struct buf *contents)
{
    BUF_LOCAL(context, SIP_MAX_MESSAGE);
    return sealer_open(router->sealer, context_of(&context, request, callers_tag), token, contents);
}

bool seal_open(struct router *router, const struct sip_msg *request, struct str token,
               struct seal *seal)
{
    BUF_LOCAL(contents, SEAL_CONTENTS_SIZE);
    bool is_from_caller = opens_for(router, request, request->from.tag, token, &contents);
    if (!is_from_caller && !opens_for(router, request, request->to.tag, token, &contents))
        return false;

    struct str rest = buf_str(&contents);
    seal->expires = (int64_t)bytes_take_number(&rest, TIME_SIZE);
    uint64_t trail = bytes_take_number(&rest, sizeof trail);
    seal->trail = trail >> 1;
    seal->is_call = trail & 1;
    seal->is_from_caller = is_from_caller;
    return take_link(&rest, router_site(router), is_from_caller ? &seal->from : &seal->to) &&
           take_link(&rest, router_site(router), is_from_caller ? &seal->to : &seal->from);
}
