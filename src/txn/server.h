/* Server transactions, INVITE and not (RFC 3261 section 17.2, RFC 6026 section 7.1).
 *
 * Whoever starts one owes it a final response. Sending that gives the transaction up, and the
 * request with it: neither may be used afterwards. */
#ifndef LIMEN_TXN_SERVER_H
#define LIMEN_TXN_SERVER_H

#include "sip/write.h"
#include "txn/repeater.h"

struct server_txn;

/* A request as it arrived. */
struct arrival {
    const struct sip_msg *msg;
    const struct flow *flow;
    uint64_t key; /* of its transaction; an ACK or CANCEL has that of its INVITE */
};

struct arrival arrival_of(struct txns *txns, const struct flow *flow,
                          const struct sip_msg *request);

/* Deals with a retransmission, or the ACK for a failure. False if the request is neither. */
bool server_txn_absorb(struct txns *txns, const struct arrival *arrival);

/* Answers once and keeps nothing (RFC 3261 section 8.2.7). */
void server_reply_once(struct txns *txns, const struct arrival *arrival,
                       const struct sip_reply *reply);

/* Without memory it answers 500 itself, and returns NULL. */
struct server_txn *server_txn_start(struct txns *txns, const struct arrival *arrival,
                                    const struct link *sender);

const struct sip_msg *server_txn_request(const struct server_txn *txn);

/* The To tag of its responses, unless server_txn_respond_in() names another. */
uint64_t server_txn_tag(const struct server_txn *txn);

void server_txn_respond(struct server_txn *txn, const struct sip_reply *reply);

/* Responds in the dialog with this local tag. If `copy` is not NULL, the response is left there for
 * the caller to repeat, as a 2xx to INVITE must be. False if it was too large or there was no
 * memory; a final response has then been replaced by 500. */
bool server_txn_respond_in(struct server_txn *txn, uint64_t tag, const struct sip_reply *reply,
                           struct repeater *copy);

/* Whom to tell if the INVITE is cancelled before its final response. */
typedef void cancel_handler(void *owner, const struct sip_msg *cancel);
void server_txn_on_cancel(struct server_txn *txn, cancel_handler *handler, void *owner);

/* Answers a CANCEL, and tells the owner of its INVITE (RFC 3261 section 9.2). False, with nothing
 * sent, if its sender has no such INVITE. */
MUST_CHECK bool server_txn_receive_cancel(struct txns *txns, const struct arrival *cancel);

/* For txns_destroy(). */
void server_txn_abort(struct table_node *node);

#endif
