#include "auth/throttle.h"

#include <stdlib.h>

enum {
    ROWS = 16384,
    WAYS = 4,
    MICROSECONDS = 1000000
};

struct debt {
    uint64_t key;
    int64_t paid_until; /* microseconds: each request moves it on by its share of a second */
};

struct throttle {
    struct debt rows[ROWS][WAYS];
};

struct throttle *throttle_new(void)
{
    return calloc(1, sizeof(struct throttle));
}

void throttle_free(struct throttle *throttle)
{
    free(throttle);
}

/* The key's own, or else the one to replace. */
static struct debt *debt_of(struct throttle *throttle, uint64_t key)
{
    struct debt *row = throttle->rows[key % ROWS];
    struct debt *least = row;
    for (struct debt *debt = row; debt < row + WAYS; debt++) {
        if (debt->key == key)
            return debt;
        least = debt->paid_until < least->paid_until ? debt : least;
    }
    return least;
}

bool throttle_admits(struct throttle *throttle, uint64_t key, const struct limits *limits,
                     millis now)
{
    if (!limits->request_rate)
        return true;
    struct debt *debt = debt_of(throttle, key);
    int64_t micros = now * 1000;
    if (debt->key != key || debt->paid_until < micros)
        *debt = (struct debt){key, micros};

    int64_t price = MICROSECONDS / limits->request_rate;
    if (debt->paid_until + price > micros + price * limits->request_burst)
        return false;
    debt->paid_until += price;
    return true;
}

void throttle_refund(struct throttle *throttle, uint64_t key, const struct limits *limits,
                     unsigned count)
{
    struct debt *debt = debt_of(throttle, key);
    if (limits->request_rate && debt->key == key)
        debt->paid_until -= (int64_t)count * (MICROSECONDS / limits->request_rate);
}
