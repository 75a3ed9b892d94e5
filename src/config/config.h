/* Everything that a site file says, loaded and checked. Loading reads files and binds no port. */
#ifndef LIMEN_CONFIG_CONFIG_H
#define LIMEN_CONFIG_CONFIG_H

#include "policy/policy.h"

struct config {
    struct script *script;
    struct site *site;
    struct policy policy;
};

enum config_scope {
    CONFIG_WHOLE,
    CONFIG_WITHOUT_KEYS,     /* for commands that need no TLS, whose user may not read the keys */
    CONFIG_WITHOUT_POLICIES, /* nor those: enough to find the database when one of them is broken */
};

/* An error reads "file:line: what is wrong". */
struct config *config_load(const char *path, enum config_scope scope, struct error *error);

/* For commands that must work while a policy file is broken. It may lack the rules. */
struct config *config_load_for_database(const char *path, struct error *error);

void config_free(struct config *config);

#endif
