#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_format(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (vsnprintf(error->text, sizeof error->text, format, arguments) < 0)
        error->text[0] = '\0';
    va_end(arguments);
}

void error_prefix(struct error *error, const char *context)
{
    struct error cause = *error;
    error_format(error, "%s: %s", context, cause.text);
}

bool error_has_location(const struct error *error)
{
    const char *end = strstr(error->text, ": ");
    const char *digits = end;
    while (digits && digits > error->text && digits[-1] >= '0' && digits[-1] <= '9')
        digits--;
    return digits != end && digits > error->text && digits[-1] == ':';
}
