/* Session descriptions: their syntax, the choice of codecs, and keys. */
#include "sdp/codecs.h"
#include "sdp/sdes.h"
#include "sdp/secrecy.h"
#include "support.h"

#define HEAD "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
#define AUDIO "m=audio 4000 RTP/AVP 0\r\n"
#define KEY "inline:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd"
#define CRYPTO "a=crypto:1 AES_CM_128_HMAC_SHA1_80 " KEY

static struct sdp parsed(const char *text)
{
    struct sdp sdp;
    assert_for(text, !sdp_parse(str_from(text), &sdp));
    return sdp;
}

static void assert_addr(const struct addr *addr, const char *expected)
{
    BUF_LOCAL(text, ADDR_TEXT_SIZE);
    addr_put(&text, addr);
    assert_str(buf_str(&text), expected);
}

TEST(a_stream_starts_from_what_the_session_says)
{
    struct sdp sdp = parsed(HEAD "a=sendonly\r\n" AUDIO "m=video 5000/2 RTP/AVPF 96 97\r\n"
                                 "c=IN IP6 2001:db8::1\r\na=inactive\r\na=rtcp-mux\r\n"
                                 "a=rtcp:53 IN IP4 192.0.2.9\r\nm=image 0 udptl t38\r\n");
    assert_int_equal(sdp.count, 3);
    assert_int_equal(sdp_live_streams(&sdp), 3);
    assert_addr(&sdp.streams[0].rtp, "192.0.2.1:4000");
    assert_addr(&sdp.streams[0].rtcp, "192.0.2.1:4001");
    assert_addr(&sdp.streams[1].rtp, "[2001:db8::1]:5000");
    assert_addr(&sdp.streams[1].rtcp, "192.0.2.9:53");
    assert_str(sdp.streams[1].formats, "96 97");
    assert_int_equal(sdp.streams[0].direction, DIRECTION_SENDS);
    assert_int_equal(sdp.streams[1].direction, DIRECTION_NONE);
    assert_true(sdp.streams[1].is_muxed && !sdp.streams[2].is_muxed);
    assert_int_equal(sdp.streams[2].carriage, CARRIAGE_DATAGRAMS);
}

TEST(what_phones_get_wrong_is_forgiven)
{
    struct sdp sdp = parsed("v=0\no=- 1 1 IN IP4 pbx\n\nm=audio  4000 RTP/AVP 0 \nc=IN IP4 pbx");
    assert_str(sdp.streams[0].host, "pbx");
    assert_int_equal(sdp.streams[0].rtp.family, 0);
    assert_null(sdp_parse(STR(HEAD AUDIO "\0"), &sdp));
    assert_int_equal(parsed(HEAD "m=video 0 RTP/AVP\r\n").count, 1);
    assert_int_equal(parsed(HEAD).count, 0);
    assert_int_equal(parsed(HEAD AUDIO "c=IN IP4 0.0.0.0\r\n").streams[0].direction,
                     DIRECTION_SENDS);
}

