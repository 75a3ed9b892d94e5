#include "route/edit.h"

#include "base/glob.h"

enum {
    NAME_SIZE = 256
};

static bool fits_glob(const struct edit *edit, const struct sip_header *header)
{
    BUF_LOCAL(name, NAME_SIZE);
    buf_put_lower(&name, header->id == SIP_H_OTHER ? header->name : sip_header_name(header->id));
    return glob_matches(edit->name, buf_str(&name));
}

/* A body's own headers go only if they are named, since it cannot be read without them. */
static bool is_removed_by(const struct edit *edit, const struct sip_header *header)
{
    bool is_removal = edit->kind == EDIT_REMOVE_HEADER;
    if (is_removal && !sip_header_describes_body(header->id))
        return fits_glob(edit, header);
    return (is_removal || edit->kind == EDIT_SET_HEADER) &&
           sip_header_names_equal(edit->name, header->name);
}

bool edit_passes(const struct verdict *verdict, const struct sip_header *header)
{
    for (size_t i = 0; i < verdict->edit_count; i++)
        if (verdict->edits[i].kind == EDIT_PASS_HEADER && fits_glob(&verdict->edits[i], header))
            return true;
    return false;
}

static void put_unless_removed(struct buf *out, const struct sip_header *header,
                               const struct edit *later, const struct edit *end)
{
    while (later < end && !is_removed_by(later, header))
        later++;
    if (later == end)
        BUF_PUT(out, header->name, ": ", header->value, "\r\n");
}

/* A header survives if no edit after its making removes it. */
struct str edit_headers(const struct verdict *verdict, struct str headers, struct buf *scratch)
{
    if (verdict->edit_count == 0)
        return headers;

    size_t mark = scratch->len;
    const struct edit *end = verdict->edits + verdict->edit_count;
    for (struct sip_header header; sip_header_next(&headers, &header);)
        put_unless_removed(scratch, &header, verdict->edits, end);
    for (const struct edit *edit = verdict->edits; edit < end; edit++) {
        struct sip_header header = {sip_header_named(edit->name), edit->name, edit->value};
        if (edit->kind == EDIT_ADD_HEADER || edit->kind == EDIT_SET_HEADER)
            put_unless_removed(scratch, &header, edit + 1, end);
    }
    return buf_since(scratch, mark);
}

static void replace(struct str *part, struct str with)
{
    if (with.ptr)
        *part = with;
}

void edit_parts(const struct verdict *verdict, enum edit_kind kind, struct address_parts *parts)
{
    for (size_t i = 0; i < verdict->edit_count; i++) {
        const struct address_parts *given = &verdict->edits[i].parts;
        if (verdict->edits[i].kind != kind)
            continue;
        replace(&parts->name, given->name);
        replace(&parts->user, given->user);
        replace(&parts->domain, given->domain);
        replace(&parts->params, given->params);
    }
}

void edit_put_codecs(struct buf *out, const struct verdict *verdict)
{
    for (size_t i = 0; i < verdict->edit_count; i++)
        if (verdict->edits[i].kind == EDIT_CODECS)
            BUF_PUT(out, verdict->edits[i].value, ";");
}
