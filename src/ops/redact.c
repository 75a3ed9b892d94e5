#include "ops/redact.h"

#include "base/str.h"

#define SPACE " \t\r\n"

static bool takes(struct str *rest, struct str word)
{
    bool has_it = str_equal_nocase(str_head(*rest, word.len), word);
    *rest = str_skip(*rest, has_it ? word.len : 0);
    return has_it;
}

static struct str up_to(struct str text, struct str ends)
{
    size_t length = 0;
    while (length < text.len && !str_contains(ends, text.ptr[length]))
        length++;
    return str_head(text, length);
}

static struct str after_space(struct str text)
{
    while (text.len > 0 && str_contains(STR(SPACE), text.ptr[0]))
        text = str_skip(text, 1);
    return text;
}

/* A word and then a sign, with any space around that. */
static bool takes_name(struct str *rest, struct str name, struct str sign)
{
    struct str after = *rest;
    if (!takes(&after, name))
        return false;
    after = after_space(after);
    if (!takes(&after, sign))
        return false;
    *rest = after_space(after);
    return true;
}

/* With its continuation lines, which are still there in a message inside a body. */
static struct str rest_of_line(struct str text)
{
    size_t length = 0;
    while (length < text.len && (text.ptr[length] != '\n' ||
                                 (length + 1 < text.len && ascii_is_blank(text.ptr[length + 1]))))
        length++;
    return str_head(text, length);
}

static struct str parameter_value(struct str text)
{
    if (!takes(&text, STR("\"")) && !takes(&text, STR("\\\"")))
        return up_to(text, STR(",;&>" SPACE));
    size_t length = 0;
    for (; length < text.len && text.ptr[length] != '"'; length++)
        if (text.ptr[length] == '\n' && rest_of_line(str_head(str_skip(text, length), 2)).len == 0)
            break;
    return str_head(text, length);
}

/* All but Digest carry the password or token itself. */
static struct str credentials_in(struct str value)
{
    if (takes(&value, STR("digest")))
        return STR_NONE;
    if (takes(&value, STR("basic ")) || takes(&value, STR("bearer ")))
        value = after_space(value);
    return rest_of_line(value);
}

/* The secret that follows, if the text begins with what introduces one. */
static struct str secret_after(struct str rest)
{
    /* ik and ck are the session keys in a challenge of IMS (3GPP TS 24.229). */
    static const struct str parameters[] = {STR_INIT("response"), STR_INIT("rspauth"),
                                            STR_INIT("password"), STR_INIT("ik"), STR_INIT("ck")};
    for (size_t i = 0; i < COUNT_OF(parameters); i++)
        if (takes_name(&rest, parameters[i], STR("=")))
            return parameter_value(rest);
    if (takes_name(&rest, STR("inline"), STR(":")))
        return up_to(rest, STR("|;" SPACE));
    if (takes_name(&rest, STR("key-mgmt"), STR(":")) || takes_name(&rest, STR("pwd"), STR(":")) ||
        takes_name(&rest, STR("password"), STR(":")))
        return rest_of_line(rest);
    if (takes_name(&rest, STR("authorization"), STR(":")))
        return credentials_in(rest);
    if (takes(&rest, STR("authorization=")) || takes(&rest, STR("body="))) /* escaped, in a URI */
        return up_to(rest, STR("&>" SPACE));
    return STR_NONE;
}

/* Returns where it ends. Line ends stay, so that the message can still be parsed. */
static size_t hide(char *text, struct str secret)
{
    size_t start = (size_t)(secret.ptr - text);
    for (size_t at = start; at < start + secret.len; at++)
        if (!str_contains(STR(SPACE), text[at]))
            text[at] = 'x';
    return start + secret.len;
}

static void hide_named(char *text, size_t length)
{
    for (size_t at = 0; at < length; at++) {
        char before = (char)(at > 0 ? text[at - 1] : '\n');
        if (ascii_is_alpha(before) || ascii_is_digit(before) ||
            !str_contains(STR("rpickab"), ascii_lower(text[at])))
            continue;
        struct str rest = {text + at, length - at};
        bool is_key_line = (before == '\n' || before == '\r') && takes(&rest, STR("k="));
        struct str secret = is_key_line ? rest_of_line(rest) : secret_after(rest);
        if (secret.len > 0)
            at = hide(text, secret) - 1;
    }
}

/* "sip:alice:secret@". Each word that ends in @ is read once. */
static void hide_uri_passwords(char *text, size_t length)
{
    struct str rest = {text, length};
    for (struct str before = str_cut(&rest, '@'); rest.ptr; before = str_cut(&rest, '@')) {
        size_t start = before.len;
        while (start > 0 && !str_contains(STR("<>\"" SPACE), before.ptr[start - 1]))
            start--;
        struct str word = str_skip(before, start);
        while (word.len > 0 && !takes(&word, STR("sip:")) && !takes(&word, STR("sips:")) &&
               !takes(&word, STR("://")))
            word = str_skip(word, 1);
        str_cut(&word, ':');
        if (word.len > 0)
            hide(text, word);
    }
}

static bool declares_encoding(struct str line)
{
    return (takes_name(&line, STR("e"), STR(":")) ||
            takes_name(&line, STR("content-encoding"), STR(":")) ||
            takes_name(&line, STR("content-transfer-encoding"), STR(":"))) &&
           !str_equal_nocase(str_trim(up_to(line, STR("\r"))), STR("identity")) &&
           !takes(&line, STR("binary")) && !takes(&line, STR("7bit")) && !takes(&line, STR("8bit"));
}

/* Nobody can tell whether base64 or gzip holds a key, so such a body or part goes as a whole. */
static void hide_encoded_bodies(char *text, size_t length)
{
    bool is_encoded = false;
    bool is_in_head = true;
    bool is_of_part = false;
    for (struct str rest = {text, length}; rest.len > 0;) {
        struct str line = str_cut(&rest, '\n');
        if (is_encoded && !is_in_head && !(is_of_part && str_starts_with(line, STR("--")))) {
            hide(text, line);
        } else if (line.len == 0 || str_equal(line, STR("\r"))) {
            is_in_head = false;
        } else if (!is_in_head && str_starts_with(line, STR("--"))) {
            is_encoded = false;
            is_in_head = is_of_part = true;
        } else if (declares_encoding(line)) {
            is_encoded = is_in_head = true;
        }
    }
}

void redact(char *text, size_t length)
{
    hide_encoded_bodies(text, length);
    hide_uri_passwords(text, length);
    hide_named(text, length);
}
