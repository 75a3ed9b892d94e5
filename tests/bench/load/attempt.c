#include "attempt.h"

enum {
    SLOTS = 1 << 20
};

/* Numbers are consecutive, so they need no hash. */
static struct attempt *slots[SLOTS];

static void end(struct attempt *attempt, uint64_t *counter)
{
    ++*counter;
    slots[attempt->number % SLOTS] = NULL;
    timer_stop(&attempt->deadline);
    attempt->release(attempt);
}

static void on_deadline(struct timer *timer)
{
    struct attempt *attempt = CONTAINER_OF(timer, struct attempt, deadline);
    end(attempt, &attempt->load->tally.lost);
}

void attempt_begin(struct attempt *attempt, struct load *load, uint64_t number,
                   void (*release)(struct attempt *))
{
    if (slots[number % SLOTS])
        end(slots[number % SLOTS], &load->tally.lost);
    slots[number % SLOTS] = attempt;
    *attempt = (struct attempt){.load = load, .number = number, .release = release};
    timer_start(&load->timers, &attempt->deadline, load->options.hold + load->options.patience,
                on_deadline);
}

struct attempt *attempt_find(uint64_t number)
{
    struct attempt *attempt = slots[number % SLOTS];
    return attempt && attempt->number == number ? attempt : NULL;
}

void attempt_complete(struct attempt *attempt)
{
    end(attempt, &attempt->load->tally.completed);
}

void attempt_refuse(struct attempt *attempt, unsigned status)
{
    attempt->load->tally.last_refusal = status;
    end(attempt, &attempt->load->tally.refused);
}
