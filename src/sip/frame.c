#include "sip/frame.h"

static const struct sip_fault too_large = {513, "Message Too Large"};

static struct sip_frame broken(size_t length, struct sip_fault fault)
{
    return (struct sip_frame){SIP_FRAME_BROKEN, length, fault};
}

static struct sip_frame line_end(struct sip_framer *framer)
{
    framer->after_line_end = !framer->after_line_end;
    return (struct sip_frame){.kind = framer->after_line_end ? SIP_FRAME_FILLER : SIP_FRAME_PING,
                              .length = 1};
}

static struct sip_fault read_content_length(struct str head, uint64_t *length)
{
    size_t seen = 0;
    sip_line_next(&head);
    for (struct sip_header header; sip_header_next(&head, &header);) {
        if (header.id != SIP_H_CONTENT_LENGTH)
            continue;
        if (++seen > 1)
            return (struct sip_fault){400, "More Than One Content-Length Header"};
        if (!str_to_number(header.value, UINT64_MAX, length))
            return (struct sip_fault){400, "Malformed Content-Length Header"};
    }
    return seen ? (struct sip_fault){0} : (struct sip_fault){400, "Missing Content-Length Header"};
}

/* Sets `expected` once the head is whole. */
static struct sip_frame measure(struct sip_framer *framer, char *data, size_t length,
                                size_t longest)
{
    struct sip_frame incomplete = {.kind = SIP_FRAME_INCOMPLETE};
    struct str window = str_head((struct str){data, length}, longest);
    size_t head_length = sip_head_length(window, framer->searched);
    if (head_length == 0) {
        /* The "\n\r\n" that ends the head may have begun to arrive. */
        framer->searched = window.len > 2 ? window.len - 2 : 0;
        return window.len == longest ? broken(window.len, too_large) : incomplete;
    }

    uint64_t body_length = 0;
    sip_unfold(data, head_length);
    struct sip_fault fault = read_content_length(str_head(window, head_length), &body_length);
    if (fault.status)
        return broken(head_length, fault);
    if (body_length > longest - head_length)
        return broken(head_length, too_large);
    framer->expected = head_length + body_length;
    return incomplete;
}

struct sip_frame sip_frame_next(struct sip_framer *framer, char *data, size_t length,
                                size_t longest)
{
    if (length > 0 && data[0] == '\r')
        return (struct sip_frame){.kind = SIP_FRAME_FILLER, .length = 1};
    if (length > 0 && data[0] == '\n')
        return line_end(framer);

    struct sip_frame frame = {.kind = SIP_FRAME_INCOMPLETE};
    if (framer->expected == 0)
        frame = measure(framer, data, length, longest);
    if (framer->expected > 0 && length >= framer->expected) {
        frame = (struct sip_frame){.kind = SIP_FRAME_MESSAGE, .length = framer->expected};
        *framer = (struct sip_framer){0};
    }
    return frame;
}
