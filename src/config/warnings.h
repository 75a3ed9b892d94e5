/* What loads, and is probably not what the operator wants. */
#ifndef LIMEN_CONFIG_WARNINGS_H
#define LIMEN_CONFIG_WARNINGS_H

#include "base/json.h"
#include "config/config.h"

/* An array of { location, message }, or NULL without memory. */
json_t *config_warnings(const struct config *config);

#endif
