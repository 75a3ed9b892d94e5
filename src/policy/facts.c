#include "policy/facts.h"

#include <time.h>

#include "net/smime.h"
#include "sip/escape.h"

static struct str truth(bool is_true)
{
    return is_true ? STR("true") : STR_NONE;
}

static struct str unless_empty(const char *text)
{
    return text[0] ? str_from(text) : STR_NONE;
}

static struct str written_by(struct facts *facts, void (*put)(struct buf *, struct str),
                             struct str text)
{
    size_t mark = facts->scratch.len;
    put(&facts->scratch, text);
    return text.len > 0 ? buf_since(&facts->scratch, mark) : STR_NONE;
}

static void put_dialled(struct buf *out, struct str number)
{
    size_t kept = out->len;
    size_t at = kept;
    for (sip_put_unescaped(out, number); at < out->len; at++)
        if (!str_contains(STR("-.()"), out->data[at])) /* RFC 3966 section 5.1.1 */
            out->data[kept++] = out->data[at];
    out->len = kept;
}

/* Rules see one spelling, so that "%34002", "4002;x" or "EXAMPLE.com." cannot slip past them. */
static struct str user_of(struct facts *facts, const struct sip_uri *uri)
{
    struct str user = uri->user;
    if (sip_uri_is_phone_number(uri))
        user = written_by(facts, put_dialled, user);
    else if (str_contains(user, '%'))
        user = written_by(facts, sip_put_unescaped, user);
    return str_cut(&user, ';');
}

static struct str domain_of(struct facts *facts, const struct sip_uri *uri)
{
    return written_by(facts, buf_put_lower, sip_host_trimmed(uri->host));
}

static struct str scheme_of(struct facts *facts, const struct sip_uri *uri)
{
    return written_by(facts, buf_put_lower, sip_uri_scheme_name(uri));
}

static struct str number_of(struct facts *facts, const struct sip_uri *uri)
{
    struct str dialled = written_by(facts, sip_put_unescaped, uri->user);
    size_t mark = facts->scratch.len;
    bool is_number = numbering_put_e164(&facts->scratch, &facts->site->numbering, dialled);
    return is_number ? buf_since(&facts->scratch, mark) : STR_NONE;
}

static struct str decimal(struct facts *facts, unsigned number)
{
    size_t mark = facts->scratch.len;
    buf_put_number(&facts->scratch, number);
    return buf_since(&facts->scratch, mark);
}

/* A REGISTER names its subject in To. */
static const struct sip_uri *subject_of(const struct sip_msg *msg)
{
    return msg->method == SIP_REGISTER ? &msg->to.uri : &msg->uri;
}

/* As routing sees it, or absent. */
static struct str our_domain_of(const struct site *site, const struct sip_msg *msg)
{
    return msg->method == SIP_REGISTER ? site_domain(site, msg->to.uri.host)
                                       : site_domain_addressed(site, &msg->uri);
}

static struct str subject_domain(struct facts *facts, const struct sip_msg *msg)
{
    struct str ours = our_domain_of(facts->site, msg);
    return ours.ptr ? ours : domain_of(facts, subject_of(msg));
}

static bool all_vias_are_tls(const struct sip_msg *msg)
{
    struct sip_via via;
    struct sip_cursor cursor = sip_cursor(msg, SIP_H_VIA);
    for (struct str item; sip_next_item(&cursor, &item);)
        if (!sip_via_parse(item, &via) || !str_equal_nocase(via.transport, STR("TLS")))
            return false;
    return true;
}

static bool is_retargeted(const struct sip_msg *msg)
{
    const struct sip_uri *subject = subject_of(msg);
    return msg->is_request && !(sip_escaped_equal(subject->user, msg->to.uri.user) &&
                                sip_host_equal(subject->host, msg->to.uri.host));
}

static struct str claimed(struct facts *facts, enum fact fact)
{
    const struct sip_msg *msg = facts->question->msg;
    switch (fact) {
    case FACT_METHOD:
        return msg->method_name;
    case FACT_SCHEME:
        return scheme_of(facts, &msg->uri);
    case FACT_USER:
        return user_of(facts, subject_of(msg));
    case FACT_DOMAIN:
        return subject_domain(facts, msg);
    case FACT_FROM_USER:
        return user_of(facts, &msg->from.uri);
    case FACT_FROM_DOMAIN:
        return domain_of(facts, &msg->from.uri);
    case FACT_TO_SCHEME:
        return scheme_of(facts, &msg->to.uri);
    case FACT_VIA_ALL_TLS:
        return truth(all_vias_are_tls(msg));
    case FACT_RETARGETED:
        return truth(is_retargeted(msg));
    case FACT_OUR_DOMAIN:
        return truth(our_domain_of(facts->site, msg).ptr != NULL);
    case FACT_NUMBER:
        return number_of(facts, subject_of(msg));
    case FACT_FROM_NUMBER:
        return number_of(facts, &msg->from.uri);
    case FACT_STATUS:
        return facts->question->status ? decimal(facts, facts->question->status) : STR_NONE;
    default:
        return STR_NONE;
    }
}

