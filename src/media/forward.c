/* channel_serve(): the way of a packet, on the engine's threads. */
#include "media/channel.h"

enum {
    STUN_HEADER_SIZE = 20,
    STUN_COOKIE = 0x2112a442,
    FIRST_RTCP_TYPE = 192,
    LAST_RTCP_TYPE = 223
};

/* RFC 5761 section 4, RFC 7983 */
static enum packet_kind kind_of(const struct packet *packet, const struct inlet *inlet)
{
    const struct channel *channel = inlet->channel;
    const uint8_t *bytes = packet->bytes;
    if (packet->length == 0 || (packet->length >= STUN_HEADER_SIZE && bytes[0] < 4 &&
                                packet_word(packet, 4) == STUN_COOKIE))
        return PACKET_KEEP_ALIVE;
    if (channel->carriage != CARRIAGE_RTP || packet->length < RTCP_HEADER_SIZE ||
        bytes[0] >> 6 != 2)
        return PACKET_OTHER;
    if (inlet->component == COMPONENT_RTCP ||
        (channel->is_muxed && bytes[1] >= FIRST_RTCP_TYPE && bytes[1] <= LAST_RTCP_TYPE))
        return PACKET_RTCP;
    return packet->length >= RTP_HEADER_SIZE ? PACKET_RTP : PACKET_OTHER;
}

static bool is_rtp_or_rtcp(const struct packet *packet)
{
    return packet->kind == PACKET_RTP || packet->kind == PACKET_RTCP;
}

/* For a moment after a change, either key may be in use (RFC 4568 section 7.1.4). A failed attempt
 * spoils the packet under GCM, so there is a copy for the second. */
static bool open_in_transition(struct channel *channel, struct packet *packet)
{
    uint8_t copy[PACKET_LONGEST];
    memcpy(copy, packet->bytes, packet->length);
    if (cipher_open(channel->opener, packet)) {
        channel->hears_former_key = false;
        return true;
    }
    memcpy(packet->bytes, copy, packet->length);
    return cipher_open(channel->former_opener, packet);
}

/* With SRTP only a packet that proves itself can move the latch. */
static bool is_sound(struct channel *channel, struct packet *packet, bool is_from_latched)
{
    if (channel->handling != HANDLING_SDES)
        return true;
    if (!is_rtp_or_rtcp(packet))
        return false;
    return channel->hears_former_key && channel->former_opener && is_from_latched
               ? open_in_transition(channel, packet)
               : cipher_open(channel->opener, packet);
}

static uint32_t clock_rate_of(const struct clocks *clocks, const struct packet *packet)
{
    for (size_t i = 0; i < clocks->count; i++)
        if (clocks->types[i] == rtp_payload_type(packet))
            return clocks->rates[i];
    return 0;
}

static bool admit(const struct inlet *inlet, struct packet *packet, const struct addr *source)
{
    struct channel *channel = inlet->channel;
    struct latch *latch = &channel->latches[inlet->component];
    if (channel->handling == HANDLING_NONE || !latch_hears(latch, source))
        return false;
    packet->kind = kind_of(packet, inlet);
    packet->origin = (uintptr_t)channel;
    if (!is_sound(channel, packet, addr_equal(source, &latch->source)))
        return false;

    if (latch_take(latch, source)) {
        pthread_mutex_lock(&channel->sending);
        channel->destinations[inlet->component] = latch->destination;
        pthread_mutex_unlock(&channel->sending);
    }
    if (packet->kind == PACKET_RTP)
        reception_count(&channel->reception, packet, clock_rate_of(&channel->clocks, packet));
    else if (channel->carriage == CARRIAGE_DATAGRAMS && packet->kind == PACKET_OTHER)
        channel->reception.figures.packets++;
    channel->heard += packet->kind != PACKET_KEEP_ALIVE;
    return packet->kind != PACKET_KEEP_ALIVE;
}

/* They differ for a moment while a call changes. A loop would need a hairpin on each side. */
static bool can_pass(const struct channel *from, const struct channel *to)
{
    return to->handling != HANDLING_NONE && !to->is_deaf && to->carriage == from->carriage &&
           (to->handling == HANDLING_END_TO_END) == (from->handling == HANDLING_END_TO_END) &&
           !(from->is_hairpin && to->is_hairpin);
}

static bool seal_for(struct channel *to, struct packet *packet)
{
    return is_rtp_or_rtcp(packet) && (!to->is_restored || alias_senders(&to->aliases, packet)) &&
           cipher_seal(to->sealer, packet);
}

static void send_on(struct channel *to, const struct inlet *from, struct packet *packet)
{
    enum component component = packet->kind == PACKET_RTCP ? COMPONENT_RTCP : from->component;
    component = to->is_muxed ? COMPONENT_RTP : component;
    if (!can_pass(from->channel, to) || !to->destinations[component].family)
        return;
    if (to->handling == HANDLING_SDES && !seal_for(to, packet))
        return;

    /* A packet that cannot go now is of no use later. */
    struct sockaddr_storage address;
    socklen_t length = addr_to_sockaddr(&to->destinations[component], &address);
    (void)sendto(to->inlets[component].fd, packet->bytes, packet->length, 0,
                 (struct sockaddr *)&address, length);
}

static bool receive(const struct inlet *inlet, struct packet *packet, struct addr *source)
{
    struct sockaddr_storage address;
    socklen_t length = sizeof address;
    address.ss_family = AF_UNSPEC;
    ssize_t size = inlet->fd < 0 ? -1
                                 : recvfrom(inlet->fd, packet->bytes, PACKET_LONGEST, MSG_TRUNC,
                                            (struct sockaddr *)&address, &length);
    packet->length = (size_t)size;
    return size >= 0 && size <= PACKET_LONGEST &&
           addr_from_sockaddr((struct sockaddr *)&address, source);
}

static void undo_aliases(struct channel *from, struct packet *packet)
{
    if (!from->is_restored || from->handling != HANDLING_SDES || packet->kind != PACKET_RTCP)
        return;
    pthread_mutex_lock(&from->sending);
    alias_subjects(&from->aliases, packet);
    pthread_mutex_unlock(&from->sending);
}

void channel_serve(const struct inlet *inlet, struct packet *packet)
{
    struct addr source;
    struct channel *channel = inlet->channel;
    pthread_mutex_lock(&channel->receiving);
    if (receive(inlet, packet, &source) && admit(inlet, packet, &source) && channel->partner) {
        undo_aliases(channel, packet);
        pthread_mutex_lock(&channel->partner->sending);
        send_on(channel->partner, inlet, packet);
        pthread_mutex_unlock(&channel->partner->sending);
    }
    pthread_mutex_unlock(&channel->receiving);
}
