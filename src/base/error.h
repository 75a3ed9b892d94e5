/* A failure in words for the operator, filled in by the function that met it. */
#ifndef LIMEN_BASE_ERROR_H
#define LIMEN_BASE_ERROR_H

#include <stdbool.h>

#include "base/util.h"

struct error {
    char text[1024];
};

PRINTF_LIKE(2) void error_format(struct error *error, const char *format, ...);

/* Puts "context: " in front of what the error says, as in error_prefix(error, "limen.lua:3"). */
void error_prefix(struct error *error, const char *context);

/* Whether it begins with "file:line: ". */
bool error_has_location(const struct error *error);

/* Sets the text and is false, for `return FAIL(error, "cannot read %s", path);` */
#define FAIL(error, ...) (error_format(error, __VA_ARGS__), false)
#define FAIL_NO_MEMORY(error) FAIL(error, "out of memory")

#endif
