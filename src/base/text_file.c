#include "base/text_file.h"

#include <iconv.h>
#include <stdlib.h>

#include "base/buf.h"

/* Without a mark, the NULs in an ASCII first character give a wide encoding away. */
static const char *encoding_of(struct str bytes)
{
    if (str_starts_with(bytes, STR("\xff\xfe\0\0")))
        return "UTF-32LE";
    if (str_starts_with(bytes, STR("\0\0\xfe\xff")))
        return "UTF-32BE";
    if (str_starts_with(bytes, STR("\xfe\xff")) || str_starts_with(bytes, STR("\0")))
        return "UTF-16BE";
    if (str_starts_with(bytes, STR("\xff\xfe")) || str_starts_with(str_skip(bytes, 1), STR("\0")))
        return "UTF-16LE";
    return "UTF-8";
}

/* On failure `out` holds what came before the bad bytes. */
static bool convert(const char *encoding, char *bytes, size_t length, struct buf *out)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *next = out->data;
    size_t room = out->size - 1;
    bool converted = iconv(converter, &bytes, &length, &next, &room) != (size_t)-1;
    out->len = (size_t)(next - out->data);
    iconv_close(converter);
    return converted;
}

/* Drops the mark, and makes every line end LF. Returns the number of the last line. */
static size_t tidy(struct buf *text)
{
    const struct str mark = STR("\xef\xbb\xbf");
    struct str rest = buf_str(text);
    if (str_starts_with(rest, mark))
        rest = str_skip(rest, mark.len);

    size_t line = 1;
    text->len = 0;
    for (size_t i = 0; i < rest.len; i++) {
        char c = rest.ptr[i];
        if (c == '\r' && str_starts_with(str_skip(rest, i), STR("\r\n")))
            continue;
        if (c == '\r')
            c = '\n';
        line += c == '\n';
        text->data[text->len++] = c;
    }
    return line;
}

/* Western text hardly ever has such bytes in a row, so a file with one is damaged UTF-8. */
static bool has_utf8_character(struct str bytes)
{
    size_t awaited = 0;
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned char c = (unsigned char)bytes.ptr[i];
        if ((c & 0xc0) != 0x80 || awaited == 0)
            awaited = c > 0xf4 ? 0 : (size_t)(c >= 0xc2) + (c >= 0xe0) + (c >= 0xf0);
        else if (--awaited == 0)
            return true;
    }
    return false;
}

/* `is_western` is NULL if it may not be. */
static char *read_as(const char *path, bool *is_western, size_t *length, struct error *error)
{
    size_t size;
    char *bytes = file_read(path, &size, error);
    if (!bytes)
        return NULL;

    if (str_starts_with((struct str){bytes, size}, STR("PK\3\4")) ||
        str_starts_with((struct str){bytes, size}, STR("\xd0\xcf\x11\xe0"))) {
        free(bytes);
        error_format(error, "%s is an office document; save it as CSV or plain text", path);
        return NULL;
    }

    size_t room = 3 * size + 1; /* one byte makes at most three */
    struct buf text = {.data = malloc(room), .size = room};
    bool ok = text.data || FAIL_NO_MEMORY(error);
    if (ok) {
        const char *encoding = encoding_of((struct str){bytes, size});
        bool converted = convert(encoding, bytes, size, &text);
        if (!converted && is_western && strcmp(encoding, "UTF-8") == 0 &&
            !has_utf8_character((struct str){bytes, size}))
            converted = *is_western = convert("WINDOWS-1252", bytes, size, &text);
        size_t line = tidy(&text);
        ok = converted || FAIL(error,
                               "%s:%zu: this line is not valid %s; if the file is in a legacy "
                               "encoding such as Windows-1252, save it as UTF-8",
                               path, line, encoding);
    }
    free(bytes);
    if (!ok) {
        free(text.data);
        return NULL;
    }
    *length = text.len;
    buf_text(&text);
    return text.data;
}

char *text_file_read(const char *path, size_t *length, struct error *error)
{
    return read_as(path, NULL, length, error);
}

char *text_file_read_western(const char *path, size_t *length, bool *is_western,
                             struct error *error)
{
    *is_western = false;
    return read_as(path, is_western, length, error);
}
