#include "offline/rehearsal.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "auth/credentials.h"
#include "border/border.h"
#include "location/rows.h"
#include "offline/far_ends.h"
#include "offline/report.h"
#include "offline/scenario.h"

#define PASSWORD STR("rehearsal")

enum {
    DIALLED_CONNECTION = 2,
    SERVERS_FROM = 200,
    CONTACT_SIZE = 512
};

struct rehearsal {
    struct wire wire;
    struct dns_source dns;
    struct runtime *runtime;
    struct border *border;
    struct scenario scenario;
    struct report report;
    struct observer observer;
    struct sip_msg *challenge; /* the latest */
    struct far_ends far_ends;
};

static struct rehearsal *rehearsal_of(struct wire *wire)
{
    return CONTAINER_OF(wire, struct rehearsal, wire);
}

static bool transmit(struct wire *wire, const struct flow *flow, struct str bytes)
{
    struct rehearsal *rehearsal = rehearsal_of(wire);
    struct sip_msg msg;
    char *copy = str_dup(bytes);
    if (!copy)
        return false;

    /* A refusal echoes the faults of its request. */
    bool is_sound = sip_parse(copy, bytes.len, &msg);
    bool is_hop = is_sound && msg.is_request && msg.method != SIP_ACK && msg.method != SIP_CANCEL;
    if (is_hop || msg.status)
        report_message(&rehearsal->report, flow, &msg);
    bool is_heard = !is_hop || far_ends_hear(&rehearsal->far_ends,
                                             report_target_name(&rehearsal->report), flow, &msg);
    if (!rehearsal->challenge && (msg.status == 401 || msg.status == 407))
        rehearsal->challenge = sip_msg_copy(&msg);
    free(copy);
    return is_heard;
}

static bool is_open(struct wire *wire, const struct flow *flow)
{
    (void)wire;
    return !transport_is_stream(flow_transport(flow)) || flow->connection != 0;
}

static bool connect_flow(struct wire *wire, struct flow *flow, const struct identity *identity)
{
    (void)wire, (void)identity;
    flow->connection = transport_is_stream(flow_transport(flow)) ? DIALLED_CONNECTION : 0;
    return true;
}

static struct str proven_names(struct wire *wire, const struct flow *flow)
{
    const struct scenario *scenario = &rehearsal_of(wire)->scenario;
    return flow_equal(flow, &scenario->flow) ? scenario->proven_names : STR_NONE;
}

/* Every name has one made-up address of each family, and no other record. */
static void make_up_answer(struct dns_source *source, struct dns_question *question)
{
    (void)source;
    const struct dns_record records[] = {
        {.addr = scenario_made_up_address(AF_INET, SERVERS_FROM, 0)},
        {.addr = scenario_made_up_address(AF_INET6, SERVERS_FROM, 0)}};
    question->answered(question, &(struct dns_answer){
                                     .count = question->type == DNS_ADDRESS ? COUNT_OF(records) : 0,
                                     .records = records});
}

static void have_nothing_open(struct dns_source *source)
{
    (void)source;
}

/* So that a request from a peer that has only a name can be told from the others. */
static void make_up_peer_addresses(const struct site *site)
{
    for (const struct peer *peer = site->peers; peer < site->peers + site->peer_count; peer++) {
        struct addr addr;
        if (!peer->address.host.ptr || endpoint_addr(&peer->address, &addr))
            continue;
        size_t number = SERVERS_FROM + 1 + (size_t)(peer - site->peers);
        addr = scenario_made_up_address(AF_INET, number, endpoint_port(&peer->address));
        if (!site_listener(site, peer->zone, peer->address.transport, &addr))
            addr = scenario_made_up_address(AF_INET6, number, addr.port);
        peer_learn_places(site, peer, &(struct places){1, {{peer->address.transport, addr}}});
    }
}

/* The lowest draws, so that of several weighted targets the first is always the one shown. */
static void rig_chance(struct random *random)
{
    for (random->left = 0; random->left < COUNT_OF(random->pool); random->left++)
        random->pool[random->left] = random->left + 1;
}

static bool add_user(struct border *border, const struct aor *aor)
{
    struct account account = {.aor = *aor, .changed = users_changed(&border->users, aor)};
    return account_set_password(&account, PASSWORD) && users_put(&border->users, &account);
}

static bool add_stated(struct border *border, const json_t *statement, struct error *error)
{
    struct aor aor;
    const struct site *site = router_site(&border->router);
    JSON_EACH (user, json_object_get(statement, "users"))
        if (!scenario_read_aor(str_from(json_string_value(user)), site, &aor, error) ||
            !(add_user(border, &aor) || FAIL_NO_MEMORY(error)))
            return false;

    const json_t *bindings = json_object_get(statement, "bindings");
    for (size_t i = 0; i < json_array_size(bindings); i++) {
        struct binding binding;
        const json_t *stated = json_array_get(bindings, i);
        BUF_LOCAL(scratch, CONTACT_SIZE);
        if (!scenario_read_aor(json_member(stated, "aor"), site, &aor, error) ||
            !scenario_read_binding(stated, i, site, &binding, &scratch, error) ||
            !(location_restore(&border->location, &aor, &binding) || FAIL_NO_MEMORY(error)))
            return false;
    }
    return true;
}

/* Whether its connection is open, or it will have expired by the stated clock, is beside the point.
 */
