/* Another SSRC for each sender, by a mask.
 *
 * A call that is restored keeps its SRTP keys, and nobody can know how far the last process had
 * counted under them. The keystream depends on the SSRC too (RFC 3711 section 4.1.1), so under a
 * fresh random mask no index is used twice. The party sees a new source, as after a transfer. */
#ifndef LIMEN_MEDIA_ALIAS_H
#define LIMEN_MEDIA_ALIAS_H

#include "media/packet.h"

/* On the way to the party: whom RTP or RTCP is from. */
void alias_senders(struct packet *packet, uint32_t mask);

/* On the way back: whom RTCP is about. */
void alias_subjects(struct packet *packet, uint32_t mask);

#endif
