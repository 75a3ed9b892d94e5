#include "net/gate.h"

#include "sdp/sdes.h"
#include "sip/header.h"

/* Judges by the bytes themselves, and takes nobody's word for what they say. */
static bool may_pass(const struct guard *guard, enum transport transport, struct str message)
{
    bool is_response = str_starts_with(message, STR("SIP/2.0 "));
    str_cut(&message, ' ');
    bool is_sips_request = !is_response && str_equal_nocase(str_head(message, 5), STR("sips:"));
    if (is_sips_request && transport != TRANSPORT_TLS)
        return false;

    /* A response has no scheme, so TLS is all that can be asked of it. */
    return security_of_hop(transport, is_sips_request || is_response) >= guard_minimum(guard);
}

/* A response leaves under the guard that its request came with, which may lack a later grant. */
static bool shows_key(const struct guard *guard, enum transport transport, struct str message)
{
    if (!guard_hides_keys(guard, transport) || str_starts_with(message, STR("SIP/2.0 ")))
        return false;
    return sdes_appears_in(str_skip(message, sip_head_length(message, 0)));
}

bool gate_send(const struct gate *gate, const struct flow *flow, const struct guard *guard,
               struct str message)
{
    if (gate->is_shut)
        return false;
    if (!may_pass(guard, flow_transport(flow), message) ||
        shows_key(guard, flow_transport(flow), message)) {
        log_error(gate->log, "the gate stopped a message to %s: it is below its floor of %s",
                  flow_text(flow).text, security_floor_name(guard->floor));
        return false;
    }
    struct wire *wire = gate->wire;
    bool is_sent = flow->listener->is_elsewhere
                       ? wire->detour->transmit(wire->detour, flow, guard, message)
                       : wire->transmit(wire, flow, message);
    if (is_sent && gate->tap)
        gate->tap->saw(gate->tap->owner, flow, message, true);
    return is_sent;
}
