#include "ops/dialling.h"

#include "b2bua/introduction.h"
#include "sip/status.h"

enum {
    URI_SIZE = 1024
};

/* "alice" is in the first domain, and with no scheme it is sip. */
static bool read_uri(const struct site *site, struct str text, struct buf *out, struct sip_uri *uri,
                     struct error *error)
{
    bool has_scheme = str_starts_with(text, STR("sip:")) || str_starts_with(text, STR("sips:")) ||
                      str_starts_with(text, STR("tel:"));
    BUF_PUT(out, has_scheme ? "" : "sip:", text);
    if (!has_scheme && !str_contains(text, '@') && site->domain_count > 0)
        BUF_PUT(out, "@", site->domains[0]);
    return (!out->overflowed && sip_uri_parse(buf_str(out), uri) && !uri->headers.ptr) ||
           FAIL(error, "'%.*s' is not an address like alice@example.com", STR_ARG(text));
}

static bool read_sponsor(const struct site *site, struct str stated, const struct sip_uri uris[2],
                         struct aor *sponsor, struct error *error)
{
    struct sip_uri uri = site_domain(site, uris[0].host).ptr ? uris[0] : uris[1];
    BUF_LOCAL(text, URI_SIZE);
    if (stated.ptr && !read_uri(site, stated, &text, &uri, error))
        return false;
    return aor_make(uri.user, site_domain(site, uri.host), sponsor) ||
           FAIL(error, "the call must count as a user's; name one in our domains with --as");
}

static void on_introduced(void *session, const struct introduced *outcome)
{
    struct error error;
    if (outcome->status == 200) {
        session_answer(session, json_pack("{so}", "call_id", json_text(outcome->call_id)));
        return;
    }
    error_format(&error, "%.*s%s%u %s (call %.*s)", STR_ARG(outcome->party),
                 outcome->party.ptr ? ": " : "", outcome->status,
                 sip_status_phrase(outcome->status), STR_ARG(outcome->call_id));
    session_fail(session, error.text);
}

void dialling_start(struct border *border, struct session *session, const json_t *request)
{
    struct error error;
    struct sip_uri uris[2];
    struct aor sponsor;
    const struct site *site = router_site(&border->router);
    BUF_LOCAL(first, URI_SIZE);
    BUF_LOCAL(second, URI_SIZE);
    if (read_uri(site, json_member(request, "first"), &first, &uris[0], &error) &&
        read_uri(site, json_member(request, "second"), &second, &uris[1], &error) &&
        read_sponsor(site, json_member(request, "as"), uris, &sponsor, &error))
        introduction_start(&border->b2bua, &sponsor, uris, on_introduced, session);
    else
        session_fail(session, error.text);
}
