/* A request and its circumstances as an operator states them, made whole with likely defaults.
 *
 * The statement is a JSON object, from `limen explain` or lua/testing.lua: `request`, and
 * optionally `from`, `peer`, `zone`, `transport`, `source`, `identity`, `clock`, `headers` (a list
 * of lines), `users`, `bindings` (a list of { aor, over, contact, zone }) and `responses`
 * (a list of { target, status }). */
#ifndef LIMEN_OFFLINE_SCENARIO_H
#define LIMEN_OFFLINE_SCENARIO_H

#include "base/error.h"
#include "base/json.h"
#include "location/location.h"

struct scenario {
    struct flow flow;
    struct str proven_names;
    int64_t time;
};

/* Writes the request to `message`. */
MUST_CHECK bool scenario_read(struct scenario *scenario, struct buf *message,
                              const json_t *statement, const struct site *site,
                              struct error *error);

/* One item of `bindings`. `number` tells it from the others. Its text is written to `scratch`. */
MUST_CHECK bool scenario_read_binding(const json_t *stated, size_t number, const struct site *site,
                                      struct binding *binding, struct buf *scratch,
                                      struct error *error);

/* "bob@example.com", or just "bob" in the first domain. */
MUST_CHECK bool scenario_read_aor(struct str text, const struct site *site, struct aor *aor,
                                  struct error *error);

/* An address from the ranges kept for documentation, which nothing real has. */
struct addr scenario_made_up_address(uint16_t family, size_t number, uint16_t port);

#endif
