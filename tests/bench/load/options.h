/* The load generator's command line. */
#ifndef LIMEN_LOAD_OPTIONS_H
#define LIMEN_LOAD_OPTIONS_H

#include <netinet/in.h>

#include "base/timer.h"

enum outcome {
    OUTCOME_ANSWER,
    OUTCOME_CANCEL,
    OUTCOME_BUSY,
};

/* An IPv4 address on loopback, with a port. */
struct place {
    struct sockaddr_in addr;
    char host[INET_ADDRSTRLEN];
    const char *text;
};

struct options {
    const char *mode;
    struct place server;
    struct place local;
    struct place callee;
    uint64_t rate;      /* attempts begun a second; 0 for as fast as `in_flight` allows */
    uint64_t in_flight; /* 0 for any number */
    uint64_t count;     /* 0 for as many as fit in `duration` */
    millis duration;
    millis patience;
    millis hold;
    bool holds_for_ever;
    bool stops_at_failure;
    enum outcome outcome;
    uint64_t users;
    uint64_t sources;
    const char *password;
    const char *pem; /* NULL for calls over UDP */
};

/* Exits with the usage if they are wrong. */
struct options options_parse(int argc, char **argv);

_Noreturn void options_misused(void);

/* One of the `sources` addresses that follow `local`, with no port. */
struct sockaddr_in options_source(const struct options *options, uint64_t number);

#endif
