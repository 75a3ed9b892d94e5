#include "cluster/floats.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <unistd.h>

#include "site/link.h"

#define RETRY_TIME ((millis)200)

size_t floats_index_of(const struct floats *floats, uint32_t mark)
{
    size_t index = 0;
    while (index < floats->count && floats->all[index].mark != mark)
        index++;
    return index;
}

static bool is_among(const struct addr *host, const struct ifaddrs *list)
{
    for (struct addr own; list; list = list->ifa_next)
        if (list->ifa_addr && addr_from_sockaddr(list->ifa_addr, &own) &&
            addr_same_host(&own, host))
            return true;
    return false;
}

static bool look(struct floats *floats)
{
    struct ifaddrs *list;
    if (getifaddrs(&list) != 0)
        return false;
    for (size_t i = 0; i < floats->listener_count; i++)
        floats->listeners[i].is_elsewhere = !is_among(&floats->listeners[i].addr, list);
    for (size_t i = 0; i < floats->count; i++) {
        bool was_held = floats->all[i].is_held;
        floats->all[i].is_held = is_among(&floats->all[i].host, list);
        if (floats->all[i].is_held != was_held && floats->on_change)
            floats->on_change(floats->owner, i);
    }
    freeifaddrs(list);
    return true;
}

static void look_until_seen(struct timer *timer)
{
    struct floats *floats = CONTAINER_OF(timer, struct floats, retry);
    if (!look(floats))
        timer_start(&floats->loop->runtime->timers, timer, RETRY_TIME, look_until_seen);
}

/* What the messages say does not matter, so neither does it if some were lost. */
void floats_catch_up(struct floats *floats)
{
    char ignored;
    bool has_news = false;
    while (recv(floats->fd, &ignored, sizeof ignored, 0) >= 0 || errno == ENOBUFS)
        has_news = true;
    if (has_news)
        look_until_seen(&floats->retry);
}

static void on_news(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct floats *floats = argument;
    runtime_read_clocks(floats->loop->runtime);
    floats_catch_up(floats);
}

static bool mark_listener(struct floats *floats, struct listener *listener, struct sealer *sealer,
                          struct error *error)
{
    struct floating floating = {.host = listener->addr};
    struct buf text = buf_over(floating.text, sizeof floating.text);
    addr_put_ip(&text, &listener->addr);
    BUF_LOCAL(alias, 64);
    sealer_put_alias(sealer, &alias, str_from(buf_text(&text)));
    uint64_t number;
    if (!str_hex_to_number(str_head(buf_str(&alias), 2 * sizeof floating.mark), &number))
        return FAIL_NO_MEMORY(error);
    listener->mark = floating.mark = (uint32_t)number | 1;

    size_t index = 0;
    while (index < floats->count &&
           link_short_mark(floats->all[index].mark) != link_short_mark(floating.mark))
        index++;
    if (index == floats->count)
        floats->all[floats->count++] = floating;
    return addr_same_host(&floats->all[index].host, &floating.host) ||
           FAIL(error, "this key cannot tell %s from %s; make another", floating.text,
                floats->all[index].text);
}

static bool subscribe(struct floats *floats)
{
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK,
                                 .nl_groups = RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR};
    floats->fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (floats->fd >= 0 && bind(floats->fd, (struct sockaddr *)&groups, sizeof groups) == 0)
        floats->watch = loop_watch(floats->loop, floats->fd, EV_READ, on_news, floats);
    return floats->watch != NULL;
}

bool floats_open(struct floats *floats, struct loop *loop, struct site *site, struct sealer *sealer,
                 struct error *error)
{
    *floats = (struct floats){.loop = loop,
                              .listeners = site->listeners,
                              .listener_count = site->listener_count,
                              .all = calloc(site->listener_count, sizeof(struct floating)),
                              .fd = -1};
    if (!floats->all)
        return FAIL_NO_MEMORY(error);
    for (size_t i = 0; i < site->listener_count; i++)
        if (!mark_listener(floats, &site->listeners[i], sealer, error))
            return false;
    return (subscribe(floats) && look(floats)) ||
           FAIL(error, "cannot see this machine's addresses: %s", strerror(errno));
}

void floats_close(struct floats *floats)
{
    if (!floats->all)
        return;
    timer_stop(&floats->retry);
    loop_unwatch(floats->watch);
    if (floats->fd >= 0)
        close(floats->fd);
    free(floats->all);
}
