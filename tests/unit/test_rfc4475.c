/* The torture messages of RFC 4475, fed to a border in memory. They are not ours to distribute, so
 * they are read from the folder in $LIMEN_RFC4475, one NAME.dat each. */
#include <dirent.h>
#include <stdlib.h>

#include "rig.h"
#include "sip/frame.h"

enum {
    DROPPED = 0,
    CROSSES = 1,
    PARSES = 2
}; /* any other value is the status of our answer */

static const struct torture {
    const char *name;
    unsigned treatment;
    const char *answer_has; /* or, if it crosses, what leaves */
} tortures[] = {
    /* 3.1.1: valid */
    {"wsinv", 481, "CSeq: 0009"},
    {"intmeth", CROSSES, "!interesting-Method0123456789_*+`.%indeed'~ sip:1_unusual"},
    {"esc01", CROSSES, "INVITE sip:sips%3Auser%40example.com@example.net "},
    {"escnull", 200, "<sip:%00@host5.example.com>;expires=3600\r\nContact: <sip:%00%00@"},
    {"esc02", CROSSES, "RE%47IST%45R sip:"},
    {"lwsdisp", CROSSES, "From: caller <sip:caller@example.com>"},
    {"longreq", CROSSES, "INVITE sip:user@"},
    {"dblreq", 200, "Contact: <sip:j.user@host.example.com>"},
    {"semiuri", CROSSES, "OPTIONS sip:user;par=u%40example.net@"},
    {"transports", CROSSES, "OPTIONS sip:user@"},
    {"mpart01", CROSSES, "Content-Length: 553"},
    {"unreason", PARSES, NULL},
    {"noreason", PARSES, NULL},

    /* 3.1.2: invalid */
    {"badinv01", 400, "Malformed Via"},
    {"clerr", 400, "Shorter Than Content-Length"},
    {"ncl", 400, "Malformed Content-Length"},
    {"scalar02", 400, "Malformed CSeq"},
    {"scalarlg", DROPPED, NULL},
    {"quotbal", 400, "Malformed To"},
    {"ltgtruri", 400, "Malformed Request-URI"},
    {"lwsruri", 400, "Malformed Request Line"},
    {"lwsstart", 400, "Malformed Request Line"},
    {"trws", 400, "Malformed Request Line"},
    {"escruri", 400, "Must Not Have Headers"},
    {"baddate", CROSSES, "INVITE"}, /* we do not use Date */
    {"regbadct", 400, "Malformed Contact"},
    {"badaspec", 400, "Malformed To"},
    {"baddn", 400, "Malformed From"},
    {"badvers", 505, "Version"},
    {"mismatch01", 400, "Wrong Method In CSeq"},
    {"mismatch02", 501, "Wrong Method In CSeq"},
    {"bigcode", DROPPED, NULL},

    /* 3.2 to 3.4 */
    {"badbranch", CROSSES, "OPTIONS"}, /* matched as in RFC 2543 */
    {"insuf", 400, "Missing From"},
    {"unkscm", 416, "Scheme"},
    {"novelsc", 416, "Scheme"},
    {"unksm2", 400, "To Must Be A SIP URI"},
    {"bext01", 420, "Unsupported: nothingSupportsThis, nothingSupportsThisEither\r\n"},
    {"invut", CROSSES, "Content-Type: application/unknownformat"}, /* the far end judges bodies */
    {"regaut01", 200, "Date:"},                                    /* after our own challenge */
    {"multi01", 400, "More Than One"},
    {"mcl01", 400, "More Than One Content-Length"},
    {"bcast", PARSES, NULL},
    {"zeromf", 483, "Hops"},
    {"cparam01", 200, "<sip:+19725552222@gw1.example.net>;unknownparam;"},
    {"cparam02", 200, "<sip:+19725552222@gw1.example.net;unknownparam>;"},
    {"regescrt", 200, "<sip:user@example.com?Route=%3Csip:sip.example.com%3E>"},
    {"sdp01", 406, "application/sdp"},
    {"inv2543", CROSSES, "Max-Forwards: 70"},
};

static const char *folder(void)
{
    const char *path = getenv("LIMEN_RFC4475");
    DIR *directory = path ? opendir(path) : NULL;
    if (!directory) {
        print_message("The messages of RFC 4475 are absent (LIMEN_RFC4475=%s)\n", path ? path : "");
        skip();
        abort();
    }
    closedir(directory);
    return path;
}

