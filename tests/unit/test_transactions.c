/* The four machines of RFC 3261 section 17 and RFC 6026, seen from the wire. */
#include "rig.h"

#define ONE "z9hG4bK1"
#define UDP RIG_SITE("udp") RIG_A_TO_B
#define TCP RIG_SITE("tcp") RIG_A_TO_B

#define EXPECT_AT(rig, to, start, ...)                       \
    expect_at(rig, to, start, (const millis[]){__VA_ARGS__}, \
              COUNT_OF(((const millis[]){__VA_ARGS__})))

static void expect_at(struct rig *rig, const struct flow *to, const char *start,
                      const millis times[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        assert_int_equal(rig_expect(rig, to, start)->at, times[i]);
    rig_expect_nothing(rig, to);
}

static const struct sent *invite(struct rig *rig)
{
    rig_request(rig, "INVITE", 1, ONE, STR(""));
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    return rig_expect(rig, &rig->b, "INVITE");
}

TEST(timers_a_and_b)
{
    struct rig *rig = rig_new(UDP);
    invite(rig);
    rig_wait(rig, SECONDS(32));
    EXPECT_AT(rig, &rig->b, "INVITE", 500, 1500, 3500, 7500, 15500, 31500);
    EXPECT_AT(rig, &rig->a, "SIP/2.0 408", 32000);
    rig_finish(rig);
}

TEST(a_provisional_response_stops_both)
{
    struct rig *rig = rig_new(UDP);
    rig_respond(rig, invite(rig), 100, 1, "");
    rig_wait(rig, SECONDS(100));
    rig_expect_nothing(rig, &rig->a);
    rig_expect_nothing(rig, &rig->b);
    rig_finish(rig);
}

TEST(timer_d)
{
    struct rig *rig = rig_new(UDP);
    const struct sent *sent = invite(rig);
    for (size_t i = 0; i < 3; i++) {
        rig_respond(rig, sent, 486, 1, "");
        rig_wait(rig, SECONDS(20));
    }
    EXPECT_AT(rig, &rig->b, "ACK", 0, 20000);
    rig_finish(rig);
}

TEST(timers_e_and_f)
{
    struct rig *rig = rig_new(UDP);
    rig_request(rig, "MESSAGE", 1, ONE, STR(""));
    rig_wait(rig, SECONDS(40));
    EXPECT_AT(rig, &rig->b, "MESSAGE", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500,
              31500);
    rig_finish(rig);
}

TEST(timer_e_slows_down_after_a_provisional_response)
{
    struct rig *rig = rig_new(UDP);
    rig_request(rig, "MESSAGE", 1, ONE, STR(""));
    rig_respond(rig, rig_expect(rig, &rig->b, "MESSAGE"), 100, 1, "");
    rig_wait(rig, SECONDS(9));
    EXPECT_AT(rig, &rig->b, "MESSAGE", 500, 4500, 8500);
    rig_finish(rig);
}

TEST(timers_g_and_h)
{
    struct rig *rig = rig_new(UDP);
    rig_respond(rig, invite(rig), 486, 1, "");
    rig_wait(rig, SECONDS(60));
    EXPECT_AT(rig, &rig->a, "SIP/2.0 486", 0, 500, 1500, 3500, 7500, 11500, 15500, 19500, 23500,
              27500, 31500);
    rig_finish(rig);
}

TEST(the_ack_stops_timer_g_and_timer_i_absorbs_what_follows)
{
    struct rig *rig = rig_new(UDP);
    rig_respond(rig, invite(rig), 486, 1, "");
    rig_request(rig, "ACK", 1, ONE, rig_expect(rig, &rig->a, "SIP/2.0 486")->msg.to.tag);
    rig_wait(rig, SECONDS(4));
    rig_request(rig, "INVITE", 1, ONE, STR(""));
    rig_expect_nothing(rig, &rig->a);
    rig_wait(rig, SECONDS(1));
    assert_int_equal(rig->border->txns.servers.count, 0);
    rig_finish(rig);
}

TEST(timer_j)
{
    struct rig *rig = rig_new(UDP);
    rig_request(rig, "MESSAGE", 1, ONE, STR(""));
    rig_request(rig, "MESSAGE", 1, ONE, STR(""));
    rig_respond(rig, rig_expect(rig, &rig->b, "MESSAGE"), 200, 1, "");
    rig_wait(rig, SECONDS(31));
    rig_request(rig, "MESSAGE", 1, ONE, STR(""));
    EXPECT_AT(rig, &rig->a, "SIP/2.0 200", 0, 31000);
    rig_expect_nothing(rig, &rig->b);
    rig_wait(rig, SECONDS(1));
    assert_int_equal(rig->border->txns.servers.count, 0);
    rig_finish(rig);
}

TEST(timers_l_and_m)
{
    struct rig *rig = rig_new(UDP);
    const struct sent *sent = invite(rig);
    rig_respond(rig, sent, 200, 1, "");
    struct str tag = rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.to.tag;
    rig_request(rig, "ACK", 1, "z9hG4bK2", tag);

    rig_wait(rig, SECONDS(31));
    rig_request(rig, "INVITE", 1, ONE, STR(""));
    rig_respond(rig, sent, 200, 1, "");
    rig_respond(rig, sent, 486, 1, "");
    rig_wait(rig, SECONDS(1));
    rig_respond(rig, sent, 200, 1, "");
    EXPECT_AT(rig, &rig->b, "ACK", 0, 31000);
    rig_expect_nothing(rig, &rig->a);

    rig_request(rig, "BYE", 2, "z9hG4bK3", tag);
    rig_finish(rig);
}

TEST(a_stream_has_no_retransmissions)
{
    struct rig *rig = rig_new(TCP);
    invite(rig);
    rig_wait(rig, SECONDS(100));
    rig_expect_nothing(rig, &rig->b);
    EXPECT_AT(rig, &rig->a, "SIP/2.0 408", 32000);
    rig_finish(rig);
}

TEST(a_lost_connection_fails_the_request_at_once)
{
    struct rig *rig = rig_new(TCP);
    invite(rig);
    rig->border->events.closed(rig->border, rig->b.connection);
    EXPECT_AT(rig, &rig->a, "SIP/2.0 503", 0);
    rig_finish(rig);
}

TEST(rfc_2543_requests_match_without_a_unique_branch)
{
    struct rig *rig = rig_new(UDP);
    rig_request(rig, "INVITE", 1, "old", STR(""));
    rig_request(rig, "INVITE", 1, "old", STR(""));
    rig_respond(rig, rig_expect(rig, &rig->b, "INVITE"), 200, 1, "");
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    struct str tag = rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.to.tag;
    rig_request(rig, "ACK", 1, "old", tag);
    rig_request(rig, "BYE", 2, "old", tag);
    rig_expect(rig, &rig->b, "ACK");
    rig_expect(rig, &rig->b, "BYE");
    rig_finish(rig);
}

TEST(a_response_counts_only_from_the_host_that_was_asked)
{
    struct rig *rig = rig_new(UDP);
    struct sent forged = *invite(rig);
    forged.flow = rig_flow(rig, "192.0.2.66", 5060);
    rig_respond(rig, &forged, 200, 1, "");
    rig_expect_nothing(rig, &rig->a);
    rig_finish(rig);
}

TEST(a_stranger_gets_one_answer_and_leaves_no_state)
{
    struct rig *rig = rig_new(UDP);
    rig->a = rig_flow(rig, "192.0.2.66", 5060);
    rig_request(rig, "INVITE", 1, ONE, STR(""));
    assert_int_equal(rig->border->txns.servers.count, 0);
    rig_wait(rig, SECONDS(40));
    EXPECT_AT(rig, &rig->a, "SIP/2.0 403", 0);
    rig_finish(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(timers_a_and_b),
        cmocka_unit_test(a_provisional_response_stops_both),
        cmocka_unit_test(timer_d),
        cmocka_unit_test(timers_e_and_f),
        cmocka_unit_test(timer_e_slows_down_after_a_provisional_response),
        cmocka_unit_test(timers_g_and_h),
        cmocka_unit_test(the_ack_stops_timer_g_and_timer_i_absorbs_what_follows),
        cmocka_unit_test(timer_j),
        cmocka_unit_test(timers_l_and_m),
        cmocka_unit_test(a_stream_has_no_retransmissions),
        cmocka_unit_test(a_lost_connection_fails_the_request_at_once),
        cmocka_unit_test(rfc_2543_requests_match_without_a_unique_branch),
        cmocka_unit_test(a_response_counts_only_from_the_host_that_was_asked),
        cmocka_unit_test(a_stranger_gets_one_answer_and_leaves_no_state),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
