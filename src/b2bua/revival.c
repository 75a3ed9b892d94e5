#include "b2bua/revival.h"

#include "b2bua/saved_call.h"
#include "b2bua/subscription.h"
#include "base/bytes.h"
#include "dialog/saved.h"
#include "site/link_bytes.h"

enum {
    FORM_VERSION = 1,
    CHECKSUM_SIZE = 8,

    /* We may have sent requests since the leg was saved, in that life or in another since. So its
     * CSeq leaps by this, and by one for each millisecond since (RFC 3261 section 12.2.2). */
    CSEQ_LEAP = 1000,
    HIGHEST_CSEQ = INT32_MAX - 1000000,
};

void revival_put_head(struct buf *out, enum saved_kind kind, const struct runtime *runtime)
{
    bytes_put_number(out, FORM_VERSION, 1);
    bytes_put_number(out, kind, 1);
    BYTES_PUT(out, runtime->wall_clock);
    BYTES_PUT(out, runtime->timers.now);
}

void revival_put_tail(struct buf *out)
{
    bytes_put_number(out, bytes_fingerprint(buf_str(out)), CHECKSUM_SIZE);
}

void revival_put_leg(struct buf *out, const struct leg *leg)
{
    bytes_put_text(out, str_from(leg->link.flow.listener->zone));
    bytes_put_number(out, flow_transport(&leg->link.flow), 1);
    link_put_bytes(out, &leg->link);
    leg_save(out, leg);
}

/* False if there is no way left to its party. */
static bool take_link(struct revival *revival, struct link *link)
{
    const struct site *site = router_site(revival->b2bua->router);
    struct str zone_name = bytes_take_text(&revival->rest);
    enum transport transport = bytes_take_number(&revival->rest, 1);
    if (link_take_bytes(&revival->rest, site, link) &&
        str_equal(zone_name, str_from(link->flow.listener->zone)))
        return true;

    revival->hindrance = "Its listener is gone";
    const struct zone *zone = site_zone(site, zone_name);
    const struct listener *other =
        zone ? site_listener(site, zone, transport, &link->flow.remote) : NULL;
    link->flow.listener = other ? other : site->listeners;
    return other != NULL;
}

/* It must stay below 2^31, so near that only the fixed part is left. */
static uint32_t leap(uint32_t cseq, millis age)
{
    millis room = cseq < HIGHEST_CSEQ ? HIGHEST_CSEQ - cseq : 0;
    return cseq + CSEQ_LEAP + (uint32_t)(age < room ? age : room);
}

struct leg *revival_take_leg(struct revival *revival)
{
    struct link link;
    bool is_reachable = take_link(revival, &link);
    struct leg *leg = leg_restore(revival->b2bua->agent, &link, &revival->rest, revival->shift);
    if (!leg)
        return NULL;
    leg->dialog.local_cseq = leap(leg->dialog.local_cseq, revival->age);
    if (!is_reachable)
        leg->state = LEG_ENDED;
    return leg;
}

/* Why it cannot be read, or NULL. */
static const char *read_and_revive(struct revival *revival, struct str bytes)
{
    revival->rest = str_head(bytes, bytes.len > CHECKSUM_SIZE ? bytes.len - CHECKSUM_SIZE : 0);
    struct str checksum = str_skip(bytes, revival->rest.len);
    if (bytes_fingerprint(revival->rest) != bytes_take_number(&checksum, CHECKSUM_SIZE))
        return "it is damaged";
    if (bytes_take_number(&revival->rest, 1) != FORM_VERSION)
        return "a newer version of Limen has written it";

    const struct runtime *runtime = revival->b2bua->router->runtime;
    enum saved_kind kind = bytes_take_number(&revival->rest, 1);
    millis age = runtime->wall_clock - (millis)bytes_take_number(&revival->rest, sizeof age);
    revival->age = age > 0 ? age : 0;
    revival->shift = runtime->timers.now - revival->age -
                     (millis)bytes_take_number(&revival->rest, sizeof(millis));
    bool is_read = kind == SAVED_CALL ? saved_call_revive(revival) : subscription_revive(revival);
    return is_read ? NULL : "out of memory";
}

void revival_of(void *b2bua, struct keepsake *keepsake, struct str bytes, const char *hindrance)
{
    struct revival revival = {.b2bua = b2bua, .keepsake = keepsake, .hindrance = hindrance};
    struct runtime *runtime = revival.b2bua->router->runtime;
    const char *failure = read_and_revive(&revival, bytes);
    if (!failure)
        return;
    if (runtime_may_log(runtime, TROUBLE_RESTORING))
        log_error(runtime->log, "a saved call or subscription is lost: %s", failure);
    keepsake_end(keepsake);
}
