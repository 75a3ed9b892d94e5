/* Calls with direct media that have been put away, and all that must bring them back. */
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

#include "b2bua/call.h"
#include "ops/roster.h"
#include "rig.h"

/* A reload insists on the same database, so it must be a file that exists. It is never opened. */
#define PLACES                                                                                 \
    "database '/dev/null'\n"                                                                   \
    "domain 'example.com'\ntls { certificate = 'unread', key = 'unread' }\n"                   \
    "zone 'z' { listen = { 'udp:192.0.2.1:5060', 'tls:192.0.2.1:5061' }, media = 'direct' }\n" \
    "peer 'a' { address = 'tls:192.0.2.10' }\npeer 'b' { address = 'udp:192.0.2.20' }\n"       \
    "peer 'c' { address = 'udp:192.0.2.30' }\n"
#define SITE                                                                            \
    PLACES                                                                              \
    "on.request 'to b' { when = { user = 'b' }, bridge { 'b', max_duration = 600 } }\n" \
    "on.request 'to c' { when = { user = 'c' }, bridge 'c' }\n"                         \
    "on.downgrade 'only b' { when = { to_peer = 'b' }, allow() }\n"                     \
    "on.refer 'here' { transfer() }\n"
#define QUIET SECONDS(34)

/* One far end, and its dialog. */
struct end {
    const char *host;
    struct flow flow;
    struct str call_id, from, to;
    unsigned cseq;
};

static struct rig *rig;
static struct end a, b, c;
static const char *scheme; /* of "a" */

static struct str sdp_of(const struct end *end, unsigned version)
{
    BUF_LOCAL(sdp, 256);
    BUF_PUT(&sdp, "v=0\r\no=- 1 ", version, " IN IP4 ", end->host, "\r\ns=-\r\nc=IN IP4 ",
            end->host, "\r\nt=0 0\r\nm=audio ", 4000 + 2 * version, " RTP/AVP 0\r\n");
    return (struct str){arena_copy(&rig->arena, buf_str(&sdp)), sdp.len};
}

static void put_contact(struct buf *out, const struct end *end)
{
    BUF_PUT(out, "Contact: <", end == &a ? scheme : "sip", ":x@", end->host, ">\r\n");
}

/* `version` is that of its SDP, or 0 for none. */
static void request(struct end *end, const char *method, const char *headers, unsigned version)
{
    static unsigned branch;
    struct str body = version ? sdp_of(end, version) : STR("");
    end->cseq += strcmp(method, "ACK") != 0;
    BUF_LOCAL(out, 2048);
    BUF_PUT(&out, method, " ", end == &a ? scheme : "sip", ":b@example.com SIP/2.0\r\n");
    BUF_PUT(&out, "Via: SIP/2.0/", end == &a ? "TLS " : "UDP ", end->host, ";branch=z9hG4bK",
            ++branch);
    BUF_PUT(&out, "\r\nFrom: ", end->from, "\r\nTo: ", end->to, "\r\nCall-ID: ", end->call_id);
    BUF_PUT(&out, "\r\nCSeq: ", end->cseq, " ", method, "\r\n", headers);
    put_contact(&out, end);
    BUF_PUT(&out, version ? "Content-Type: application/sdp\r\n" : "", "Content-Length: ", body.len,
            "\r\n\r\n", body);
    rig_receive_bytes(rig, &end->flow, buf_str(&out));
}

static void accept_with(struct end *end, const struct sent *sent, const char *headers,
                        unsigned version)
{
    BUF_LOCAL(lines, 512);
    BUF_LOCAL(out, 2048);
    BUF_PUT(&lines, headers, version ? "Content-Type: application/sdp\r\n" : "");
    put_contact(&lines, end);
    struct sip_reply reply = {
        .status = 200,
        .content = {.headers = buf_str(&lines), .body = version ? sdp_of(end, version) : STR_NONE}};
    sip_put_response(&out, &sent->msg, &sent->flow.listener->addr, 1, &reply);
    rig_receive_bytes(rig, &sent->flow, buf_str(&out));
}

