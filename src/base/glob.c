#include "base/glob.h"

size_t glob_literal_length(struct str pattern)
{
    size_t length = 0;
    while (length < pattern.len && !str_contains(STR("*?["), pattern.ptr[length]))
        length++;
    return length;
}

static bool set_contains(struct str set, unsigned char c)
{
    bool negated = str_starts_with(set, STR("!")) || str_starts_with(set, STR("^"));
    for (set = str_skip(set, negated); set.len > 0;) {
        bool is_range = set.len >= 3 && set.ptr[1] == '-';
        if (c >= (unsigned char)set.ptr[0] && c <= (unsigned char)set.ptr[is_range ? 2 : 0])
            return !negated;
        set = str_skip(set, is_range ? 3 : 1);
    }
    return negated;
}

/* Takes the first element off the pattern, which is not empty. An unclosed '[' is literal. */
static bool take_element(struct str *pattern, char c)
{
    char first = pattern->ptr[0];
    *pattern = str_skip(*pattern, 1);
    if (first == '[' && str_contains(*pattern, ']'))
        return set_contains(str_cut(pattern, ']'), (unsigned char)c);
    return first == '?' || first == c;
}

/* Only the latest star is ever retried: whatever an earlier one could absorb, it can too. */
bool glob_matches(struct str pattern, struct str text)
{
    struct str after_star = STR_NONE;
    struct str retry_from = STR_NONE;

    while (text.len > 0) {
        if (str_starts_with(pattern, STR("*"))) {
            pattern = after_star = str_skip(pattern, 1);
            retry_from = text;
        } else if (pattern.len > 0 && take_element(&pattern, text.ptr[0])) {
            text = str_skip(text, 1);
        } else if (after_star.ptr) {
            pattern = after_star;
            text = retry_from = str_skip(retry_from, 1);
        } else {
            return false;
        }
    }
    while (str_starts_with(pattern, STR("*")))
        pattern = str_skip(pattern, 1);
    return pattern.len == 0;
}