static bool add_recorded(void *border, const struct aor *aor, const struct binding *recorded)
{
    struct binding binding = *recorded;
    binding.flow.connection =
        transport_is_stream(flow_transport(&binding.flow)) ? DIALLED_CONNECTION : 0;
    binding.expires = INT64_MAX / SECONDS(1);
    return location_restore(&((struct border *)border)->location, aor, &binding);
}

static bool add_from_database(struct border *border, enum database_kind kind, struct error *error)
{
    struct path path;
    const struct site *site = router_site(&border->router);
    if (!database_path(site->database, kind, &path, error))
        return false;
    if (access(path.text, R_OK) != 0)
        return true;

    struct database *database = database_open(site->database, kind, DATABASE_READ, error);
    bool ok = database && (kind == DATABASE_SECRETS ? users_load(&border->users, database, error)
                                                    : rows_read(database, site, time(NULL),
                                                                add_recorded, border, error));
    database_close(database);
    return ok;
}

static bool populate(struct border *border, const json_t *statement, enum rehearsal_world world,
                     struct error *error)
{
    bool reads_database =
        world == WORLD_AS_IT_IS && json_array_size(json_object_get(statement, "bindings")) == 0;
    return (!reads_database || (add_from_database(border, DATABASE_MAIN, error) &&
                                add_from_database(border, DATABASE_SECRETS, error))) &&
           add_stated(border, statement, error);
}

static void deliver(struct rehearsal *rehearsal, const struct sip_msg *request)
{
    const struct wire_events *events = &rehearsal->border->events;
    events->received(events->owner, &rehearsal->scenario.flow, request);
    far_ends_respond(&rehearsal->far_ends, events);
}

/* The credentials go first, ahead of any that a pasted message has. */
static bool answer_challenge(struct rehearsal *rehearsal, const struct sip_msg *request)
{
    struct border *border = rehearsal->border;
    const struct site *site = router_site(&border->router);
    const struct sip_uri *claimed =
        site_domain(site, request->from.uri.host).ptr ? &request->from.uri : &request->to.uri;
    struct aor aor;
    if (!aor_make(claimed->user, claimed->host, &aor))
        return true;

    struct str name = aor_str(&aor);
    struct str rest = request->text;
    struct sip_msg proved;
    BUF_LOCAL(text, SIP_MAX_MESSAGE);
    BUF_PUT(&text, sip_line_next(&rest), "\r\n");
    if (!add_user(border, &aor) ||
        !credentials_put(&text, border->authenticator.digester, rehearsal->challenge,
                         (struct login){str_cut(&name, '@'), PASSWORD}, request->method_name,
                         request->uri.text, 1))
        return false;
    buf_put_str(&text, rest);
    if (text.overflowed || !sip_parse(text.data, text.len, &proved))
        return false;
    bool is_cleared = json_object_set_new(rehearsal->report.root, "response", json_null()) == 0;
    deliver(rehearsal, &proved);
    return is_cleared;
}

static bool perform(struct rehearsal *rehearsal, struct buf *message, struct error *error)
{
    struct sip_msg request;
    if (!sip_parse(message->data, message->len, &request) && !request.via.host.ptr)
        return FAIL(error, "the request could not be answered, and would be dropped: %s",
                    request.fault.reason);
    if (!request.is_request)
        return FAIL(error, "that is a response, not a request");

    struct router *router = &rehearsal->border->router;
    report_init(&rehearsal->report, router, &request, &rehearsal->scenario.flow);
    rehearsal->observer =
        (struct observer){report_decision, report_target, NULL, &rehearsal->report};
    router->observer = &rehearsal->observer;
    deliver(rehearsal, &request);
    return ((!rehearsal->challenge || answer_challenge(rehearsal, &request)) &&
            rehearsal->report.root) ||
           FAIL_NO_MEMORY(error);
}

/* Noon on a Wednesday, so that a test with no clock gives the same result whenever it is run. */
static int64_t fixed_time(void)
{
    return mktime(
        &(struct tm){.tm_year = 2025 - 1900, .tm_mday = 15, .tm_hour = 12, .tm_isdst = -1});
}

json_t *rehearse(struct config *config, const json_t *statement, enum rehearsal_world world,
                 struct error *error)
{
    struct rehearsal rehearsal = {
        .wire = {transmit, is_open, connect_flow, proven_names, NULL, false, NULL},
        .dns = {make_up_answer, have_nothing_open},
        .runtime = runtime_new(NULL),
        .scenario.time = world == WORLD_AS_IT_IS ? time(NULL) : fixed_time(),
    };
    BUF_LOCAL(message, SIP_MAX_MESSAGE);
    make_up_peer_addresses(config->site);
    far_ends_init(&rehearsal.far_ends, json_object_get(statement, "responses"));

    bool ok = (rehearsal.runtime || FAIL_NO_MEMORY(error)) &&
              scenario_read(&rehearsal.scenario, &message, statement, config->site, error);
    if (ok) {
        rehearsal.runtime->wall_clock = SECONDS(rehearsal.scenario.time);
        rig_chance(&rehearsal.runtime->random);
        rehearsal.border =
            border_new(rehearsal.runtime, config, NULL, &rehearsal.wire, &rehearsal.dns, error);
    }
    ok = rehearsal.border && populate(rehearsal.border, statement, world, error) &&
         perform(&rehearsal, &message, error);

    border_free(rehearsal.border);
    runtime_free(rehearsal.runtime);
    free(rehearsal.challenge);
    if (ok)
        return rehearsal.report.root;
    json_decref(rehearsal.report.root);
    return NULL;
}
