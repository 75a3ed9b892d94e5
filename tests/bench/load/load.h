/* A SIP load generator that costs much less than the server it drives. A mode says what one
 * attempt is, and main.c says when to begin each. A fault of the generator's own ends it. */
#ifndef LIMEN_LOAD_LOAD_H
#define LIMEN_LOAD_LOAD_H

#include "options.h"
#include "tally.h"

#define DOMAIN "bench.example"

struct load {
    struct options options;
    struct tally tally;
    struct timers timers;
    uint64_t first_number; /* differs between runs, so that one's strays do not match the next's */
    int epoll;
    struct list unflushed; /* channels */
};

struct mode {
    const char *name;
    void (*prepare)(struct load *load);
    void (*begin)(struct load *load, uint64_t number);
};

extern const struct mode mode_call;
extern const struct mode mode_register;
extern const struct mode mode_connect;
extern const struct mode mode_junk;

/* A user's number, from 0 up to `users`. Successive attempts get users who lie far apart. */
static inline uint64_t load_user(const struct load *load, uint64_t number)
{
    const uint64_t prime = 15485863;
    return number % load->options.users * prime % load->options.users;
}

#endif