static const struct sent *expect(struct end *end, const char *start)
{
    const struct sent *sent;
    while ((sent = rig_next(rig, &end->flow)) && sent->msg.status == 100)
        ;
    if (!sent || !str_starts_with(sent->msg.text, str_from(start))) {
        fail_msg("wanted %s, got:\n%.*s", start, STR_ARG(sent ? sent->msg.text : STR("nothing")));
        abort();
    }
    return sent;
}

static const struct sent *expect_in_dialog(struct end *end, const char *method)
{
    const struct sent *sent = expect(end, method);
    assert_true(str_equal(sent->msg.call_id, end->call_id) &&
                str_equal(sent->msg.first[SIP_H_FROM], end->to) &&
                str_equal(sent->msg.first[SIP_H_TO], end->from));
    return sent;
}

static void pick_up(struct end *end, const char *headers)
{
    const struct sent *invite = expect(end, "INVITE");
    accept_with(end, invite, headers, 1);
    if (end == &b) {
        a.to = expect(&a, "SIP/2.0 200")->msg.first[SIP_H_TO];
        request(&a, "ACK", "", 0);
    }
    const struct sip_msg *ack = &expect(end, "ACK")->msg;
    end->call_id = ack->call_id;
    end->from = ack->first[SIP_H_TO];
    end->to = ack->first[SIP_H_FROM];
}

static void establish(const char *callers_scheme, const char *callers, const char *callees)
{
    rig = rig_new(SITE);
    rig_wait(rig, SECONDS(1)); /* an answer at time 0 would count as none */
    scheme = callers_scheme;
    a = (struct end){"192.0.2.10",
                     rig->a,
                     STR("call"),
                     STR("<sip:a@a.example>;tag=a"),
                     STR("<sip:b@example.com>"),
                     0};
    a.flow.listener = &rig->config->site->listeners[1];
    a.flow.connection = 10;
    b = (struct end){.host = "192.0.2.20", .flow = rig->b};
    c = (struct end){.host = "192.0.2.30", .flow = rig_flow(rig, "192.0.2.30", 5060)};
    request(&a, "INVITE", callers, 1);
    pick_up(&b, callees);
}

static bool is_dormant(void)
{
    const struct border *border = rig->border;
    return list_length(&border->b2bua.dormant) == 1 && border->agent.legs.count == 0;
}

static void doze(void)
{
    rig_wait(rig, QUIET);
    assert_true(is_dormant());
}

static void establish_and_doze(const char *callers_scheme)
{
    establish(callers_scheme, "", "");
    doze();
}

/* Since the call was answered. Nothing may be sent to `end` before then. */
static const struct sent *expect_at(struct end *end, const char *method, millis time)
{
    rig_wait(rig, time - (rig->runtime->timers.now - rig->began));
    assert_true(is_dormant());
    rig_wait(rig, SECONDS(1));
    const struct sent *sent = expect_in_dialog(end, method);
    assert_int_equal(sent->at, time + SECONDS(1));
    return sent;
}

static void hang_up(struct end *end, struct end *other)
{
    request(end, "BYE", "", 0);
    expect(end, "SIP/2.0 200");
    accept_with(other, expect_in_dialog(other, "BYE"), "", 0);
}

/* Returns the INVITE as the other end got it. */
static const struct sent *renegotiate(struct end *end, struct end *other, unsigned version)
{
    request(end, "INVITE", "", version);
    const struct sent *invite = expect_in_dialog(other, "INVITE");
    assert_true(str_equal(invite->msg.body, sdp_of(end, version)));
    accept_with(other, invite, "", version);
    assert_true(str_equal(expect(end, "SIP/2.0 200")->msg.body, sdp_of(other, version)));
    request(end, "ACK", "", 0);
    expect_in_dialog(other, "ACK");
    return invite;
}

TEST(either_side_renegotiates_and_hangs_up)
{
    for (int i = 0; i < 2; i++) {
        struct end *first = i ? &a : &b, *second = i ? &b : &a;
        establish_and_doze("sips");
        uint32_t cseq = renegotiate(first, second, 2)->msg.cseq;
        doze();
        renegotiate(second, first, 3);
        doze();
        assert_int_equal(renegotiate(first, second, 4)->msg.cseq, cseq + 1);
        doze();
        first->cseq--;
        request(first, "INFO", "", 0);
        expect(first, "SIP/2.0 500 CSeq Out Of Order");
        doze();
        hang_up(first, second);
        rig_finish(rig);
    }
}

