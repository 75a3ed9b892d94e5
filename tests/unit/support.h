/* cmocka, and assertions about slices. */
#ifndef LIMEN_TESTS_SUPPORT_H
#define LIMEN_TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/str.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_str(slice, expected)                                         \
    do {                                                                    \
        struct str actual_ = (slice);                                       \
        if (!actual_.ptr || !str_equal(actual_, str_from(expected)))        \
            fail_msg("\"%.*s\" is not \"%s\"", STR_ARG(actual_), expected); \
    } while (0)

/* For table-driven tests: says which row failed. */
#define assert_for(row, condition)               \
    do {                                         \
        if (!(condition))                        \
            fail_msg("%s: %s", row, #condition); \
    } while (0)

#endif
