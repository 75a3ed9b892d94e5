#include "registrar/keep_alive.h"

#include "txn/client.h"

/* A NAT need only count what goes out through it (RFC 4787, REQ-6), so over UDP the phone is asked
 * something. It is asked once, and its answer is dropped as a stray. */
static void send_options(struct txns *txns, const struct binding *binding)
{
    struct sip_uri contact;
    if (!sip_uri_parse(binding->contact, &contact))
        return;

    BUF_LOCAL(uri, SIP_MAX_MESSAGE);
    BUF_LOCAL(to, SIP_MAX_MESSAGE);
    BUF_LOCAL(from, 320);
    BUF_LOCAL(call_id, 16);
    spelling_put_request_uri(&uri, &contact, false);
    BUF_PUT(&to, "<", buf_str(&uri), ">");
    buf_put_hex64(&call_id, random_next(&txns->runtime->random));
    BUF_PUT(&from, "<sip:", binding->flow.listener->host, ">;tag=", buf_str(&call_id));

    struct repeater once = repeater_to(txns, &(struct link){.flow = binding->flow});
    client_send_alone(&once, &(struct sip_request){.method = STR("OPTIONS"),
                                                   .uri = buf_str(&uri),
                                                   .from = buf_str(&from),
                                                   .to = buf_str(&to),
                                                   .call_id = buf_str(&call_id),
                                                   .cseq = 1,
                                                   .max_forwards = SIP_DEFAULT_MAX_FORWARDS});
    repeater_clear(&once);
}

void keep_alive_send(void *txns, const struct binding *binding)
{
    const struct gate *gate = &((struct txns *)txns)->gate;
    if (binding->flow.listener->is_elsewhere)
        return;
    if (transport_is_stream(flow_transport(&binding->flow)))
        gate_send(gate, &binding->flow, &(struct guard){0}, STR("\r\n"));
    else
        send_options(txns, binding);
}
