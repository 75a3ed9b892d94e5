#include "stage.h"

#include <stdio.h>
#include <stdlib.h>

#include "actor.h"
#include "auth/credentials.h"
#include "b2bua/introduction.h"
#include "script/script.h"
#include "sdp/line.h"

#define PASSWORD STR("secret")
#define UNTIL_REST INT64_MAX

enum {
    MOST_STEPS = 100,
    MOST_QUESTIONS = 64,
    MOST_MESSAGES = 512,
    MOST_WAKINGS = 50000,
    LONGEST_WAIT = 4000,
    CONNECTIONS_PER_LOSS = 256, /* a connection's number is its host's last byte, and its losses */
};

static const struct role cast[] = {
    {"a", "192.0.2.10", TRANSPORT_UDP, "in", "a", "a.example"},
    {"b", "192.0.2.20", TRANSPORT_UDP, "in", "b", "b.example"},
    {"c", "192.0.2.21", TRANSPORT_UDP, "in", "c", "c.example"},
    {"s", "192.0.2.30", TRANSPORT_TLS, "in", "s", "s.example"},
    {"t", "192.0.2.31", TRANSPORT_TLS, "in", "t", "t.example"},
    {"u", "198.51.100.40", TRANSPORT_UDP, "out", "alice", "example.com"},
    {"v", "198.51.100.41", TRANSPORT_TLS, "out", "bob", "example.com"},
    {"w", "198.51.100.42", TRANSPORT_UDP, "out", "bob", "example.com"},
    {"e", "198.51.100.43", TRANSPORT_UDP, "out", "erin", "upstream.example"},
    {"x", "198.51.100.50", TRANSPORT_UDP, "out", "x", "x.example"},
    {"y", "198.51.100.51", TRANSPORT_TLS, "out", "y", "y.example"},
};

static const char site[] =
    "domain 'example.com'\n"
    "tls { certificate = 'unread', key = 'unread' }\n"
    "media { ports = { 20000, 20063 } }\n"
    "zone 'in' { listen = { 'udp:192.0.2.1:5060', 'tcp:192.0.2.1:5060', 'tls:192.0.2.1:5061' } }\n"
    "zone 'out' { listen = { 'udp:198.51.100.1:5060', 'tls:198.51.100.1:5061' } }\n"
    "peer 'a' { zone = 'in', address = 'udp:192.0.2.10', trusted = true }\n"
    "peer 'b' { zone = 'in', address = 'udp:192.0.2.20', register = 'us@b.example',\n"
    "  credentials = { user = 'us', password = 'ours' }, limits = { calls = 4 } }\n"
    "peer 'c' { zone = 'in', address = 'udp:192.0.2.21', ping = 60, path = false }\n"
    "peer 's' { zone = 'in', address = 'tls:192.0.2.30' }\n"
    "peer 't' { zone = 'in', address = 'tls:192.0.2.31', dialect = 'sip_over_tls' }\n"
    "for _, p in ipairs { 'a', 'b', 'c', 's', 't' } do\n"
    "  on.request('to ' .. p) { when = { user = p }, bridge(p) }\n"
    "  on.request('direct ' .. p) { when = { user = 'direct-' .. p },\n"
    "    bridge { p, media = 'direct' } }\n"
    "  on.request('proxy ' .. p) { when = { user = 'proxy-' .. p }, proxy(p) }\n"
    "end\n"
    "on.request 'guests' { when = { sender = 'stranger', user = 't' }, bridge 't' }\n"
    "on.request 'dns' { when = { user = 'dns' }, bridge { dns, zone = 'in' } }\n"
    "on.request 'either' { when = { user = 'either' }, bridge { 'b', 'c' } }\n"
    "on.request 'lua' { when = { user = 'lua' }, function(req)\n"
    "  return bridge { req.header['X-Peer'] or 'b', user = escape(req.from_user or '') } end }\n"
    "on.request 'proxy' { when = { header = { Subject = 'proxy' } }, proxy(registered) }\n"
    "on.request 'moved' { when = { header = { Subject = 'moved' } }, redirect(registered) }\n"
    "on.register 'path' { when = { from_domain = 'upstream.example' }, forward 'b' }\n"
    "on.register 'no path' { when = { from_domain = 'old.example' }, forward 'c' }\n"
    "on.refer 'here' { when = { from_peer = { 'a', 's' } }, transfer() }\n"
    "on.refer 'there' { relay() }\n"
    "on.derive 'all' { allow() }\n"
    "on.downgrade 'c' { when = { to_peer = 'c' }, allow() }\n"
    "on.upgrade 'all' { allow() }\n"
    "on.send 'c' { when = { to_peer = 'c' }, codecs('PCMU', 'opus'), pass_header 'X-*' }\n";

