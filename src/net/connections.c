#include "net/connections.h"

#include <errno.h>
#include <event2/bufferevent.h>
#include <unistd.h>

#include "net/connection.h"
#include "net/socket.h"

/* When all are taken, the oldest that nobody has proved themselves on gives way. */
static bool make_room(struct connections *set, const struct flow *flow)
{
    struct runtime *runtime = set->loop->runtime;
    if (census_source_is_full(&set->census, flow)) {
        RUNTIME_TROUBLE(runtime, TROUBLE_CONNECTIONS_PER_SOURCE, flow_text(flow).text);
        return false;
    }
    if (!census_is_full(&set->census, flow))
        return true;

    RUNTIME_TROUBLE(runtime, TROUBLE_CONNECTIONS, flow_text(flow).text);
    struct census_entry *oldest = census_oldest_unproven(&set->census);
    if (oldest)
        connection_close_now(CONTAINER_OF(oldest, struct connection, entry));
    return oldest != NULL;
}

/* No number of strangers or phones can keep a peer out. */
void connections_accept(struct connections *set, const struct flow *flow, int fd)
{
    struct expectation expected = set->events->expects(set->events->owner, flow);
    if (!expected.is_peer && !make_room(set, flow)) {
        close(fd);
        return;
    }

    struct connection *connection = connection_create(
        set, flow, fd, &(struct identity){.takes_legacy_cipher = expected.takes_legacy_cipher});
    if (!connection)
        return;
    connection->has_spoken = expected.is_peer;
    if (!expected.is_peer && !census_add(&set->census, &connection->entry, flow))
        connection_destroy(connection);
    else if (flow_transport(flow) == TRANSPORT_TCP)
        connection_establish(connection);
}

static struct connection *dial(struct connections *set, const struct flow *flow,
                               const struct identity *identity)
{
    int fd = socket_connect(&flow->listener->addr, &flow->remote);
    if (fd < 0) {
        int cause = errno;
        if (runtime_may_log(set->loop->runtime, TROUBLE_DIALLING))
            log_warning(set->loop->runtime->log, "connection to %s (%.*s) failed: %s",
                        flow_text(flow).text, STR_ARG(identity->name), strerror(cause));
        return NULL;
    }

    /* With no address, bufferevent_socket_connect() waits for the connect() already under way. */
    struct connection *connection = connection_create(set, flow, fd, identity);
    if (connection && flow_transport(flow) == TRANSPORT_TCP &&
        bufferevent_socket_connect(connection->stream, NULL, 0) != 0) {
        connection_destroy(connection);
        return NULL;
    }
    return connection;
}

static struct connection *find_dialled(const struct connections *set, uint64_t key)
{
    TABLE_EACH_WITH_KEY (node, &set->dialled, key) {
        struct connection *connection = CONTAINER_OF(node, struct connection, dialled);
        if (!connection->is_closing)
            return connection;
    }
    return NULL;
}

/* The identity is part of the key: a connection serves only the name that it was verified for
 * (RFC 5923 section 9.3). */
bool connections_dial(struct connections *set, struct flow *flow, const struct identity *identity)
{
    uintptr_t listener = (uintptr_t)flow->listener;
    uint64_t key = HASH(set->loop->runtime->hasher, HASH_BYTES(listener), HASH_BYTES(flow->remote),
                        identity->name, HASH_BYTES(identity->allows_wildcards),
                        HASH_BYTES(identity->takes_legacy_cipher));

    struct connection *connection = find_dialled(set, key);
    if (!connection) {
        connection = dial(set, flow, identity);
        if (!connection)
            return false;
        table_add(&set->dialled, &connection->dialled, key);
    }
    flow->connection = connection->flow.connection;
    return true;
}

/* The gate judged the flow by its listener, so the connection must be that listener's. */
struct connection *connections_find(const struct connections *set, const struct flow *flow)
{
    struct table_node *node = table_find(&set->by_number, flow->connection);
    struct connection *connection = node ? CONTAINER_OF(node, struct connection, by_number) : NULL;
    if (!connection || !connection->stream || connection->is_closing ||
        !flow_same_host(&connection->flow, flow))
        return NULL;
    return connection;
}

bool connections_init(struct connections *set, struct loop *loop, struct wire *wire,
                      const struct wire_events *events)
{
    *set = (struct connections){.loop = loop, .wire = wire, .events = events};
    set->handshaker = handshaker_new(loop);
    return set->handshaker && census_init(&set->census, loop->runtime) &&
           table_init(&set->by_number) && table_init(&set->dialled);
}

static void destroy_node(struct table_node *node)
{
    connection_destroy(CONTAINER_OF(node, struct connection, by_number));
}

void connections_destroy(struct connections *set)
{
    table_destroy(&set->by_number, destroy_node);
    table_destroy(&set->dialled, NULL);
    census_destroy(&set->census);
    handshaker_free(set->handshaker);
}
