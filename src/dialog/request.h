/* A request of ours on a leg, with all that it takes to get a final answer: credentials for a
 * peer's challenge, a longer interval after a 422, TCP if it is large, and patience with a phone
 * that is reconnecting. Its owner sees only the last try. A request keeps its leg alive. */
#ifndef LIMEN_DIALOG_REQUEST_H
#define LIMEN_DIALOG_REQUEST_H

#include "dialog/leg.h"
#include "txn/client.h"

struct request;

/* What a request says, apart from what its leg says for it. */
struct outgoing {
    struct str method;
    struct sip_content content;
    int max_forwards; /* as in the request that it continues, or -1 */
};

#define OUTGOING(name, with) ((struct outgoing){STR(name), with, -1})

/* NULL if it cannot be sent. Otherwise events come as for a client transaction. */
struct request *request_send(struct leg *leg, const struct outgoing *outgoing,
                             client_handler *handler, void *owner);

struct leg *request_leg(const struct request *request);

/* No more events come, and it is not tried again. */
void request_forget(struct request *request);

/* Of an INVITE. A final event still follows. */
void request_cancel(struct request *request, struct str headers);

/* Sends the ACK for a 2xx to `invite`, and leaves it in `copy`. */
void request_acknowledge(const struct request *invite, struct leg *leg,
                         const struct sip_content *content, struct repeater *copy);

/* Fails those that wait for a flow, when shutting down. */
void requests_abort(struct leg *leg);

#endif
