/* Begins attempts at the pace that was asked for, waits for them to end, and reports. */
#include <err.h>
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "channel.h"

enum {
    BEGUN_AT_ONCE = 16, /* so that catching up does not starve the attempts under way */
    NUMBERS_PER_RUN = 100000000,
};

static micros steady_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void turn(struct load *load, millis timeout)
{
    channels_turn(load, timeout);
    timers_advance(&load->timers, steady_clock() / 1000);
}

static bool has_given_up(const struct load *load)
{
    return load->options.stops_at_failure && load->tally.lost + load->tally.refused > 0;
}

static bool has_more(const struct load *load, micros elapsed)
{
    const struct options *options = &load->options;
    return !has_given_up(load) && (!options->count || load->tally.begun < options->count) &&
           (!options->duration || elapsed < options->duration * 1000);
}

/* How long until the next may begin, and at most until the timers' next tick. */
static millis time_to_next(const struct load *load, micros elapsed)
{
    const struct options *options = &load->options;
    if (options->in_flight && tally_in_flight(&load->tally) >= options->in_flight)
        return TIMER_TICK;
    micros due = options->rate ? (micros)(load->tally.begun * 1000000 / options->rate) : 0;
    millis wait = due > elapsed ? (due - elapsed + 999) / 1000 : 0;
    return wait < TIMER_TICK ? wait : TIMER_TICK;
}

static void offer(struct load *load, const struct mode *mode)
{
    micros start = steady_clock();
    micros elapsed = 0;
    while (has_more(load, elapsed)) {
        for (int i = 0; i < BEGUN_AT_ONCE && has_more(load, elapsed); i++)
            if (time_to_next(load, elapsed) == 0)
                mode->begin(load, load->first_number + load->tally.begun++);
        turn(load, time_to_next(load, elapsed));
        elapsed = steady_clock() - start;
    }
    load->tally.offering = elapsed;
    load->tally.completed_by_then = load->tally.completed;
}

static const struct mode *mode_named(const char *name)
{
    static const struct mode *const modes[] = {&mode_call, &mode_register, &mode_connect,
                                               &mode_junk};
    for (size_t i = 0; i < COUNT_OF(modes); i++)
        if (strcmp(modes[i]->name, name) == 0)
            return modes[i];
    options_misused();
}

int main(int argc, char **argv)
{
    static struct load load;
    load.options = options_parse(argc, argv);
    const struct mode *mode = mode_named(load.options.mode);
    load.first_number = (uint64_t)(getpid() % 9000 + 1000) * NUMBERS_PER_RUN;
    load.epoll = epoll_create1(0);
    if (load.epoll < 0 || signal(SIGPIPE, SIG_IGN) == SIG_ERR)
        err(1, "cannot start");
    list_init(&load.unflushed);
    timers_init(&load.timers, steady_clock() / 1000);
    if (mode->prepare)
        mode->prepare(&load);

    turn(&load, 0);
    offer(&load, mode);
    while (tally_in_flight(&load.tally) > 0 && !has_given_up(&load))
        turn(&load, TIMER_TICK);
    tally_print(&load.tally);

    if (mode == &mode_connect && load.options.holds_for_ever) {
        while (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) == 0)
            turn(&load, 10 * TIMER_TICK);
        tally_print(&load.tally);
    }
    return 0;
}
