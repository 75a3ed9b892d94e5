#include <stdlib.h>

#include "sip/aor.h"
#include "sip/digest.h"
#include "sip/frame.h"
#include "sip/param.h"
#include "support.h"

#define HEAD                                                                            \
    "OPTIONS sip:example.com SIP/2.0\r\nVia: SIP/2.0/TCP a.example;branch=z9hG4bK1\r\n" \
    "From: <sip:a@a.example>;tag=1\r\nTo: <sip:example.com>\r\nCall-ID: x\r\nCSeq: 1 OPTIONS\r\n"

static struct sip_uri uri_of(const char *text)
{
    struct sip_uri uri;
    assert_for(text, sip_uri_parse(str_from(text), &uri));
    return uri;
}

TEST(the_parts_of_a_uri)
{
    struct sip_uri uri = uri_of("SIPS:a;b?c:pw@[2001:db8::1]:5071;lr;%74ransport=TCP?x=1&y=");
    assert_int_equal(uri.scheme, SIP_SCHEME_SIPS);
    assert_str(uri.user, "a;b?c");
    assert_str(uri.password, "pw");
    assert_str(uri.host, "[2001:db8::1]");
    assert_int_equal(uri.port, 5071);
    assert_str(sip_uri_param(&uri, STR("LR")), "");
    assert_str(sip_uri_param(&uri, STR("transport")), "TCP");
    assert_null(sip_uri_param(&uri, STR("x")).ptr);
    assert_str(uri.headers, "x=1&y=");

    enum transport transport;
    assert_true(sip_uri_transport(&uri, &transport) && transport == TRANSPORT_TLS);
    uri = uri_of("sip:a.example;transport=sctp");
    assert_false(sip_uri_transport(&uri, &transport));
    assert_str(uri_of("tel:+1-555;ext=2").user, "+1-555");
    assert_str(uri_of("sip:*21#@a.example").user, "*21#");
}

TEST(malformed_uris)
{
    static const char *const texts[] = {
        "",           "sip:",         "sip",       "sip:@a",        "sip:a@",
        "sip:a b@c",  "sip:a@b:",     "sip:a@b:0", "sip:a@b:65536", "sip:a@[::g]",
        "sip:a@[::1", "sip:a%4@b",    "sip:a@b;",  "sip:a@b;=1",    "sip:a@b?",
        "sip:a@b@c",  "sip:a@b/path", "1sip:a@b",  "tel:",          "sip:a@[10.0.0.1]",
    };
    struct sip_uri uri;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_for(texts[i], !sip_uri_parse(str_from(texts[i]), &uri));
}

