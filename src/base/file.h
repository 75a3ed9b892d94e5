/* Whole files and their paths. These block, so they are not for the signalling loop. */
#ifndef LIMEN_BASE_FILE_H
#define LIMEN_BASE_FILE_H

#include <limits.h>
#include <sys/types.h>

#include "base/error.h"
#include "base/str.h"

struct path {
    char text[PATH_MAX];
};

/* `name` as seen from the directory that holds `file`. An absolute name stays as it is. */
MUST_CHECK bool path_beside(const char *file, const char *name, struct path *path,
                            struct error *error);

/* Whether both name one file that exists. */
bool path_is_same_file(const char *a, const char *b);

/* The contents, terminated, for the caller to free; or NULL. The path "-" is standard input. */
char *file_read(const char *path, size_t *length, struct error *error);

/* Sets errno when it fails. */
MUST_CHECK bool file_write_all(int fd, struct str bytes);

/* Fails if the file exists. */
MUST_CHECK bool file_create(const char *path, mode_t mode, struct str contents,
                            struct error *error);

#endif
