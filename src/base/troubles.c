#include "base/troubles.h"

#define QUIET_TIME SECONDS(10)

enum {
    MOST_OWN_LINES = 10
};

static const struct {
    const char *name;
    const char *meaning; /* NULL for a limit */
} kinds[TROUBLE_COUNT] = {
    [TROUBLE_MESSAGE_SIZE] = {"message_size", NULL},
    [TROUBLE_HEADERS] = {"headers", NULL},
    [TROUBLE_VIAS] = {"vias", NULL},
    [TROUBLE_ROUTES] = {"routes", NULL},
    [TROUBLE_MULTIPART_DEPTH] = {"multipart_depth", NULL},
    [TROUBLE_SDP_STREAMS] = {"sdp_streams", NULL},
    [TROUBLE_BINDINGS] = {"bindings", NULL},
    [TROUBLE_FORK_BREADTH] = {"fork_breadth", NULL},
    [TROUBLE_CONNECTIONS] = {"connections", NULL},
    [TROUBLE_CONNECTIONS_PER_SOURCE] = {"connections_per_source", NULL},
    [TROUBLE_HANDSHAKE_TIME] = {"handshake_time", NULL},
    [TROUBLE_MESSAGE_TIME] = {"message_time", NULL},
    [TROUBLE_QUEUED_BYTES] = {"queued_bytes", NULL},
    [TROUBLE_REQUEST_RATE] = {"request_rate", NULL},
    [TROUBLE_FAILED_LOGINS] = {"failed_logins", NULL},
    [TROUBLE_MALFORMED] = {"malformed", "a malformed message came"},
    [TROUBLE_OVERLOAD] = {"overload", "overloaded, so new requests get 503"},
    [TROUBLE_DESCRIPTORS] = {"descriptors", "cannot accept connections"},
    [TROUBLE_MEMORY] = {"memory", "out of memory"},
    [TROUBLE_DNS] = {"dns", "the name servers give no answer"},
    [TROUBLE_MEDIA_PORTS] = {"media_ports", "no media port can be opened, so calls are refused"},
    [TROUBLE_RECORDS] = {"records", "too much waits for the database, so records are dropped"},
    [TROUBLE_DIALLING] = {"dialling", "connections keep failing"},
    [TROUBLE_NO_ADDRESS] = {"no_address", "targets keep lacking an address"},
    [TROUBLE_RULES] = {"rules", "rules keep failing"},
    [TROUBLE_PEER_LOGINS] = {"peer_logins", "logins through peers keep failing"},
    [TROUBLE_UNLISTED_CONTACTS] = {"unlisted_contacts", "a registrar keeps leaving Contacts out"},
    [TROUBLE_RESTORING] = {"restoring", "saved calls keep failing to be restored"},
};

const char *trouble_name(enum trouble trouble)
{
    return kinds[trouble].name;
}

bool troubles_count(struct troubles *troubles, enum trouble trouble, millis now)
{
    bool is_due = troubles->counts[trouble]++ == 0 || now >= troubles->quiet_until[trouble];
    if (is_due)
        troubles->quiet_until[trouble] = now + QUIET_TIME;
    return is_due;
}

void troubles_log(const struct troubles *troubles, struct log *log, enum trouble trouble,
                  const char *subject)
{
    unsigned long long count = troubles->counts[trouble];
    if (kinds[trouble].meaning)
        log_warning(log, "%s: %s (%llu so far)", kinds[trouble].meaning, subject, count);
    else
        log_warning(log, "over the limit on %s: %s (%llu so far)", kinds[trouble].name, subject,
                    count);
}

bool troubles_allow_line(struct troubles *troubles, struct log *log, enum trouble trouble,
                         millis now)
{
    if (troubles_count(troubles, trouble, now))
        troubles->lines[trouble] = 0;
    if (troubles->lines[trouble] == MOST_OWN_LINES)
        troubles_log(troubles, log, trouble, "further lines are left out for up to 10 seconds");
    return troubles->lines[trouble]++ < MOST_OWN_LINES;
}