struct stage {
    struct rig *rig;
    bool is_in_border;
    int lua_size;
    struct actor actors[COUNT_OF(cast)];
    struct peer_status statuses[COUNT_OF(cast)]; /* as loaded: the site outlives each border */
    unsigned losses[UINT8_MAX + 1];
    struct dns_question *questions[MOST_QUESTIONS];
    size_t question_count;

    /* What the actors remember. Nothing is allocated while the border runs. */
    struct sip_msg messages[MOST_MESSAGES];
    size_t message_count;
    struct buf texts;
    char storage[16 * SIP_MAX_MESSAGE];
};

static bool is_traced;
static const char *run_name = "";

void stage_name_run(const char *name)
{
    run_name = name;
}

static _Noreturn void give_up(const char *why, struct str text)
{
    fprintf(stderr, "%s\n%s\n%.*s\n", run_name, why, STR_ARG(text));
    abort();
}

/* NOLINTBEGIN: the linker chooses the name */
PRINTF_LIKE(3) void __wrap_log_line(struct log *log, const char *level, const char *format, ...);

void __wrap_log_line(struct log *log, const char *level, const char *format, ...)
{
    (void)log;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (str_starts_with(str_from(line), STR("the gate stopped")))
        give_up(line, STR_NONE);
    if (is_traced)
        fprintf(stderr, "=== %s: %s\n", level, line);
}
/* NOLINTEND */

static struct stage *stage_of(struct rig *rig)
{
    return rig->carrier_owner;
}

static void remember(struct stage *stage, const struct flow *flow, struct str bytes, bool is_own)
{
    if (is_traced)
        fprintf(stderr, "=== %s %s\n%.*s\n", is_own ? "from" : "to", flow_text(flow).text,
                STR_ARG(bytes));
    if (stage->message_count == MOST_MESSAGES || bytes.len > stage->texts.size - stage->texts.len)
        return;
    struct sip_msg *msg = &stage->messages[stage->message_count];
    char *text = stage->texts.data + stage->texts.len;
    buf_put_str(&stage->texts, bytes);
    if (!sip_parse(text, bytes.len, msg)) {
        /* Only a refusal may be malformed, since it echoes the request. */
        if (!is_own && msg->status < 400 && !str_starts_with(bytes, STR("\r\n")))
            give_up(msg->fault.reason, bytes);
        return;
    }
    stage->message_count++;
    for (struct actor *actor = stage->actors; actor < stage->actors + COUNT_OF(cast); actor++)
        if (addr_same_host(&actor->flow.remote, &flow->remote) && actor->count < ACTOR_MEMORY)
            actor->memories[actor->count++] = (struct memory){msg, *flow, is_own};
}

static void on_border_sent(void *stage, const struct flow *flow, struct str bytes)
{
    remember(stage, flow, bytes, false);
}

static uint64_t connection_to(struct wire *wire, const struct flow *flow)
{
    uint8_t host = flow->remote.bytes[3];
    unsigned losses = stage_of(CONTAINER_OF(wire, struct rig, wire))->losses[host];
    return transport_is_stream(flow_transport(flow)) ? 1 + host + losses * CONNECTIONS_PER_LOSS : 0;
}

static bool is_open(struct wire *wire, const struct flow *flow)
{
    return flow->connection == connection_to(wire, flow);
}

static bool connect_flow(struct wire *wire, struct flow *flow, const struct identity *identity)
{
    (void)identity;
    flow->connection = connection_to(wire, flow);
    return true;
}

