/* Rows of text as spreadsheets save them: separated by commas, semicolons or tabs, with RFC 4180's
 * quoting. Fields are trimmed, and unquoted in place. */
#ifndef LIMEN_BASE_CSV_H
#define LIMEN_BASE_CSV_H

#include "base/str.h"

struct csv {
    char *next;
    char *end;
    char separator;
    size_t line; /* where the latest row began */
    size_t next_line;
};

enum csv_result {
    CSV_ROW,
    CSV_END,
    CSV_BAD_QUOTE,
    CSV_TOO_WIDE,
};

/* The text has LF line ends, as base/text_file.h gives it. */
struct csv csv_open(char *text, size_t length);

/* Passes over empty rows, and leaves out a row's trailing empty fields. */
enum csv_result csv_next_row(struct csv *csv, struct str fields[], size_t most, size_t *count);

#endif