TEST(what_began_just_before_the_quiet_time_ended_is_finished)
{
    establish("sip", "", "");
    rig_wait(rig, 32900);
    const struct sent *invite = renegotiate(&a, &b, 2);
    rig_wait(rig, 200);
    accept_with(&b, invite, "", 2); /* as if the ACK had been lost */
    expect_in_dialog(&b, "ACK");

    rig_wait(rig, 32800);
    request(&a, "INFO", "", 0);
    rig_wait(rig, 200);
    accept_with(&b, expect_in_dialog(&b, "INFO"), "", 0);
    expect(&a, "SIP/2.0 200");
    doze();
    hang_up(&b, &a);
    rig_finish(rig);
}

TEST(we_refresh_on_time_and_with_the_same_offer)
{
    establish("sip", "", "Require: timer\r\nSession-Expires: 100;refresher=uac\r\n");
    for (millis time = SECONDS(50); time <= SECONDS(100); time += SECONDS(50)) {
        const struct sent *refresh = expect_at(&b, "INVITE", time);
        assert_true(str_equal(refresh->msg.body, sdp_of(&a, 1)));
        assert_str(refresh->msg.first[SIP_H_SESSION_EXPIRES], "100;refresher=uac");
        accept_with(&b, refresh, "Session-Expires: 100;refresher=uac\r\n", 1);
        expect_in_dialog(&b, "ACK");
    }
    rig_expect_nothing(rig, &a.flow);
    rig_finish(rig);
}

TEST(a_refresher_that_falls_silent_loses_the_call)
{
    static const char timer[] = "Supported: timer\r\nSession-Expires: 120;refresher=uac\r\n";
    establish("sip", timer, "");
    rig_wait(rig, SECONDS(60));
    request(&a, "UPDATE", timer, 0);
    expect(&a, "SIP/2.0 200");
    expect_at(&a, "BYE", SECONDS(60 + 120 - 32));
    expect_in_dialog(&b, "BYE");
    rig_finish(rig);
}

TEST(waking_does_not_lengthen_the_longest_duration)
{
    establish_and_doze("sip");
    renegotiate(&a, &b, 2);
    expect_at(&a, "BYE", SECONDS(600));
    expect_in_dialog(&b, "BYE");
    rig_finish(rig);
}

static void transfer_to_c(void)
{
    request(&b, "REFER", "Refer-To: <sip:c@example.com>\r\nRefer-Sub: false\r\n", 0);
    expect(&b, "SIP/2.0 20");
}

TEST(the_floor_and_the_grant_outlast_a_reload)
{
    struct error error;
    establish_and_doze("sips");
    struct config *next =
        rig_load(PLACES "on.request 'to c' { bridge 'c' }\non.refer 'here' { transfer() }", &error);
    struct config *replaced = border_replace_config(rig->border, next, &error);
    if (!replaced)
        fail_msg("%s", error.text);
    config_free(replaced);
    rig->config = next;

    renegotiate(&a, &b, 2);
    const struct call *call = CONTAINER_OF(rig->border->b2bua.calls.next, struct call, node);
    const struct guard *guard = &call->callee->link.guard;
    assert_true(call->floor == SECURITY_SIPS && guard->floor == SECURITY_SIPS);
    assert_true(guard->has_grant && guard->granted == SECURITY_CLEAR);
    assert_false(call->caller->link.guard.has_grant);
    doze();
    scheme = "sip";
    request(&a, "INVITE", "", 3);
    expect(&a, "SIP/2.0 400 A SIPS Dialog Needs A SIPS Contact");
    doze();
    transfer_to_c();
    rig_expect_nothing(rig, &c.flow);
    rig_finish(rig);
}

