/* The media relay's ports and threads. All of this is called from the signalling loop. */
#ifndef LIMEN_MEDIA_ENGINE_H
#define LIMEN_MEDIA_ENGINE_H

#include "base/error.h"
#include "base/runtime.h"
#include "media/channel.h"
#include "site/site.h"

struct engine;

/* Until engine_start() its ports are numbers with no sockets, as a border with no network needs. */
struct engine *engine_new(struct runtime *runtime, const struct site *site);
MUST_CHECK bool engine_start(struct engine *engine, unsigned threads, struct error *error);

/* Every channel must have been given back. */
void engine_free(struct engine *engine);

/* A channel on the host of `local`. NULL if there is no port to be had, which is logged. */
struct channel *engine_take_channel(struct engine *engine, const struct addr *local, unsigned dscp);
void engine_give_back(struct engine *engine, struct channel *channel);

/* The one with this very port, for a call that is restored. NULL if that cannot be had. */
struct channel *engine_claim_channel(struct engine *engine, const struct addr *local,
                                     unsigned dscp);

/* The open channel that has this port, for RTP or RTCP; or NULL. The host counts only in a cluster.
 */
const struct channel *engine_channel_at(const struct engine *engine, const struct addr *addr);

size_t engine_channels_in_use(const struct engine *engine);
size_t engine_channels_in_all(const struct engine *engine);
struct runtime *engine_runtime(const struct engine *engine);

#endif
