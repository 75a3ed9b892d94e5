/* Another SSRC for each sender that a party hears.
 *
 * A call that is restored keeps its SRTP keys, and nobody can know how far the last process had
 * counted under them. The keystream depends on the SSRC too (RFC 3711 section 4.1.1), so under a
 * fresh random one no index is used twice. Each is drawn by itself, or a sender could choose an
 * SSRC that leads back to an old one. The party sees a new source, as after a transfer. */
#ifndef LIMEN_MEDIA_ALIAS_H
#define LIMEN_MEDIA_ALIAS_H

#include "base/util.h"
#include "media/packet.h"

enum {
    MOST_ALIASES = 512
};

/* Empty when zeroed. For one thread at a time. */
struct aliases {
    struct alias *items;
    size_t count;
};

void aliases_clear(struct aliases *aliases);

/* On the way to the party: whom RTP or RTCP is from. False if the packet must be dropped. */
MUST_CHECK bool alias_senders(struct aliases *aliases, struct packet *packet);

/* On the way back: whom RTCP is about. */
void alias_subjects(const struct aliases *aliases, struct packet *packet);

#endif
