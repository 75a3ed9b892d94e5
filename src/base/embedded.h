/* Files from lua/, db/ and policies/ that are built into the program. */
#ifndef LIMEN_BASE_EMBEDDED_H
#define LIMEN_BASE_EMBEDDED_H

#include "base/str.h"

struct embedded_file {
    const char *path;    /* from the top of the source tree: "lua/defaults.lua" */
    struct str contents; /* terminated */
};

/* Written by src/embed.sh. An entry without a path ends it. */
extern const struct embedded_file embedded_files[];

/* Absent if there is no such file. */
struct str embedded_contents(const char *path);

#endif
