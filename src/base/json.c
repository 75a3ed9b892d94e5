#include "base/json.h"

#include <stdlib.h>

json_t *json_text(struct str text)
{
    if (!text.ptr)
        return json_null();
    json_t *string = json_stringn(text.ptr, text.len);
    char *ascii = string ? NULL : str_dup(text);
    if (!ascii)
        return string;

    for (size_t i = 0; i < text.len; i++)
        if ((unsigned char)ascii[i] >= 0x80)
            ascii[i] = '?';
    string = json_stringn(ascii, text.len);
    free(ascii);
    return string;
}

struct str json_member(const json_t *object, const char *key)
{
    const json_t *member = json_object_get(object, key);
    return (struct str){json_string_value(member), json_string_length(member)};
}
