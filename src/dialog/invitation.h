/* An INVITE of ours, from its sending to the last 2xx that it draws (RFC 3261 section 13.2), with a
 * PRACK for each reliable provisional response on the way (RFC 3262 section 4).
 *
 * Each far end that responds to a first INVITE gets a leg, since it may have been forked further
 * on. A leg that the owner does not adopt is acknowledged and ended, so a 2xx that crosses a
 * CANCEL, or comes from a second fork, needs no thought from anyone else. */
#ifndef LIMEN_DIALOG_INVITATION_H
#define LIMEN_DIALOG_INVITATION_H

#include "dialog/request.h"

struct invitation;

struct invitation_event {
    unsigned status;                /* after a final one, forget the invitation */
    const struct sip_msg *response; /* NULL for a time-out or a transport error */
    struct leg *leg;                /* that responded; NULL for 100 and for a failure */
    bool is_reliable;
};

typedef void invitation_handler(void *owner, const struct invitation_event *event);

/* Both return NULL if the INVITE could not be sent. This one takes over the session, which is new.
 */
struct invitation *invitation_open(struct agent *agent, const struct link *link,
                                   const struct opening *opening, struct session *session,
                                   const struct outgoing *invite, invitation_handler *handler,
                                   void *owner);

/* A re-INVITE, on a leg that is not busy. */
struct invitation *invitation_within(struct leg *leg, const struct outgoing *invite,
                                     invitation_handler *handler, void *owner);

/* The final event still comes. */
void invitation_cancel(struct invitation *invitation, struct str headers);

/* Cancels it, and no more events come. */
void invitation_abandon(struct invitation *invitation, struct str headers);

/* Each sends what the leg owes, if it owes one: the ACK for a 2xx, and the PRACK that was held back
 * because its response made an offer. If an answer is due and the content has none, a stopgap goes.
 */
void invitation_acknowledge(struct leg *leg, const struct sip_content *content);
void invitation_answer_early(struct leg *leg, const struct sip_content *content);

bool invitation_awaits_answer(const struct leg *leg);

#endif
