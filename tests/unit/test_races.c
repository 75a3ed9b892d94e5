/* Calls whose messages cross, go missing or come twice. Each must leave nothing behind. */
#include "rig.h"

#define UDP RIG_SITE("udp") RIG_A_TO_B

struct progress {
    struct rig *rig;
    const struct sent *invite;
    struct str tag; /* ours, towards the caller */
};

static struct progress ringing(const char *site)
{
    struct progress call = {.rig = rig_new(site)};
    struct rig *rig = call.rig;
    rig_request(rig, "INVITE", 1, "z9hG4bK1", STR(""));
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    call.invite = rig_expect(rig, &rig->b, "INVITE");
    rig_respond(rig, call.invite, 180, 1, "");
    call.tag = rig_expect(rig, &rig->a, "SIP/2.0 180")->msg.to.tag;
    return call;
}

static struct progress answered(const char *site)
{
    struct progress call = ringing(site);
    rig_respond(call.rig, call.invite, 200, 1, "");
    rig_expect(call.rig, &call.rig->a, "SIP/2.0 200");
    return call;
}

static struct progress established(const char *site)
{
    struct progress call = answered(site);
    rig_request(call.rig, "ACK", 1, "z9hG4bK2", call.tag);
    rig_expect(call.rig, &call.rig->b, "ACK");
    return call;
}

TEST(a_200_that_crosses_our_cancel_is_acknowledged_and_ended)
{
    struct progress call = ringing(UDP);
    struct rig *rig = call.rig;
    rig_request(rig, "CANCEL", 1, "z9hG4bK1", STR(""));
    rig_respond(rig, call.invite, 200, 1, "Record-Route: <sip:p2;lr>, <sip:p1;lr>\r\n");

    rig_expect(rig, &rig->a, "SIP/2.0 200");
    rig_expect(rig, &rig->a, "SIP/2.0 487");
    rig_expect(rig, &rig->b, "CANCEL");
    assert_str(rig_expect(rig, &rig->b, "ACK sip:fork1@")->msg.first[SIP_H_ROUTE],
               "<sip:p1;lr>, <sip:p2;lr>");
    assert_str(rig_expect(rig, &rig->b, "BYE sip:fork1@")->msg.first[SIP_H_ROUTE],
               "<sip:p1;lr>, <sip:p2;lr>");
    rig_finish(rig);
}

TEST(a_cancel_that_crosses_our_200_changes_nothing)
{
    struct progress call = answered(UDP);
    struct rig *rig = call.rig;
    rig_request(rig, "CANCEL", 1, "z9hG4bK1", STR(""));
    assert_int_equal(rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.method, SIP_CANCEL);
    rig_expect_nothing(rig, &rig->a);
    rig_expect_nothing(rig, &rig->b);
    rig_finish(rig);
}

TEST(a_callee_that_ignores_cancel_is_forgotten)
{
    struct progress call = ringing(UDP);
    rig_request(call.rig, "CANCEL", 1, "z9hG4bK1", STR(""));
    rig_expect(call.rig, &call.rig->b, "CANCEL");
    rig_finish(call.rig);
}

TEST(without_an_ack_both_legs_end)
{
    struct progress call = answered(UDP);
    struct rig *rig = call.rig;
    rig_wait(rig, SECONDS(32));
    for (size_t repeats = 0; repeats < 10; repeats++)
        rig_expect(rig, &rig->a, "SIP/2.0 200");
    rig_expect(rig, &rig->a, "BYE");
    rig_expect(rig, &rig->b, "ACK");
    rig_expect(rig, &rig->b, "BYE");
    rig_finish(rig);
}

