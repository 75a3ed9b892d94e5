#include "ops/roster.h"

#include "b2bua/dormant.h"
#include "proxy/trail.h"

/* More would hold up the signalling loop. */
enum {
    MOST_LISTED = 10000
};

static struct search *ringing_at(const struct table_node *node)
{
    struct search *search = CONTAINER_OF(node, struct search, node);
    return search->hunt.request->method == SIP_INVITE ? search : NULL;
}

static size_t count_ringing(const struct searches *searches)
{
    size_t count = 0;
    TABLE_EACH (node, &searches->by_request)
        count += ringing_at(node) != NULL;
    return count;
}

struct roster_counts roster_count(const struct border *border)
{
    const struct b2bua *b2bua = &border->b2bua;
    return (struct roster_counts){
        list_length(&b2bua->calls) + b2bua->bookmarks.count / 2 + border->proxy.calls_in_progress,
        count_ringing(&b2bua->searches) + count_ringing(&border->proxy.searches)};
}

struct listing {
    struct str user;
    struct str peer;
    struct str call_id;
    size_t limit;
    millis now;
    size_t total;
    json_t *rows;
    bool lacked_memory;
};

bool roster_name_fits(struct str name, struct str asked)
{
    struct str rest = name;
    return str_equal(str_cut(&rest, '@'), asked) || str_equal_nocase(name, asked);
}

static bool has_call_id(const struct glimpse *call, struct str call_id)
{
    return str_equal(call->history->call_id, call_id) || str_equal(call->callee_call_id, call_id);
}

static bool fits(const struct listing *listing, const struct glimpse *call)
{
    const struct history *history = call->history;
    return (!listing->user.ptr || roster_name_fits(history->caller, listing->user) ||
            roster_name_fits(history->callee, listing->user)) &&
           (!listing->peer.ptr || str_equal(history->caller_peer, listing->peer) ||
            str_equal(history->callee_peer, listing->peer)) &&
           (!listing->call_id.ptr || has_call_id(call, listing->call_id) ||
            str_equal(history->parent_call_id, listing->call_id));
}

static void add(struct listing *listing, struct glimpse call, const char *role, bool has_callee)
{
    const struct history *history = call.history;
    if (!history || !fits(listing, &call) || listing->total++ >= listing->limit)
        return;
    millis age = listing->now - (history->answered_at ? history->answered_at : history->started_at);
    /* clang-format off */
    json_t *row = json_pack("{so so so ss ss so so so so sI ss ss ss? ss? ss? so}",
        "call_id", json_text(history->call_id),
        "callee_call_id", json_text(call.callee_call_id),
        "parent_call_id", json_text(history->parent_call_id),
        "state", history->answered_at ? "answered" : "ringing",
        "role", role,
        "caller", json_text(history->caller),
        "callee", json_text(history->callee),
        "caller_peer", json_text(history->caller_peer),
        "callee_peer", json_text(history->callee_peer),
        "duration", (json_int_t)(age > 0 ? age / 1000 : 0),
        "floor", security_floor_name(call.floor),
        "caller_security", security_name(call.hops[0]),
        "callee_security", has_callee ? security_name(call.hops[1]) : NULL,
        "caller_media", call.media[0],
        "callee_media", call.media[1],
        "rule", json_text(history->rule));
    /* clang-format on */
    listing->lacked_memory |= json_array_append_new(listing->rows, row) != 0;
}

static void add_ringing(struct listing *listing, const struct searches *searches, const char *role)
{
    TABLE_EACH (node, &searches->by_request) {
        const struct search *search = ringing_at(node);
        if (!search)
            continue;
        struct history history;
        const struct link *callee = search->latest ? &search->latest->link : NULL;
        history_of_hunt(&history, &search->hunt, callee);
        add(listing,
            (struct glimpse){.history = &history,
                             .floor = search->hunt.floor,
                             .hops = {link_hop(search_sender(search)),
                                      callee ? link_hop(callee) : SECURITY_CLEAR}},
            role, callee != NULL);
        history_clear(&history);
    }
}

json_t *roster_list(const struct border *border, const json_t *request)
{
    json_int_t limit = json_integer_value(json_object_get(request, "limit"));
    struct listing listing = {.user = json_member(request, "user"),
                              .peer = json_member(request, "peer"),
                              .call_id = json_member(request, "call_id"),
                              .limit =
                                  limit > 0 && limit < MOST_LISTED ? (size_t)limit : MOST_LISTED,
                              .now = border->router.runtime->timers.now,
                              .rows = json_array()};
    add_ringing(&listing, &border->b2bua.searches, "bridge");
    add_ringing(&listing, &border->proxy.searches, "proxy");
    LIST_EACH (node, &border->b2bua.calls)
        add(&listing, call_glimpse(CONTAINER_OF(node, struct call, node)), "bridge", true);
    LIST_EACH (node, &border->b2bua.dormant)
        add(&listing, dormant_glimpse(dormant_at(node)), "bridge", true);
    TABLE_EACH (node, &border->proxy.trails)
        add(&listing, trail_glimpse(node), "proxy", true);

    json_t *answer = listing.lacked_memory ? NULL
                                           : json_pack("{sOsI}", "calls", listing.rows, "total",
                                                       (json_int_t)listing.total);
    json_decref(listing.rows);
    return answer;
}

static struct call *find_answered(const struct b2bua *b2bua, struct str call_id)
{
    LIST_EACH (node, &b2bua->calls) {
        struct call *call = CONTAINER_OF(node, struct call, node);
        struct glimpse glimpse = call_glimpse(call);
        if (has_call_id(&glimpse, call_id))
            return call;
    }
    LIST_EACH (node, &b2bua->dormant) {
        struct glimpse glimpse = dormant_glimpse(dormant_at(node));
        if (has_call_id(&glimpse, call_id))
            return dormant_wake(dormant_at(node));
    }
    return NULL;
}

static struct search *find_ringing(const struct searches *searches, struct str call_id)
{
    TABLE_EACH (node, &searches->by_request)
        if (ringing_at(node) && str_equal(ringing_at(node)->hunt.request->call_id, call_id))
            return ringing_at(node);
    return NULL;
}

bool roster_hang_up(struct border *border, struct str call_id, struct error *error)
{
    struct call *call = find_answered(&border->b2bua, call_id);
    struct search *search = find_ringing(&border->b2bua.searches, call_id);
    search = search ? search : find_ringing(&border->proxy.searches, call_id);
    if (call)
        call_break_off(call, "Q.850;cause=16", "Ended by the operator");
    else if (search)
        search_refuse(search, &SIP_REPLY_BECAUSE(603, "Ended By The Operator"));
    if (call || search)
        return true;

    TABLE_EACH (node, &border->proxy.trails) {
        struct glimpse proxied = trail_glimpse(node);
        if (proxied.history && has_call_id(&proxied, call_id))
            return FAIL(error, "that call is proxied, so only its parties can end it");
    }
    return FAIL(error, "there is no call %.*s", STR_ARG(call_id));
}
