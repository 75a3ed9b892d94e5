/* Keeps one message, and repeats it over UDP until it is stopped (RFC 3261 section 17). */
#ifndef LIMEN_LOAD_RESENDER_H
#define LIMEN_LOAD_RESENDER_H

#include "channel.h"

/* Starts zeroed. */
struct resender {
    struct timer timer;
    struct path path;
    millis interval;
    char *text; /* NULL if it keeps none */
    size_t length;
};

/* Replaces what it kept, and sends nothing yet. */
void resender_keep(struct resender *resender, const struct path *path, struct str text);
void resender_start(struct resender *resender);

/* Both of those. */
void resender_send(struct resender *resender, const struct path *path, struct str text);

void resender_stop(struct resender *resender);

#endif
