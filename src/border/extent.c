#include "border/extent.h"

#include "sip/body.h"

/* Twice what an address can have: one REGISTER may remove them all and bring as many. */
enum {
    CONTACTS_PER_BINDING = 2
};

static bool is_too_large(const struct sip_msg *msg, const struct limits *limits)
{
    uint64_t declared;
    size_t head = msg->text.len - msg->body.len;
    return msg->fault.status == 513 || msg->text.len > limits->message_size ||
           (msg->fault.status &&
            str_to_number(msg->first[SIP_H_CONTENT_LENGTH], UINT64_MAX, &declared) &&
            declared > limits->message_size - head);
}

static bool has_too_many_routes(const struct sip_msg *msg, const struct limits *limits)
{
    static const enum sip_header_id ids[] = {SIP_H_ROUTE, SIP_H_RECORD_ROUTE, SIP_H_PATH,
                                             SIP_H_SERVICE_ROUTE};
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        if (msg->first[ids[i]].ptr && sip_count_items(msg, ids[i]) > limits->routes)
            return true;
    return false;
}

static size_t count_streams(struct str sdp)
{
    size_t count = 0;
    while (sdp.len > 0)
        count += str_starts_with(str_cut(&sdp, '\n'), STR("m="));
    return count;
}

/* TROUBLE_COUNT for none. */
static enum trouble trouble_with(const struct sip_msg *msg, const struct limits *limits)
{
    if (is_too_large(msg, limits))
        return TROUBLE_MESSAGE_SIZE;
    if (msg->header_count > limits->headers)
        return TROUBLE_HEADERS;
    if (msg->fault.status)
        return TROUBLE_MALFORMED;
    if (msg->via_count > limits->vias)
        return TROUBLE_VIAS;
    if (has_too_many_routes(msg, limits))
        return TROUBLE_ROUTES;
    if (msg->is_request && msg->method == SIP_REGISTER &&
        sip_count_items(msg, SIP_H_CONTACT) > CONTACTS_PER_BINDING * limits->bindings)
        return TROUBLE_BINDINGS;

    struct sip_body body = sip_body_in(msg);
    if (body.depth > limits->multipart_depth)
        return TROUBLE_MULTIPART_DEPTH;
    return count_streams(body.sdp) > limits->sdp_streams ? TROUBLE_SDP_STREAMS : TROUBLE_COUNT;
}

struct sip_reply extent_judge(struct runtime *runtime, const struct flow *flow,
                              const struct sip_msg *msg)
{
    enum trouble trouble = trouble_with(msg, &flow->listener->limits);
    if (trouble == TROUBLE_COUNT)
        return SIP_REPLY(0);

    RUNTIME_TROUBLE(runtime, trouble, flow_text(flow).text);
    switch (trouble) {
    case TROUBLE_MESSAGE_SIZE:
        return SIP_REPLY(513);
    case TROUBLE_HEADERS:
        return SIP_REPLY_BECAUSE(513, "Too Many Headers");
    case TROUBLE_VIAS:
        return SIP_REPLY(483);
    case TROUBLE_ROUTES:
        return SIP_REPLY_BECAUSE(513, "Too Many Routes");
    case TROUBLE_BINDINGS:
        return SIP_REPLY_BECAUSE(403, "Too Many Bindings");
    case TROUBLE_MULTIPART_DEPTH:
        return SIP_REPLY_BECAUSE(413, "Body Is Nested Too Deeply");
    case TROUBLE_SDP_STREAMS:
        return SIP_REPLY_BECAUSE(488, "Too Many Streams In SDP");
    default:
        return (struct sip_reply){.status = msg->fault.status,
                                  .reason = str_from(msg->fault.reason)};
    }
}
