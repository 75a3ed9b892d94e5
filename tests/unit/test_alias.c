/* The SSRCs under which a restored call is sealed. */
#include "media/alias.h"
#include "support.h"

#define PACKET(kind, ...) \
    packet_of(kind, (const uint32_t[]){__VA_ARGS__}, COUNT_OF(((const uint32_t[]){__VA_ARGS__})))
#define RTP(ssrc) PACKET(PACKET_RTP, 0x80000001, ALICE, ssrc, ALICE)
#define RTCP(...) PACKET(PACKET_RTCP, __VA_ARGS__)

/* RFC 3550 section 6.4: the length is in words, less this one. */
#define HEAD(type, count, length) (0x80000000U | (count) << 24 | (type) << 16 | (length))

enum {
    ALICE = 0x0a11ce00,
    BOB = 0x00000b0b,
    PARTY = 0x12345678,
    SR = 200,
    RR = 201,
    SDES = 202,
    BYE = 203,
    APP = 204,
    RTPFB = 205,
    PSFB = 206,
};

static struct packet packet_of(enum packet_kind kind, const uint32_t words[], size_t count)
{
    struct packet packet = {.kind = kind, .length = count * sizeof *words};
    for (size_t i = 0; i < count; i++)
        packet_set_word(&packet, i * sizeof *words, words[i]);
    return packet;
}

static uint32_t alias_of(struct aliases *aliases, uint32_t ssrc)
{
    struct packet packet = RTP(ssrc);
    assert_true(alias_senders(aliases, &packet));
    return packet_ssrc(&packet);
}

/* Both compare what lies beyond the length too. */
static void assert_goes_as(struct aliases *aliases, struct packet packet, struct packet wanted)
{
    assert_true(alias_senders(aliases, &packet));
    assert_memory_equal(packet.bytes, wanted.bytes, sizeof packet.bytes);
}

static void assert_returns_as(struct aliases *aliases, struct packet packet, struct packet wanted)
{
    alias_subjects(aliases, &packet);
    assert_memory_equal(packet.bytes, wanted.bytes, sizeof packet.bytes);
}

TEST(a_sender_keeps_its_alias_for_one_life)
{
    struct aliases aliases = {0};
    uint32_t alice = alias_of(&aliases, ALICE);
    assert_int_not_equal(alice, ALICE);
    assert_int_not_equal(alias_of(&aliases, 0), 0);
    assert_goes_as(&aliases, RTP(ALICE), RTP(alice));
    aliases_clear(&aliases);
    assert_int_not_equal(alias_of(&aliases, ALICE), alice);
    aliases_clear(&aliases);
}

TEST(one_alias_tells_nothing_of_the_next)
{
    struct aliases aliases = {0};
    uint32_t alice = alias_of(&aliases, ALICE);
    uint32_t bob = alias_of(&aliases, BOB);
    assert_int_not_equal(alice ^ ALICE, bob ^ BOB);
    assert_int_not_equal(alice - ALICE, bob - BOB);
    aliases_clear(&aliases);
}

TEST(a_sender_too_many_is_dropped)
{
    struct aliases aliases = {0};
    uint32_t first = alias_of(&aliases, 0);
    for (uint32_t ssrc = 1; ssrc < MOST_ALIASES; ssrc++)
        (void)alias_of(&aliases, ssrc);
    struct packet packet = RTP(ALICE);
    assert_false(alias_senders(&aliases, &packet));
    assert_int_equal(alias_of(&aliases, 0), first);
    aliases_clear(&aliases);
}

#define COMPOUND(ssrc)                                                                  \
    RTCP(HEAD(RR, 1, 7), ssrc, PARTY, ALICE, 0, 0, 0, 0, HEAD(SDES, 1, 2), ssrc, ALICE, \
         HEAD(APP, 0, 1), BOB, HEAD(BYE, 1, 1), ssrc)

TEST(each_part_of_a_compound_is_from_the_alias)
{
    struct aliases aliases = {0};
    uint32_t alice = alias_of(&aliases, ALICE);
    assert_goes_as(&aliases, COMPOUND(ALICE), COMPOUND(alice));
    assert_int_equal(aliases.count, 1);
    aliases_clear(&aliases);
}

/* Each word that is no SSRC looks like an alias. */
#define BLOCK(ssrc) ssrc, alice, alice, alice, alice, alice
#define REPORTS(one, other)                                                                   \
    RTCP(HEAD(SR, 2, 18), PARTY, alice, alice, alice, alice, alice, BLOCK(one), BLOCK(other), \
         HEAD(RR, 2, 19), PARTY, BLOCK(PARTY), BLOCK(one), BLOCK(alice))
#define FEEDBACK(ssrc)                                                                            \
    RTCP(HEAD(RTPFB, 1, 3), PARTY, ssrc, alice, HEAD(PSFB, 1, 2), PARTY, ssrc, HEAD(PSFB, 4, 4),  \
         PARTY, 0, ssrc, alice, HEAD(RTPFB, 3, 4), PARTY, 0, ssrc, alice, HEAD(APP, 1, 2), PARTY, \
         alice)

TEST(reports_and_feedback_return_about_the_senders_own_ssrc)
{
    struct aliases aliases = {0};
    uint32_t alice = alias_of(&aliases, ALICE);
    uint32_t bob = alias_of(&aliases, BOB);
    assert_returns_as(&aliases, REPORTS(alice, bob), REPORTS(ALICE, BOB));
    assert_returns_as(&aliases, FEEDBACK(alice), FEEDBACK(ALICE));
    assert_returns_as(&aliases, RTP(alice), RTP(alice));
    aliases_clear(&aliases);
}

static struct packet cut(struct packet packet, size_t length)
{
    packet.length = length;
    return packet;
}

TEST(a_wrong_count_or_length_reaches_nothing_beyond_its_part)
{
    struct aliases aliases = {0};
    uint32_t alice = alias_of(&aliases, ALICE);
    struct packet overcounted = RTCP(HEAD(RR, 31, 1), PARTY, HEAD(APP, 0, 6), BLOCK(alice));
    assert_returns_as(&aliases, overcounted, overcounted);

    struct packet overlong = RTCP(HEAD(RR, 1, 0xffff), PARTY, BLOCK(alice));
    for (size_t length = RTCP_HEADER_SIZE; length < RTCP_HEADER_SIZE + sizeof alice; length++)
        assert_returns_as(&aliases, cut(overlong, length), overlong);
    assert_goes_as(&aliases, cut(RTCP(HEAD(RR, 0, 1), ALICE, HEAD(BYE, 1, 1), ALICE), 15),
                   RTCP(HEAD(RR, 0, 1), alice, HEAD(BYE, 1, 1), ALICE));

    /* libsrtp takes the second word for the SSRC, whatever the first says. */
    assert_goes_as(&aliases, RTCP(HEAD(RR, 0, 0), ALICE), RTCP(HEAD(RR, 0, 0), alice));
    aliases_clear(&aliases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sender_keeps_its_alias_for_one_life),
        cmocka_unit_test(one_alias_tells_nothing_of_the_next),
        cmocka_unit_test(a_sender_too_many_is_dropped),
        cmocka_unit_test(each_part_of_a_compound_is_from_the_alias),
        cmocka_unit_test(reports_and_feedback_return_about_the_senders_own_ssrc),
        cmocka_unit_test(a_wrong_count_or_length_reaches_nothing_beyond_its_part),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
