/* A spreadsheet's CSV file of users and passwords. */
#ifndef LIMEN_CLI_USER_FILE_H
#define LIMEN_CLI_USER_FILE_H

#include "auth/users.h"
#include "site/site.h"

struct user_file {
    struct account *accounts; /* for the caller to free */
    size_t count;
};

/* All of it, or an error that names the first bad row and no password. */
MUST_CHECK bool user_file_read(struct user_file *file, const char *path, const struct site *site,
                               struct error *error);

/* "alice@example.com", with or without a scheme. */
MUST_CHECK bool user_parse(struct str text, struct aor *aor, struct error *error);

struct progress {
    const char *doing;
    size_t total;
    size_t tenths; /* shown so far */
};

/* On standard error, and only for a long file. */
void progress_show(struct progress *progress, size_t done);

#endif