TEST(our_bye_waits_for_the_callers_ack)
{
    struct progress call = answered(UDP);
    struct rig *rig = call.rig;
    rig_request_from_callee(rig, call.invite, 1, "BYE", 1, "z9hG4bKb");
    rig_expect(rig, &rig->b, "SIP/2.0 200");
    rig_expect_nothing(rig, &rig->a);
    rig_request(rig, "ACK", 1, "z9hG4bK2", call.tag);
    rig_expect(rig, &rig->a, "BYE");
    rig_finish(rig);
}

TEST(a_bye_that_overtakes_its_ack)
{
    struct progress call = answered(UDP);
    struct rig *rig = call.rig;
    rig_request(rig, "BYE", 2, "z9hG4bK3", call.tag);
    rig_request(rig, "ACK", 1, "z9hG4bK2", call.tag);
    rig_expect(rig, &rig->a, "SIP/2.0 200");
    rig_expect(rig, &rig->b, "ACK");
    rig_expect(rig, &rig->b, "BYE");
    rig_wait(rig, SECONDS(40));
    rig_expect_nothing(rig, &rig->a);
    rig_finish(rig);
}

TEST(a_second_fork_that_answers_is_ended_once)
{
    struct progress call = established(UDP);
    struct rig *rig = call.rig;
    rig_respond(rig, call.invite, 200, 2, "");
    rig_respond(rig, call.invite, 200, 2, "");
    rig_expect(rig, &rig->b, "ACK sip:fork2@");
    rig_expect(rig, &rig->b, "BYE sip:fork2@");
    rig_expect(rig, &rig->b, "ACK sip:fork2@");
    rig_expect_nothing(rig, &rig->a);
    rig_request(rig, "BYE", 2, "z9hG4bK3", call.tag);
    rig_expect(rig, &rig->b, "BYE sip:fork1@");
    rig_finish(rig);
}

TEST(a_strict_router_gets_the_target_as_its_last_route)
{
    struct progress call = ringing(UDP);
    struct rig *rig = call.rig;
    rig_respond(rig, call.invite, 200, 1, "Record-Route: <sip:p2;lr>, <sip:p1>\r\n");
    rig_request(rig, "ACK", 1, "z9hG4bK2", call.tag);
    assert_str(rig_expect(rig, &rig->b, "ACK sip:p1 ")->msg.first[SIP_H_ROUTE],
               "<sip:p2;lr>, <sip:fork1@192.0.2.20:5060>");
    rig_request(rig, "BYE", 2, "z9hG4bK3", call.tag);
    rig_finish(rig);
}

TEST(reinvites_that_cross_get_491)
{
    struct progress call = established(UDP);
    struct rig *rig = call.rig;
    rig_request(rig, "INVITE", 2, "z9hG4bK3", call.tag);
    const struct sent *reinvite = rig_expect(rig, &rig->b, "INVITE");
    rig_request_from_callee(rig, call.invite, 1, "INVITE", 1, "z9hG4bKb");
    rig_expect(rig, &rig->b, "SIP/2.0 491");
    rig_respond(rig, reinvite, 491, 1, "");
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    rig_expect(rig, &rig->a, "SIP/2.0 491");
    rig_request(rig, "BYE", 3, "z9hG4bK4", call.tag);
    rig_finish(rig);
}

TEST(a_bye_during_a_reinvite)
{
    struct progress call = established(UDP);
    struct rig *rig = call.rig;
    rig_request(rig, "INVITE", 2, "z9hG4bK3", call.tag);
    const struct sent *reinvite = rig_expect(rig, &rig->b, "INVITE");
    rig_request(rig, "BYE", 3, "z9hG4bK4", call.tag);
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    rig_expect(rig, &rig->a, "SIP/2.0 200");
    rig_expect(rig, &rig->a, "SIP/2.0 487");
    rig_expect(rig, &rig->b, "BYE");
    rig_respond(rig, reinvite, 200, 1, "");
    rig_expect(rig, &rig->b, "ACK");
    rig_expect_nothing(rig, &rig->b);
    rig_finish(rig);
}

