/* The relay's pure parts: whom a latch hears, and what is counted of a stream. */
#include "media/latch.h"
#include "media/reception.h"
#include "support.h"

#define AT(host, port) (&(struct addr){{192, 0, 2, host}, port, AF_INET})
#define NOWHERE (&(struct addr){0})
#define DECLARED AT(1, 4000)
#define SIGNALLER AT(2, 5060)

static bool arrives(struct latch *latch, const struct addr *source)
{
    bool is_heard = latch_hears(latch, source);
    if (is_heard)
        latch_take(latch, source);
    return is_heard;
}

static struct latch latch_for(const struct addr *declared)
{
    struct latch latch = {0};
    assert_false(arrives(&latch, DECLARED));
    latch_reset(&latch, declared, SIGNALLER, false);
    assert_true(addr_equal(&latch.destination, declared));
    return latch;
}

TEST(a_latch_takes_one_source_on_the_partys_hosts)
{
    for (uint8_t host = 1; host <= 2; host++) {
        struct latch latch = latch_for(DECLARED);
        assert_false(arrives(&latch, AT(3, 4000)));
        assert_true(arrives(&latch, AT(host, 7)) && addr_equal(&latch.destination, AT(host, 7)));
        assert_false(arrives(&latch, AT(1, 8)) || arrives(&latch, AT(2, 8)));
        assert_true(arrives(&latch, DECLARED) && addr_equal(&latch.destination, DECLARED));
        assert_false(arrives(&latch, AT(host, 7)));
    }
}

TEST(a_reset_opens_it_until_a_new_source_comes_or_the_old_one_stays)
{
    for (unsigned stragglers = 10; stragglers <= 100; stragglers += 90) {
        struct latch latch = latch_for(NOWHERE);
        assert_true(arrives(&latch, AT(2, 7)));
        latch_reset(&latch, NOWHERE, SIGNALLER, false);
        assert_true(addr_equal(&latch.destination, AT(2, 7)));
        for (unsigned i = 0; i < stragglers; i++)
            assert_true(arrives(&latch, AT(2, 7)));
        assert_int_equal(arrives(&latch, AT(2, 8)), stragglers == 10);
        assert_int_equal(arrives(&latch, AT(2, 7)), stragglers != 10);
    }
}

TEST(a_straggler_does_not_undo_a_move)
{
    struct latch latch = latch_for(DECLARED);
    assert_true(arrives(&latch, DECLARED));
    latch_reset(&latch, AT(1, 6000), SIGNALLER, false);
    assert_true(arrives(&latch, DECLARED) && addr_equal(&latch.destination, AT(1, 6000)));
    latch_reset(&latch, AT(4, 6000), SIGNALLER, false);
    assert_false(arrives(&latch, DECLARED));
}

TEST(a_fork_that_has_lost_the_latch_is_not_heard)
{
    struct latch latch = latch_for(DECLARED);
    assert_true(arrives(&latch, DECLARED));
    latch_change_party(&latch);
    for (int i = 0; i < 2; i++) {
        latch_reset(&latch, AT(1, 6000), SIGNALLER, false);
        assert_false(arrives(&latch, DECLARED));
    }
    latch_reset(&latch, DECLARED, SIGNALLER, false);
    assert_true(arrives(&latch, DECLARED));
}

TEST(a_strict_latch_hears_the_declared_address_alone)
{
    struct latch latch = latch_for(DECLARED);
    assert_true(arrives(&latch, AT(1, 7)));
    latch_reset(&latch, DECLARED, SIGNALLER, true);
    assert_false(arrives(&latch, AT(1, 7)) || arrives(&latch, SIGNALLER));
    assert_true(arrives(&latch, DECLARED));
}

static void receive(struct reception *reception, uint32_t ssrc, uint16_t sequence,
                    uint32_t timestamp, int64_t arrived)
{
    struct packet packet = {.kind = PACKET_RTP, .length = RTP_HEADER_SIZE, .arrived = arrived};
    const uint32_t words[] = {0x80000000 | sequence, timestamp, ssrc};
    for (size_t i = 0; i < RTP_HEADER_SIZE; i++)
        packet.bytes[i] = (uint8_t)(words[i / 4] >> (24 - i % 4 * 8));
    reception_count(reception, &packet, arrived ? 8000 : 0);
}

TEST(loss_is_what_never_came)
{
    static const struct {
        const char *name;
        uint16_t sequences[4];
        uint64_t lost;
    } rows[] = {
        {"in order", {1, 2, 3, 4}, 0},
        {"a gap", {1, 2, 6, 7}, 3},
        {"wrapped", {65534, 65535, 1, 2}, 1},
        {"late", {1, 3, 2, 4}, 0},
        {"twice", {1, 3, 3, 4}, 1},
        {"an old one twice", {1, 3, 4, 3}, 1},
        {"a late one twice", {1, 4, 2, 2}, 1},
        {"from before the first", {5, 7, 4, 8}, 1},
        {"started afresh", {1, 2, 30000, 30001}, 0},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct reception reception = {0};
        for (size_t j = 0; j < COUNT_OF(rows[i].sequences); j++) {
            receive(&reception, 1, rows[i].sequences[j], 0, 0);
            receive(&reception, 2, (uint16_t)(500 + j), 0, 0);
        }
        assert_for(rows[i].name, reception.figures.lost == rows[i].lost);
        assert_int_equal(reception.figures.packets, 8);
        assert_true(figures_jitter_micros(&reception.figures) < 0);
    }
}

TEST(jitter_is_the_mean_deviation_in_transit_time)
{
    for (int64_t wobble = 0; wobble <= 4000; wobble += 4000) {
        struct reception reception = {0};
        for (uint16_t i = 1; i <= 2000; i++) {
            int64_t on_hold = i > 1000 ? 30000000 : 0;
            receive(&reception, 1, i, UINT32_MAX - 8000 + i * 160U,
                    i * 20000 + i % 2 * wobble + on_hold);
        }
        assert_in_range(figures_jitter_micros(&reception.figures), wobble * 98 / 100, wobble);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_latch_takes_one_source_on_the_partys_hosts),
        cmocka_unit_test(a_reset_opens_it_until_a_new_source_comes_or_the_old_one_stays),
        cmocka_unit_test(a_straggler_does_not_undo_a_move),
        cmocka_unit_test(a_fork_that_has_lost_the_latch_is_not_heard),
        cmocka_unit_test(a_strict_latch_hears_the_declared_address_alone),
        cmocka_unit_test(loss_is_what_never_came),
        cmocka_unit_test(jitter_is_the_mean_deviation_in_transit_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