/* COUNT_OF(cast) for nobody. */
static size_t place_in_cast(struct str name)
{
    size_t place = 0;
    while (place < COUNT_OF(cast) && !str_equal(name, str_from(cast[place].name)))
        place++;
    return place;
}

/* pool.example is two servers, one.example and two.example, that no peer has: they are played by
 * "b" and "c" on another port. dead.example has no name server. */
static void answer(struct stage *stage, struct dns_question *question)
{
    struct dns_record records[] = {{"one.example", 1, 1, TRANSPORT_UDP, {.port = 5070}},
                                   {"two.example", 2, 1, TRANSPORT_UDP, {.port = 5070}}};
    struct dns_answer found = {.ttl = 60, .records = records};
    struct str name = str_from(question->name);
    bool is_one = str_equal(name, STR("one.example"));
    if (question->type == DNS_NAPTR && str_equal(name, STR("pool.example"))) {
        records[0] = (struct dns_record){.name = "_sip._udp.pool.example"};
        found.count = 1;
    } else if (question->type == DNS_SRV && str_equal(name, STR("_sip._udp.pool.example"))) {
        found.count = COUNT_OF(records);
    } else if (question->type == DNS_ADDRESS && (is_one || str_equal(name, STR("two.example")))) {
        records[0].addr = stage->actors[place_in_cast(is_one ? STR("b") : STR("c"))].flow.remote;
        found.count = 1;
    }
    found.has_failed = sdp_text_has(name, STR("dead.example"));
    question->answered(question, &found);
}

static void ask(struct dns_source *source, struct dns_question *question)
{
    struct stage *stage = stage_of(CONTAINER_OF(source, struct rig, dns));
    if (stage->question_count < MOST_QUESTIONS)
        stage->questions[stage->question_count++] = question;
    else
        answer(stage, question);
}

static void answer_all(struct dns_source *source)
{
    struct stage *stage = stage_of(CONTAINER_OF(source, struct rig, dns));
    while (stage->question_count > 0)
        answer(stage, stage->questions[--stage->question_count]);
}

static void let_pass(struct stage *stage, millis time)
{
    struct rig *rig = stage->rig;
    millis end = time == UNTIL_REST ? time : rig->runtime->timers.now + time;
    stage->is_in_border = true;
    answer_all(&rig->dns);
    for (size_t wakings = 0; rig_leap(rig, end); wakings++) {
        if (wakings == MOST_WAKINGS)
            give_up("the border never rests", STR_NONE);
        answer_all(&rig->dns);
    }
    if (time != UNTIL_REST)
        rig_skip_to(rig, end);
    stage->is_in_border = false;
}

static bool say(struct stage *stage, struct actor *actor, const struct step *step,
                struct str credentials)
{
    static char storage[SIP_MAX_MESSAGE];
    struct buf out = buf_over(storage, sizeof storage);
    struct flow flow;
    if (!actor_write(actor, step, credentials, &out, &flow))
        return false;
    remember(stage, &flow, buf_str(&out), true);

    /* Exactly as long as the message, so that ASan sees any read beyond it. */
    char *copy = memcpy(malloc(out.len), out.data, out.len);
    const struct wire_events *events = &stage->rig->border->events;
    struct sip_msg msg;
    (void)!sip_parse(copy, out.len, &msg);
    stage->is_in_border = true;
    events->received(events->owner, &flow, &msg);
    stage->is_in_border = false;
    free(copy);
    return true;
}

static bool has_password(const struct role *role)
{
    return strcmp(role->domain, "example.com") == 0;
}

static bool speak(struct stage *stage, struct actor *actor, const struct step *step)
{
    size_t mark = actor->count;
    if (!say(stage, actor, step, STR_NONE))
        return false;
    if (!has_password(actor->role) || actor->count != mark + 2)
        return true;

    const struct sip_msg *request = actor->memories[mark].msg;
    const struct sip_msg *reply = actor->memories[mark + 1].msg;
    BUF_LOCAL(credentials, 1024);
    return (reply->status != 401 && reply->status != 407) ||
           (credentials_put(&credentials, stage->rig->border->authenticator.digester, reply,
                            (struct login){str_from(actor->role->user), PASSWORD},
                            request->method_name, request->uri.text, actor->serial) &&
            say(stage, actor, step, buf_str(&credentials)));
}

