#include "ops/trace_record.h"

#include "base/bytes.h"

void trace_record_put(struct buf *out, const struct trace_record *record)
{
    size_t start = out->len;
    bytes_put_number(out, 0, TRACE_LENGTH_SIZE);
    bytes_put_number(out, record->kind, 1);
    bytes_put_number(out, (uint64_t)record->microseconds, sizeof record->microseconds);
    bytes_put_long_text(out, record->call_id);
    bytes_put_number(out, record->transport, 1);
    bytes_put_addr(out, &record->local);
    bytes_put_addr(out, &record->remote);
    bytes_put_text(out, record->peer);
    buf_put_str(out, record->text);

    struct buf length = {.data = out->data + start,
                         .size = out->overflowed ? 0 : TRACE_LENGTH_SIZE};
    bytes_put_number(&length, out->len - start - TRACE_LENGTH_SIZE, TRACE_LENGTH_SIZE);
}

struct trace_record trace_record_read(struct str bytes)
{
    struct trace_record record;
    record.kind = (enum trace_kind)bytes_take_number(&bytes, 1);
    record.microseconds = (int64_t)bytes_take_number(&bytes, sizeof record.microseconds);
    record.call_id = bytes_take_long_text(&bytes);
    record.transport = (enum transport)(bytes_take_number(&bytes, 1) % (TRANSPORT_TLS + 1));
    record.local = bytes_take_addr(&bytes);
    record.remote = bytes_take_addr(&bytes);
    record.peer = bytes_take_text(&bytes);
    record.text = bytes;
    return record;
}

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

static struct str after_any(struct str text, struct str skipped)
{
    while (text.len > 0 && str_contains(skipped, text.ptr[0]))
        text = str_skip(text, 1);
    return text;
}

/* "alice:secret@", within what is a sensible length for it. */
static struct str password_in(struct str uri)
{
    struct str user = up_to(str_head(uri, 512), STR("@<> \t\r\n\""));
    if (user.len == uri.len || uri.ptr[user.len] != '@')
        return STR_NONE;
    str_cut(&user, ':');
    return user;
}

/* The secret that follows if the text begins with what introduces one. It goes by the text alone,
 * so that it also serves for a message that is malformed, or is inside another. */
static struct str secret_after(struct str rest)
{
    if (takes(&rest, STR("inline:")))
        return up_to(rest, STR("|; \t\r\n"));
    if (takes(&rest, STR("\nk=")) || takes(&rest, STR("a=key-mgmt:")) ||
        takes(&rest, STR("a=ice-pwd:")))
        return up_to(rest, STR("\r\n"));
    if (takes(&rest, STR("sip:")) || takes(&rest, STR("sips:")))
        return password_in(rest);
    if (takes(&rest, STR(": Basic ")) || takes(&rest, STR(": Bearer ")))
        return up_to(rest, STR("\r\n"));
    if (!takes(&rest, STR("response")) && !takes(&rest, STR("rspauth")))
        return STR_NONE;
    rest = after_any(rest, STR(" \t"));
    return takes(&rest, STR("=")) ? up_to(after_any(rest, STR(" \t\"")), STR("\", \t\r\n"))
                                  : STR_NONE;
}

void trace_hide_secrets(char *text, size_t length)
{
    for (size_t at = 0; at < length; at++) {
        if (!str_contains(STR("i\nas:r"), ascii_lower(text[at])))
            continue;
        struct str secret = secret_after((struct str){text + at, length - at});
        if (secret.len > 0) {
            at = (size_t)(secret.ptr - text) + secret.len - 1;
            memset(text + at + 1 - secret.len, 'x', secret.len);
        }
    }
}
