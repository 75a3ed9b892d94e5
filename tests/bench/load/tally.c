#include "tally.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

micros tally_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

void tally_arrival(struct tally *tally, micros *sent, micros arrived)
{
    micros delay = arrived - *sent;
    if (*sent && delay >= 0) {
        tally->delays[delay < TALLY_LONGEST_DELAY ? delay : TALLY_LONGEST_DELAY]++;
        tally->timed++;
    }
    *sent = 0;
}

static uint64_t percentile(const struct tally *tally, uint64_t percent)
{
    uint64_t delay = 0;
    for (uint64_t seen = tally->delays[0]; seen * 100 < tally->timed * percent;)
        seen += tally->delays[++delay];
    return delay;
}

void tally_print(const struct tally *tally)
{
    const struct {
        const char *name;
        uint64_t value;
    } fields[] = {
        {"begun", tally->begun},
        {"completed", tally->completed},
        {"refused", tally->refused},
        {"last_refusal", tally->last_refusal},
        {"lost", tally->lost + tally_in_flight(tally)},
        {"retransmitted", tally->retransmitted},
        {"dropped", tally->dropped},
        {"offering_us", (uint64_t)tally->offering},
        {"completed_by_then", tally->completed_by_then},
        {"timed", tally->timed},
        {"p50_us", percentile(tally, 50)},
        {"p99_us", percentile(tally, 99)},
        {"max_us", percentile(tally, 100)},
    };
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        printf("%s\"%s\": %" PRIu64, i ? ", " : "{", fields[i].name, fields[i].value);
    puts("}");
    fflush(stdout);
}
