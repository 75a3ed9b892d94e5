/* A user or a binding, or the end of one, as the nodes tell each other of it.
 *
 * A later version may add fields at the end, and kinds. Nodes are upgraded one at a time, so
 * nothing else may change. */
#ifndef LIMEN_CLUSTER_ENTRY_H
#define LIMEN_CLUSTER_ENTRY_H

#include "auth/users.h"
#include "location/binding.h"
#include "site/site.h"

enum {
    ENTRY_LARGEST = 4 * SIP_MAX_MESSAGE
};

enum entry_kind {
    ENTRY_USER = 1,
    ENTRY_BINDING = 2,
};

/* Of two with the same kind, address and key, the one with the higher `changed` counts. */
struct entry {
    enum entry_kind kind;
    struct aor aor;
    uint64_t key; /* tells the bindings of an address apart */
    uint64_t changed;
    int64_t expires; /* 0 for never */
    bool is_removal;
    struct str body; /* of any other */
};

uint64_t entry_key_of(const struct binding *binding);

void entry_put_user(struct buf *out, const struct account *account);
void entry_put_binding(struct buf *out, struct str aor, const struct binding *binding);
void entry_put_unbinding(struct buf *out, struct str aor, const struct binding *binding,
                         uint64_t changed);

/* Each of these borrows from the bytes. The last fails too if the site has no such listener. */
MUST_CHECK bool entry_read(struct str bytes, struct entry *entry);
MUST_CHECK bool entry_read_user(const struct entry *entry, struct account *account);
MUST_CHECK bool entry_read_binding(const struct entry *entry, const struct site *site,
                                   struct binding *binding);

#endif
