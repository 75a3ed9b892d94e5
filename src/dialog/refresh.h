/* A leg's session timer (RFC 4028). If the far end has none, we refresh for our own sake, so that
 * no call outlives a far end that has gone without a word. */
#ifndef LIMEN_DIALOG_REFRESH_H
#define LIMEN_DIALOG_REFRESH_H

#include "dialog/agent.h"
#include "sip/write.h"

struct leg;

/* Starts zeroed. */
struct session_timer {
    uint32_t interval; /* seconds; 0 until one is asked for or agreed */
    uint32_t shortest; /* the largest Min-SE that they have given, or 0 */
    bool is_agreed;    /* they run the timer too */
    bool they_refresh;
    millis expires;
    struct timer timer;
};

/* The 422 that their INVITE or UPDATE deserves, or a reply with no status. */
struct sip_reply refresh_judge(const struct agent *agent, const struct link *link,
                               const struct sip_msg *request, struct buf *headers);

/* Writes the headers for our 2xx to such a request, and starts the timer. */
void refresh_answer(struct leg *leg, const struct sip_msg *request, struct buf *headers);

/* Writes the headers for our own INVITE or UPDATE; and takes in the 2xx, or a 422. */
void refresh_ask(struct leg *leg, struct buf *headers);
void refresh_take_answer(struct leg *leg, const struct sip_msg *response);
MUST_CHECK bool refresh_raise_interval(struct leg *leg, const struct sip_msg *refusal);

void refresh_stop(struct leg *leg);
void refresh_resume(struct leg *leg, millis due);

/* How long to wait after a 491 (RFC 3261 section 14.1). */
millis glare_backoff(const struct leg *leg);

#endif
