#include "media/alias.h"

#include <openssl/rand.h>
#include <stdlib.h>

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

enum name {
    NAME_OWN,
    NAME_GIVEN,
    NAME_COUNT
};

struct alias {
    uint32_t names[NAME_COUNT];
};

void aliases_clear(struct aliases *aliases)
{
    free(aliases->items);
    *aliases = (struct aliases){0};
}

static const struct alias *find(const struct aliases *aliases, enum name by, uint32_t ssrc)
{
    for (size_t i = aliases->count; i-- > 0;)
        if (aliases->items[i].names[by] == ssrc)
            return &aliases->items[i];
    return NULL;
}

static bool add(struct aliases *aliases, uint32_t ssrc)
{
    uint32_t given;
    if (aliases->count == MOST_ALIASES || RAND_bytes((unsigned char *)&given, sizeof given) != 1)
        return false;
    struct alias *items = realloc(aliases->items, (aliases->count + 1) * sizeof *items);
    if (!items)
        return false;
    items[aliases->count++] = (struct alias){{[NAME_OWN] = ssrc, [NAME_GIVEN] = given}};
    aliases->items = items;
    return true;
}

/* Gives the SSRC at `offset` its other name, if it has one and lies before `end`. */
static void translate(const struct aliases *aliases, enum name from, struct packet *packet,
                      size_t offset, size_t end)
{
    const struct alias *alias =
        offset + sizeof(uint32_t) <= end ? find(aliases, from, packet_word(packet, offset)) : NULL;
    if (alias)
        packet_set_word(packet, offset, alias->names[from == NAME_OWN ? NAME_GIVEN : NAME_OWN]);
}

/* Where the part of a compound packet that starts at `at` ends; 0 if there is none. */
static size_t end_of_part(const struct packet *packet, size_t at)
{
    if (packet->kind != PACKET_RTCP || at + RTCP_HEADER_SIZE > packet->length)
        return 0;
    size_t end = at + sizeof(uint32_t) * ((packet_word(packet, at) & UINT16_MAX) + 1);
    return end <= packet->length ? end : packet->length;
}

bool alias_senders(struct aliases *aliases, struct packet *packet)
{
    if (!find(aliases, NAME_OWN, packet_ssrc(packet)) && !add(aliases, packet_ssrc(packet)))
        return false;
    translate(aliases, NAME_OWN, packet, packet_ssrc_at(packet), packet->length);
    for (size_t at = end_of_part(packet, 0), end; at && (end = end_of_part(packet, at)); at = end)
        translate(aliases, NAME_OWN, packet, at + RTCP_SSRC_AT, end);
    return true;
}

void alias_subjects(const struct aliases *aliases, struct packet *packet)
{
    for (size_t at = 0, end; (end = end_of_part(packet, at)); at = end) {
        size_t count = packet->bytes[at] & 0x1f; /* or the format, of feedback */
        uint8_t type = packet->bytes[at + 1];
        size_t blocks = at + (type == RTCP_SR ? SR_BLOCKS_AT : RTCP_HEADER_SIZE);
        for (size_t i = 0; (type == RTCP_SR || type == RTCP_RR) && i < count; i++)
            translate(aliases, NAME_GIVEN, packet, blocks + i * REPORT_BLOCK_SIZE, end);
        if (type == RTCP_RTPFB || type == RTCP_PSFB)
            translate(aliases, NAME_GIVEN, packet, at + RTCP_HEADER_SIZE, end);
        if ((type == RTCP_RTPFB && count == FORMAT_TMMBR) ||
            (type == RTCP_PSFB && count == FORMAT_FIR)) /* RFC 5104 sections 4.2.1 and 4.3.1 */
            translate(aliases, NAME_GIVEN, packet, at + FEEDBACK_ENTRY_AT, end);
    }
}
