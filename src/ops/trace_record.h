/* What the daemon tells `limen trace`, and how that crosses the control socket. */
#ifndef LIMEN_OPS_TRACE_RECORD_H
#define LIMEN_OPS_TRACE_RECORD_H

#include "base/addr.h"
#include "sip/transport.h"

enum trace_kind {
    TRACE_RECEIVED,
    TRACE_SENT,
    TRACE_DECISION, /* its text is an object like a row of `decisions` */
    TRACE_LEG,      /* its text is the Call-ID of a new leg of this call */
    TRACE_LOSS,     /* its text is the number of records that the viewer was too slow for */
};

enum {
    TRACE_LENGTH_SIZE = 4,
    TRACE_RECORD_SIZE = 3 * 65536
};

struct trace_record {
    enum trace_kind kind;
    int64_t microseconds; /* since 1970 */
    struct str call_id;   /* not of a message, which has its own */
    struct str text;

    /* Of a message */
    enum transport transport;
    struct addr local;
    struct addr remote;
    struct str peer;
};

/* After the length of the rest. */
void trace_record_put(struct buf *out, const struct trace_record *record);

/* From that rest, into which it points. */
struct trace_record trace_record_read(struct str bytes);

#endif
