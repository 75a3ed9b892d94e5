#include "policy/lookup.h"

#include <stdlib.h>

#include "base/buf.h"
#include "base/csv.h"
#include "base/text_file.h"

enum {
    LONGEST_KEY = 255,
    MOST_COLUMNS = 32
};

/* Open addressing. Strangers choose only what is looked for, so the hash needs no key. */
struct slot {
    uint32_t offset; /* in `rows`, of the key and then each value with a NUL after it */
    uint16_t values_length;
    uint8_t key_length; /* 0 if the slot is free */
    uint8_t check;      /* of the hash: most misses never touch `rows` */
};

struct lookup {
    struct buf rows;
    struct slot *slots;
    size_t slot_count; /* a power of two */
    bool has_length[LONGEST_KEY + 1];
};

/* FNV-1a, with its high bits folded in */
static uint64_t hash_of(struct str key)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t i = 0; i < key.len; i++)
        hash = (hash ^ (unsigned char)key.ptr[i]) * 0x100000001b3;
    return hash ^ hash >> 29;
}

/* The key's slot, or the free one where it would go. */
static struct slot *slot_for(const struct lookup *lookup, struct str key, uint8_t *check)
{
    uint64_t hash = hash_of(key);
    *check = (uint8_t)(hash >> 56);
    for (;; hash++) {
        struct slot *slot = &lookup->slots[hash & (lookup->slot_count - 1)];
        if (slot->key_length == 0 ||
            (slot->check == *check &&
             str_equal(key, (struct str){lookup->rows.data + slot->offset, slot->key_length})))
            return slot;
    }
}

static struct str values_in(const struct lookup *lookup, const struct slot *slot)
{
    return (struct str){lookup->rows.data + slot->offset + slot->key_length, slot->values_length};
}

static struct str without_plus(struct str key)
{
    return str_skip(key, key.len > 1 && key.ptr[0] == '+');
}

static struct str find(const struct lookup *lookup, struct str key)
{
    uint8_t check;
    if (key.len > LONGEST_KEY || !lookup->has_length[key.len])
        return STR_NONE;
    const struct slot *slot = slot_for(lookup, key, &check);
    return slot->key_length ? values_in(lookup, slot) : STR_NONE;
}

struct str lookup_get(const struct lookup *lookup, struct str key)
{
    return find(lookup, without_plus(key));
}

struct str lookup_longest_prefix(const struct lookup *lookup, struct str text)
{
    struct str values = STR_NONE;
    for (text = str_head(without_plus(text), LONGEST_KEY); text.len > 0 && !values.ptr; text.len--)
        values = find(lookup, text);
    return values;
}

/* A spreadsheet turns a long number into 4.93012E+11, and its digits are lost. */
static bool was_mangled(struct str key)
{
    return key.len > 4 && ascii_is_digit(key.ptr[0]) && memmem(key.ptr, key.len, "E+", 2);
}

/* Returns what is wrong with the row, or NULL. */
static const char *add_row(struct lookup *lookup, const struct str fields[], size_t count)
{
    struct str key = without_plus(fields[0]);
    if (key.len == 0 || key.len > LONGEST_KEY)
        return "the first column must have a key of 1 to 255 bytes";
    if (was_mangled(key))
        return "a spreadsheet has rounded this key; format its column as text";

    size_t offset = lookup->rows.len;
    buf_put_str(&lookup->rows, key);
    for (size_t i = 1; i < count; i++)
        BUF_PUT(&lookup->rows, fields[i], STR("\0"));
    struct str values = buf_since(&lookup->rows, offset + key.len);
    if (values.len > UINT16_MAX || lookup->rows.overflowed)
        return "this row is too long";

    uint8_t check;
    struct slot *slot = slot_for(lookup, key, &check);
    if (slot->key_length && !str_equal(values_in(lookup, slot), values))
        return "an earlier row has this key, with other values";
    *slot = (struct slot){(uint32_t)offset, (uint16_t)values.len, (uint8_t)key.len, check};
    lookup->has_length[key.len] = true;
    return NULL;
}

static bool add_rows(struct lookup *lookup, struct csv csv, const char *path, struct error *error)
{
    size_t count;
    struct str fields[MOST_COLUMNS];
    enum csv_result result;
    while ((result = csv_next_row(&csv, fields, MOST_COLUMNS, &count)) == CSV_ROW) {
        const char *problem = add_row(lookup, fields, count);
        if (problem)
            return FAIL(error, "%s:%zu: %s (\"%.*s\")", path, csv.line, problem,
                        STR_ARG(str_head(fields[0], 40)));
    }
    return result == CSV_END ||
           FAIL(error, "%s:%zu: %s", path, csv.line,
                result == CSV_TOO_WIDE ? "a row has at most 32 columns"
                                       : "a quoted field must end with its closing quote");
}

static bool make_room(struct lookup *lookup, struct str text)
{
    size_t lines = 0;
    for (struct str rest = text; rest.ptr; str_cut(&rest, '\n'))
        lines++;
    for (lookup->slot_count = 2; lookup->slot_count < 2 * lines;)
        lookup->slot_count *= 2;
    lookup->slots = calloc(lookup->slot_count, sizeof(struct slot));
    lookup->rows = (struct buf){.data = malloc(text.len + 1), .size = text.len + 1};
    return lookup->slots && lookup->rows.data;
}

struct lookup *lookup_load(const char *path, struct error *error)
{
    size_t length;
    char *text = text_file_read(path, &length, error);
    if (!text)
        return NULL;

    struct lookup *lookup = calloc(1, sizeof *lookup);
    bool ok =
        ((lookup && make_room(lookup, (struct str){text, length})) || FAIL_NO_MEMORY(error)) &&
        add_rows(lookup, csv_open(text, length), path, error);
    free(text);
    if (ok)
        return lookup;
    lookup_free(lookup);
    return NULL;
}

void lookup_free(struct lookup *lookup)
{
    if (!lookup)
        return;
    free(lookup->rows.data);
    free(lookup->slots);
    free(lookup);
}
