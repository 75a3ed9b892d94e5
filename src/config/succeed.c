#include "config/succeed.h"

#define NEEDS_RESTART "needs a restart; nothing was changed"

static const struct listener *twin_in(const struct site *site, const struct listener *listener)
{
    const struct listener *twin = site_listener_at(site, listener->transport, &listener->addr);
    return twin && strcmp(twin->zone, listener->zone) == 0 ? twin : NULL;
}

static bool all_have_twins(const struct site *these, const struct site *those, const char *change,
                           struct error *error)
{
    for (size_t i = 0; i < these->listener_count; i++) {
        const struct listener *listener = &these->listeners[i];
        if (!twin_in(those, listener))
            return FAIL(error, "%s: %s %s in zone \"%s\" " NEEDS_RESTART, listener->declared_at,
                        change, listener_text(listener).text, listener->zone);
    }
    return true;
}

bool site_succeed(struct site *current, struct site *next, struct error *error)
{
    if (strcmp(current->database, next->database) != 0)
        return FAIL(error, "%s: another database " NEEDS_RESTART, next->database_declared_at);
    if (!all_have_twins(next, current, "listening on", error) ||
        !all_have_twins(current, next, "no longer listening on", error))
        return false;

    struct listener *lasting = current->listeners;
    for (size_t i = 0; i < current->listener_count; i++)
        lasting[i] = *twin_in(next, &lasting[i]);
    current->listeners = next->listeners;
    next->listeners = lasting;
    return true;
}
