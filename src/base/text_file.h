/* Text files as people save them, read as UTF-8 with LF line ends. */
#ifndef LIMEN_BASE_TEXT_FILE_H
#define LIMEN_BASE_TEXT_FILE_H

#include "base/file.h"

/* Takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and any line ends. A legacy
 * code page cannot be told from another, so it is an error that names the line. Returns terminated
 * text for the caller to free, or NULL. */
char *text_file_read(const char *path, size_t *length, struct error *error);

/* The same, but a file with no UTF-8 in it is taken for Windows-1252. */
char *text_file_read_western(const char *path, size_t *length, bool *is_western,
                             struct error *error);

#endif