#define WITH_LIMITS \
    RIG_SITE("tcp") "on.request 'r' { bridge { 'b', ring_timeout = 20, max_duration = 60 } }"

TEST(ringing_has_a_limit)
{
    struct rig *rig = ringing(WITH_LIMITS).rig;
    rig_wait(rig, SECONDS(21));
    assert_int_equal(rig_expect(rig, &rig->a, "SIP/2.0 408")->at, SECONDS(20));
    rig_expect(rig, &rig->b, "CANCEL");
    rig_finish(rig);
}

TEST(so_has_a_call)
{
    struct rig *rig = established(WITH_LIMITS).rig;
    rig_wait(rig, SECONDS(61));
    assert_int_equal(rig_expect(rig, &rig->a, "BYE")->at, SECONDS(60));
    rig_expect(rig, &rig->b, "BYE");
    rig_finish(rig);
}

static const struct sent *subscribed(struct rig *rig, struct str *tag)
{
    rig_request(rig, "SUBSCRIBE", 1, "z9hG4bK1", STR(""));
    const struct sent *subscribe = rig_expect(rig, &rig->b, "SUBSCRIBE");
    rig_respond(rig, subscribe, 200, 1, "Expires: 600\r\n");
    *tag = rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.to.tag;
    return subscribe;
}

TEST(a_subscription_lasts_as_long_as_its_latest_grant)
{
    struct str tag;
    struct rig *rig = rig_new(RIG_SITE("tcp") RIG_A_TO_B);
    const struct sent *subscribe = subscribed(rig, &tag);
    rig_wait(rig, SECONDS(590));
    rig_request(rig, "SUBSCRIBE", 2, "z9hG4bK2", tag);
    rig_respond(rig, rig_expect(rig, &rig->b, "SUBSCRIBE"), 200, 1, "Expires: 100\r\n");
    rig_expect(rig, &rig->a, "SIP/2.0 200");

    rig_wait(rig, SECONDS(100));
    rig_request_from_callee(rig, subscribe, 1, "NOTIFY", 1, "z9hG4bKb");
    rig_respond(rig, rig_expect(rig, &rig->a, "NOTIFY"), 200, 1, "");
    rig_expect(rig, &rig->b, "SIP/2.0 200");
    rig_wait(rig, SECONDS(33));
    rig_request_from_callee(rig, subscribe, 1, "NOTIFY", 2, "z9hG4bKc");
    rig_expect(rig, &rig->b, "SIP/2.0 481");
    rig_finish(rig);
}

TEST(shutting_down_frees_calls_in_every_state)
{
    rig_free(ringing(UDP).rig);
    rig_free(answered(UDP).rig);
    struct progress call = established(UDP);
    rig_request(call.rig, "INVITE", 2, "z9hG4bK3", call.tag);
    rig_request(call.rig, "INFO", 3, "z9hG4bK4", call.tag);
    rig_free(call.rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_200_that_crosses_our_cancel_is_acknowledged_and_ended),
        cmocka_unit_test(a_cancel_that_crosses_our_200_changes_nothing),
        cmocka_unit_test(a_callee_that_ignores_cancel_is_forgotten),
        cmocka_unit_test(without_an_ack_both_legs_end),
        cmocka_unit_test(our_bye_waits_for_the_callers_ack),
        cmocka_unit_test(a_bye_that_overtakes_its_ack),
        cmocka_unit_test(a_second_fork_that_answers_is_ended_once),
        cmocka_unit_test(a_strict_router_gets_the_target_as_its_last_route),
        cmocka_unit_test(reinvites_that_cross_get_491),
        cmocka_unit_test(a_bye_during_a_reinvite),
        cmocka_unit_test(ringing_has_a_limit),
        cmocka_unit_test(so_has_a_call),
        cmocka_unit_test(a_subscription_lasts_as_long_as_its_latest_grant),
        cmocka_unit_test(shutting_down_frees_calls_in_every_state),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
