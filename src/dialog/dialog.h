/* The state of one dialog (RFC 3261 section 12): plain data, and the requests that it makes. */
#ifndef LIMEN_DIALOG_DIALOG_H
#define LIMEN_DIALOG_DIALOG_H

#include "base/random.h"
#include "sip/write.h"
#include "site/link.h"

struct dialog {
    uint64_t local_tag;
    uint32_t local_cseq;
    int64_t remote_cseq; /* -1 until they send a request */

    bool owns_call_id;
    bool is_established; /* the far end is known */

    struct str call_id;
    struct str local;  /* our From, with its tag */
    struct str remote; /* our To, with their tag once it is known */
    struct str remote_tag;
    struct str target;
    struct str route; /* comma-separated */
    char *storage;    /* of those; owned */
};

/* What a request outside any dialog starts from. */
struct opening {
    struct str uri;
    struct str route;
    struct str from; /* without a tag */
    struct str to;
    struct str call_id;
    bool withholds_identity;
};

/* These four fill in a dialog, which then needs dialog_destroy(). They fail without memory. */

/* Ours to begin, with this tag. */
MUST_CHECK bool dialog_open(struct dialog *dialog, uint64_t tag, const struct opening *opening);

/* The one that a response creates from an opened dialog (section 12.1.2). */
MUST_CHECK bool dialog_fork(struct dialog *dialog, const struct dialog *opened,
                            const struct sip_msg *response);

/* Theirs, which we answer with `tag` (section 12.1.1). */
MUST_CHECK bool dialog_accept(struct dialog *dialog, const struct sip_msg *request, uint64_t tag);

/* One with its own copy of the text. */
MUST_CHECK bool dialog_copy(struct dialog *dialog, const struct dialog *model);

void dialog_destroy(struct dialog *dialog);

/* Takes the far end's tag, route set and target from a response, or from the NOTIFY that overtook
 * one. */
MUST_CHECK bool dialog_establish(struct dialog *dialog, const struct sip_msg *msg);

/* Takes the target from the message's Contact, if it has one (section 12.2). */
MUST_CHECK bool dialog_refresh_target(struct dialog *dialog, const struct sip_msg *msg);

/* Fills in a request but for its method, CSeq and content (section 12.2.1.1), writing what it needs
 * to `scratch`. `next_hop` is the URI that says where it should go. */
MUST_CHECK bool dialog_address(const struct dialog *dialog, const struct link *link,
                               struct buf *scratch, struct sip_request *request,
                               struct sip_uri *next_hop);

#endif
