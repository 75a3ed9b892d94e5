#include "policy/facts.h"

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

/* Rules see one spelling, so that "%34002" or "EXAMPLE.com." cannot slip past them. */
static struct str user_of(struct facts *facts, const struct sip_uri *uri)
{
    return str_contains(uri->user, '%') ? written_by(facts, sip_put_unescaped, uri->user)
                                        : uri->user;
}

static struct str domain_of(struct facts *facts, const struct sip_uri *uri)
{
    return written_by(facts, buf_put_lower, sip_host_trimmed(uri->host));
}

static struct str scheme_of(struct facts *facts, const struct sip_uri *uri)
{
    return written_by(facts, buf_put_lower, sip_uri_scheme_name(uri));
}

/* A REGISTER names its subject in To. */
static const struct sip_uri *subject_of(const struct sip_msg *msg)
{
    return msg->method == SIP_REGISTER ? &msg->to.uri : &msg->uri;
}

static bool is_our_domain(const struct site *site, const struct sip_msg *msg)
{
    if (msg->method == SIP_REGISTER)
        return site_domain(site, msg->to.uri.host).ptr != NULL;
    return site_domain_addressed(site, &msg->uri).ptr != NULL;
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
        return domain_of(facts, subject_of(msg));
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
        return truth(is_our_domain(facts->site, msg));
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
    return aor_make(subject->user, subject->host, &aor) &&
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
        return unless_empty(from->party.user.text);
    case FACT_OWN_AOR:
        return truth(is_own_aor(question));
    case FACT_IDENTITY:
        return question->proven_names.len > 0 ? question->proven_names : STR_NONE;
    case FACT_FLOOR:
        return str_from(security_floor_name(question->floor));
    default:
        return STR_NONE;
    }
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
        return question->weaker ? str_from(security_name(question->hop)) : STR_NONE;
    case FACT_PARTY:
        return question->weaker ? str_from(party_role_name(question->weaker)) : STR_NONE;
    case FACT_CAUSE:
        return str_from(cause_name(question->cause));
    case FACT_TARGET_USER:
        return question->target ? user_of(facts, question->target) : STR_NONE;
    case FACT_TARGET_DOMAIN:
        return question->target ? domain_of(facts, question->target) : STR_NONE;
    default:
        return STR_NONE;
    }
}

static const struct {
    const char *name;
    struct str (*work_out)(struct facts *, enum fact);
    bool is_boolean;
} table[FACT_COUNT] = {
    [FACT_METHOD] = {"method", claimed, false},
    [FACT_SCHEME] = {"scheme", claimed, false},
    [FACT_USER] = {"user", claimed, false},
    [FACT_DOMAIN] = {"domain", claimed, false},
    [FACT_FROM_USER] = {"from_user", claimed, false},
    [FACT_FROM_DOMAIN] = {"from_domain", claimed, false},
    [FACT_TO_SCHEME] = {"to_scheme", claimed, false},
    [FACT_HEADER] = {"header", claimed, false},
    [FACT_VIA_ALL_TLS] = {"via_all_tls", claimed, true},
    [FACT_RETARGETED] = {"retargeted", claimed, true},
    [FACT_OUR_DOMAIN] = {"our_domain", claimed, true},
    [FACT_TRANSPORT] = {"transport", proven, false},
    [FACT_SOURCE] = {"source", proven, false},
    [FACT_FROM_ZONE] = {"from_zone", proven, false},
    [FACT_SENDER] = {"sender", proven, false},
    [FACT_FROM_PEER] = {"from_peer", proven, false},
    [FACT_AUTH_USER] = {"auth_user", proven, false},
    [FACT_OWN_AOR] = {"own_aor", proven, true},
    [FACT_IDENTITY] = {"identity", proven, false},
    [FACT_FLOOR] = {"floor", proven, false},
    [FACT_TO_PEER] = {"to_peer", onward, false},
    [FACT_TO_ZONE] = {"to_zone", onward, false},
    [FACT_HOP] = {"hop", onward, false},
    [FACT_PARTY] = {"party", onward, false},
    [FACT_CAUSE] = {"cause", onward, false},
    [FACT_TARGET_USER] = {"target_user", onward, false},
    [FACT_TARGET_DOMAIN] = {"target_domain", onward, false},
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

bool fact_is_boolean(enum fact fact)
{
    return table[fact].is_boolean;
}