TEST(each_fault_has_its_words)
{
    static const char *const rows[][2] = {
        {"", "v=0"},
        {"v=0\r\ns=-\r\n", "No o="},
        {"v=0\r\no=- 1 1\r\n", "Incomplete o="},
        {"v=0\r\no=- 1 1 IN IP4 h\r\n" AUDIO, "Without c="},
        {HEAD "m=audio 65536 RTP/AVP 0\r\n", "Port"},
        {HEAD "m=audio -1 RTP/AVP 0\r\n", "Port"},
        {HEAD "m=audio 4000 RTP/AVP\r\n", "Incomplete m="},
        {HEAD "m=audio 4000 RTP/AVP PCMU\r\n", "Payload Type"},
        {HEAD AUDIO "c=IN IP4 192.0.2.256\r\n", "Bad c="},
        {HEAD AUDIO "a=rtcp:x\r\n", "a=rtcp"},
        {HEAD AUDIO "a=x\rc=IN IP4 192.0.2.2\r\n", "Control"},
        {HEAD AUDIO "=\r\n", "Type"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct sdp sdp;
        const char *fault = sdp_parse(str_from(rows[i][0]), &sdp);
        assert_for(rows[i][0], fault && strstr(fault, rows[i][1]) && sdp.count == 0);
    }
}

TEST(protection_is_by_profile_and_attributes)
{
    static const struct {
        const char *text;
        enum protection protection;
    } rows[] = {
        {HEAD AUDIO, PROTECTION_NONE},
        {HEAD CRYPTO "\r\n" AUDIO, PROTECTION_NONE},
        {HEAD AUDIO CRYPTO, PROTECTION_SDES_IF_ABLE},
        {HEAD "m=audio 2 RTP/SAVPF 0\r\n" CRYPTO, PROTECTION_SDES},
        {HEAD "a=fingerprint:x\r\nm=audio 2 RTP/SAVP 0\r\n" CRYPTO, PROTECTION_SDES},
        {HEAD "a=fingerprint:x\r\nm=audio 2 RTP/SAVP 0", PROTECTION_END_TO_END},
        {HEAD "m=image 2 UDP/TLS/UDPTL t38", PROTECTION_END_TO_END},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        assert_for(rows[i].text, parsed(rows[i].text).streams[0].protection == rows[i].protection);
}

TEST(secrecy_falls_when_a_clear_stream_takes_a_secure_ones_place)
{
    struct sdp sdp = parsed(HEAD "m=audio 0 RTP/SAVP 0\r\nm=image 2 udptl t38\r\n");
    struct secrecy fax = secrecy_of(&sdp, STR_NONE);
    assert_true(secrecy_falls(&fax, 1) && secrecy_falls(&fax, 2) && !secrecy_falls(&fax, 0));
}

TEST(codecs_are_filtered_and_ordered)
{
    static const char *const rows[][2] = {
        {"pcma pcmu", "8 0 101"},
        {"vp8 *", "96 0 8 18 97 101"},
        {"!g729 !vp8", "0 8 101"},
        {"pcm? !pcmu !telephone-event", "8"},
        {"opus", NULL},
        {"telephone-event", NULL},
    };
    struct sdp sdp = parsed(HEAD "m=audio 2 RTP/AVP 0 8 18 96 97 101 0\r\na=rtpmap:96 VP8/90000\r\n"
                                 "a=rtcp-fb:96 nack\r\na=rtpmap:97 rtx/90000\r\n"
                                 "a=fmtp:97 apt=96\r\na=rtpmap:101 telephone-event/8000\r\n"
                                 "m=image 4 udptl t38\r\n");
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        BUF_LOCAL(out, 1024);
        codecs_put_chosen(&out, &sdp, str_from(rows[i][0]));
        const char *text = buf_text(&out);
        struct sdp chosen = parsed(text);
        assert_for(rows[i][0], sdp_live_streams(&chosen) == (rows[i][1] ? 3 : 2));
        if (!rows[i][1])
            continue;
        assert_str(chosen.streams[0].formats, rows[i][1]);
        assert_for(rows[i][0], !strstr(text, ":96 ") == !strstr(rows[i][1], "96"));
    }
}

TEST(a_key_is_read_and_written)
{
    struct sdes key;
    struct str lines = STR("a=crypto:9 NULL_HMAC_SHA1_80 " KEY "\r\n" CRYPTO "|2^20|258:4 WSH=64");
    assert_true(sdes_next(&lines, &key));
    assert_true(key.tag == 1 && key.key[29] == 29 && key.mki == 258 && key.mki_size == 4);

    BUF_LOCAL(out, 256);
    sdes_put_line(&out, &key);
    assert_str(buf_str(&out), CRYPTO "\r\n");
    assert_false(sdes_next(&lines, &key));
}

TEST(a_key_that_cannot_be_used_is_still_a_secret)
{
    static const char *const rows[] = {
        CRYPTO "AAAA",
        CRYPTO ";" KEY,
        CRYPTO "|1:0",
        CRYPTO "|1:129",
        CRYPTO " UNENCRYPTED_SRTP",
        CRYPTO " UNAUTHENTICATED_SRTP",
        CRYPTO " KDR=1",
        "a=crypto:1 AEAD_AES_256_GCM " KEY,
        "a=crypto:x AES_CM_128_HMAC_SHA1_80 " KEY,
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:!AECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd",
        "a=acap:1 crypto:1 AES_CM_128_HMAC_SHA1_80 " KEY,
        "k=clear:secret",
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct sdes key;
        struct str lines = str_from(rows[i]);
        assert_for(rows[i], sdes_appears_in(lines) && !sdes_next(&lines, &key));
    }
    assert_false(sdes_appears_in(STR(HEAD "k=prompt\r\n" AUDIO)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stream_starts_from_what_the_session_says),
        cmocka_unit_test(what_phones_get_wrong_is_forgiven),
        cmocka_unit_test(each_fault_has_its_words),
        cmocka_unit_test(protection_is_by_profile_and_attributes),
        cmocka_unit_test(secrecy_falls_when_a_clear_stream_takes_a_secure_ones_place),
        cmocka_unit_test(codecs_are_filtered_and_ordered),
        cmocka_unit_test(a_key_is_read_and_written),
        cmocka_unit_test(a_key_that_cannot_be_used_is_still_a_secret),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
