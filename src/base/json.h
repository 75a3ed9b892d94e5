/* Jansson, for text that came from the network or from a file and may be anything. */
#ifndef LIMEN_BASE_JSON_H
#define LIMEN_BASE_JSON_H

#include <jansson.h>

#include "base/str.h"

/* A JSON string, or null for an absent slice. If it is not UTF-8, its high bytes become '?'. */
json_t *json_text(struct str text);

static inline json_t *json_c_text(const char *text)
{
    return json_text(str_from(text));
}

/* A NULL array is empty. */
#define JSON_EACH(item, array)                                                                    \
    for (const json_t *(item), *item##_array = (array), *item##_more = item##_array; item##_more; \
         item##_more = NULL)                                                                      \
        for (size_t item##_index = 0; ((item) = json_array_get(item##_array, item##_index));      \
             item##_index++)

/* A member's string, or absent. */
struct str json_member(const json_t *object, const char *key);

#endif
