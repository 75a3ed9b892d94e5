#include "sdp/line.h"

bool sdp_next_line(struct str *rest, struct sdp_line *line)
{
    struct str text = STR_NONE;
    while (text.len == 0 && rest->len > 0) {
        text = str_cut(rest, '\n');
        /* Some gateways send their string's terminator too. */
        while (text.len > 0 && (text.ptr[text.len - 1] == '\r' || text.ptr[text.len - 1] == '\0'))
            text.len--;
        text = str_trim(text);
    }

    *line = (struct sdp_line){.text = text, .value = str_skip(text, 2)};
    if (text.len >= 2 && text.ptr[1] == '=' && ascii_is_alpha(text.ptr[0]))
        line->type = text.ptr[0];
    if (line->type == 'a')
        line->name = str_trim(str_cut(&line->value, ':'));
    return text.len > 0;
}

bool sdp_next_attribute(struct str *rest, struct str name, struct str *value)
{
    for (struct sdp_line line; sdp_next_line(rest, &line);) {
        if (str_equal_nocase(line.name, name)) {
            *value = line.value;
            return true;
        }
    }
    return false;
}

struct str sdp_next_word(struct str *rest)
{
    size_t length = 0;
    *rest = str_trim(*rest);
    while (length < rest->len && !ascii_is_blank(rest->ptr[length]))
        length++;
    struct str word = str_head(*rest, length);
    *rest = str_skip(*rest, length);
    return word;
}

bool sdp_text_has(struct str text, struct str part)
{
    for (; part.len > 0 && text.len >= part.len; text = str_skip(text, 1))
        if (str_equal_nocase(str_head(text, part.len), part))
            return true;
    return false;
}
