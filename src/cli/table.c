#include "cli/table.h"

#include "base/buf.h"

enum {
    MOST_COLUMNS = 16,
    LONGEST_CELL = 4096,
    GAP = 2
};

static void put_value(struct buf *out, const json_t *value, const char *if_null)
{
    char number[32];
    if (json_is_string(value))
        buf_put_harmless(out,
                         str_head((struct str){json_string_value(value), json_string_length(value)},
                                  LONGEST_CELL));
    else if (json_is_number(value) &&
             snprintf(number, sizeof number, "%.15g", json_number_value(value)) > 0)
        buf_put_text(out, number);
    else
        buf_put_text(out, !json_is_boolean(value) ? if_null : json_is_true(value) ? "yes" : "no");
}

static size_t width_of(struct str text)
{
    size_t characters = 0;
    for (size_t i = 0; i < text.len; i++)
        characters += (text.ptr[i] & 0xc0) != 0x80;
    return characters;
}

/* The headings for NULL. */
static void print_row(const struct column columns[], const size_t widths[], const json_t *row)
{
    for (size_t i = 0; columns[i].key; i++) {
        BUF_LOCAL(cell, 4 * LONGEST_CELL);
        if (row)
            put_value(&cell, json_object_get(row, columns[i].key), "-");
        else
            buf_put_text(&cell, columns[i].heading);
        size_t padding = columns[i + 1].key ? widths[i] - width_of(buf_str(&cell)) + GAP : 0;
        printf("%.*s%*s", STR_ARG(buf_str(&cell)), (int)padding, "");
    }
    putchar('\n');
}

void table_print(const struct column columns[], const json_t *rows, const char *if_none)
{
    size_t widths[MOST_COLUMNS] = {0};
    if (json_array_size(rows) == 0) {
        puts(if_none);
        return;
    }
    for (size_t i = 0; columns[i].key; i++) {
        widths[i] = strlen(columns[i].heading);
        JSON_EACH (row, rows) {
            BUF_LOCAL(cell, 4 * LONGEST_CELL);
            put_value(&cell, json_object_get(row, columns[i].key), "-");
            widths[i] = width_of(buf_str(&cell)) > widths[i] ? width_of(buf_str(&cell)) : widths[i];
        }
    }
    print_row(columns, widths, NULL);
    JSON_EACH (row, rows)
        print_row(columns, widths, row);
}

void table_print_csv_heading(const char *const keys[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        printf("%s%s", keys[i], i + 1 < count ? "," : "\r\n");
}

/* An apostrophe makes it text. It also goes after each ';', where a spreadsheet that expects those
 * as separators would begin a cell. */
static void print_csv_text(struct str text)
{
    bool begins_cell = true;
    putchar('"');
    for (size_t i = 0; i < text.len; i++) {
        char c = text.ptr[i];
        if (begins_cell && str_contains(STR("=+-@"), c))
            putchar('\'');
        if (c == '"')
            putchar('"');
        putchar(c);
        begins_cell = c == ';' || (begins_cell && (c == ' ' || c == '"'));
    }
    putchar('"');
}

void table_print_csv_row(const json_t *row)
{
    json_t *object = (json_t *)row; /* Jansson iterates over nothing that is const */
    for (void *at = json_object_iter(object); at;) {
        const json_t *value = json_object_iter_value(at);
        BUF_LOCAL(cell, 4 * LONGEST_CELL);
        put_value(&cell, value, "");
        if (json_is_string(value))
            print_csv_text(buf_str(&cell));
        else
            printf("%.*s", STR_ARG(buf_str(&cell)));
        at = json_object_iter_next(object, at);
        fputs(at ? "," : "\r\n", stdout);
    }
}
