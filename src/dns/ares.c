#include "dns/ares.h"

#include <ares.h>
#include <stdlib.h>

#include "dns/records.h"

/* Three seconds for a dead server, against c-ares's 75: a call has only 32. */
enum {
    FIRST_TRY_MILLIS = 1000,
    TRIES = 2,
    TICK_MILLIS = 100
};

struct resolver {
    struct dns_source source;
    struct loop *loop;
    ares_channel channel;
    struct list watches;
    struct timer tick;
};

struct watch {
    struct list node;
    struct event *event;
};

static struct resolver *resolver_of(struct dns_source *source)
{
    return CONTAINER_OF(source, struct resolver, source);
}

static void on_tick(struct timer *timer);

static void tick_while_busy(struct resolver *resolver)
{
    struct timeval wait;
    if (!timer_is_running(&resolver->tick) && ares_timeout(resolver->channel, NULL, &wait))
        timer_start(&resolver->loop->runtime->timers, &resolver->tick, TICK_MILLIS, on_tick);
}

static void on_tick(struct timer *timer)
{
    struct resolver *resolver = CONTAINER_OF(timer, struct resolver, tick);
    ares_process_fd(resolver->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    tick_while_busy(resolver);
}

static void on_ready(evutil_socket_t fd, short what, void *argument)
{
    struct resolver *resolver = argument;
    runtime_read_clocks(resolver->loop->runtime);
    ares_process_fd(resolver->channel, what & EV_READ ? fd : ARES_SOCKET_BAD,
                    what & EV_WRITE ? fd : ARES_SOCKET_BAD);
}

/* A socket that cannot be watched for want of memory times out. */
static void on_socket_state(void *argument, ares_socket_t fd, int reads, int writes)
{
    struct resolver *resolver = argument;
    LIST_EACH (node, &resolver->watches) {
        struct watch *watch = CONTAINER_OF(node, struct watch, node);
        if (event_get_fd(watch->event) == fd) {
            list_remove(node);
            loop_unwatch(watch->event);
            free(watch);
        }
    }

    short what = (short)((reads ? EV_READ : 0) | (writes ? EV_WRITE : 0));
    struct watch *watch = what ? malloc(sizeof *watch) : NULL;
    if (watch && (watch->event = loop_watch(resolver->loop, fd, what, on_ready, resolver)))
        list_append(&resolver->watches, &watch->node);
    else
        free(watch);
}

static struct dns_answer empty_answer(int status, struct dns_record *records)
{
    bool is_definite = status == ARES_SUCCESS || status == ARES_ENODATA || status == ARES_ENOTFOUND;
    return (struct dns_answer){.has_failed = !is_definite, .ttl = UINT32_MAX, .records = records};
}

static void on_reply(void *argument, int status, int timeouts, unsigned char *reply, int length)
{
    (void)timeouts;
    struct dns_question *question = argument;
    struct dns_record records[DNS_MOST_RECORDS];
    struct dns_answer answer = empty_answer(status, records);
    if (status == ARES_SUCCESS) {
        answer.ttl = records_ttl(reply, length);
        answer.count = question->type == DNS_SRV ? records_read_srv(reply, length, records)
                                                 : records_read_naptr(reply, length, records);
    }
    question->answered(question, &answer);
}

static void on_addresses(void *argument, int status, int timeouts, struct ares_addrinfo *result)
{
    (void)timeouts;
    struct dns_question *question = argument;
    struct dns_record records[DNS_MOST_RECORDS];
    struct dns_answer answer = empty_answer(status, records);
    for (const struct ares_addrinfo_node *node = result ? result->nodes : NULL;
         node && answer.count < DNS_MOST_RECORDS; node = node->ai_next) {
        records[answer.count] = (struct dns_record){0};
        answer.count += addr_from_sockaddr(node->ai_addr, &records[answer.count].addr);
        answer.ttl = (uint32_t)node->ai_ttl < answer.ttl ? (uint32_t)node->ai_ttl : answer.ttl;
    }
    if (result)
        ares_freeaddrinfo(result);
    question->answered(question, &answer);
}

static void ask(struct dns_source *source, struct dns_question *question)
{
    static const struct ares_addrinfo_hints any_family = {.ai_flags = ARES_AI_NOSORT};
    struct resolver *resolver = resolver_of(source);
    if (question->type == DNS_ADDRESS)
        ares_getaddrinfo(resolver->channel, question->name, NULL, &any_family, on_addresses,
                         question);
    else
        ares_query(resolver->channel, question->name, ns_c_in,
                   question->type == DNS_SRV ? ns_t_srv : ns_t_naptr, on_reply, question);
    tick_while_busy(resolver);
}

static void give_up(struct dns_source *source)
{
    ares_cancel(resolver_of(source)->channel);
}

struct dns_source *dns_ares_open(struct loop *loop, const char *servers, struct error *error)
{
    struct resolver *resolver = malloc(sizeof *resolver);
    if (!resolver) {
        error_format(error, "out of memory");
        return NULL;
    }
    *resolver = (struct resolver){.source = {ask, give_up}, .loop = loop};
    list_init(&resolver->watches);

    /* No search domains: a SIP domain is always whole. */
    struct ares_options options = {.timeout = FIRST_TRY_MILLIS,
                                   .tries = TRIES,
                                   .ndomains = 0,
                                   .sock_state_cb = on_socket_state,
                                   .sock_state_cb_data = resolver};
    int status = ares_init_options(&resolver->channel, &options,
                                   ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_DOMAINS |
                                       ARES_OPT_SOCK_STATE_CB);
    if (status == ARES_SUCCESS && servers)
        status = ares_set_servers_ports_csv(resolver->channel, servers);
    if (status == ARES_SUCCESS)
        return &resolver->source;
    error_format(error, "cannot set up DNS: %s", ares_strerror(status));
    dns_ares_close(&resolver->source);
    return NULL;
}

void dns_ares_close(struct dns_source *source)
{
    if (!source)
        return;
    struct resolver *resolver = resolver_of(source);
    if (resolver->channel)
        ares_destroy(resolver->channel);
    timer_stop(&resolver->tick);
    free(resolver);
}
