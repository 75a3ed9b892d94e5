/* For a build without hiredis, in which lua/cluster.lua refuses every site that would get here. */
#include "cluster/primary.h"

struct primary *primary_new(const struct cluster_settings *settings)
{
    (void)settings;
    return NULL;
}

void primary_free(struct primary *primary)
{
    (void)primary;
}

bool primary_run(struct primary *primary, struct round *round, struct error *error)
{
    (void)primary, (void)round;
    return FAIL(error, "this Limen was built without hiredis");
}

struct addr primary_address(const struct primary *primary)
{
    (void)primary;
    return (struct addr){0};
}
