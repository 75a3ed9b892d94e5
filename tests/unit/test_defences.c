/* The limits that need a moved clock, or an overload that comes when it is told to. */
#include <time.h>

#include "rig.h"

#define SITE RIG_SITE("udp") RIG_A_TO_B

static void ask(struct rig *rig, const struct flow *from, const char *method, const char *claimed)
{
    rig_receive(rig, from,
                "%s sip:example.com SIP/2.0\nVia: SIP/2.0/UDP 192.0.2.99;branch=z9hG4bK1\n"
                "From: <sip:%s>;tag=1\nTo: <sip:%s>\nCall-ID: 1\nCSeq: 1 %s\n"
                "Contact: <sip:192.0.2.99>\n",
                method, claimed, claimed, method);
}

static unsigned pings_answered(struct rig *rig, const struct flow *from, unsigned count)
{
    unsigned answered = 0;
    while (count-- > 0) {
        ask(rig, from, "OPTIONS", "x@elsewhere.example");
        answered += rig_next(rig, from) != NULL;
    }
    return answered;
}

TEST(an_unproven_request_leaves_no_state)
{
    struct rig *rig = rig_new(SITE);
    struct flow stranger = rig_flow(rig, "192.0.2.99", 5060);
    ask(rig, &stranger, "REGISTER", "bob@example.com");
    rig_expect(rig, &stranger, "SIP/2.0 401");
    ask(rig, &stranger, "INVITE", "bob@example.com");
    rig_expect(rig, &stranger, "SIP/2.0 407");
    ask(rig, &stranger, "INVITE", "x@elsewhere.example");
    rig_expect(rig, &stranger, "SIP/2.0 403");
    assert_true(rig_is_idle(rig));
    rig_wait(rig, SECONDS(64));
    rig_expect_nothing(rig, &stranger);
    rig_finish(rig);
}

TEST(an_admitted_stranger_gets_one_answer_for_each_request)
{
    struct rig *rig =
        rig_new(SITE "on.request 'in' { when = { sender = 'stranger' }, bridge 'b' }");
    struct flow stranger = rig_flow(rig, "192.0.2.99", 5060);
    ask(rig, &stranger, "INVITE", "x@elsewhere.example");
    rig_respond(rig, rig_expect(rig, &rig->b, "INVITE"), 404, 1, "");
    rig_expect(rig, &rig->b, "ACK");
    rig_expect(rig, &stranger, "SIP/2.0 404");
    rig_wait(rig, SECONDS(20));
    rig_expect_nothing(rig, &stranger);
    ask(rig, &stranger, "INVITE", "x@elsewhere.example");
    rig_expect(rig, &stranger, "SIP/2.0 404");
    rig_wait(rig, SECONDS(64));

    ask(rig, &stranger, "INVITE", "x@elsewhere.example");
    ask(rig, &stranger, "INVITE", "x@elsewhere.example");
    rig_expect(rig, &stranger, "SIP/2.0 100");
    rig_respond(rig, rig_expect(rig, &rig->b, "INVITE"), 404, 1, "");
    rig_wait(rig, 600); /* it asks no more, so it is ours to repeat */
    rig_expect(rig, &stranger, "SIP/2.0 404");
    rig_expect(rig, &stranger, "SIP/2.0 404");
    rig_finish(rig);
}

TEST(a_source_has_its_burst_and_then_its_rate)
{
    struct rig *rig = rig_new(SITE "limits { request_rate = 10, request_burst = 30 }");
    struct flow stranger = rig_flow(rig, "192.0.2.99", 5060);
    struct flow other = rig_flow(rig, "192.0.2.98", 5060);
    assert_int_equal(pings_answered(rig, &stranger, 50), 30);
    assert_int_equal(rig->runtime->troubles.counts[TROUBLE_REQUEST_RATE], 20);
    assert_int_equal(pings_answered(rig, &other, 5), 5);
    rig_wait(rig, SECONDS(1));
    assert_int_equal(pings_answered(rig, &stranger, 50), 10);
    rig_wait(rig, SECONDS(1000));
    assert_int_equal(pings_answered(rig, &stranger, 50), 30);
    rig_finish(rig);
}

TEST(a_trouble_is_always_counted_and_logged_every_ten_seconds)
{
    struct troubles troubles = {0};
    assert_true(troubles_count(&troubles, TROUBLE_VIAS, 0));
    assert_false(troubles_count(&troubles, TROUBLE_VIAS, SECONDS(10) - 1));
    assert_true(troubles_count(&troubles, TROUBLE_ROUTES, SECONDS(10) - 1));
    assert_true(troubles_count(&troubles, TROUBLE_VIAS, SECONDS(10)));
    assert_int_equal(troubles.counts[TROUBLE_VIAS], 3);
}

static void fail_to_log_in(struct rig *rig, const struct flow *from, unsigned times)
{
    while (times-- > 0)
        bans_note_failure(rig->border->bans, from, &(struct aor){"bob@example.com"},
                          (uint64_t)rig->runtime->timers.now + times);
}

TEST(failures_and_bans_are_forgotten_in_time)
{
    struct rig *rig = rig_new(SITE "limits { failed_logins = 3, ban_time = 60 }");
    struct flow phone = rig_flow(rig, "192.0.2.99", 5060);
    fail_to_log_in(rig, &phone, 2);
    rig_wait(rig, SECONDS(60));
    fail_to_log_in(rig, &phone, 2);
    ask(rig, &phone, "REGISTER", "bob@example.com");
    rig_expect(rig, &phone, "SIP/2.0 401");

    rig_wait(rig, SECONDS(1));
    fail_to_log_in(rig, &phone, 1);
    rig_wait(rig, SECONDS(60) - 1);
    ask(rig, &phone, "REGISTER", "bob@example.com");
    rig_expect(rig, &phone, "SIP/2.0 403");
    rig_wait(rig, 1);
    ask(rig, &phone, "REGISTER", "bob@example.com");
    rig_expect(rig, &phone, "SIP/2.0 401");
    rig_finish(rig);
}

