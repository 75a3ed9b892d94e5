#include "proxy/trail.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "sip/scan.h"
#include "sip/status.h"

enum {
    MOST_FORKS = 16
};

/* One far end, beyond the next hop. */
struct fork_seen {
    uint64_t tag;
    bool has_answered;
    bool is_over;
};

struct trail {
    struct table_node node;
    struct table_node by_call;
    struct proxy *proxy;
    uint64_t number;
    unsigned depth;
    struct link caller;
    struct link callee;
    bool is_call;
    struct fork_seen forks[MOST_FORKS];
    size_t fork_count;
    struct timer end;
    millis latest_end;
    struct history history; /* from a call's answer to its end */
};

static struct trail *find(const struct proxy *proxy, uint64_t number)
{
    struct table_node *node = number ? table_find(&proxy->trails, number) : NULL;
    return node ? CONTAINER_OF(node, struct trail, node) : NULL;
}

static void close_history(struct trail *trail, const char *ended_by, const char *reason)
{
    if (!trail->history.answered_at)
        return;
    ledger_add(trail->proxy->router,
               &(struct call_record){
                   .history = &trail->history,
                   .status = 200,
                   .ended_by = ended_by,
                   .reason = str_from(reason),
                   .caller.link = &trail->caller,
                   .callee = {.link = &trail->callee, .call_id = trail->history.call_id}});
    history_clear(&trail->history);
    trail->proxy->calls_in_progress--;
}

void trail_note_answer(struct proxy *proxy, uint64_t number, const struct hunt *hunt,
                       const struct link *callee)
{
    struct trail unseen = {.proxy = proxy, .caller = hunt->inbound.link, .callee = *callee};
    struct trail *trail = find(proxy, number) ? find(proxy, number) : &unseen;
    history_of_hunt(&trail->history, hunt, callee);
    trail->history.answered_at = proxy->router->runtime->timers.now;
    proxy->calls_in_progress++;
    close_history(&unseen, "limen", "Limen is off its route");
}

struct glimpse trail_glimpse(const struct table_node *node)
{
    const struct trail *trail = CONTAINER_OF(node, const struct trail, node);
    return (struct glimpse){trail->history.storage ? &trail->history : NULL,
                            trail->history.call_id,
                            security_higher(trail->caller.guard.floor, trail->callee.guard.floor),
                            {link_hop(&trail->caller), link_hop(&trail->callee)},
                            {"direct", "direct"}};
}

static void destroy(struct table_node *node)
{
    struct trail *trail = CONTAINER_OF(node, struct trail, node);
    close_history(trail, "limen", "Its end was not seen");
    table_remove(&trail->proxy->trails, node);
    table_remove(&trail->proxy->calls, &trail->by_call);
    timer_stop(&trail->end);
    free(trail);
}

void trails_destroy(struct proxy *proxy)
{
    table_destroy(&proxy->trails, destroy);
    table_destroy(&proxy->calls, NULL);
}

static void on_end(struct timer *timer)
{
    destroy(&CONTAINER_OF(timer, struct trail, end)->node);
}

static void end_after(struct trail *trail, millis time)
{
    struct timers *timers = &trail->proxy->router->runtime->timers;
    millis most = trail->latest_end - timers->now;
    timer_start(timers, &trail->end, time < most ? time : most, on_end);
}

bool trail_begin(struct proxy *proxy, const struct inbound *inbound, struct seal *seal)
{
    struct runtime *runtime = proxy->router->runtime;
    struct trail *trail = malloc(sizeof *trail);
    if (!trail)
        return false;
    millis life = SECONDS(seal->expires - runtime_unix_time(runtime));
    *trail = (struct trail){.proxy = proxy,
                            .depth = inbound->parent.depth,
                            .caller = seal->from,
                            .callee = seal->to,
                            .is_call = inbound->msg->method == SIP_INVITE,
                            .latest_end = runtime->timers.now + life};
    seal->trail = trail->number = ++proxy->last_trail;
    table_add(&proxy->trails, &trail->node, seal->trail);
    table_add(&proxy->calls, &trail->by_call, HASH(runtime->hasher, inbound->msg->call_id));
    end_after(trail, life);
    return true;
}

/* NULL if it is new, and `may_add` is false or there is no room. */
static struct fork_seen *fork_for(struct trail *trail, struct str callees_tag, bool may_add)
{
    BUF_LOCAL(lower, 256);
    buf_put_lower(&lower, str_head(callees_tag, lower.size));
    uint64_t tag = bytes_fingerprint(buf_str(&lower));
    for (size_t i = 0; i < trail->fork_count; i++)
        if (trail->forks[i].tag == tag)
            return &trail->forks[i];
    if (!may_add || trail->fork_count == MOST_FORKS)
        return NULL;
    trail->forks[trail->fork_count].tag = tag;
    return &trail->forks[trail->fork_count++];
}

static void note_first(struct trail *trail, const struct sip_msg *response)
{
    if (!response || sip_is_failure(response->status)) {
        destroy(&trail->node);
        return;
    }
    bool is_success = sip_is_success(response->status);
    bool has_room = is_success || trail->fork_count + 1 < MOST_FORKS;
    struct fork_seen *fork = fork_for(trail, response->to.tag, has_room && response->status > 100);
    if (fork && is_success && !fork->has_answered) {
        fork->has_answered = true;
        end_after(trail, INT64_MAX);
    }
}

