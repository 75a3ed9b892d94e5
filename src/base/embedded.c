#include "base/embedded.h"

struct str embedded_contents(const char *path)
{
    for (const struct embedded_file *file = embedded_files; file->path; file++)
        if (strcmp(file->path, path) == 0)
            return file->contents;
    return STR_NONE;
}
