/* Client transactions, INVITE and not (RFC 3261 section 17.1, RFC 6026 section 7.2). */
#ifndef LIMEN_TXN_CLIENT_H
#define LIMEN_TXN_CLIENT_H

#include "sip/write.h"
#include "txn/repeater.h"

struct client_txn;

struct client_event {
    /* Without a response: 408 for silence, 503 for a transport error, and 0 when an INVITE that
     * succeeded stops listening for more 2xx. */
    unsigned status;
    const struct sip_msg *response;
    bool is_last; /* the owner must forget the transaction */
};

typedef void client_handler(void *owner, const struct client_event *event);

/* Sends the request. NULL if it could not be sent, and then no event comes. `handler` may be NULL,
 * and is never called before this returns. */
struct client_txn *client_txn_start(struct txns *txns, const struct link *link,
                                    const struct sip_request *request, client_handler *handler,
                                    void *owner);

/* Sends an unanswered request again, if this is another connection of the same listener. */
void client_txn_move(struct client_txn *txn, const struct flow *flow);

/* Cancels an INVITE, as soon as it may be (RFC 3261 section 9.1). A final event still follows. */
void client_txn_cancel(struct client_txn *txn, struct str headers);

/* Sends a request with no transaction, such as the ACK for a 2xx, and leaves it in `copy`. */
void client_send_alone(struct repeater *copy, const struct sip_request *request);

/* False unless the Via has a branch of the form that we write. */
MUST_CHECK bool client_branch_in(const struct sip_via *via, uint64_t *branch);

/* Passes a response to its transaction. Strays are dropped. */
void client_txn_receive(struct txns *txns, const struct flow *flow, const struct sip_msg *response);

/* Fails the requests that went out on a connection and have heard nothing. */
void client_txn_connection_closed(struct txns *txns, uint64_t connection);

/* For txns_fail_clients(). */
void client_txn_abort(struct table_node *node);

#endif
