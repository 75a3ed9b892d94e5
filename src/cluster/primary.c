#include "cluster/primary.h"

#include <hiredis.h>
#include <stdlib.h>
#include <time.h>

#define CONNECT_TIME ((struct timeval){.tv_usec = 500000})
#define SENTINEL_TIME ((struct timeval){.tv_usec = 500000})
#define SERVER_TIME ((struct timeval){.tv_sec = 2})

enum {
    SECONDS_BETWEEN_CHECKS = 2
};

struct server {
    const char *kind;
    struct addr addr;
    redisContext *context; /* NULL unless it is connected */
};

struct primary {
    struct server redis;
    struct server sentinel;
    time_t next_check;
    char *name;
    char *password;
    size_t next_sentinel;
    size_t sentinel_count;
    struct addr sentinels[];
};

static void disconnect(struct server *server)
{
    redisFree(server->context);
    server->context = NULL;
}

static bool give_up(struct server *server, const char *why, struct error *error)
{
    BUF_LOCAL(text, 256);
    BUF_PUT(&text, server->kind, " at ");
    addr_put(&text, &server->addr);
    buf_put_text(&text, ": ");
    buf_put_harmless(&text, str_head(str_from(why), 160));
    disconnect(server);
    return FAIL(error, "%s", buf_text(&text));
}

/* Takes over the reply. NULL, and disconnected, if there is none or it is an error. */
static redisReply *checked(struct server *server, redisReply *reply, struct error *error)
{
    if (reply && reply->type != REDIS_REPLY_ERROR)
        return reply;
    give_up(server, reply ? reply->str : server->context->errstr, error);
    freeReplyObject(reply);
    return NULL;
}

/* A server that needs no password refuses one, and so is not used. */
static bool connect_to(struct server *server, const char *password, struct timeval patience,
                       struct error *error)
{
    BUF_LOCAL(host, ADDR_TEXT_SIZE);
    addr_put_ip(&host, &server->addr);
    server->context = redisConnectWithTimeout(buf_text(&host), server->addr.port, CONNECT_TIME);
    if (!server->context)
        return FAIL_NO_MEMORY(error);
    if (server->context->err || redisSetTimeout(server->context, patience) != REDIS_OK)
        return give_up(server, server->context->errstr, error);
    redisReply *reply = checked(server, redisCommand(server->context, "AUTH %s", password), error);
    freeReplyObject(reply);
    return server->context != NULL;
}

static struct str word_in(const redisReply *reply, size_t index)
{
    const redisReply *item =
        reply->type == REDIS_REPLY_ARRAY && index < reply->elements ? reply->element[index] : NULL;
    return item && item->type == REDIS_REPLY_STRING ? (struct str){item->str, item->len} : STR("");
}

/* The one that answered last, or else the next in the list. */
static bool ask_sentinel(struct primary *primary, struct addr *named, struct error *error)
{
    struct server *sentinel = &primary->sentinel;
    if (!sentinel->context) {
        sentinel->addr = primary->sentinels[primary->next_sentinel++ % primary->sentinel_count];
        if (!connect_to(sentinel, primary->password, SENTINEL_TIME, error))
            return false;
    }
    redisReply *reply = checked(
        sentinel,
        redisCommand(sentinel->context, "SENTINEL get-master-addr-by-name %s", primary->name),
        error);
    if (!reply)
        return false;
    uint64_t port;
    bool is_named = str_to_number(word_in(reply, 1), UINT16_MAX, &port) &&
                    addr_parse(word_in(reply, 0), (uint16_t)port, named);
    freeReplyObject(reply);
    return is_named ||
           give_up(sentinel, "it has no IP address for a primary with the cluster's name", error);
}

/* A replica refuses the first script, so its role need not be asked. A Sentinel that names a server
 * which fails may be the one that is behind, so the next try goes to another. */
