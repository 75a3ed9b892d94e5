/* Their requests inside a dialog (RFC 3261 section 12.2.2). */
#ifndef LIMEN_DIALOG_RECEIVE_H
#define LIMEN_DIALOG_RECEIVE_H

#include "dialog/leg.h"

/* The leg that a request with a To tag belongs to, or NULL. */
struct leg *leg_find(const struct agent *agent, const struct sip_msg *request);

/* A request that is known to come from the leg's own party. The leg deals with ACK, BYE, PRACK, and
 * an UPDATE that only refreshes; it refuses what crosses an exchange in progress; and the rest goes
 * to its owner. */
void leg_receive(struct leg *leg, const struct arrival *arrival);

/* The final response to their UPDATE or PRACK, which may have made an offer. */
void leg_answer_offer(struct leg *leg, struct server_txn *txn, const struct sip_reply *reply);

#endif
