#include "sip/message.h"

#include <stdlib.h>

#include "sip/scan.h"

/* One that is absent, or an empty constant, stays as it is. */
static void move_slice(struct str *slice, struct str from, const char *to)
{
    uintptr_t offset = (uintptr_t)slice->ptr - (uintptr_t)from.ptr;
    if (offset <= from.len)
        slice->ptr = to + offset;
}

#define OF_URI(uri) \
    &(uri).text, &(uri).user, &(uri).password, &(uri).host, &(uri).params, &(uri).headers
#define OF_ADDRESS(address) \
    &(address).display, OF_URI((address).uri), &(address).params, &(address).tag
#define OF_VIA(via) &(via).text, &(via).transport, &(via).host, &(via).params, &(via).branch

struct sip_msg *sip_msg_copy(const struct sip_msg *msg)
{
    struct sip_msg *copy = msg->fault.status ? NULL : malloc(sizeof *copy + msg->text.len);
    if (!copy)
        return NULL;
    *copy = *msg;
    const char *text = memcpy(copy + 1, msg->text.ptr, msg->text.len);
    struct str *const slices[] = {&copy->text,          &copy->method_name,
                                  OF_URI(copy->uri),    &copy->reason,
                                  OF_VIA(copy->via),    OF_ADDRESS(copy->from),
                                  OF_ADDRESS(copy->to), OF_ADDRESS(copy->contact),
                                  &copy->contact_text,  &copy->call_id,
                                  &copy->headers,       &copy->extras,
                                  &copy->body};
    for (size_t i = 0; i < COUNT_OF(slices); i++)
        move_slice(slices[i], msg->text, text);
    for (size_t id = 0; id < SIP_HEADER_ID_COUNT; id++)
        move_slice(&copy->first[id], msg->text, text);
    return copy;
}

static struct str lines_after(const struct sip_msg *msg, struct str value)
{
    struct str rest = str_between(value.ptr, msg->headers.ptr + msg->headers.len);
    sip_line_next(&rest);
    return rest;
}

bool sip_next_line(struct sip_cursor *cursor, struct str *value)
{
    if (!cursor->started) {
        cursor->started = true;
        *value = cursor->msg->first[cursor->id];
        if (cursor->msg->repeats[cursor->id])
            cursor->later_lines = lines_after(cursor->msg, *value);
        return value->ptr != NULL;
    }
    for (struct sip_header header; sip_header_next(&cursor->later_lines, &header);) {
        if (header.id == cursor->id) {
            *value = header.value;
            return true;
        }
    }
    return false;
}

bool sip_next_item(struct sip_cursor *cursor, struct str *item)
{
    while (!cursor->later_items.ptr) {
        struct str line;
        if (!sip_next_line(cursor, &line))
            return false;
        if (line.len > 0)
            cursor->later_items = line;
    }
    *item = sip_scan_list_item(&cursor->later_items);
    return true;
}

bool sip_item_address(const struct sip_msg *msg, struct str item, struct sip_address *address)
{
    if (item.ptr != msg->contact_text.ptr)
        return sip_address_parse(item, address);
    *address = msg->contact;
    return true;
}

bool sip_next_address(struct sip_cursor *cursor, struct sip_address *address)
{
    struct str item;
    return sip_next_item(cursor, &item) && sip_item_address(cursor->msg, item, address);
}

bool sip_first_address(const struct sip_msg *msg, enum sip_header_id id,
                       struct sip_address *address)
{
    struct sip_cursor cursor = sip_cursor(msg, id);
    return sip_next_address(&cursor, address);
}

size_t sip_count_items(const struct sip_msg *msg, enum sip_header_id id)
{
    size_t count = 0;
    struct sip_cursor cursor = sip_cursor(msg, id);
    for (struct str item; sip_next_item(&cursor, &item);)
        count++;
    return count;
}

bool sip_lists(const struct sip_msg *msg, enum sip_header_id id, struct str token)
{
    struct sip_cursor cursor = sip_cursor(msg, id);
    for (struct str item; sip_next_item(&cursor, &item);)
        if (str_equal_nocase(item, token))
            return true;
    return false;
}

struct str sip_header_value(const struct sip_msg *msg, struct str name)
{
    enum sip_header_id id = sip_header_named(name);
    return id == SIP_H_OTHER ? sip_block_value(msg->headers, name) : msg->first[id];
}

void sip_put_items(struct buf *out, const struct sip_msg *msg, enum sip_header_id id)
{
    const char *separator = "";
    struct sip_cursor cursor = sip_cursor(msg, id);
    for (struct str item; sip_next_item(&cursor, &item); separator = ", ")
        BUF_PUT(out, separator, item);
}