static bool find(struct primary *primary, struct error *error)
{
    disconnect(&primary->sentinel);
    for (size_t i = 0; i < primary->sentinel_count; i++)
        if (ask_sentinel(primary, &primary->redis.addr, error))
            return connect_to(&primary->redis, primary->password, SERVER_TIME, error);
    return false;
}

/* One that has been replaced while it was cut off from the Sentinels goes on answering. */
static bool is_still_named(struct primary *primary, struct error *error)
{
    struct timespec now;
    struct addr named;
    if (clock_gettime(CLOCK_MONOTONIC, &now) != 0 || now.tv_sec < primary->next_check)
        return true;
    primary->next_check = now.tv_sec + SECONDS_BETWEEN_CHECKS;
    return !ask_sentinel(primary, &named, error) || addr_equal(&named, &primary->redis.addr) ||
           give_up(&primary->redis, "it is no longer the primary", error);
}

static bool send_query(struct server *server, struct query *query, struct error *error)
{
    size_t count = query->words.count;
    const char **texts = arena_alloc(&query->round->arena, count, sizeof *texts);
    size_t *lengths = arena_alloc(&query->round->arena, count, sizeof *lengths);
    for (size_t i = 0; texts && lengths && i < count; i++) {
        texts[i] = query->words.items[i].ptr;
        lengths[i] = query->words.items[i].len;
    }
    return (texts && lengths &&
            redisAppendCommandArgv(server->context, (int)count, texts, lengths) == REDIS_OK) ||
           give_up(server, "out of memory", error);
}

static bool keep_answer(struct query *query, const redisReply *reply)
{
    struct arena *arena = &query->round->arena;
    size_t count = reply->type == REDIS_REPLY_ARRAY ? reply->elements : 0;
    struct str *items = arena_alloc(arena, count + 1, sizeof *items);
    for (size_t i = 0; items && i < count; i++) {
        items[i] = (struct str){arena_copy(arena, word_in(reply, i)), word_in(reply, i).len};
        if (!items[i].ptr)
            return false;
    }
    query->answer = (struct words){items, count};
    return items != NULL;
}

static bool receive_answer(struct server *server, struct query *query, struct error *error)
{
    void *received = NULL;
    redisReply *reply = checked(
        server, redisGetReply(server->context, &received) == REDIS_OK ? received : NULL, error);
    bool is_kept = reply && (keep_answer(query, reply) || give_up(server, "out of memory", error));
    freeReplyObject(reply);
    return is_kept;
}

bool primary_run(struct primary *primary, struct round *round, struct error *error)
{
    if (round->is_incomplete)
        return FAIL_NO_MEMORY(error);
    if (!(primary->redis.context ? is_still_named(primary, error) : find(primary, error)))
        return false;
    LIST_EACH (node, &round->queries)
        if (!send_query(&primary->redis, CONTAINER_OF(node, struct query, node), error))
            return false;
    LIST_EACH (node, &round->queries)
        if (!receive_answer(&primary->redis, CONTAINER_OF(node, struct query, node), error))
            return false;
    return true;
}

struct addr primary_address(const struct primary *primary)
{
    return primary->redis.addr;
}

struct primary *primary_new(const struct cluster_settings *settings)
{
    size_t list_size = settings->sentinel_count * sizeof(struct addr);
    struct primary *primary = malloc(sizeof *primary + list_size);
    if (!primary)
        return NULL;
    *primary = (struct primary){.redis.kind = "Redis",
                                .sentinel.kind = "Sentinel",
                                .name = str_dup(str_from(settings->name)),
                                .password = str_dup(settings->password),
                                .sentinel_count = settings->sentinel_count};
    memcpy(primary->sentinels, settings->sentinels, list_size);
    if (primary->name && primary->password)
        return primary;
    primary_free(primary);
    return NULL;
}

void primary_free(struct primary *primary)
{
    if (!primary)
        return;
    disconnect(&primary->redis);
    disconnect(&primary->sentinel);
    free(primary->name);
    free(primary->password);
    free(primary);
}
