#include "dialog/agent.h"

bool agent_init(struct agent *agent, struct txns *txns)
{
    *agent = (struct agent){.txns = txns};
    return table_init(&agent->legs);
}

static bool prepare(struct agent *agent, const struct dialog *dialog, struct link *link,
                    struct buf *scratch, struct sip_request *request)
{
    struct sip_uri next_hop;
    return !agent->txns->gate.is_shut &&
           dialog_address(dialog, link, scratch, request, &next_hop) &&
           agent->txns->parties.reach(agent->txns->parties.owner, link, &next_hop);
}

/* RFC 7332 section 5 */
static unsigned hops_left(int max_forwards)
{
    if (max_forwards < 0)
        return SIP_DEFAULT_MAX_FORWARDS;
    return max_forwards > 0 ? (unsigned)max_forwards - 1 : 0;
}

struct client_txn *agent_send(struct agent *agent, struct dialog *dialog, struct link *link,
                              const struct outgoing *outgoing, client_handler *handler, void *owner)
{
    struct sip_request request;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (outgoing->content.is_incomplete || !prepare(agent, dialog, link, &scratch, &request))
        return NULL;

    request.method = outgoing->method;
    request.cseq = ++dialog->local_cseq;
    request.max_forwards = hops_left(outgoing->max_forwards);
    request.content = outgoing->content;
    if (sip_method_named(outgoing->method) == SIP_INVITE) {
        size_t mark = scratch.len;
        link_put_contact_header(&scratch, link);
        BUF_PUT(&scratch, AGENT_ALLOW_HEADER, outgoing->content.headers);
        request.content.headers = buf_since(&scratch, mark);
    }
    if (scratch.overflowed)
        return NULL;
    return client_txn_start(agent->txns, link, &request, handler, owner);
}

void agent_send_ack(struct agent *agent, const struct dialog *dialog, struct link *link,
                    uint32_t cseq, struct sip_content content, struct repeater *copy)
{
    struct sip_request ack;
    BUF_LOCAL(scratch, SIP_MAX_MESSAGE);
    if (!prepare(agent, dialog, link, &scratch, &ack))
        return;

    ack.method = STR("ACK");
    ack.cseq = cseq;
    ack.content = content.is_incomplete ? SIP_NO_CONTENT : content; /* it must go regardless */
    *copy = repeater_to(agent->txns, link);
    client_send_ack(copy, &ack);
}
