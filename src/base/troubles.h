/* What strangers or a sick machine can make happen without end. Each kind is counted, and logged at
 * most once in ten seconds. */
#ifndef LIMEN_BASE_TROUBLES_H
#define LIMEN_BASE_TROUBLES_H

#include "base/log.h"
#include "base/timer.h"

/* Up to TROUBLE_FAILED_LOGINS, each is a limit, and has the name of its setting. */
enum trouble {
    TROUBLE_MESSAGE_SIZE,
    TROUBLE_HEADERS,
    TROUBLE_VIAS,
    TROUBLE_ROUTES,
    TROUBLE_MULTIPART_DEPTH,
    TROUBLE_SDP_STREAMS,
    TROUBLE_BINDINGS,
    TROUBLE_FORK_BREADTH,
    TROUBLE_CONNECTIONS,
    TROUBLE_CONNECTIONS_PER_SOURCE,
    TROUBLE_HANDSHAKE_TIME,
    TROUBLE_MESSAGE_TIME,
    TROUBLE_QUEUED_BYTES,
    TROUBLE_REQUEST_RATE,
    TROUBLE_FAILED_LOGINS,
    TROUBLE_MALFORMED,
    TROUBLE_OVERLOAD,
    TROUBLE_DESCRIPTORS,
    TROUBLE_MEMORY,
    TROUBLE_DNS,
    TROUBLE_MEDIA_PORTS,
    TROUBLE_RECORDS,

    /* These have lines of their own, for troubles_allow_line(). */
    TROUBLE_DIALLING,
    TROUBLE_NO_ADDRESS,
    TROUBLE_RULES,
    TROUBLE_PEER_LOGINS,
    TROUBLE_UNLISTED_CONTACTS,
    TROUBLE_RESTORING,
    TROUBLE_COUNT,
};

/* Starts zeroed. */
struct troubles {
    uint64_t counts[TROUBLE_COUNT];
    millis quiet_until[TROUBLE_COUNT];
    unsigned lines[TROUBLE_COUNT]; /* asked for since that was set */
};

const char *trouble_name(enum trouble trouble);

/* Counts one. True if it is time for a line about it. */
bool troubles_count(struct troubles *troubles, enum trouble trouble, millis now);

/* `subject` is who or what it concerned. */
void troubles_log(const struct troubles *troubles, struct log *log, enum trouble trouble,
                  const char *subject);

/* Counts one whose details matter. True for the first ten in ten seconds, which the caller logs. */
bool troubles_allow_line(struct troubles *troubles, struct log *log, enum trouble trouble,
                         millis now);

#endif