TEST(a_ban_covers_an_ipv6_prefix_and_outlasts_a_full_table)
{
    struct rig *rig = rig_new(SITE);
    struct flow guesser = rig_flow(rig, "2001:db8::1", 5060);
    fail_to_log_in(rig, &guesser, 10);
    struct flow other = rig_flow(rig, "10.0.0.0", 5060);
    for (uint32_t i = 0; i < 50000; i++) {
        memcpy(other.remote.bytes, &i, sizeof i);
        fail_to_log_in(rig, &other, 1);
    }

    const struct aor bob = {"bob@example.com"};
    struct flow neighbour = rig_flow(rig, "2001:db8::2", 5060);
    struct flow elsewhere = rig_flow(rig, "2001:db8:0:1::1", 5060);
    assert_int_equal(bans_time_left(rig->border->bans, &neighbour.remote, &bob), SECONDS(600));
    assert_int_equal(bans_time_left(rig->border->bans, &elsewhere.remote, &bob), 0);
    rig_finish(rig);
}

TEST(overload_sheds_only_new_work)
{
    struct rig *rig = rig_new(SITE);
    rig_request(rig, "INVITE", 1, "z9hG4bK1", STR(""));
    rig_expect(rig, &rig->a, "SIP/2.0 100");
    const struct sent *invite = rig_expect(rig, &rig->b, "INVITE");

    rig->wire.is_overloaded = true;
    rig_request(rig, "MESSAGE", 1, "z9hG4bK2", STR(""));
    assert_non_null(strstr(rig_expect(rig, &rig->a, "SIP/2.0 503")->msg.text.ptr, "Retry-After: "));
    assert_int_equal(pings_answered(rig, &rig->a, 1), 1);
    rig_respond(rig, invite, 200, 1, "");
    struct str tag = rig_expect(rig, &rig->a, "SIP/2.0 200")->msg.to.tag;
    rig_request(rig, "ACK", 1, "z9hG4bK3", tag);
    rig_expect(rig, &rig->b, "ACK");
    rig_request(rig, "BYE", 2, "z9hG4bK4", tag);
    rig_expect(rig, &rig->a, "SIP/2.0 200");
    rig_expect(rig, &rig->b, "BYE");

    rig->wire.is_overloaded = false;
    rig_request(rig, "MESSAGE", 1, "z9hG4bK2", STR(""));
    rig_expect(rig, &rig->b, "MESSAGE");
    rig_finish(rig);
}

static void discard(void *owner, const struct flow *flow, struct str bytes)
{
    (void)owner, (void)flow, (void)bytes;
}

/* The least of several tries, in this thread's own time, so that a busy machine does not show. */
static int64_t cost_of(struct rig *rig, const char *start, const char *piece, size_t count)
{
    BUF_LOCAL(text, SIP_MAX_MESSAGE);
    BUF_PUT(&text,
            "MESSAGE sip:1@example.com SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\n"
            "From: <sip:x@h>;tag=1\r\nTo: <sip:1@h>\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\n",
            start);
    while (count-- > 0)
        buf_put_text(&text, piece);
    buf_put_text(&text, "\r\n\r\n");
    assert_false(text.overflowed);

    int64_t least = INT64_MAX;
    struct flow stranger = rig_flow(rig, "192.0.2.99", 5060);
    for (int i = 0; i < 20; i++) {
        struct timespec from;
        struct timespec to;
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &from);
        rig_receive_bytes(rig, &stranger, buf_str(&text));
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &to);
        int64_t nanos = (to.tv_sec - from.tv_sec) * 1000000000LL + to.tv_nsec - from.tv_nsec;
        least = nanos < least ? nanos : least;
    }
    return least;
}

TEST(cost_is_linear)
{
    static const char *const shapes[][2] = {
        {"X: x", "\r\nX: x"},
        {"X: x", "\r\n x"},
        {"Require: x", ",x"},
        {"Contact: <sip:h>", ",<sip:h>"},
        {"Contact: <sip:h>", ";x=1"},
        {"Via: SIP/2.0/UDP h", ";x=1"},
        {"Route: <sip:h>", ",<sip:h>"},
        {"Content-Type: multipart/mixed;boundary=b\r\n", "\r\n--b\r\n"},
    };
    struct rig *rig = rig_new(SITE "limits { headers = 16384 }");
    rig->carrier = discard;
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        int64_t small = cost_of(rig, shapes[i][0], shapes[i][1], 200);
        assert_for(shapes[i][0], cost_of(rig, shapes[i][0], shapes[i][1], 6400) < small * 32 * 4);
    }
    rig_finish(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_unproven_request_leaves_no_state),
        cmocka_unit_test(an_admitted_stranger_gets_one_answer_for_each_request),
        cmocka_unit_test(a_source_has_its_burst_and_then_its_rate),
        cmocka_unit_test(a_trouble_is_always_counted_and_logged_every_ten_seconds),
        cmocka_unit_test(failures_and_bans_are_forgotten_in_time),
        cmocka_unit_test(a_ban_covers_an_ipv6_prefix_and_outlasts_a_full_table),
        cmocka_unit_test(overload_sheds_only_new_work),
        cmocka_unit_test(cost_is_linear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
