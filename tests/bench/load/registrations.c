/* Registrations over UDP. Each has a new Call-ID, and so with digest a challenge of its own. */
#include <err.h>
#include <stdlib.h>

#include "attempt.h"
#include "auth/digester.h"
#include "resender.h"

enum {
    NAME_SIZE = 32
};

struct registration {
    struct attempt attempt;
    struct resender request;
    uint32_t cseq;
    micros sent;
};

static struct path to_server;
static struct digester *digester;

static void release(struct attempt *attempt)
{
    struct registration *registration = CONTAINER_OF(attempt, struct registration, attempt);
    resender_stop(&registration->request);
    free(registration);
}

static void put_credentials(struct buf *out, const struct load *load, struct str user,
                            struct sip_digest digest)
{
    struct digest_hash secret;
    struct digest_hash response;
    digest.uri = STR("sip:" DOMAIN);
    digest.qop = STR("auth");
    digest.nc = STR("00000001");
    digest.cnonce = STR("0a4f113b");
    if (!digester_secret(digester, digest.algorithm, user, digest.realm,
                         str_from(load->options.password), &secret) ||
        !digester_response(digester, &secret, STR("REGISTER"), &digest, &response))
        errx(1, "OpenSSL lacks a digest");
    BUF_PUT(out, "Authorization: Digest username=\"", user, "\", realm=\"", digest.realm,
            "\", nonce=\"", digest.nonce, "\", uri=\"", digest.uri);
    BUF_PUT(out, "\", response=\"", response.text,
            "\", algorithm=", digest_algorithm_name(digest.algorithm), ", qop=auth, nc=", digest.nc,
            ", cnonce=\"", digest.cnonce, "\"\r\n");
}

/* `challenge` may be NULL. */
static void send_register(struct registration *registration, const struct sip_digest *challenge)
{
    const struct load *load = registration->attempt.load;
    const char *local = load->options.local.text;
    uint64_t number = registration->attempt.number;
    BUF_LOCAL(name, NAME_SIZE);
    BUF_PUT(&name, "u", load_user(load, number));
    struct str user = buf_str(&name);
    registration->cseq++;

    BUF_LOCAL(out, MESSAGE_SIZE);
    BUF_PUT(&out, "REGISTER sip:" DOMAIN " SIP/2.0\r\nVia: SIP/2.0/UDP ", local,
            ";branch=" SIP_MAGIC_COOKIE "-", number, "-", registration->cseq);
    BUF_PUT(&out, "\r\nFrom: <sip:", user, "@" DOMAIN ">;tag=", number, "\r\nTo: <sip:", user,
            "@" DOMAIN ">\r\nCall-ID: ", number, "@", load->options.local.host);
    BUF_PUT(&out, "\r\nCSeq: ", registration->cseq, " REGISTER\r\nContact: <sip:", user, "@", local,
            ";transport=UDP>\r\nMax-Forwards: 70\r\nExpires: 3600\r\nUser-Agent: load\r\n");
    if (challenge)
        put_credentials(&out, load, user, *challenge);
    buf_put_text(&out, "Content-Length: 0\r\n\r\n");
    resender_send(&registration->request, &to_server, buf_str(&out));
}

static void receive(struct load *load, const struct received *received)
{
    uint64_t number;
    const struct sip_msg *msg = &received->msg;
    if (msg->status < 200 || !str_to_number(msg->from.tag, UINT64_MAX, &number))
        return;
    struct attempt *attempt = attempt_find(number);
    if (!attempt)
        return;
    struct registration *registration = CONTAINER_OF(attempt, struct registration, attempt);
    if (msg->cseq != registration->cseq)
        return;

    struct sip_digest challenge;
    if (msg->status == 200) {
        tally_arrival(&load->tally, &registration->sent, received->at);
        attempt_complete(attempt);
    } else if (msg->status == 401 && load->options.password &&
               sip_digest_parse(msg->first[SIP_H_WWW_AUTHENTICATE], &challenge) &&
               (msg->cseq == 1 || challenge.stale.ptr)) {
        send_register(registration, &challenge);
    } else {
        attempt_refuse(attempt, msg->status);
    }
}

static void begin(struct load *load, uint64_t number)
{
    struct registration *registration = allocate(sizeof *registration);
    attempt_begin(&registration->attempt, load, number, release);
    registration->sent = tally_clock();
    send_register(registration, NULL);
}

static void prepare(struct load *load)
{
    if (!load->options.users)
        options_misused();
    digester = digester_new();
    if (!digester)
        errx(1, "OpenSSL lacks a digest");
    to_server = (struct path){datagrams_open(load, &load->options.local.addr, receive),
                              load->options.server.addr};
}

const struct mode mode_register = {"register", prepare, begin};
