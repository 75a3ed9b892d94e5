/* RFC 4028, on each leg by itself. Over TCP, so that nothing is repeated. */
#include "rig.h"

#define SITE RIG_SITE("tcp") RIG_A_TO_B
#define ALLOWS_UPDATE "Allow: INVITE, ACK, CANCEL, BYE, UPDATE\r\n"
#define CALLER_REFRESHES "Supported: timer\nSession-Expires: 120;refresher=uac\n"
#define WE_REFRESH ALLOWS_UPDATE "Require: timer\r\nSession-Expires: 100;refresher=uac\r\n"

struct session_call {
    struct rig *rig;
    const struct sent *invite;
    const struct sent *answer;
};

static void request(struct rig *rig, const char *method, unsigned cseq, struct str to_tag,
                    const char *headers)
{
    rig_receive(rig, &rig->a,
                "%s sip:1@example.com SIP/2.0\nVia: SIP/2.0/TCP 192.0.2.10;branch=z9hG4bK%s%u\n"
                "From: <sip:a@a.example>;tag=a\nTo: <sip:1@example.com>%s%.*s\nCall-ID: call\n"
                "CSeq: %u %s\nContact: <sip:a@192.0.2.10;transport=tcp>\n%s",
                method, method, cseq, to_tag.len > 0 ? ";tag=" : "", STR_ARG(to_tag), cseq, method,
                headers);
}

static struct session_call establish(const char *callers_headers, const char *callees_headers)
{
    struct session_call call = {.rig = rig_new(SITE)};
    struct rig *rig = call.rig;
    request(rig, "INVITE", 1, STR(""), callers_headers);
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    call.invite = rig_expect(rig, &rig->b, "INVITE");
    rig_respond(rig, call.invite, 200, 1, callees_headers);
    call.answer = rig_expect(rig, &rig->a, "SIP/2.0 200");
    request(rig, "ACK", 1, call.answer->msg.to.tag, "");
    rig_expect(rig, &rig->b, "ACK");
    return call;
}

static const struct sent *expect_at(struct rig *rig, const struct flow *to, const char *start,
                                    millis time)
{
    rig_wait(rig, time - (rig->runtime->timers.now - rig->began));
    const struct sent *sent = rig_expect(rig, to, start);
    assert_int_equal(sent->at, time);
    return sent;
}

TEST(an_interval_that_is_too_short_gets_422)
{
    struct rig *rig = rig_new(SITE);
    request(rig, "INVITE", 1, STR(""), "Supported: timer\nSession-Expires: 60\n");
    assert_str(rig_expect(rig, &rig->a, "SIP/2.0 422")->msg.first[SIP_H_MIN_SE], "90");
    rig_expect_nothing(rig, &rig->b);
    rig_finish(rig);
}

TEST(a_callees_422_is_met_without_troubling_the_caller)
{
    struct rig *rig = rig_new(SITE);
    request(rig, "INVITE", 1, STR(""), "");
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    rig_respond(rig, rig_expect(rig, &rig->b, "INVITE"), 422, 1, "Min-SE: 3600\r\n");
    rig_expect(rig, &rig->b, "ACK");
    const struct sent *retry = rig_expect(rig, &rig->b, "INVITE");
    assert_str(retry->msg.first[SIP_H_SESSION_EXPIRES], "3600");
    assert_str(retry->msg.first[SIP_H_MIN_SE], "3600");
    rig_expect_nothing(rig, &rig->a);
    rig_finish(rig);
}

TEST(a_refresher_that_falls_silent_loses_the_call)
{
    struct session_call call = establish(CALLER_REFRESHES, "");
    struct rig *rig = call.rig;
    assert_str(call.answer->msg.first[SIP_H_SESSION_EXPIRES], "120;refresher=uac");
    assert_str(call.answer->msg.first[SIP_H_REQUIRE], "timer");
    expect_at(rig, &rig->a, "BYE", SECONDS(120 - 32));
    rig_expect(rig, &rig->b, "BYE");
    rig_finish(rig);
}

TEST(a_refresh_by_update_resets_the_timer_and_stays_on_its_leg)
{
    struct session_call call = establish(CALLER_REFRESHES, "");
    struct rig *rig = call.rig;
    rig_wait(rig, SECONDS(60));
    request(rig, "UPDATE", 2, call.answer->msg.to.tag, CALLER_REFRESHES);
    assert_str(rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.first[SIP_H_SESSION_EXPIRES],
               "120;refresher=uac");
    rig_expect_nothing(rig, &rig->b);
    expect_at(rig, &rig->a, "BYE", SECONDS(60 + 120 - 32));
    rig_finish(rig);
}

TEST(a_422_in_mid_call_is_retried_with_the_higher_interval)
{
    struct rig *rig = establish("", WE_REFRESH).rig;
    const struct sent *refresh = expect_at(rig, &rig->b, "UPDATE", SECONDS(50));
    assert_str(refresh->msg.first[SIP_H_SESSION_EXPIRES], "100;refresher=uac");
    rig_respond(rig, refresh, 422, 1, "Min-SE: 400\r\n");

    refresh = rig_expect(rig, &rig->b, "UPDATE");
    assert_str(refresh->msg.first[SIP_H_SESSION_EXPIRES], "400;refresher=uac");
    assert_str(refresh->msg.first[SIP_H_MIN_SE], "400");
    rig_respond(rig, refresh, 200, 1, "Session-Expires: 400;refresher=uac\r\n");
    expect_at(rig, &rig->b, "UPDATE", SECONDS(50 + 200));
    rig_expect_nothing(rig, &rig->a);
    rig_finish(rig);
}

TEST(after_491_a_refresh_backs_off)
{
    struct rig *rig = establish("", WE_REFRESH).rig;
    rig_respond(rig, expect_at(rig, &rig->b, "UPDATE", SECONDS(50)), 491, 1, "");
    rig_wait(rig, SECONDS(5));
    assert_in_range(rig_expect(rig, &rig->b, "UPDATE")->at, 52100, 54000);
    rig_finish(rig);
}

TEST(a_refresh_that_gets_481_ends_both_legs)
{
    struct rig *rig = establish("", WE_REFRESH).rig;
    rig_respond(rig, expect_at(rig, &rig->b, "UPDATE", SECONDS(50)), 481, 1, "");
    rig_expect(rig, &rig->a, "BYE");
    rig_finish(rig);
}

TEST(ends_that_know_no_timer_are_still_asked_whether_they_are_there)
{
    struct session_call call = establish("", "");
    struct rig *rig = call.rig;
    assert_null(call.answer->msg.first[SIP_H_SESSION_EXPIRES].ptr);
    rig_respond(rig, expect_at(rig, &rig->b, "INVITE", SECONDS(900)), 200, 1, "");
    rig_expect(rig, &rig->b, "ACK");
    rig_expect(rig, &rig->a, "INVITE");
    expect_at(rig, &rig->b, "BYE", SECONDS(932));
    rig_finish(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_interval_that_is_too_short_gets_422),
        cmocka_unit_test(a_callees_422_is_met_without_troubling_the_caller),
        cmocka_unit_test(a_refresher_that_falls_silent_loses_the_call),
        cmocka_unit_test(a_refresh_by_update_resets_the_timer_and_stays_on_its_leg),
        cmocka_unit_test(a_422_in_mid_call_is_retried_with_the_higher_interval),
        cmocka_unit_test(after_491_a_refresh_backs_off),
        cmocka_unit_test(a_refresh_that_gets_481_ends_both_legs),
        cmocka_unit_test(ends_that_know_no_timer_are_still_asked_whether_they_are_there),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