static bool has_got(struct actor *actor, const struct step *step)
{
    while (actor->checked < actor->count) {
        const struct memory *memory = &actor->memories[actor->checked++];
        struct str text = memory->msg->text;
        struct str start = sip_line_next(&text);
        if (!memory->is_own && sdp_text_has(start, str_head(step->words[0], 32)) &&
            (!step->words[1].len || sdp_text_has(text, str_head(step->words[1], 32))))
            return true;
    }
    return false;
}

static void lose_connection(struct stage *stage, struct actor *actor)
{
    const struct wire_events *events = &stage->rig->border->events;
    uint64_t connection = actor->flow.connection;
    stage->losses[actor->flow.remote.bytes[3]]++;
    connect_flow(&stage->rig->wire, &actor->flow, NULL);
    if (connection)
        events->closed(events->owner, connection);
}

static void on_introduced(void *owner, const struct introduced *outcome)
{
    (void)owner, (void)outcome;
}

/* The steps that are not an actor's message */
static bool direct(struct stage *stage, struct str who, const struct step *step)
{
    struct border *border = stage->rig->border;
    struct sip_uri uris[2];
    uint64_t seconds;
    stage->is_in_border = true;
    if (place_in_cast(who) < COUNT_OF(cast))
        lose_connection(stage, &stage->actors[place_in_cast(who)]);
    else if (str_equal(who, STR("wait")) && str_to_number(step->verb, LONGEST_WAIT, &seconds))
        let_pass(stage, SECONDS(seconds));
    else if (str_equal(who, STR("trunks")))
        trunks_update(&border->trunks);
    else if (str_equal(who, STR("call")) && sip_uri_parse(step->verb, &uris[0]) &&
             sip_uri_parse(step->words[0], &uris[1]) && sip_uri_is_sip(&uris[0]) &&
             sip_uri_is_sip(&uris[1]))
        introduction_start(&border->b2bua, &(struct aor){"alice@example.com"}, uris, on_introduced,
                           NULL);
    else
        return false;
    return true;
}

static bool play_step(struct stage *stage, struct str line, struct str text)
{
    struct str who = sdp_next_word(&line);
    struct step step = {.verb = sdp_next_word(&line), .text = text};
    for (size_t i = 0; i < COUNT_OF(step.words); i++)
        step.words[i] = sdp_next_word(&line);

    size_t place = place_in_cast(who);
    if (place < COUNT_OF(cast) && str_equal(step.verb, STR("got")))
        return has_got(&stage->actors[place], &step);
    bool is_message = place < COUNT_OF(cast) && !str_equal(step.verb, STR("close"));
    bool is_done =
        is_message ? speak(stage, &stage->actors[place], &step) : direct(stage, who, &step);
    let_pass(stage, 2 * TIMER_TICK);
    return is_done;
}

/* What comes before the next step. */
static struct str take_text(struct str *script)
{
    struct str whole = *script;
    while (script->len > 0 && script->ptr[0] != '@')
        sip_line_next(script);
    return str_head(whole, whole.len - script->len);
}

struct str stage_play(struct stage *stage, struct str script)
{
    struct str missed = STR_NONE;
    take_text(&script);
    for (size_t count = 0; count < MOST_STEPS && script.len > 0; count++) {
        struct str line = sip_line_next(&script);
        if (!play_step(stage, str_skip(line, 1), take_text(&script)) && !missed.ptr) {
            missed = line;
            if (is_traced)
                fprintf(stderr, "=== missed at %.*s\n", STR_ARG(line));
        }
    }
    return missed;
}

static void forget(struct stage *stage)
{
    stage->message_count = 0;
    stage->texts = buf_over(stage->storage, sizeof stage->storage);
    for (size_t i = 0; i < COUNT_OF(cast); i++)
        stage->actors[i].count = stage->actors[i].checked = 0;
    for (size_t i = 0; i < stage->rig->config->site->peer_count; i++)
        stage->rig->config->site->peers[i].status = stage->statuses[i];
}

