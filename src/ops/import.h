/* Many users at once, all or none. They come in batches, so that no one request holds up the loop,
 * and are written together after the last. */
#ifndef LIMEN_OPS_IMPORT_H
#define LIMEN_OPS_IMPORT_H

#include "ops/accounts.h"

enum {
    IMPORT_BATCH = 100
};

/* Starts zeroed. A batch of another import replaces what has come so far. */
struct import {
    struct shipment *shipment;
};

/* `failure` is NULL for success. After the last batch, `changed` of the users existed before. */
typedef void import_handler(void *owner, const char *failure, size_t changed);

/* For the accounts from `first` on, of `count` in all. */
json_t *import_request(uint64_t id, const struct account accounts[], size_t first, size_t count);

void import_take(struct import *import, const struct accounts *accounts, const json_t *request,
                 import_handler *handler, void *owner);
void import_clear(struct import *import);

#endif
