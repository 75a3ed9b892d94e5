#include "config/succeed.h"

#include "base/file.h"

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

static const struct listener *first_of_its_kind(const struct site *site,
                                                const struct listener *listener)
{
    return site_listener(site, site_zone(site, str_from(listener->zone)), listener->transport,
                         &listener->addr);
}

static bool keeps_order(const struct site *current, const struct site *next, struct error *error)
{
    for (size_t i = 0; i < next->listener_count; i++) {
        const struct listener *first = first_of_its_kind(next, &next->listeners[i]);
        if (!addr_equal(&first->addr, &first_of_its_kind(current, first)->addr))
            return FAIL(error, "%s: sending from %s " NEEDS_RESTART, first->declared_at,
                        listener_text(first).text);
    }
    return true;
}

static void hand_on_statuses(const struct site *current, struct site *next)
{
    for (struct peer *peer = next->peers; peer < next->peers + next->peer_count; peer++) {
        const struct peer *earlier = site_peer(current, str_from(peer->name));
        if (earlier && strcmp(earlier->signature, peer->signature) == 0)
            peer->status = earlier->status;
    }
}

static void hand_on_holdings(const struct site *current, struct site *next)
{
    for (struct listener *each = next->listeners; each < next->listeners + next->listener_count;
         each++) {
        const struct listener *earlier = twin_in(current, each);
        each->mark = earlier->mark;
        each->is_elsewhere = earlier->is_elsewhere;
    }
}

bool site_succeed(struct site *current, struct site *next, struct error *error)
{
    if (!path_is_same_file(current->database, next->database))
        return FAIL(error, "%s: another database " NEEDS_RESTART, next->database_declared_at);
    if (!str_equal(str_from(current->name_servers), str_from(next->name_servers)))
        return FAIL(error, "%s: changing name_servers " NEEDS_RESTART,
                    next->name_servers_declared_at);
    if (!str_equal(str_from(current->run_as), str_from(next->run_as)))
        return FAIL(error, "%s: changing run_as " NEEDS_RESTART, next->run_as_declared_at);
    if (!addr_equal(&current->metrics, &next->metrics))
        return FAIL(error, "%s: changing metrics " NEEDS_RESTART, next->metrics_declared_at);
    if (current->media.first_port != next->media.first_port ||
        current->media.last_port != next->media.last_port ||
        current->media.threads != next->media.threads)
        return FAIL(error, "%s: changing the ports or threads of media " NEEDS_RESTART,
                    next->media.declared_at);
    if (!all_have_twins(next, current, "listening on", error) ||
        !all_have_twins(current, next, "no longer listening on", error))
        return false;
    if (!str_equal(str_from(current->cluster.signature), str_from(next->cluster.signature)))
        return FAIL(error, "%s: changing cluster, or the order of its addresses, " NEEDS_RESTART,
                    (next->cluster.name ? next : current)->cluster.declared_at);
    hand_on_holdings(current, next);
    if (!keeps_order(current, next, error))
        return false;

    hand_on_statuses(current, next);
    struct listener *lasting = current->listeners;
    for (size_t i = 0; i < current->listener_count; i++)
        lasting[i] = *twin_in(next, &lasting[i]);
    current->listeners = next->listeners;
    next->listeners = lasting;
    return true;
}
