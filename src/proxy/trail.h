/* What the proxy has seen of a dialog, so that its seal serves that dialog alone, and only while it
 * lasts. A restart forgets it, and then the seal must do by itself.
 *
 * A trail frees itself, so others know it by number. One that is gone is quietly passed over. */
#ifndef LIMEN_PROXY_TRAIL_H
#define LIMEN_PROXY_TRAIL_H

#include "proxy/proxy.h"
#include "proxy/seal.h"
#include "route/ledger.h"

/* Gives the seal its trail. False without memory. */
MUST_CHECK bool trail_begin(struct proxy *proxy, const struct inbound *inbound, struct seal *seal);

/* A response to the first request or a later one. NULL if that has failed with none. */
void trail_note(struct proxy *proxy, uint64_t number, const struct sip_msg *response,
                bool is_first);

/* The call has been answered. With no trail we will not see it end, so it is recorded at once. */
void trail_note_answer(struct proxy *proxy, uint64_t number, const struct hunt *hunt,
                       const struct link *callee);

/* Of a node in the proxy's `trails`. It has no history unless it is a call in progress. */
struct glimpse trail_glimpse(const struct table_node *node);

/* What a rule has granted to the callee's side since. */
void trail_regard(struct proxy *proxy, uint64_t number, const struct guard *callees);

/* Adds what has since been granted to, or agreed on, either side's media. */
void trail_note_media(struct proxy *proxy, uint64_t number, const struct media_guard *callers,
                      const struct media_guard *callees);

/* Whether the request is of a dialog that is still there. Brings the seal's links up to date. */
bool trail_admits(struct proxy *proxy, const struct sip_msg *request, struct seal *seal);

/* Keeps the seal's links, which may have moved to other flows. */
void trail_follow(struct proxy *proxy, const struct seal *seal);

/* Fills in the rest of `parent` from the dialogs that have its Call-ID. True if `party` is in one.
 */
bool trail_describe(const struct proxy *proxy, const struct party *party, struct parent *parent);

void trails_destroy(struct proxy *proxy);

#endif
