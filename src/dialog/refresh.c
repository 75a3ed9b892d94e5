#include "dialog/refresh.h"

#include "dialog/offer.h"
#include "sip/param.h"
#include "sip/scan.h"
#include "sip/status.h"

enum {
    SHORTEST_HONOURED = 2, /* a far end that sets less than RFC 4028's 90 will hold us to it */
    LONGEST_HONOURED = 86400,
    MOST_NOTICE = 32,
};

static struct leg *leg_of(struct timer *timer)
{
    return CONTAINER_OF(timer, struct leg, timer.timer);
}

/* 0 if there is none. */
static uint32_t seconds_in(const struct sip_msg *msg, enum sip_header_id id)
{
    uint64_t seconds = sip_leading_number(msg->first[id], 0);
    if (seconds == 0)
        return 0;
    return seconds < SHORTEST_HONOURED  ? SHORTEST_HONOURED
           : seconds > LONGEST_HONOURED ? LONGEST_HONOURED
                                        : (uint32_t)seconds;
}

static bool names_refresher(const struct sip_msg *msg, const char *who)
{
    struct str value = msg->first[SIP_H_SESSION_EXPIRES];
    sip_scan_token(&value);
    return str_equal_nocase(sip_param_find(value, STR("refresher")), str_from(who));
}

static bool supports_timer(const struct sip_msg *request)
{
    return sip_lists(request, SIP_H_SUPPORTED, STR("timer")) ||
           sip_lists(request, SIP_H_REQUIRE, STR("timer"));
}

static uint32_t larger(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

millis glare_backoff(const struct leg *leg)
{
    struct random *random = &leg_runtime(leg)->random;
    return leg->dialog.owns_call_id ? 2100 + 10 * random_below(random, 190)
                                    : 10 * random_below(random, 200);
}

void refresh_stop(struct leg *leg)
{
    timer_stop(&leg->timer.timer);
}

static void on_due(struct timer *timer);

static void wake_after(struct leg *leg, millis delay)
{
    struct timers *timers = &leg_runtime(leg)->timers;
    millis left = leg->timer.expires - timers->now;
    timer_start(timers, &leg->timer.timer, delay < left ? delay : left, on_due);
}

void refresh_resume(struct leg *leg, millis due)
{
    wake_after(leg, due - leg_runtime(leg)->timers.now);
}

/* Section 10: the BYE goes a little before the session expires. */
static void restart(struct leg *leg)
{
    struct session_timer *timer = &leg->timer;
    millis interval = SECONDS(timer->interval);
    millis notice = interval / 3 < SECONDS(MOST_NOTICE) ? interval / 3 : SECONDS(MOST_NOTICE);
    timer->expires = leg_runtime(leg)->timers.now + interval - (timer->they_refresh ? notice : 0);
    wake_after(leg, timer->they_refresh ? interval : interval / 2);
}

/* A 2xx has restarted the timer, and silence ends the leg. Any other answer shows that they are
 * there, which is enough unless they run the timer too. */
static void on_refreshed(void *owner, unsigned status, const struct sip_msg *response)
{
    (void)response;
    struct leg *leg = owner;
    if (status == 491)
        wake_after(leg, glare_backoff(leg));
    else if (!sip_is_success(status) && leg->timer.is_agreed)
        wake_after(leg, SECONDS(leg->timer.interval) / 8);
    else if (!sip_is_success(status))
        restart(leg);
    if (leg->events->settled)
        leg->events->settled(leg->owner, leg);
}

static void on_due(struct timer *timer)
{
    struct leg *leg = leg_of(timer);
    if (!leg->events)
        return;
    if (leg_runtime(leg)->timers.now >= leg->timer.expires) {
        leg_end(leg, &(struct ending){.cause = "Session timer expired"});
        return;
    }

    bool is_sent = !leg_is_busy(leg) && offer_send(leg, leg->takes_update == ABILITY_PRESENT,
                                                   &SIP_NO_CONTENT, on_refreshed, leg);
    wake_after(leg, is_sent ? SECONDS(leg->timer.interval) : SECONDS(1));
}

/* Section 9. Only a sender that knows the extension can be asked to try again. */
struct sip_reply refresh_judge(const struct agent *agent, const struct link *link,
                               const struct sip_msg *request, struct buf *headers)
{
    uint32_t asked = seconds_in(request, SIP_H_SESSION_EXPIRES);
    uint32_t shortest = asked ? link_timing(link, agent->site).min_session_expires : 0;
    if (asked >= shortest || !supports_timer(request))
        return SIP_REPLY(0);
    BUF_PUT(headers, "Min-SE: ", shortest, "\r\n");
    return (struct sip_reply){.status = 422, .content.headers = buf_str(headers)};
}

void refresh_answer(struct leg *leg, const struct sip_msg *request, struct buf *headers)
{
    struct session_timer *timer = &leg->timer;
    uint32_t asked = seconds_in(request, SIP_H_SESSION_EXPIRES);
    bool is_supported = supports_timer(request);
    struct timing timing = link_timing(&leg->link, leg->agent->site);
    timer->shortest = larger(timer->shortest, seconds_in(request, SIP_H_MIN_SE));
    timer->interval = asked ? asked : larger(timing.session_expires, timer->shortest);
    timer->is_agreed = is_supported || asked;
    timer->they_refresh = is_supported && asked && !names_refresher(request, "uas");

    if (timer->is_agreed)
        BUF_PUT(headers, "Session-Expires: ", timer->interval,
                ";refresher=", timer->they_refresh ? "uac" : "uas",
                is_supported ? "\r\nRequire: timer\r\n" : "\r\n");
    restart(leg);
}

void refresh_ask(struct leg *leg, struct buf *headers)
{
    struct session_timer *timer = &leg->timer;
    struct timing timing = link_timing(&leg->link, leg->agent->site);
    uint32_t shortest = leg->state == LEG_CONFIRMED
                            ? timer->shortest
                            : larger(timer->shortest, timing.min_session_expires);
    timer->interval = larger(timer->interval ? timer->interval : timing.session_expires, shortest);

    BUF_PUT(headers, "Session-Expires: ", timer->interval);
    if (leg->state == LEG_CONFIRMED)
        BUF_PUT(headers, ";refresher=", timer->they_refresh ? "uas" : "uac");
    buf_put_text(headers, "\r\n");
    if (shortest)
        BUF_PUT(headers, "Min-SE: ", shortest, "\r\n");
}

void refresh_take_answer(struct leg *leg, const struct sip_msg *response)
{
    struct session_timer *timer = &leg->timer;
    uint32_t given = seconds_in(response, SIP_H_SESSION_EXPIRES);
    timer->is_agreed = given != 0;
    timer->they_refresh = given && names_refresher(response, "uas");
    if (given)
        timer->interval = given;
    restart(leg);
}

bool refresh_raise_interval(struct leg *leg, const struct sip_msg *refusal)
{
    uint32_t shortest = seconds_in(refusal, SIP_H_MIN_SE);
    if (leg->timer.interval == 0 || shortest <= leg->timer.interval)
        return false;
    leg->timer.shortest = shortest;
    return true;
}
