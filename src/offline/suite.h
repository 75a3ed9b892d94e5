/* Runs a file of the operator's tests, which lua/testing.lua reads and judges. */
#ifndef LIMEN_OFFLINE_SUITE_H
#define LIMEN_OFFLINE_SUITE_H

#include "base/json.h"
#include "config/config.h"

/* Appends a { name, location, passed, problems } to `results` for each test. False if the file
 * itself is wrong. */
MUST_CHECK bool suite_run(struct config *config, const char *path, json_t *results,
                          struct error *error);

#endif
