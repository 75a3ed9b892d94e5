#include "trunk/trunk.h"

#define LONGEST_PATIENCE SECONDS(8)

static void compose(struct errand *errand, const struct peer *peer, struct link *link,
                    struct opening *opening, struct outgoing *request, struct buf *scratch)
{
    (void)errand;
    size_t mark = scratch->len;
    BUF_PUT(scratch, "<sip:", peer->address.host);
    if (peer->address.port)
        BUF_PUT(scratch, ":", peer->address.port);
    opening->uri = buf_since(scratch, mark + 1);
    buf_put_char(scratch, '>');
    opening->to = buf_since(scratch, mark);

    mark = scratch->len;
    BUF_PUT(scratch, "<sip:limen@", link->flow.listener->host, ">");
    opening->from = buf_since(scratch, mark);

    /* Some carriers know who is asking only by Contact. */
    mark = scratch->len;
    link_put_contact_header(scratch, link);
    request->method = STR("OPTIONS");
    request->content.headers = buf_since(scratch, mark);
}

static void on_due(struct timer *timer)
{
    struct errand *errand = &CONTAINER_OF(timer, struct health_check, next)->errand;
    millis interval = SECONDS(errand_peer(errand)->ping);
    errand_run(errand, interval < LONGEST_PATIENCE ? interval : LONGEST_PATIENCE);
}

static void done(struct errand *errand, const struct sip_msg *response)
{
    struct runtime *runtime = errand->router->runtime;
    const struct peer *peer = errand_peer(errand);
    bool is_down = !response || response->status == 503;
    if (is_down && !peer->status.is_down)
        log_warning(runtime->log, "peer \"%s\" is down: %s", peer->name,
                    response ? "it answers 503" : "it does not answer");
    else if (!is_down && peer->status.is_down)
        log_info(runtime->log, "peer \"%s\" is up", peer->name);
    peer_status(router_site(errand->router), peer)->is_down = is_down;
    timer_start(&runtime->timers, &CONTAINER_OF(errand, struct health_check, errand)->next,
                SECONDS(peer->ping), on_due);
}

void health_check_start(struct health_check *check, struct errand errand)
{
    static const struct errand_ops ops = {compose, done};
    check->errand = errand;
    check->errand.ops = &ops;
    timer_start(&errand.router->runtime->timers, &check->next, 0, on_due);
}

void health_check_stop(struct health_check *check)
{
    errand_stop(&check->errand);
    timer_stop(&check->next);
}