static int lua_size(lua_State *lua)
{
    return lua_gc(lua, LUA_GCCOUNT) * 1024 + lua_gc(lua, LUA_GCCOUNTB);
}

/* Garbage would look like a leak. Lua gives back its spare frames by halves. */
static int collect_garbage(lua_State *lua)
{
    struct stage *stage = lua_touserdata(lua, 1);
    while (stage->lua_size != lua_size(lua)) {
        stage->lua_size = lua_size(lua);
        lua_gc(lua, LUA_GCCOLLECT);
    }
    return 0;
}

void stage_rest(struct stage *stage)
{
    struct error error;
    struct border *border = stage->rig->border;
    trunks_destroy(&border->trunks);
    let_pass(stage, UNTIL_REST);
    if (!rig_is_idle(stage->rig))
        give_up("a call, leg or transaction is left", STR_NONE);
    if (border->location.by_aor.count + border->referrals.by_refer.count +
        border->names.entries.count)
        give_up("a binding, referral or name is left", STR_NONE);
    forget(stage);
    assert_true(script_call(stage->rig->config->script, (struct script_budget){1000000, 10000},
                            collect_garbage, stage, &error));
}

static bool enter(struct stage *stage, struct actor *actor, const struct role *role)
{
    const struct site *loaded = stage->rig->config->site;
    actor->role = role;
    actor->serial = 0;
    assert_true(addr_parse(str_from(role->host), transport_default_port(role->transport),
                           &actor->flow.remote));
    actor->flow.listener = site_listener(loaded, site_zone(loaded, str_from(role->zone)),
                                         role->transport, &actor->flow.remote);
    connect_flow(&stage->rig->wire, &actor->flow, NULL);

    struct account account = {0};
    return !has_password(role) ||
           (aor_make(str_from(role->user), str_from(role->domain), &account.aor) &&
            account_set_password(&account, PASSWORD) &&
            users_put(&stage->rig->border->users, &account));
}

bool stage_open(struct stage *stage)
{
    struct error error;
    struct rig *rig = stage->rig;
    forget(stage);
    memset(stage->losses, 0, sizeof stage->losses);
    timers_init(&rig->runtime->timers, 0);
    rig->runtime->wall_clock = SECONDS(1700000000);
    rig->runtime->random.left = 0;
    rig->runtime->troubles = (struct troubles){0};

    stage->is_in_border = true;
    rig->border = border_new(rig->runtime, rig->config, NULL, &rig->wire, &rig->dns, &error);
    bool ok = rig->border != NULL;
    for (size_t i = 0; ok && i < COUNT_OF(cast); i++)
        ok = enter(stage, &stage->actors[i], &cast[i]);
    stage->is_in_border = false;
    return ok;
}

void stage_close(struct stage *stage)
{
    struct rig *rig = stage->rig;
    stage->is_in_border = true;
    border_free(rig->border);
    stage->is_in_border = false;
    rig->border = NULL;
    if (rig_has_timers(rig))
        give_up("a timer has outlived the border", STR_NONE);
}

struct stage *stage_new(void)
{
    is_traced = getenv("LIMEN_TRACE") != NULL; /* NOLINT(concurrency-mt-unsafe) */
    struct stage *stage = calloc(1, sizeof *stage);
    struct rig *rig = stage->rig = rig_new(site);
    rig->carrier = on_border_sent;
    rig->carrier_owner = stage;
    rig->wire.is_open = is_open;
    rig->wire.connect = connect_flow;
    rig->dns = (struct dns_source){ask, answer_all};
    for (size_t i = 0; i < rig->config->site->peer_count; i++)
        stage->statuses[i] = rig->config->site->peers[i].status;
    stage_close(stage);
    return stage;
}

void stage_free(struct stage *stage)
{
    rig_free(stage->rig);
    free(stage);
}

struct rig *stage_rig(struct stage *stage)
{
    return stage->rig;
}

const char *stage_site(void)
{
    return site;
}

bool stage_is_in_border(const struct stage *stage)
{
    return stage->is_in_border;
}
