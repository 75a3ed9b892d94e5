#include "site/numbering.h"

enum {
    MOST_DIGITS = 15
}; /* ITU-T E.164 */

/* Drops parameters, visual separators (RFC 3966 section 5.1.1), and the "(0)" of "+49 (0) 30". */
static bool put_digits(struct buf *out, struct str text, bool is_international)
{
    for (text = str_cut(&text, ';'); text.len > 0; text = str_skip(text, 1)) {
        if (is_international && str_starts_with(text, STR("(0)")))
            text = str_skip(text, 2);
        else if (ascii_is_digit(text.ptr[0]))
            buf_put_char(out, text.ptr[0]);
        else if (!str_contains(STR(" -./()"), text.ptr[0]))
            return false;
    }
    return !out->overflowed;
}

/* Carriers take "+49 030" for "+49 30", so a rule that bars the one must see the other as it. */
static void put_international(struct buf *out, const struct numbering *numbering, struct str digits)
{
    struct str rest = str_skip(digits, numbering->country.len);
    if (numbering->country.ptr && str_starts_with(digits, numbering->country) &&
        str_starts_with(rest, numbering->national))
        BUF_PUT(out, numbering->country, str_skip(rest, numbering->national.len));
    else
        buf_put_str(out, digits);
}

static bool put_in_full(struct buf *out, const struct numbering *numbering, struct str digits)
{
    if (!numbering->country.ptr || digits.len < numbering->shortest)
        return false;
    if (str_starts_with(digits, numbering->international))
        put_international(out, numbering, str_skip(digits, numbering->international.len));
    else if (digits.len == numbering->national_digits)
        BUF_PUT(out, numbering->country, digits);
    else if (str_starts_with(digits, numbering->national))
        BUF_PUT(out, numbering->country, str_skip(digits, numbering->national.len));
    else if (numbering->area.ptr)
        BUF_PUT(out, numbering->country, numbering->area, digits);
    return true;
}

bool numbering_put_e164(struct buf *out, const struct numbering *numbering, struct str dialled)
{
    BUF_LOCAL(digits, 2 * MOST_DIGITS);
    BUF_LOCAL(full, MOST_DIGITS);
    dialled = str_trim(dialled);
    bool has_plus = str_starts_with(dialled, STR("+"));
    bool has_prefix = numbering->country.ptr && str_starts_with(dialled, numbering->international);
    if (!put_digits(&digits, str_skip(dialled, has_plus), has_plus || has_prefix))
        return false;

    if (has_plus)
        put_international(&full, numbering, buf_str(&digits));
    else if (!put_in_full(&full, numbering, buf_str(&digits)))
        return false;
    if (full.overflowed || full.len == 0 || full.data[0] == '0')
        return false;
    BUF_PUT(out, "+", buf_str(&full));
    return true;
}