TEST(comparing_uris)
{
    static const struct {
        const char *a, *b;
        bool same;
    } rows[] = {
        {"sip:%62ob@Host.example;Transport=TCP", "sip:bob@host.example;transport=tcp", true},
        {"sip:bob@h;x=1", "sip:bob@h;y=2", true},
        {"sip:h?a=1&b=2", "sip:h?b=2&a=1", true},
        {"sip:bob@[::1]", "sips:bob@[0:0::1]", true},
        {"sip:Bob@h", "sip:bob@h", false},
        {"sip:bob@h", "sip:bob@h:5060", false},
        {"sip:bob@h", "sip:bob@h;transport=udp", false},
        {"sip:bob@h;x=1", "sip:bob@h;x=2", false},
        {"sip:bob@h", "sip:bob@h?a=1", false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct sip_uri a = uri_of(rows[i].a);
        struct sip_uri b = uri_of(rows[i].b);
        assert_for(rows[i].b, sip_uri_same_resource(&a, &b) == rows[i].same);
        assert_for(rows[i].b, sip_uri_same_resource(&b, &a) == rows[i].same);
    }
}

TEST(long_lists_of_parameters_are_compared_as_text)
{
    BUF_LOCAL(one, 60000);
    BUF_LOCAL(other, 60000);
    for (size_t i = 0; i < 20000; i++) {
        buf_put_text(&one, i ? ";a" : "sip:h");
        buf_put_text(&other, i ? ";b" : "sip:h");
    }
    struct sip_uri a = uri_of(buf_text(&one));
    struct sip_uri b = uri_of(buf_text(&other));
    assert_true(sip_uri_same_resource(&a, &a));
    assert_false(sip_uri_same_resource(&a, &b));
}

TEST(addresses)
{
    struct sip_address address;
    assert_true(
        sip_address_parse(STR("\"a \\\" <b>\" <sip:a@h;tag=no> ; TAG = yes;q=\";\""), &address));
    assert_str(address.display, "\"a \\\" <b>\"");
    assert_str(address.tag, "yes");
    assert_str(sip_param_find(address.params, STR("q")), "\";\"");

    assert_true(sip_address_parse(STR("sip:a@h;transport=tcp"), &address));
    assert_null(address.uri.params.ptr);
    assert_false(sip_address_parse(STR("<sip:a@h> junk"), &address));
    assert_false(sip_address_parse(STR("Name sip:a@h"), &address));
}

TEST(lists_run_over_lines_and_respect_quotes)
{
    char text[] = HEAD "m: \"x,y\" <sip:a,b@h>,\r\n <sip:c@h>\r\nX: 1\r\nCONTACT:<sip:d@h>\r\n\r\n";
    struct sip_msg msg;
    assert_true(sip_parse(text, sizeof text - 1, &msg));
    BUF_LOCAL(items, 100);
    sip_put_items(&items, &msg, SIP_H_CONTACT);
    assert_str(buf_str(&items), "\"x,y\" <sip:a,b@h>, <sip:c@h>, <sip:d@h>");
    assert_str(sip_header_value(&msg, STR("x")), "1");
}

TEST(an_aor_has_one_spelling)
{
    struct aor aor;
    assert_true(aor_make(STR("%62ob"), STR("Example.COM."), &aor));
    assert_string_equal(aor.text, "bob@example.com");
    assert_true(aor_make(STR("a%00%40%25"), STR("h"), &aor));
    assert_string_equal(aor.text, "a%00%40%25@h");
    assert_false(aor_make(STR_NONE, STR("h"), &aor));
}

TEST(digest_fields)
{
    struct sip_digest digest;
    assert_true(sip_digest_parse(
        STR("digest realm = \"a, b\",nonce=\"n\",, algorithm=sha-512-256, other=1"), &digest));
    assert_str(digest.realm, "a, b");
    assert_int_equal(digest.algorithm, DIGEST_SHA_512_256);
    assert_false(sip_digest_parse(STR("Digest realm=a, nonce=\"n\"n\""), &digest));
    assert_false(sip_digest_parse(STR("Digest realm=a, nonce=n\\"), &digest));
    assert_false(sip_digest_parse(STR("Basic realm=\"a\", nonce=\"n\""), &digest));
    assert_false(
        sip_digest_parse(STR("Digest realm=\"a\", nonce=\"n\", algorithm=SHA-1"), &digest));
}

TEST(a_stream_is_framed_alike_wherever_it_is_cut)
{
    const struct str message = STR(HEAD "l:\r\n 6\r\n\r\n\r\n\r\nab");
    for (size_t cut = 1; cut < message.len; cut++) {
        char data[512];
        struct sip_framer framer = {0};
        memcpy(data, message.ptr, message.len);
        data[message.len] = 'O';
        assert_int_equal(sip_frame_next(&framer, data, cut, SIP_MAX_MESSAGE).kind,
                         SIP_FRAME_INCOMPLETE);
        struct sip_frame frame = sip_frame_next(&framer, data, message.len + 1, SIP_MAX_MESSAGE);
        assert_int_equal(frame.kind, SIP_FRAME_MESSAGE);
        assert_int_equal(frame.length, message.len);
    }
}

TEST(a_stream_needs_content_length)
{
    char data[] = HEAD "\r\n";
    struct sip_frame frame =
        sip_frame_next(&(struct sip_framer){0}, data, sizeof data - 1, SIP_MAX_MESSAGE);
    assert_int_equal(frame.kind, SIP_FRAME_BROKEN);
    assert_string_equal(frame.fault.reason, "Missing Content-Length Header");
}

/* Under ASan this finds any read past the end. */
TEST(no_beginning_of_a_message_is_a_message)
{
    const struct str whole = STR(HEAD "Contact: \"a\\\"\" <sip:%61@[::1]:5;x=y>\r\nl: 2\r\n\r\nab");
    for (size_t length = 1; length <= whole.len; length++) {
        struct sip_msg msg;
        char *data = memcpy(malloc(length), whole.ptr, length);
        assert_int_equal(sip_parse(data, length, &msg), length == whole.len);
        free(data);
    }
}

TEST(a_copy_owns_all_its_text)
{
    char data[] =
        "INVITE sip:a:pw@example.com;lr SIP/2.0\r\nVia: SIP/2.0/TCP a.example;branch=1\r\n"
        "From: A <sip:a:pw@a.example;x?y=z>;tag=1\r\nt: B <sip:b:pw@b.example;x?y=z>;tag=2\r\n"
        "Call-ID: x\r\nCSeq: 1 INVITE\r\nSubject:\r\n\r\nbody";
    struct sip_msg msg;
    assert_true(sip_parse(data, strlen(data), &msg));
    struct sip_msg *copy = sip_msg_copy(&msg);
    assert_non_null(copy);
    memset(data, 0, sizeof data);

    uintptr_t words[sizeof *copy / sizeof(uintptr_t)];
    memcpy(words, copy, sizeof words);
    for (size_t i = 0; i < COUNT_OF(words); i++)
        assert_true(words[i] - (uintptr_t)data >= sizeof data);
    assert_str(copy->to.tag, "2");
    assert_str(copy->body, "body");
    free(copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_parts_of_a_uri),
        cmocka_unit_test(malformed_uris),
        cmocka_unit_test(comparing_uris),
        cmocka_unit_test(long_lists_of_parameters_are_compared_as_text),
        cmocka_unit_test(addresses),
        cmocka_unit_test(lists_run_over_lines_and_respect_quotes),
        cmocka_unit_test(an_aor_has_one_spelling),
        cmocka_unit_test(digest_fields),
        cmocka_unit_test(a_stream_is_framed_alike_wherever_it_is_cut),
        cmocka_unit_test(a_stream_needs_content_length),
        cmocka_unit_test(no_beginning_of_a_message_is_a_message),
        cmocka_unit_test(a_copy_owns_all_its_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
