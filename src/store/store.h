/* The only writer of a site's databases. Its thread commits whatever changes have gathered in one
 * transaction, so the signalling loop never waits for the disk, and a busy site syncs no more often
 * than a quiet one. */
#ifndef LIMEN_STORE_STORE_H
#define LIMEN_STORE_STORE_H

#include "base/log.h"
#include "store/change.h"

struct store;

/* Takes the directory's lock, and opens both files. `is_taken` says whether it failed because
 * another process has the lock. */
struct store *store_open(const char *path, struct log *log, bool *is_taken, struct error *error);

/* Writes what is waiting, and calls the handlers. */
void store_close(struct store *store);

/* For reading at start-up, before the first change is submitted. */
struct database *store_database(struct store *store, enum database_kind kind);

/* Takes over the change. False if it is not whole or too many wait, and then nobody is called.
 * Otherwise `on_done` is called from store_collect(). With no handler there is nobody to tell of a
 * failure, so the change is tried again until it succeeds. */
MUST_CHECK bool store_submit(struct store *store, struct change *change, change_handler *on_done,
                             void *owner);

/* Whether its latest write failed. */
bool store_is_failing(const struct store *store);

/* Readable when there is something to collect. */
int store_fd(const struct store *store);
void store_collect(struct store *store);

/* Blocks until every handler has been called, those of changes that handlers submit included. */
void store_settle(struct store *store);

#endif
