/* A whole border on a wire in memory and a clock that the test moves. */
#ifndef LIMEN_TESTS_RIG_H
#define LIMEN_TESTS_RIG_H

#include "border/border.h"
#include "support.h"

/* One zone, and the peers "a" and "b" in it. Whatever "a" asks goes to "b". */
#define RIG_SITE(transport)                                  \
    "domain 'example.com'\nmedia { timeout = false }\n"      \
    "zone 'z' { listen = '" transport ":192.0.2.1:5060' }\n" \
    "peer 'a' { address = '" transport ":192.0.2.10' }\n"    \
    "peer 'b' { address = '" transport ":192.0.2.20' }\n"
#define RIG_A_TO_B "on.request 'across' { when = { from_peer = 'a' }, bridge 'b' }\n"

/* A message that the border sent. It lives as long as the rig. */
struct sent {
    struct list node;
    struct flow flow;
    millis at; /* since the rig began */
    struct sip_msg msg;
};

struct rig {
    struct wire wire;
    struct dns_source dns;
    struct runtime *runtime;
    struct config *config;
    struct border *border;
    struct arena arena;
    struct list unread;
    millis began;
    struct flow a;
    struct flow b;

    /* If set, it gets what the border sends, in place of `unread`. */
    void (*carrier)(void *owner, const struct flow *flow, struct str bytes);
    void *carrier_owner;
};

struct config *rig_load(const char *site, struct error *error);

struct rig *rig_new(const char *site);

/* Whether the border holds no call, leg or transaction. */
bool rig_is_idle(const struct rig *rig);
bool rig_has_timers(const struct rig *rig);

static inline bool rig_anchors(const struct rig *rig)
{
    return rig->config->site->zones[0].anchors_media;
}

/* Whether each established call's channels are joined, and aimed at what its parties last said. */
bool rig_relays_all(const struct rig *rig);

/* Lets an hour pass, and fails unless the border is then idle. */
void rig_finish(struct rig *rig);
void rig_free(struct rig *rig);

struct flow rig_flow(const struct rig *rig, const char *host, uint16_t port);

/* Line ends are made CRLF, and the empty line and Content-Length are added. */
PRINTF_LIKE(3) void rig_receive(struct rig *rig, const struct flow *from, const char *format, ...);
void rig_receive_bytes(struct rig *rig, const struct flow *from, struct str bytes);

/* From "a", in the one call that it makes: the branch names the transaction. `to_tag` may be "". */
void rig_request(struct rig *rig, const char *method, unsigned cseq, const char *branch,
                 struct str to_tag);

/* From the far end that `request` went to. */
void rig_respond(struct rig *rig, const struct sent *request, unsigned status, uint64_t tag,
                 const char *headers);

/* From "b", in the dialog that it made by answering `invite` with `tag`. */
void rig_request_from_callee(struct rig *rig, const struct sent *invite, uint64_t tag,
                             const char *method, unsigned cseq, const char *branch);

void rig_wait(struct rig *rig, millis time);

/* Goes straight to the next timer and fires it. False if none is due by `end`. */
bool rig_leap(struct rig *rig, millis end);

/* No timer may be due before then. */
void rig_skip_to(struct rig *rig, millis time);

/* The relay keeps each channel that it has made, which would look like a leak. */
struct rig *rig_make_all_channels(struct rig *rig);

/* The oldest unread message to this far end, or NULL. */
const struct sent *rig_next(struct rig *rig, const struct flow *to);

/* That message, whose start line must begin like this: "INVITE", or "SIP/2.0 200". */
const struct sent *rig_expect(struct rig *rig, const struct flow *to, const char *start);
void rig_expect_nothing(struct rig *rig, const struct flow *to);

#endif