static struct str source_of(struct facts *facts, const struct flow *flow)
{
    size_t mark = facts->scratch.len;
    addr_put_ip(&facts->scratch, &flow->remote);
    return buf_since(&facts->scratch, mark);
}

static bool is_own_aor(const struct question *question)
{
    struct aor aor;
    const struct sip_uri *subject = subject_of(question->msg);
    return question->from->party.kind == PARTY_USER &&
           aor_make(subject->user, subject->host, &aor) &&
           aor_equal(&aor, &question->from->party.user);
}

static struct str proven(struct facts *facts, enum fact fact)
{
    const struct question *question = facts->question;
    const struct link *from = question->from;
    switch (fact) {
    case FACT_TRANSPORT:
        return str_from(transport_name(flow_transport(&from->flow)));
    case FACT_SOURCE:
        return source_of(facts, &from->flow);
    case FACT_FROM_ZONE:
        return str_from(from->flow.listener->zone);
    case FACT_SENDER:
        return str_from(party_kind_name(from->party.kind));
    case FACT_FROM_PEER:
        return unless_empty(from->party.peer);
    case FACT_AUTH_USER:
        return from->party.kind == PARTY_USER ? aor_str(&from->party.user) : STR_NONE;
    case FACT_OWN_AOR:
        return truth(is_own_aor(question));
    case FACT_IDENTITY:
        return question->proven_names.len > 0 ? question->proven_names : STR_NONE;
    case FACT_FROM_CERTIFIED:
        return truth(identity_is_among(
            &(struct identity){.name = sip_host_trimmed(question->msg->from.uri.host)},
            question->proven_names));
    case FACT_FLOOR:
        return str_from(security_floor_name(question->floor));
    case FACT_BODY_SIGNED:
        return truth(smime_body_is_signed(question->msg, facts->site->authority));
    case FACT_TO_FLOW:
        return truth(question->is_for_flow);
    default:
        return STR_NONE;
    }
}

/* The C locale, which is never left, has English weekdays. */
static struct str of_the_clock(struct facts *facts, enum fact fact)
{
    struct tm local;
    char text[32];
    time_t now = facts->question->time;
    if (!localtime_r(&now, &local))
        return STR_NONE;
    size_t length = strftime(text, sizeof text,
                             fact == FACT_TIME   ? "%R"
                             : fact == FACT_DATE ? "%F"
                                                 : "%a",
                             &local);
    return written_by(facts, buf_put_lower, (struct str){text, length});
}

static struct str onward(struct facts *facts, enum fact fact)
{
    const struct question *question = facts->question;
    const struct link *to = question->to;
    switch (fact) {
    case FACT_TO_PEER:
        return to ? unless_empty(to->party.peer) : STR_NONE;
    case FACT_TO_ZONE:
        return to ? str_from(to->flow.listener->zone) : STR_NONE;
    case FACT_HOP:
        return question->party ? str_from(security_name(question->hop)) : STR_NONE;
    case FACT_PARTY:
        return question->party ? str_from(party_role_name(question->party)) : STR_NONE;
    case FACT_CAUSE:
        return str_from(cause_name(question->cause));
    case FACT_TARGET_SCHEME:
        return question->target ? scheme_of(facts, question->target) : STR_NONE;
    case FACT_SIDES_DIFFER:
        return truth(question->sides_differ);
    case FACT_TARGET_USER:
        return question->target ? user_of(facts, question->target) : STR_NONE;
    case FACT_TARGET_DOMAIN:
        return question->target ? domain_of(facts, question->target) : STR_NONE;
    default:
        return STR_NONE;
    }
}

static struct str of_the_parent(struct facts *facts, enum fact fact)
{
    const struct question *question = facts->question;
    const struct parent *parent = &question->parent;
    switch (fact) {
    case FACT_DEPTH:
        return decimal(facts, parent->depth);
    case FACT_PARENT_CALLER:
        return parent->caller.len > 0 ? parent->caller : STR_NONE;
    case FACT_PARENT_CALLEE:
        return parent->callee.len > 0 ? parent->callee : STR_NONE;
    case FACT_OWN_DIALOG:
        return truth(question->is_from_party);
    case FACT_REFERRED:
        return truth(question->was_referred);
    default:
        return STR_NONE;
    }
}

