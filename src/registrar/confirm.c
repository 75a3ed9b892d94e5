/* The 200 to a REGISTER (RFC 3261 section 10.3, step 8). */
#include <time.h>

#include "registrar/registration.h"
#include "route/gruu.h"
#include "route/stance.h"

/* Step 8 would have every binding listed, but another zone's addresses must not show. */
static void put_contacts(struct buf *out, const struct registration *registration,
                         const struct list *bindings, int64_t now)
{
    const char *zone = registration->contacts.from.flow.listener->zone;
    bool wants_gruus = sip_lists(registration->contacts.request, SIP_H_SUPPORTED, STR("gruu"));
    LIST_EACH (node, bindings) {
        const struct binding *binding = binding_at(node);
        if (binding->expires <= now || strcmp(binding->flow.listener->zone, zone) != 0)
            continue;
        BUF_PUT(out, "Contact: <", binding->contact, ">", binding->params);
        if (wants_gruus && binding_instance(binding).len > 0)
            gruu_put_params(out, registration->router, &registration->aor, binding);
        BUF_PUT(out, ";expires=", binding->expires - now, "\r\n");
    }
}

/* Phones with no clock of their own set it from this. strftime() costs several times as much. */
static void put_date(struct buf *out, time_t now)
{
    static const char days[][4] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    static const char months[][4] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    struct tm utc;
    if (!gmtime_r(&now, &utc))
        return;
    BUF_PUT(out, "Date: ", days[utc.tm_wday], ", ");
    buf_put_two_digits(out, utc.tm_mday, ' ');
    BUF_PUT(out, months[utc.tm_mon], " ", utc.tm_year + 1900, " ");
    buf_put_two_digits(out, utc.tm_hour, ':');
    buf_put_two_digits(out, utc.tm_min, ':');
    buf_put_two_digits(out, utc.tm_sec, ' ');
    buf_put_text(out, "GMT\r\n");
}

/* RFC 5626 section 6. Keep-alives go only as far as the first hop. */
static void put_outbound(struct buf *out, const struct contacts *contacts)
{
    if (!contacts->requires_outbound)
        return;
    buf_put_text(out, "Require: outbound\r\n");
    if (contacts->keep_alive && !contacts->from.party.is_behind_proxy)
        BUF_PUT(out, "Flow-Timer: ", contacts->keep_alive, "\r\n");
}

/* It is sips only for a user who may use nothing else (RFC 5630 section 5.2). */
static void put_service_route(struct buf *out, const struct registration *registration)
{
    const struct acceptance *acceptance = &registration->acceptance;
    struct link own = registration->contacts.from;
    own.spelling.sips = stance_of(registration->router, &own) == STANCE_REQUIRED;
    if (acceptance->service_route.len > 0) {
        buf_put_text(out, "Service-Route: ");
        spelling_put_route(out, acceptance->service_route, own.spelling.sips);
        buf_put_text(out, "\r\n");
    } else if (acceptance->is_own_service_route) {
        buf_put_text(out, "Service-Route: <");
        link_put_own_uri(out, &own, STR_NONE);
        buf_put_text(out, ";lr>\r\n");
    }
}

/* A site that is only rehearsed has no signer. */
static void respond(const struct registration *registration, struct sip_reply reply)
{
    const struct signer *signer = router_site(registration->router)->signer;
    const struct contacts *contacts = &registration->contacts;
    BUF_LOCAL(copy, SIP_MAX_MESSAGE);
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (registration->acceptance.is_signed && signer) {
        sip_put_response(&copy, contacts->request, &contacts->from.flow.remote,
                         server_txn_tag(registration->txn), &reply);
        scratch.overflowed = copy.overflowed;
        reply.content = signer_content(signer, reply.content.headers, buf_str(&copy), &scratch);
    }
    server_txn_respond(registration->txn, &reply);
}

void registration_confirm(const struct registration *registration, const struct list *bindings)
{
    const struct contacts *contacts = &registration->contacts;
    int64_t now = runtime_unix_time(registration->router->runtime);
    BUF_LOCAL(headers, SIP_MAX_MESSAGE);
    put_contacts(&headers, registration, bindings, now);
    sip_put_copies(&headers, contacts->request, SIP_H_PATH);
    put_outbound(&headers, contacts);
    put_service_route(&headers, registration);
    spelling_put_option_tag(&headers, contacts->from.spelling);
    put_date(&headers, now);
    respond(registration,
            (struct sip_reply){.status = 200,
                               .content = {buf_str(&headers), STR_NONE, headers.overflowed}});
}
