#include "media/alias.h"

/* RFC 3550 section 12.1, RFC 4585 section 6.1 */
enum {
    RTCP_SR = 200,
    RTCP_RR = 201,
    RTCP_RTPFB = 205,
    RTCP_PSFB = 206,
    SR_BLOCKS_AT = 28,
    REPORT_BLOCK_SIZE = 24,
    FEEDBACK_ENTRY_AT = 12,
    FORMAT_TMMBR = 3,
    FORMAT_FIR = 4,
};

/* Where the part of a compound packet that starts at `at` ends; 0 if there is none. */
static size_t end_of_part(const struct packet *packet, size_t at)
{
    if (packet->kind != PACKET_RTCP || at + RTCP_HEADER_SIZE > packet->length)
        return 0;
    size_t end = at + sizeof(uint32_t) * ((packet_word(packet, at) & UINT16_MAX) + 1);
    return end <= packet->length ? end : packet->length;
}

static void flip_before(struct packet *packet, size_t offset, size_t end, uint32_t mask)
{
    if (offset + sizeof mask <= end && packet_word(packet, offset) != 0)
        packet_flip_word(packet, offset, mask);
}

void alias_senders(struct packet *packet, uint32_t mask)
{
    packet_flip_word(packet, packet->kind == PACKET_RTP ? 8 : 4, mask);
    for (size_t at = end_of_part(packet, 0), end; at && (end = end_of_part(packet, at)); at = end)
        flip_before(packet, at + 4, end, mask);
}

void alias_subjects(struct packet *packet, uint32_t mask)
{
    for (size_t at = 0, end; (end = end_of_part(packet, at)); at = end) {
        size_t count = packet->bytes[at] & 0x1f; /* or the format, of feedback */
        uint8_t type = packet->bytes[at + 1];
        size_t blocks = at + (type == RTCP_SR ? SR_BLOCKS_AT : RTCP_HEADER_SIZE);
        for (size_t i = 0; (type == RTCP_SR || type == RTCP_RR) && i < count; i++)
            flip_before(packet, blocks + i * REPORT_BLOCK_SIZE, end, mask);
        if (type == RTCP_RTPFB || type == RTCP_PSFB)
            flip_before(packet, at + RTCP_HEADER_SIZE, end, mask);
        if ((type == RTCP_RTPFB && count == FORMAT_TMMBR) ||
            (type == RTCP_PSFB && count == FORMAT_FIR)) /* RFC 5104 sections 4.2.1 and 4.3.1 */
            flip_before(packet, at + FEEDBACK_ENTRY_AT, end, mask);
    }
}