TEST(it_is_transferred_and_put_away_again)
{
    establish_and_doze("sip");
    transfer_to_c();
    pick_up(&c, "");
    const struct sent *offer = expect_in_dialog(&a, "INVITE");
    assert_non_null(memmem(offer->msg.body.ptr, offer->msg.body.len, c.host, strlen(c.host)));
    accept_with(&a, offer, "", 1);
    expect_in_dialog(&a, "ACK");
    request(&b, "BYE", "", 0);
    rig_wait(rig, QUIET);
    doze();

    /* "a" must go on seeing the origin that "b" began. */
    request(&c, "INVITE", "", 2);
    offer = expect_in_dialog(&a, "INVITE");
    assert_true(str_starts_with(offer->msg.body, STR("v=0\r\no=- 1 3 IN IP4 192.0.2.20\r\n")));
    rig_finish(rig);
}

TEST(replaces_finds_it)
{
    establish_and_doze("sip");
    BUF_LOCAL(replaces, 256);
    BUF_PUT(&replaces, "Replaces: call;from-tag=a;to-tag=", str_skip(a.to, a.to.len - 16), "\r\n");
    a.call_id = STR("another");
    a.to = STR("<sip:b@example.com>");
    request(&a, "INVITE", buf_text(&replaces), 2);
    assert_true(str_starts_with(expect(&b, "INVITE")->msg.first[SIP_H_REPLACES], b.call_id));
    rig_finish(rig);
}

TEST(the_operator_sees_it_as_it_was_and_ends_it)
{
    struct error error;
    establish("sips", "", "");
    json_t *awake = roster_list(rig->border, NULL);
    doze();
    json_t *asleep = roster_list(rig->border, NULL);
    json_object_set_new(json_array_get(json_object_get(awake, "calls"), 0), "duration",
                        json_integer(QUIET / 1000));
    assert_true(json_equal(awake, asleep) && is_dormant());
    assert_int_equal(roster_count(rig->border).answered, 1);
    json_decref(awake);
    json_decref(asleep);

    assert_true(roster_hang_up(rig->border, b.call_id, &error));
    expect_in_dialog(&a, "BYE");
    expect_in_dialog(&b, "BYE");
    rig_finish(rig);
}

static bool copy_row(void *out, const struct sql_value columns[], struct error *error)
{
    (void)error;
    buf_put_str(out, columns[0].text);
    return true;
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void assert_record(void (*end_call)(void), const char *expected)
{
    char folder[] = "/tmp/limen-XXXXXX";
    struct error error;
    bool is_taken;
    BUF_LOCAL(path, 64);
    BUF_LOCAL(found, 256);
    assert_non_null(mkdtemp(folder));
    BUF_PUT(&path, folder, "/limen.db");
    struct store *store = store_open(buf_text(&path), NULL, &is_taken, &error);
    assert_non_null(store);

    establish_and_doze("sips");
    rig->border->router.store = store;
    end_call();
    rig_free(rig);
    store_close(store);
    struct database *database =
        database_open(buf_text(&path), DATABASE_MAIN, DATABASE_READ, &error);
    assert_true(database_query(
        database,
        SQL_PLAIN("SELECT printf('%s %s %s %s %s %d %s', call_id, caller, rule, caller_security,"
                  " callee_security, duration, ended_by) FROM calls"),
        copy_row, &found, &error));
    database_close(database);
    assert_int_equal(nftw(folder, remove_file, 2, FTW_DEPTH | FTW_PHYS), 0);
    assert_str(buf_str(&found), expected);
}

static void callee_hangs_up(void)
{
    hang_up(&b, &a);
}

TEST(its_record_is_whole_also_after_a_shutdown)
{
    assert_record(callee_hangs_up, "call a@a.example to b sips clear 34 callee");
    assert_record(doze, "call a@a.example to b sips clear 68 limen");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(either_side_renegotiates_and_hangs_up),
        cmocka_unit_test(what_began_just_before_the_quiet_time_ended_is_finished),
        cmocka_unit_test(we_refresh_on_time_and_with_the_same_offer),
        cmocka_unit_test(a_refresher_that_falls_silent_loses_the_call),
        cmocka_unit_test(waking_does_not_lengthen_the_longest_duration),
        cmocka_unit_test(the_floor_and_the_grant_outlast_a_reload),
        cmocka_unit_test(it_is_transferred_and_put_away_again),
        cmocka_unit_test(replaces_finds_it),
        cmocka_unit_test(the_operator_sees_it_as_it_was_and_ends_it),
        cmocka_unit_test(its_record_is_whole_also_after_a_shutdown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
