/* What all our user agents share: the legs by tag, and the way that their requests get out. */
#ifndef LIMEN_DIALOG_AGENT_H
#define LIMEN_DIALOG_AGENT_H

#include "dialog/dialog.h"
#include "txn/client.h"

/* What an INVITE of ours, or a 2xx to one of theirs, says that we take. */
#define AGENT_ALLOW_HEADER "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, MESSAGE\r\n"

struct agent {
    struct txns *txns;
    struct table legs; /* by local tag */
};

/* What a request says, apart from what its dialog says for it. */
struct outgoing {
    struct str method;
    struct sip_content content;
    int max_forwards; /* as in the request that it continues, or -1 */
};

#define OUTGOING(name, with) ((struct outgoing){STR(name), with, -1})

MUST_CHECK bool agent_init(struct agent *agent, struct txns *txns);

/* Sends the dialog's next request. NULL if it could not be sent. */
struct client_txn *agent_send(struct agent *agent, struct dialog *dialog, struct link *link,
                              const struct outgoing *outgoing, client_handler *handler,
                              void *owner);

/* Sends the ACK for a 2xx, and leaves it in `copy`. */
void agent_send_ack(struct agent *agent, const struct dialog *dialog, struct link *link,
                    uint32_t cseq, struct sip_content content, struct repeater *copy);

#endif
