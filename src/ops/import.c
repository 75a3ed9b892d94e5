#include "ops/import.h"

#include <stdlib.h>

enum {
    MOST_USERS = 10000000
};

struct shipment {
    json_int_t id;
    struct accounts accounts;
    struct change *change;
    size_t changed;
    import_handler *handler;
    void *owner;
    size_t count;
    size_t expected;
    struct account users[];
};

json_t *import_request(uint64_t id, const struct account accounts[], size_t first, size_t count)
{
    json_t *users = json_array();
    bool is_whole = true;
    for (size_t i = first; is_whole && i < count && i < first + IMPORT_BATCH; i++)
        is_whole = json_array_append_new(users, accounts_request_add(&accounts[i])) == 0;
    json_t *request =
        is_whole ? json_pack("{sssIsIsIsO}", "command", "user import", "id", (json_int_t)id,
                             "first", (json_int_t)first, "count", (json_int_t)count, "users", users)
                 : NULL;
    json_decref(users);
    return request;
}

void import_clear(struct import *import)
{
    if (import->shipment)
        change_free(import->shipment->change);
    free(import->shipment);
    import->shipment = NULL;
}

static json_int_t number_in(const json_t *request, const char *key)
{
    return json_integer_value(json_object_get(request, key));
}

static const char *begin(struct import *import, const struct accounts *accounts,
                         const json_t *request)
{
    json_int_t count = number_in(request, "count");
    import_clear(import);
    if (count < 1 || count > MOST_USERS)
        return "an import has from 1 to 10,000,000 users";
    import->shipment = malloc(sizeof *import->shipment + (size_t)count * sizeof(struct account));
    if (!import->shipment)
        return "out of memory";
    *import->shipment = (struct shipment){.id = number_in(request, "id"),
                                          .accounts = *accounts,
                                          .change = change_new(DATABASE_SECRETS),
                                          .expected = (size_t)count};
    return NULL;
}

static const char *add_batch(struct shipment *shipment, const json_t *request)
{
    if (!shipment || shipment->id != number_in(request, "id") ||
        (json_int_t)shipment->count != number_in(request, "first"))
        return "another import has begun, or the daemon has restarted; nothing was imported";
    JSON_EACH (user, json_object_get(request, "users")) {
        struct account *account = &shipment->users[shipment->count];
        bool existed;
        if (shipment->count == shipment->expected ||
            !accounts_read(&shipment->accounts, user, account, &existed))
            return "the request lacks its user or digests";
        users_add_to_change(shipment->change, account);
        shipment->changed += existed;
        shipment->count++;
    }
    return NULL;
}

static void on_written(void *owner, const char *failure)
{
    struct shipment *shipment = owner;
    for (size_t i = 0; !failure && i < shipment->count; i++)
        if (!users_put(shipment->accounts.users, &shipment->users[i]))
            failure = "out of memory; the users are stored, and count from the next start";
    shipment->handler(shipment->owner, failure, shipment->changed);
    free(shipment);
}

void import_take(struct import *import, const struct accounts *accounts, const json_t *request,
                 import_handler *handler, void *owner)
{
    const char *failure =
        number_in(request, "first") == 0 ? begin(import, accounts, request) : NULL;
    failure = failure ? failure : add_batch(import->shipment, request);
    struct shipment *shipment = import->shipment;
    if (failure || shipment->count < shipment->expected) {
        handler(owner, failure, 0);
        return;
    }

    import->shipment = NULL;
    shipment->handler = handler;
    shipment->owner = owner;
    if (!store_submit(accounts->store, shipment->change, on_written, shipment))
        on_written(shipment, "out of memory, or the database has too much waiting");
}
