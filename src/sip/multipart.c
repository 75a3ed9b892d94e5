#include "sip/multipart.h"

#include "sip/header.h"
#include "sip/param.h"
#include "sip/scan.h"

bool media_type_is(struct str content_type, struct str type)
{
    return str_equal_nocase(str_trim(str_cut(&content_type, ';')), type);
}

/* Moves past the next delimiter line, and gives what came before its CRLF. */
static bool take_until_delimiter(struct multipart *parts, struct str *before)
{
    struct str whole = parts->rest;
    for (struct str rest = whole; rest.len > 0;) {
        struct str line = sip_line_next(&rest);
        struct str after = str_skip(line, 2 + parts->boundary.len);
        bool is_last = str_equal(str_trim(after), STR("--"));
        if (!str_starts_with(line, STR("--")) ||
            !str_starts_with(str_skip(line, 2), parts->boundary) ||
            (str_trim(after).len > 0 && !is_last))
            continue;

        *before = str_between(whole.ptr, line.ptr);
        before->len -= before->len > 0;
        before->len -= before->len > 0 && before->ptr[before->len - 1] == '\r';
        parts->rest = is_last ? STR_NONE : rest;
        return true;
    }
    return false;
}

bool multipart_open(struct multipart *parts, struct str content_type, struct str body)
{
    struct str preamble;
    struct str rest = content_type;
    struct str params = str_skip(content_type, str_cut(&rest, ';').len);
    *parts = (struct multipart){sip_unquoted(sip_param_find(params, STR("boundary"))), body};
    return parts->boundary.len > 0 && take_until_delimiter(parts, &preamble);
}

bool multipart_next(struct multipart *parts, struct body_part *part)
{
    struct str whole;
    if (!take_until_delimiter(parts, &whole)) {
        /* Phones read a last part that lacks its closing delimiter, so we must see it too. */
        whole = parts->rest;
        if (whole.len == 0)
            return false;
        parts->rest = str_skip(whole, whole.len);
    }
    *part = body_part_of(whole);
    return true;
}

struct body_part body_part_of(struct str whole)
{
    struct str content = whole;
    while (sip_line_next(&content).len > 0)
        continue;
    return (struct body_part){whole, str_head(whole, whole.len - content.len), content};
}