/* It lingers for a BYE that crosses, and for the last NOTIFY of a transfer (RFC 5057). */
static void note_goodbye(struct trail *trail, const struct sip_msg *response)
{
    struct fork_seen *fork = fork_for(trail, response->to.tag, false);
    const char *ended_by = fork ? "caller" : "callee";
    fork = fork ? fork : fork_for(trail, response->from.tag, false);
    if (!fork)
        return;
    fork->is_over = true;
    bool is_in_use = !fork->has_answered;
    for (size_t i = 0; i < trail->fork_count; i++)
        is_in_use |= trail->forks[i].has_answered && !trail->forks[i].is_over;
    if (is_in_use)
        return;
    close_history(trail, ended_by, NULL);
    end_after(trail, SIP_TIMEOUT);
}

void trail_note(struct proxy *proxy, uint64_t number, const struct sip_msg *response, bool is_first)
{
    struct trail *trail = find(proxy, number);
    if (trail && is_first)
        note_first(trail, response);
    trail = find(proxy, number);
    if (!trail || !response)
        return;

    if (response->method == SIP_BYE &&
        (sip_is_success(response->status) || response->status == 481))
        note_goodbye(trail, response);
    else if (!trail->is_call && response->method == SIP_SUBSCRIBE &&
             sip_is_success(response->status))
        end_after(trail, SECONDS(sip_leading_number(response->first[SIP_H_EXPIRES], UINT32_MAX)) +
                             SIP_TIMEOUT);
}

void trail_regard(struct proxy *proxy, uint64_t number, const struct guard *callees)
{
    struct trail *trail = find(proxy, number);
    if (trail)
        trail->callee.guard = *callees;
}

static void add_media(struct media_guard *guard, const struct media_guard *more)
{
    guard->may_be_clear |= more->may_be_clear;
    guard->may_show_keys |= more->may_show_keys;
    guard->secure_streams |= more->secure_streams;
}

void trail_note_media(struct proxy *proxy, uint64_t number, const struct media_guard *callers,
                      const struct media_guard *callees)
{
    struct trail *trail = find(proxy, number);
    if (!trail)
        return;
    add_media(&trail->caller.guard.media, callers);
    add_media(&trail->callee.guard.media, callees);
}

/* For a dialog that another process saw begin. While another node holds its home, that has the
 * trail. We cannot know which streams have become SRTP since the seal was made, so all count as
 * such. */
static bool admits_without_trail(const struct proxy *proxy, struct seal *seal)
{
    const struct listener *home = site_listener_marked(router_site(proxy->router), seal->from.home);
    if (security_higher(seal->from.guard.floor, seal->to.guard.floor) > SECURITY_CLEAR)
        seal->from.guard.media.secure_streams = UINT16_MAX;
    return !(home && home->is_elsewhere) &&
           seal->expires > runtime_unix_time(proxy->router->runtime);
}

/* A NOTIFY may be the first that is heard of a notifier (RFC 6665 section 4.1.2.4). */
bool trail_admits(struct proxy *proxy, const struct sip_msg *request, struct seal *seal)
{
    enum sip_method method = request->method;
    if (!seal->is_call && method != SIP_SUBSCRIBE && method != SIP_NOTIFY && method != SIP_REFER)
        return false;

    if (seal->trail <= proxy->first_trail || seal->trail > proxy->last_trail)
        return admits_without_trail(proxy, seal);

    struct trail *trail = find(proxy, seal->trail);
    bool is_notifier = !seal->is_call && !seal->is_from_caller && method == SIP_NOTIFY;
    const struct fork_seen *fork =
        trail ? fork_for(trail, seal->is_from_caller ? request->to.tag : request->from.tag,
                         is_notifier)
              : NULL;
    if (!fork || (fork->is_over && method != SIP_BYE && method != SIP_NOTIFY))
        return false;
    seal->from = seal->is_from_caller ? trail->caller : trail->callee;
    seal->to = seal->is_from_caller ? trail->callee : trail->caller;
    return true;
}

void trail_follow(struct proxy *proxy, const struct seal *seal)
{
    struct trail *trail = find(proxy, seal->trail);
    if (!trail)
        return;
    trail->caller = seal->is_from_caller ? seal->from : seal->to;
    trail->callee = seal->is_from_caller ? seal->to : seal->from;
}

static const struct trail *oldest_with_key(const struct proxy *proxy, uint64_t key)
{
    const struct trail *oldest = NULL;
    TABLE_EACH_WITH_KEY (node, &proxy->calls, key) {
        const struct trail *trail = CONTAINER_OF(node, struct trail, by_call);
        if (!oldest || trail->number < oldest->number)
            oldest = trail;
    }
    return oldest;
}

/* A fork, or a spiral through a peer. Anyone else has only copied the Call-ID. */
static bool is_same_call(const struct trail *trail, const struct trail *oldest)
{
    return party_equal(&trail->caller.party, &oldest->caller.party) ||
           trail->caller.party.kind == PARTY_PEER;
}

bool trail_describe(const struct proxy *proxy, const struct party *party, struct parent *parent)
{
    bool is_party = false;
    uint64_t key = HASH(proxy->router->runtime->hasher, parent->call_id);
    const struct trail *oldest = oldest_with_key(proxy, key);
    TABLE_EACH_WITH_KEY (node, &proxy->calls, key) {
        const struct trail *trail = CONTAINER_OF(node, struct trail, by_call);
        parent->floor = security_higher(
            parent->floor, security_higher(trail->caller.guard.floor, trail->callee.guard.floor));
        parent->needs_srtp |= trail->callee.guard.media.needs_srtp;
        if (!is_same_call(trail, oldest))
            continue;
        parent->caller = str_from(party_name(&trail->caller.party));
        parent->callee = str_from(party_name(&trail->callee.party));
        parent->depth = parent->depth > trail->depth ? parent->depth : trail->depth;
        is_party |=
            party_equal(party, &trail->caller.party) || party_equal(party, &trail->callee.party);
    }
    return is_party;
}
