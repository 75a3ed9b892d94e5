/* Calls and transfers between stations that act at random, across a network that misbehaves.
 * LIMEN_SEED=N plays one run of each test, and prints its messages. */
#include <stdlib.h>

#include "sim/transfers.h"

enum {
    RUNS = 10000,
    TRANSFER_RUNS = 3000,
};

/* Seeds that take over a ringing call with a PRACK owed, an UPDATE open, and offers crossing. */
static const uint64_t RARE_RACES[] = {5324, 11940, 18321};

#define SITE(media)                                                                           \
    "domain 'example.com'\nmedia { ports = { 20000, 20063 }, timeout = false }\n"             \
    "zone 'z' { listen = 'udp:192.0.2.1:5060', session_expires = 90, media = '" media "' }\n" \
    "peer 'a' { address = 'udp:192.0.2.10' }\npeer 'b' { address = 'udp:192.0.2.20' "         \
    "}\n" RIG_A_TO_B

/* The linker's --wrap sends every allocation of the product through these. */
/* NOLINTBEGIN */
static long blocks_in_use;
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void __real_free(void *block);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *block, size_t size);
void __wrap_free(void *block);

void *__wrap_malloc(size_t size)
{
    blocks_in_use++;
    return __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    blocks_in_use++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *block, size_t size)
{
    blocks_in_use += !block;
    return __real_realloc(block, size);
}

void __wrap_free(void *block)
{
    blocks_in_use -= block != NULL;
    __real_free(block);
}
/* NOLINTEND */

struct run {
    struct medium medium;
    struct station caller;
    struct station callee;
};

static void check_agreement(struct run *run)
{
    const struct medium *medium = &run->medium;
    const struct talk *near = station_confirmed_talk(&run->caller);
    const struct talk *far = station_confirmed_talk(&run->callee);
    REQUIRE(medium, station_count_talks(&run->callee, TALK_CONFIRMED) == (near ? 1 : 0),
            "the ends disagree on whether there is a call");
    REQUIRE(medium, near || run->caller.has_given_up || run->callee.has_given_up,
            "the call ended, and neither end wanted that");
    REQUIRE(medium,
            !near ||
                (near->media.ours == far->media.theirs && near->media.theirs == far->media.ours),
            "the ends disagree on the session");
    REQUIRE(medium, !rig_anchors(medium->rig) || rig_relays_all(medium->rig),
            "the relay is out of step");
}

static void hang_up(struct run *run)
{
    struct station *leaver = medium_chance(&run->medium, 50) ? &run->caller : &run->callee;
    for (struct talk *talk; (talk = station_confirmed_talk(leaver));) {
        client_hang_up(talk);
        rig_wait(run->medium.rig, SECONDS(1));
    }
}

static void check_nothing_is_left(struct run *run)
{
    const struct medium *medium = &run->medium;
    REQUIRE(medium,
            station_count_talks(&run->caller, TALK_OVER) == run->caller.talk_count &&
                station_count_talks(&run->callee, TALK_OVER) == run->callee.talk_count,
            "an end does not know that the call is over");
    REQUIRE(medium, rig_is_idle(medium->rig), "a call, leg or transaction is left");
    REQUIRE(medium, !rig_has_timers(medium->rig), "a timer is left");
}

/* Whether the call was up when the whims ran out. */
static bool play(struct run *run, struct rig *rig, uint64_t seed, bool is_traced)
{
    long blocks_before = blocks_in_use;
    struct medium *medium = &run->medium;
    medium_init(medium, rig, seed);
    medium->is_traced = is_traced;
    station_init(&run->caller, medium, &rig->a);
    station_init(&run->callee, medium, &rig->b);

    client_call(&run->caller);
    station_start_whims(&run->caller);
    station_start_whims(&run->callee);
    while (run->caller.whims_left + run->callee.whims_left > 0)
        rig_wait(rig, SECONDS(1));
    rig_wait(rig, SECONDS(50));
    check_agreement(run);
    bool was_up = station_confirmed_talk(&run->caller) != NULL;

    hang_up(run);
    rig_wait(rig, SECONDS(70));
    check_nothing_is_left(run);
    station_destroy(&run->caller);
    station_destroy(&run->callee);
    REQUIRE(medium, blocks_in_use == blocks_before, "memory is left");
    return was_up;
}

static void play_calls(struct rig *rig)
{
    const char *chosen = getenv("LIMEN_SEED"); /* NOLINT(concurrency-mt-unsafe) */
    struct run *run = malloc(sizeof *run);
    size_t calls_up = 0;
    if (chosen) {
        play(run, rig, strtoull(chosen, NULL, 10), true);
    } else {
        for (uint64_t seed = 1; seed <= RUNS; seed++)
            calls_up += play(run, rig, seed, false);
        assert_in_range(calls_up, RUNS / 2, RUNS * 9 / 10);
    }
    free(run);
    rig_free(rig);
}

TEST(random_direct_calls_end_cleanly)
{
    play_calls(rig_new(SITE("direct")));
}

TEST(random_anchored_calls_end_cleanly)
{
    play_calls(rig_make_all_channels(rig_new(SITE("anchor"))));
}

static void play_transfers(struct rig *rig, uint64_t seed, bool is_traced, struct tally *tally)
{
    long blocks_before = blocks_in_use;
    transfers_play(rig, seed, is_traced, tally);
    REQUIRE(&(struct medium){.seed = seed}, blocks_in_use == blocks_before, "memory is left");
}

static void play_all_transfers(struct rig *rig)
{
    const char *chosen = getenv("LIMEN_SEED"); /* NOLINT(concurrency-mt-unsafe) */
    struct tally tally = {0};
    if (chosen) {
        play_transfers(rig, strtoull(chosen, NULL, 10), true, &tally);
    } else {
        for (uint64_t seed = 1; seed <= TRANSFER_RUNS; seed++)
            play_transfers(rig, seed, false, &tally);
        for (size_t i = 0; i < sizeof RARE_RACES / sizeof *RARE_RACES; i++)
            play_transfers(rig, RARE_RACES[i], false, &tally);
        for (size_t event = 0; event < EVENT_COUNT; event++)
            if (tally.of[event] < TRANSFER_RUNS / 200)
                fail_msg("event %zu happened only %zu times", event, tally.of[event]);
    }
    rig_free(rig);
}

TEST(random_direct_transfers_keep_the_floor)
{
    play_all_transfers(transfers_rig("direct"));
}

TEST(random_anchored_transfers_keep_the_floor)
{
    play_all_transfers(rig_make_all_channels(transfers_rig("anchor")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_direct_calls_end_cleanly),
        cmocka_unit_test(random_anchored_calls_end_cleanly),
        cmocka_unit_test(random_direct_transfers_keep_the_floor),
        cmocka_unit_test(random_anchored_transfers_keep_the_floor),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
