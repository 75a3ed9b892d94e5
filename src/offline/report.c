#include "offline/report.h"

#include "policy/explain.h"
#include "route/record.h"

enum {
    VERDICT_SIZE = 256
};

static void keep_if(struct report *report, bool ok)
{
    if (ok)
        return;
    json_decref(report->root);
    report->root = NULL;
}

static void append(struct report *report, const char *list, json_t *item)
{
    keep_if(report, json_array_append_new(json_object_get(report->root, list), item) == 0);
}

void report_init(struct report *report, const struct router *router, const struct sip_msg *request,
                 const struct flow *flow)
{
    *report = (struct report){.router = router};
    /* clang-format off */
    report->root = json_pack("{s{so so ss ss so} s[] s[] sn}",
        "request",
            "method", json_text(request->method_name),
            "uri", json_text(request->uri.text),
            "source", flow_text(flow).text,
            "floor", security_floor_name(security_floor_of(request, flow_transport(flow))),
            "zone", json_c_text(flow->listener->zone),
        "decisions", "hops", "response");
    /* clang-format on */
}

void report_target(void *owner, const struct target *target)
{
    ((struct report *)owner)->target = target;
}

void report_decision(void *owner, const struct question *question, const struct ruling *ruling)
{
    struct report *report = owner;
    const struct verdict *verdict = ruling->verdict;
    if (verdict->kind == VERDICT_ALLOW && question->to && report->grant_count < MOST_TARGETS) {
        report->grants[report->grant_count].flow = question->to->flow;
        report->grants[report->grant_count++].rule = ruling->rule->name;
    }

    BUF_LOCAL(written, VERDICT_SIZE);
    explain_put_verdict(&written, verdict);
    json_t *decision = record_describe(report->router, question, ruling, SIZE_MAX);
    keep_if(report, json_object_set_new(decision, "as_written", json_text(buf_str(&written))) == 0);
    append(report, "decisions", decision);
}

static json_t *headers_of(const struct sip_msg *msg)
{
    json_t *list = json_array();
    struct str block = msg->headers;
    for (struct sip_header header; list && sip_header_next(&block, &header);) {
        json_t *pair =
            json_pack("{soso}", "name", json_text(header.name), "value", json_text(header.value));
        if (json_array_append_new(list, pair) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

static const char *granting_rule(const struct report *report, const struct flow *flow)
{
    for (size_t i = 0; i < report->grant_count; i++)
        if (report->grants[i].flow.listener == flow->listener &&
            addr_equal(&report->grants[i].flow.remote, &flow->remote))
            return report->grants[i].rule;
    return NULL;
}

struct str report_target_name(const struct report *report)
{
    const struct party *party = &report->target->link.party;
    if (party->kind == PARTY_STRANGER)
        return report->target->uri.text;
    return party->kind == PARTY_PEER ? str_from(party->peer) : STR("registered");
}

static json_t *describe_hop(const struct report *report, const struct flow *flow,
                            const struct sip_msg *msg)
{
    const struct link *link = &report->target->link;
    /* clang-format off */
    return json_pack("{so so so ss ss ss so so}",
        "target", json_text(report_target_name(report)),
        "uri", json_text(msg->uri.text),
        "zone", json_c_text(flow->listener->zone),
        "transport", transport_name(flow_transport(flow)),
        "hop", security_name(security_of_hop(flow_transport(flow), sip_uri_is_sips(&msg->uri))),
        "floor", security_floor_name(link->guard.floor),
        "granted_by", json_c_text(granting_rule(report, flow)),
        "headers", headers_of(msg));
    /* clang-format on */
}

void report_message(struct report *report, const struct flow *flow, const struct sip_msg *msg)
{
    if (msg->is_request) {
        append(report, "hops", describe_hop(report, flow, msg));
    } else if (msg->status >= 200) {
        json_t *response = json_pack("{sisoso}", "status", msg->status, "reason",
                                     json_text(msg->reason), "headers", headers_of(msg));
        keep_if(report, json_object_set_new(report->root, "response", response) == 0);
    }
}
