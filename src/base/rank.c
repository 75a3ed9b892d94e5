#include "base/rank.h"

#include <string.h>

static size_t choose(const struct ranked items[], size_t count, struct random *random)
{
    size_t first = 0;
    for (size_t i = 1; i < count; i++)
        if (items[i].priority < items[first].priority)
            first = i;

    uint64_t total = 0;
    for (size_t i = first; i < count; i++)
        total += items[i].priority == items[first].priority ? items[i].weight : 0;
    uint64_t ticket = total > 0 ? random_below(random, (uint32_t)total) : 0;
    for (size_t i = first; i < count; i++) {
        uint32_t weight = items[i].priority == items[first].priority ? items[i].weight : 0;
        if (ticket < weight)
            return i;
        ticket -= weight;
    }
    return first;
}

void rank_shuffle(struct ranked items[], size_t count, struct random *random)
{
    for (; count > 1; items++, count--) {
        size_t chosen = choose(items, count, random);
        struct ranked next = items[chosen];
        memmove(items + 1, items, chosen * sizeof *items);
        items[0] = next;
    }
}
