/* The private certificate authority that `limen init` makes. */
#ifndef LIMEN_CLI_AUTHORITY_H
#define LIMEN_CLI_AUTHORITY_H

#include "base/addr.h"
#include "base/error.h"

/* Writes ca.pem, ca.key, border.pem and border.key into the working directory. */
MUST_CHECK bool authority_create(const char *domain, const struct addr *address,
                                 struct error *error);

#endif
