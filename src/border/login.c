#include "border/login.h"

#include "border/turnstile.h"
#include "route/reach.h"

enum {
    CHALLENGE_SIZE = 2048
};

static bool is_same_subscriber(const struct flow *a, const struct flow *b)
{
    return str_equal(addr_subscriber(&a->remote), addr_subscriber(&b->remote));
}

/* A ban on a source spares the users who are registered there, and any ban spares a phone's own
 * flow. */
static millis ban_on(struct border *border, const struct flow *flow, const struct aor *user)
{
    millis left = bans_time_left(border->bans, &flow->remote, user);
    if (left && !location_knows(&border->location, user, flow, flow_equal))
        return left;
    left = bans_time_left(border->bans, &flow->remote, NULL);
    return left && !location_knows(&border->location, user, flow, is_same_subscriber) ? left : 0;
}

static bool refuse_if_banned(struct border *border, const struct arrival *arrival,
                             const struct aor *user)
{
    millis left = ban_on(border, arrival->flow, user);
    if (!left || reach_peer_at(&border->router, arrival->flow))
        return false;

    BUF_LOCAL(headers, 48);
    BUF_PUT(&headers, "Retry-After: ", (uint64_t)(left + 999) / 1000, "\r\n");
    struct sip_reply reply = SIP_REPLY_BECAUSE(403, "Too Many Failed Logins");
    reply.content.headers = buf_str(&headers);
    RUNTIME_TROUBLE(border->router.runtime, TROUBLE_FAILED_LOGINS, flow_text(arrival->flow).text);
    server_reply_once(&border->txns, arrival, &reply);
    return true;
}

/* Its nonce has shown that the source is real. contrib/fail2ban reads this line. A peer speaks for
 * many, so it is never banned. */
static void note_failure(struct border *border, const struct arrival *arrival,
                         const struct login_attempt *attempt)
{
    struct runtime *runtime = border->router.runtime;
    const struct peer *peer = reach_peer_at(&border->router, arrival->flow);
    BUF_LOCAL(source, ADDR_TEXT_SIZE);
    addr_put_ip(&source, &arrival->flow->remote);
    border->failed_logins++;
    if (peer) {
        if (runtime_may_log(runtime, TROUBLE_PEER_LOGINS))
            log_info(runtime->log, "a login through peer \"%s\" failed as %s", peer->name,
                     attempt->user.text);
        return;
    }
    if (bans_note_failure(border->bans, arrival->flow, &attempt->user,
                          HASH(runtime->hasher, arrival->msg->text)))
        log_info(runtime->log, "login failed from %s as %s", buf_text(&source), attempt->user.text);
}

/* A peer hands its challenges on to anyone, so their nonces must not vouch for its address. */
static const struct addr *holder_of_nonces(const struct border *border, const struct flow *flow)
{
    static const struct addr any_peer;
    return reach_peer_at(&border->router, flow) ? &any_peer : &flow->remote;
}

bool login_prove(struct border *border, const struct arrival *arrival, struct str realm,
                 struct aor *user)
{
    const struct flow *flow = arrival->flow;
    struct claim claim = {arrival->msg, holder_of_nonces(border, flow),
                          site_zone(router_site(&border->router), str_from(flow->listener->zone)),
                          realm};
    struct login_attempt attempt;
    authenticator_read(&claim, &attempt);
    if (refuse_if_banned(border, arrival, &attempt.user))
        return false;

    enum proof proof = authenticator_check(&border->authenticator, &claim, &attempt);
    if (proof == PROOF_GOOD) {
        *user = attempt.user;
        bans_note_success(border->bans, flow, user);
        turnstile_refund(border, flow);
        return true;
    }
    if (proof == PROOF_WRONG)
        note_failure(border, arrival, &attempt);

    BUF_LOCAL(headers, CHALLENGE_SIZE);
    struct sip_reply challenge =
        authenticator_challenge(&border->authenticator, &claim, proof, &headers);
    server_reply_once(&border->txns, arrival, &challenge);
    return false;
}