static struct str read_message(struct arena *arena, const char *name)
{
    struct error error;
    struct str text;
    BUF_LOCAL(path, PATH_MAX);
    BUF_PUT(&path, folder(), "/", name, ".dat");
    char *contents = file_read(buf_text(&path), &text.len, &error);
    if (!contents)
        fail_msg("%s", error.text);
    text.ptr = contents;
    text.ptr = arena_copy(arena, text);
    free(contents);
    return text;
}

/* Makes the sender a user, and sends the REGISTER again with their credentials. */
static void prove(struct rig *rig, struct str message, const struct sip_msg *challenge)
{
    struct account account = {0};
    assert_true(aor_make(challenge->to.uri.user, challenge->to.uri.host, &account.aor));
    assert_true(account_set_password(&account, STR("secret")));
    assert_true(users_put(&rig->border->users, &account));

    struct sip_digest digest;
    struct digest_hash response;
    assert_true(sip_digest_parse(sip_header_value(challenge, STR("WWW-Authenticate")), &digest));
    digest.uri = STR("sip:example.com");
    digest.qop = STR_NONE;
    assert_true(digester_response(rig->border->authenticator.digester, &account.secrets[DIGEST_MD5],
                                  STR("REGISTER"), &digest, &response));

    BUF_LOCAL(proved, 4096);
    struct str start_line = sip_line_next(&message);
    BUF_PUT(&proved, start_line, "\r\nAuthorization: Digest username=\"", challenge->to.uri.user,
            "\", realm=\"example.com\", uri=\"sip:example.com\", nonce=\"", digest.nonce,
            "\", response=\"", response.text, "\"\r\n", message);
    rig_receive_bytes(rig, &rig->a, buf_str(&proved));
}

static void check(const struct torture *torture, struct rig *rig, struct str message)
{
    rig_receive_bytes(rig, &rig->a, message);
    const struct sent *sent = rig_next(rig, torture->treatment == CROSSES ? &rig->b : &rig->a);
    if (torture->treatment == 200) {
        assert_for(torture->name, sent && sent->msg.status == 401);
        prove(rig, message, &sent->msg);
        sent = rig_next(rig, &rig->a);
    }
    rig_expect_nothing(rig, &rig->b);

    if (!torture->answer_has) {
        struct sip_msg msg;
        bool parses = sip_parse(arena_copy(&rig->arena, message), message.len, &msg);
        assert_for(torture->name, !sent && parses == (torture->treatment == PARSES));
        return;
    }
    assert_for(torture->name, sent);
    const struct sip_msg *msg = &sent->msg;
    if ((torture->treatment != CROSSES && msg->status != torture->treatment) ||
        !memmem(msg->text.ptr, msg->text.len, torture->answer_has, strlen(torture->answer_has)))
        fail_msg("%s drew:\n%.*s", torture->name, STR_ARG(msg->text));
}

TEST(each_message_gets_its_treatment)
{
    folder();
    for (size_t i = 0; i < COUNT_OF(tortures); i++) {
        struct rig *rig = rig_new(RIG_SITE("udp") RIG_A_TO_B);
        check(&tortures[i], rig, read_message(&rig->arena, tortures[i].name));
        rig_finish(rig);
    }
}

TEST(no_message_is_left_out)
{
    size_t count = 0;
    DIR *directory = opendir(folder());
    assert_non_null(directory);
    for (const struct dirent *entry; (entry = readdir(directory));)
        count += strstr(entry->d_name, ".dat") != NULL;
    closedir(directory);
    assert_int_equal(count, COUNT_OF(tortures));
}

TEST(on_a_stream_a_bad_length_closes_it_and_a_long_one_waits)
{
    static const struct {
        const char *name;
        enum sip_frame_kind kind;
    } rows[] = {{"ncl", SIP_FRAME_BROKEN},
                {"mcl01", SIP_FRAME_BROKEN},
                {"clerr", SIP_FRAME_INCOMPLETE},
                {"wsinv", SIP_FRAME_MESSAGE}};
    struct arena arena = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct str text = read_message(&arena, rows[i].name);
        struct sip_framer framer = {0};
        assert_for(
            rows[i].name,
            sip_frame_next(&framer, arena_copy(&arena, text), text.len, SIP_MAX_MESSAGE).kind ==
                rows[i].kind);
    }
    arena_clear(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_message_gets_its_treatment),
        cmocka_unit_test(no_message_is_left_out),
        cmocka_unit_test(on_a_stream_a_bad_length_closes_it_and_a_long_one_waits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
