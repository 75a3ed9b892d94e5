#include "base/csv.h"

enum {
    LINES_SAMPLED = 100
};

static size_t lines_with(struct str text, char separator)
{
    size_t count = 0;
    for (size_t i = 0; i < LINES_SAMPLED && text.len > 0; i++) {
        bool is_quoted = false;
        bool has_it = false;
        for (struct str line = str_cut(&text, '\n'); line.len > 0; line = str_skip(line, 1)) {
            is_quoted ^= line.ptr[0] == '"';
            has_it |= !is_quoted && line.ptr[0] == separator;
        }
        count += has_it;
    }
    return count;
}

/* The one that most lines have. A comma may be a decimal point, so it loses a tie. */
static char likely_separator(struct str text)
{
    char best = ',';
    size_t most = lines_with(text, best);
    for (const char *candidate = ";\t"; *candidate; candidate++) {
        size_t count = lines_with(text, *candidate);
        if (count > 0 && count >= most) {
            best = *candidate;
            most = count;
        }
    }
    return best;
}

struct csv csv_open(char *text, size_t length)
{
    struct str whole = {text, length};
    struct str rest = whole;
    struct str first_line = str_cut(&rest, '\n');
    bool is_declared = first_line.len == 5 && str_starts_with(first_line, STR("sep=")); /* Excel */
    if (is_declared)
        return (struct csv){text + length - rest.len, text + length, text[4], .next_line = 2};
    return (struct csv){text, text + length, likely_separator(whole), .next_line = 1};
}

static bool ends_field(const struct csv *csv)
{
    return csv->next == csv->end || *csv->next == csv->separator || *csv->next == '\n';
}

static void skip_blanks(struct csv *csv)
{
    while (!ends_field(csv) && ascii_is_blank(*csv->next))
        csv->next++;
}

static bool take_quoted(struct csv *csv, struct str *field)
{
    char *start = csv->next++;
    for (char *out = start; csv->next < csv->end; *out++ = *csv->next++) {
        if (*csv->next == '"' && (++csv->next == csv->end || *csv->next != '"')) {
            *field = str_between(start, out);
            skip_blanks(csv);
            return ends_field(csv);
        }
        csv->next_line += *csv->next == '\n';
    }
    return false;
}

static bool take_field(struct csv *csv, struct str *field)
{
    skip_blanks(csv);
    if (csv->next < csv->end && *csv->next == '"')
        return take_quoted(csv, field);
    const char *start = csv->next;
    while (!ends_field(csv))
        csv->next++;
    *field = str_between(start, csv->next);
    return true;
}

/* Text that was pasted from a web page often has no-break spaces at its ends. */
static struct str trimmed(struct str field)
{
    const struct str no_break = STR("\xc2\xa0");
    for (size_t before = SIZE_MAX; field.len != before;) {
        before = field.len;
        field = str_trim(str_skip(field, str_starts_with(field, no_break) ? no_break.len : 0));
        if (field.len >= no_break.len && str_equal(str_skip(field, field.len - 2), no_break))
            field.len -= no_break.len;
    }
    return field;
}

static enum csv_result take_row(struct csv *csv, struct str fields[], size_t most, size_t *count)
{
    csv->line = csv->next_line++;
    for (size_t index = 0;; index++) {
        struct str field;
        if (!take_field(csv, &field))
            return CSV_BAD_QUOTE;
        field = trimmed(field);
        if (index < most)
            fields[index] = field;
        if (field.len > 0)
            *count = index + 1;
        if (csv->next == csv->end || *csv->next++ == '\n')
            return *count <= most ? CSV_ROW : CSV_TOO_WIDE;
    }
}

enum csv_result csv_next_row(struct csv *csv, struct str fields[], size_t most, size_t *count)
{
    enum csv_result result = CSV_ROW;
    for (*count = 0; result == CSV_ROW && *count == 0;)
        result = csv->next == csv->end ? CSV_END : take_row(csv, fields, most, count);
    return result;
}