static const struct {
    const char *name;
    struct str (*work_out)(struct facts *, enum fact);
    enum fact_type type;
} table[FACT_COUNT] = {
    [FACT_METHOD] = {"method", claimed, FACT_TYPE_TEXT},
    [FACT_SCHEME] = {"scheme", claimed, FACT_TYPE_TEXT},
    [FACT_USER] = {"user", claimed, FACT_TYPE_TEXT},
    [FACT_DOMAIN] = {"domain", claimed, FACT_TYPE_TEXT},
    [FACT_FROM_USER] = {"from_user", claimed, FACT_TYPE_TEXT},
    [FACT_FROM_DOMAIN] = {"from_domain", claimed, FACT_TYPE_TEXT},
    [FACT_TO_SCHEME] = {"to_scheme", claimed, FACT_TYPE_TEXT},
    [FACT_HEADER] = {"header", claimed, FACT_TYPE_TEXT},
    [FACT_VIA_ALL_TLS] = {"via_all_tls", claimed, FACT_TYPE_BOOLEAN},
    [FACT_RETARGETED] = {"retargeted", claimed, FACT_TYPE_BOOLEAN},
    [FACT_OUR_DOMAIN] = {"our_domain", claimed, FACT_TYPE_BOOLEAN},
    [FACT_NUMBER] = {"number", claimed, FACT_TYPE_TEXT},
    [FACT_FROM_NUMBER] = {"from_number", claimed, FACT_TYPE_TEXT},
    [FACT_STATUS] = {"status", claimed, FACT_TYPE_INTEGER},
    [FACT_TRANSPORT] = {"transport", proven, FACT_TYPE_TEXT},
    [FACT_SOURCE] = {"source", proven, FACT_TYPE_TEXT},
    [FACT_FROM_ZONE] = {"from_zone", proven, FACT_TYPE_TEXT},
    [FACT_SENDER] = {"sender", proven, FACT_TYPE_TEXT},
    [FACT_FROM_PEER] = {"from_peer", proven, FACT_TYPE_TEXT},
    [FACT_AUTH_USER] = {"auth_user", proven, FACT_TYPE_TEXT},
    [FACT_OWN_AOR] = {"own_aor", proven, FACT_TYPE_BOOLEAN},
    [FACT_IDENTITY] = {"identity", proven, FACT_TYPE_TEXT},
    [FACT_FROM_CERTIFIED] = {"from_certified", proven, FACT_TYPE_BOOLEAN},
    [FACT_FLOOR] = {"floor", proven, FACT_TYPE_TEXT},
    [FACT_BODY_SIGNED] = {"body_signed", proven, FACT_TYPE_BOOLEAN},
    [FACT_DEPTH] = {"depth", of_the_parent, FACT_TYPE_INTEGER},
    [FACT_PARENT_CALLER] = {"parent_caller", of_the_parent, FACT_TYPE_TEXT},
    [FACT_PARENT_CALLEE] = {"parent_callee", of_the_parent, FACT_TYPE_TEXT},
    [FACT_OWN_DIALOG] = {"own_dialog", of_the_parent, FACT_TYPE_BOOLEAN},
    [FACT_REFERRED] = {"referred", of_the_parent, FACT_TYPE_BOOLEAN},
    [FACT_TARGET_SCHEME] = {"target_scheme", onward, FACT_TYPE_TEXT},
    [FACT_TO_FLOW] = {"to_flow", proven, FACT_TYPE_BOOLEAN},
    [FACT_SIDES_DIFFER] = {"sides_differ", onward, FACT_TYPE_BOOLEAN},
    [FACT_TIME] = {"time", of_the_clock, FACT_TYPE_TEXT},
    [FACT_WEEKDAY] = {"weekday", of_the_clock, FACT_TYPE_TEXT},
    [FACT_DATE] = {"date", of_the_clock, FACT_TYPE_TEXT},
    [FACT_TO_PEER] = {"to_peer", onward, FACT_TYPE_TEXT},
    [FACT_TO_ZONE] = {"to_zone", onward, FACT_TYPE_TEXT},
    [FACT_HOP] = {"hop", onward, FACT_TYPE_TEXT},
    [FACT_PARTY] = {"party", onward, FACT_TYPE_TEXT},
    [FACT_CAUSE] = {"cause", onward, FACT_TYPE_TEXT},
    [FACT_TARGET_USER] = {"target_user", onward, FACT_TYPE_TEXT},
    [FACT_TARGET_DOMAIN] = {"target_domain", onward, FACT_TYPE_TEXT},
};

void facts_init(struct facts *facts, const struct site *site, const struct question *question)
{
    facts->site = site;
    facts->question = question;
    facts->known = 0;
    facts->scratch = buf_over(facts->storage, sizeof facts->storage);
}

struct str facts_work_out(struct facts *facts, enum fact fact)
{
    facts->values[fact] = table[fact].work_out(facts, fact);
    facts->known |= (uint64_t)1 << fact;
    return facts->values[fact];
}

const char *fact_name(enum fact fact)
{
    return table[fact].name;
}

bool fact_parse(struct str name, enum fact *fact)
{
    for (*fact = 0; *fact < FACT_COUNT; (*fact)++)
        if (str_equal(name, str_from(table[*fact].name)))
            return true;
    return false;
}

enum fact_type fact_type(enum fact fact)
{
    return table[fact].type;
}
