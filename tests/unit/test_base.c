#include <stdlib.h>

#include "base/addr.h"
#include "base/glob.h"
#include "base/hash.h"
#include "base/table.h"
#include "base/timer.h"
#include "support.h"

TEST(numbers_stop_at_their_limit)
{
    uint64_t number;
    assert_true(str_to_number(STR("0065535"), 65535, &number) && number == 65535);
    assert_true(str_to_number(STR("18446744073709551615"), UINT64_MAX, &number));
    assert_false(str_to_number(STR("18446744073709551616"), UINT64_MAX, &number));
    assert_false(str_to_number(STR("65536"), 65535, &number));
    assert_false(str_to_number(STR("7"), 5, &number));
    assert_false(str_to_number(STR("-1"), 65535, &number));
    assert_false(str_to_number(STR(""), 65535, &number));
}

TEST(an_overflow_sticks)
{
    BUF_LOCAL(out, 8);
    BUF_PUT(&out, "n=", 1234, STR("!"));
    assert_false(out.overflowed);
    BUF_PUT(&out, "too long", "x");
    assert_true(out.overflowed);
    assert_str(buf_str(&out), "n=1234!");
}

TEST(globs)
{
    static const struct {
        const char *pattern, *text;
        bool matches;
    } rows[] = {
        {"*", "", true},          {"4*", "4001", true},
        {"4*", "5001", false},    {"4??", "4001", false},
        {"*1*1", "1011", true},   {"[2-4]0*", "30", true},
        {"[!0]*", "0049", false}, {"[*]97", "*97", true},
        {"[*]97", "197", false},  {"a*b*c", "abcbcb", false},
        {"[open", "[open", true}, {"", "x", false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        assert_for(rows[i].pattern, glob_matches(str_from(rows[i].pattern),
                                                 str_from(rows[i].text)) == rows[i].matches);
}

static bool contains(const char *network_text, const char *host)
{
    struct network network;
    struct addr addr;
    assert_true(network_parse(str_from(network_text), &network));
    assert_true(addr_parse(str_from(host), 0, &addr));
    return network_contains(&network, &addr);
}

TEST(networks)
{
    struct network network;
    assert_true(contains("10.0.0.0/8", "10.255.0.1") && contains("0.0.0.0/0", "192.0.2.1"));
    assert_true(contains("192.0.2.64/26", "192.0.2.127") &&
                contains("2001:db8::/32", "[2001:db8::1]"));
    assert_false(contains("192.0.2.64/26", "192.0.2.128") || contains("192.0.2.1", "192.0.2.2"));
    assert_false(contains("::/0", "192.0.2.1"));
    assert_false(network_parse(STR("10.0.0.0/33"), &network) ||
                 network_parse(STR("a/8"), &network));
}

TEST(addresses_are_found_in_text)
{
    static const char *const with[] = {
        "10.0.0.1",         "at 10.0.0.1.",  "pbx-10.0.0.1:5060", "[::1]",
        "host:2001:db8::1", "fd00::5: down", "http://[fe80::1]/x"};
    static const char *const without[] = {"",   "Q.850;cause=16", "12:30:45", "v1.2.3",
                                          "::", "example.com",    "1.2.3.4.5"};
    for (size_t i = 0; i < COUNT_OF(with); i++)
        assert_for(with[i], addr_appears_in(str_from(with[i])));
    for (size_t i = 0; i < COUNT_OF(without); i++)
        assert_for(without[i], !addr_appears_in(str_from(without[i])));
}

TEST(a_hash_depends_on_its_key_and_on_where_parts_end)
{
    struct hasher *one = hasher_new();
    struct hasher *other = hasher_new();
    assert_int_equal(HASH(one, STR("ab"), STR("c")), HASH(one, STR("ab"), STR("c")));
    assert_int_not_equal(HASH(one, STR("ab"), STR("c")), HASH(one, STR("a"), STR("bc")));
    assert_int_not_equal(HASH(one, STR("ab")), HASH(other, STR("ab")));
    hasher_free(one);
    hasher_free(other);
}

TEST(a_table_keeps_its_nodes_as_it_grows)
{
    enum {
        COUNT = 5000
    };
    struct table table;
    struct table_node *nodes = calloc(COUNT, sizeof *nodes);
    assert_true(table_init(&table));
    for (uint64_t i = 0; i < COUNT; i++) {
        size_t before = table.bucket_count;
        table_add(&table, &nodes[i], i / 2);
        assert_in_range(table.bucket_count, before, before + 2); /* never all at once */
    }
    assert_true(table.bucket_count >= COUNT);
    for (uint64_t i = 0; i < COUNT; i += 2) {
        assert_non_null(table_find_next(table_find(&table, i / 2)));
        table_remove(&table, &nodes[i]);
        assert_ptr_equal(table_find(&table, i / 2), &nodes[i + 1]);
    }
    assert_int_equal(table.count, COUNT / 2);
    table_destroy(&table, NULL);
    free(nodes);
}

struct alarm {
    struct timer timer;
    struct timers *timers;
    millis rang_at;
    struct timer *stops;
};

static void ring(struct timer *timer)
{
    struct alarm *alarm = CONTAINER_OF(timer, struct alarm, timer);
    alarm->rang_at = alarm->timers->now;
    if (alarm->stops)
        timer_stop(alarm->stops);
}

TEST(timers_fire_on_time_however_far_off)
{
    static const millis delays[] = {0, 1, 10, 499, 81920, 81921, SECONDS(3600)};
    struct timers *timers = malloc(sizeof *timers);
    struct alarm alarms[COUNT_OF(delays)];
    timers_init(timers, 1003);
    for (size_t i = 0; i < COUNT_OF(delays); i++) {
        alarms[i] = (struct alarm){.timers = timers};
        timer_start(timers, &alarms[i].timer, delays[i], ring);
    }
    assert_int_equal(timers_idle_time(timers), 7);
    timers_advance(timers, SECONDS(4000));
    for (size_t i = 0; i < COUNT_OF(delays); i++)
        assert_in_range(alarms[i].rang_at, 1003 + delays[i], 1003 + delays[i] + TIMER_TICK);
    free(timers);
}

TEST(a_timer_can_stop_another_that_is_due)
{
    struct timers *timers = malloc(sizeof *timers);
    struct alarm second = {.timers = timers};
    struct alarm first = {.timers = timers, .stops = &second.timer};
    timers_init(timers, 0);
    timer_start(timers, &first.timer, 50, ring);
    timer_start(timers, &second.timer, 50, ring);
    timers_advance(timers, 100);
    assert_true(first.rang_at == 50 && second.rang_at == 0);
    free(timers);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_stop_at_their_limit),
        cmocka_unit_test(an_overflow_sticks),
        cmocka_unit_test(globs),
        cmocka_unit_test(networks),
        cmocka_unit_test(addresses_are_found_in_text),
        cmocka_unit_test(a_hash_depends_on_its_key_and_on_where_parts_end),
        cmocka_unit_test(a_table_keeps_its_nodes_as_it_grows),
        cmocka_unit_test(timers_fire_on_time_however_far_off),
        cmocka_unit_test(a_timer_can_stop_another_that_is_due),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
