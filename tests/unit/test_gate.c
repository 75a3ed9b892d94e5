#include "net/gate.h"
#include "support.h"

static bool transmit(struct wire *wire, const struct flow *flow, struct str bytes)
{
    (void)wire, (void)flow, (void)bytes;
    return true;
}

static bool passes(struct guard guard, enum transport transport, const char *message)
{
    struct wire wire = {.transmit = transmit};
    struct listener listener = {.transport = transport};
    struct flow flow = {.listener = &listener, .remote.family = AF_INET};
    return gate_send(&(struct gate){.wire = &wire}, &flow, &guard, str_from(message));
}

#define SIP "BYE sip:a@b SIP/2.0\r\n"
#define SIPS "BYE SIPS:a@b SIP/2.0\r\n"
#define RESPONSE "SIP/2.0 200 sips:\r\n"

TEST(nothing_passes_below_its_floor)
{
    struct guard sips = {.floor = SECURITY_SIPS};
    struct guard tls = {.floor = SECURITY_TLS};
    assert_true(passes(sips, TRANSPORT_TLS, SIPS) && passes(sips, TRANSPORT_TLS, RESPONSE));
    assert_true(passes(tls, TRANSPORT_TLS, SIP));
    assert_false(passes(sips, TRANSPORT_TLS, SIP));
    for (enum transport clear = TRANSPORT_UDP; clear <= TRANSPORT_TCP; clear++) {
        assert_false(passes(sips, clear, SIP) || passes(sips, clear, RESPONSE));
        assert_false(passes(tls, clear, SIP) || passes(tls, clear, RESPONSE));
        assert_true(passes((struct guard){0}, clear, SIP));
    }
}

TEST(a_grant_reaches_down_to_its_hop_and_no_further)
{
    struct guard to_tls = {SECURITY_SIPS, true, SECURITY_TLS, {0}};
    struct guard to_clear = {SECURITY_SIPS, true, SECURITY_CLEAR, {0}};
    assert_true(passes(to_tls, TRANSPORT_TLS, SIP) && passes(to_clear, TRANSPORT_UDP, SIP));
    assert_false(passes(to_tls, TRANSPORT_UDP, SIP));
}

TEST(a_sips_uri_never_leaves_in_clear_text)
{
    assert_false(passes((struct guard){0}, TRANSPORT_TCP, SIPS));
    assert_false(
        passes((struct guard){SECURITY_SIPS, true, SECURITY_CLEAR, {0}}, TRANSPORT_UDP, SIPS));
}

TEST(a_key_needs_a_grant_of_its_own_on_a_clear_hop)
{
    const char *offer = "INVITE sip:a@b SIP/2.0\r\nc: application/sdp\r\n\r\nv=0\r\n"
                        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:secret\r\n";
    struct guard guard = {SECURITY_SIPS, true, SECURITY_CLEAR, {.may_be_clear = true}};
    assert_false(passes(guard, TRANSPORT_UDP, offer));
    assert_true(passes(guard, TRANSPORT_TLS, offer) &&
                passes((struct guard){0}, TRANSPORT_UDP, offer));
    guard.media.may_show_keys = true;
    assert_true(passes(guard, TRANSPORT_UDP, offer));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_passes_below_its_floor),
        cmocka_unit_test(a_grant_reaches_down_to_its_hop_and_no_further),
        cmocka_unit_test(a_sips_uri_never_leaves_in_clear_text),
        cmocka_unit_test(a_key_needs_a_grant_of_its_own_on_a_clear_hop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
