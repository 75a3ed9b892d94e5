#include "cli/print.h"

#include "base/buf.h"

enum {
    KEY_SIZE = 32,
    LONGEST_TEXT = 65536
};

static int print_value(FILE *out, const json_t *value)
{
    if (json_is_integer(value))
        return fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));

    struct str text = {json_string_value(value), json_string_length(value)};
    BUF_LOCAL(harmless, 4 * LONGEST_TEXT);
    buf_put_harmless(&harmless, str_head(text, LONGEST_TEXT));
    return fprintf(out, "%.*s", STR_ARG(buf_str(&harmless)));
}

int print_members(FILE *out, const json_t *object, const char *format)
{
    int printed = 0;
    for (struct str rest = str_from(format); rest.ptr;) {
        char key[KEY_SIZE];
        struct str literal = str_cut(&rest, '{');
        printed += fprintf(out, "%.*s", STR_ARG(literal));
        if (rest.ptr && str_copy(str_cut(&rest, '}'), key, sizeof key))
            printed += print_value(out, json_object_get(object, key));
    }
    return printed;
}

void print_warnings(const json_t *warnings)
{
    JSON_EACH (warning, warnings)
        print_members(stderr, warning, "{location}: warning: {message}\n");
}
