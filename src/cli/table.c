#include "cli/table.h"

#include <locale.h>
#include <wchar.h>

#include "base/buf.h"

enum {
    MOST_COLUMNS = 16,
    LONGEST_CELL = 4096,
    WIDEST_COLUMN = 64, /* a longer cell pushes only its own row aside */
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

/* In the terminal's cells, of which a character takes none, one or two. */
static size_t width_of(struct str text)
{
    size_t width = 0;
    while (text.len > 0) {
        wchar_t character;
        size_t length = mbrtowc(&character, text.ptr, text.len, &(mbstate_t){0});
        bool is_known = length > 0 && length <= text.len && wcwidth(character) >= 0;
        width += is_known ? (size_t)wcwidth(character) : (text.ptr[0] & 0xc0) != 0x80;
        text = str_skip(text, is_known ? length : 1);
    }
    return width;
}

struct layout {
    size_t width;
    bool has_numbers; /* which stand to the right */
};

static struct layout lay_out(const struct column *column, const json_t *rows)
{
    struct layout layout = {.width = strlen(column->heading)};
    JSON_EACH (row, rows) {
        BUF_LOCAL(cell, 4 * LONGEST_CELL);
        put_value(&cell, json_object_get(row, column->key), "-");
        size_t width = width_of(buf_str(&cell));
        if (width > layout.width && width <= WIDEST_COLUMN)
            layout.width = width;
        layout.has_numbers |= json_is_number(json_object_get(row, column->key));
    }
    return layout;
}

/* The headings for NULL. */
static void print_row(const struct column columns[], const struct layout layouts[],
                      const json_t *row)
{
    size_t owed = 0; /* so that no line ends in spaces */
    for (size_t i = 0; columns[i].key; i++) {
        BUF_LOCAL(cell, 4 * LONGEST_CELL);
        if (row)
            put_value(&cell, json_object_get(row, columns[i].key), "-");
        else
            buf_put_text(&cell, columns[i].heading);
        size_t width = width_of(buf_str(&cell));
        size_t spare = width < layouts[i].width ? layouts[i].width - width : 0;
        size_t before = layouts[i].has_numbers ? spare : 0;
        printf("%*s%.*s", (int)(owed + before), "", STR_ARG(buf_str(&cell)));
        owed = spare - before + GAP;
    }
    putchar('\n');
}

void table_print(const struct column columns[], const json_t *rows, const char *if_none)
{
    struct layout layouts[MOST_COLUMNS] = {0};
    if (json_array_size(rows) == 0) {
        puts(if_none);
        return;
    }
    (void)setlocale(LC_CTYPE, "C.UTF-8"); /* for wcwidth(); the cells are UTF-8 in any locale */
    for (size_t i = 0; columns[i].key; i++)
        layouts[i] = lay_out(&columns[i], rows);
    print_row(columns, layouts, NULL);
    JSON_EACH (row, rows)
        print_row(columns, layouts, row);
}

void table_print_csv_heading(const char *const keys[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        printf("%s%s", keys[i], i + 1 < count ? "," : "\r\n");
}

/* Spreadsheets in East Asia take the full-width signs too. */
static bool begins_formula(struct str text)
{
    static const char *const signs[] = {"=",        "+",        "-",        "@",
                                        u8"\uff1d", u8"\uff0b", u8"\uff0d", u8"\uff20"};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (str_starts_with(text, str_from(signs[i])))
            return true;
    return false;
}

/* An apostrophe makes it text. It also goes after each ';', where a spreadsheet that expects those
 * as separators would begin a cell. */
static void print_csv_text(struct str text)
{
    bool begins_cell = true;
    putchar('"');
    for (size_t i = 0; i < text.len; i++) {
        char c = text.ptr[i];
        if (begins_cell && begins_formula(str_skip(text, i)))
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
