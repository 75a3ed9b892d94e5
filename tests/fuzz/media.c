/* Session descriptions: the parser, keys and codecs, and what an anchored leg is told. */
#include <stdlib.h>

#include "../unit/rig.h"
#include "fuzz.h"
#include "media/portrait.h"
#include "sdp/codecs.h"
#include "sdp/sdp.h"

static char storage[2][ROOM];

static void check_keys(struct str lines)
{
    for (struct sdes key; sdes_next(&lines, &key);) {
        struct sdes again;
        BUF_LOCAL(line, 256);
        key.mki = key.mki_size = 0; /* ours have none */
        sdes_put_line(&line, &key);
        struct str written = buf_str(&line);
        MUST(sdes_appears_in(written));
        MUST(sdes_next(&written, &again) && sdes_same_key(&key, &again) && key.tag == again.tag);
    }
}

static void check_streams(const struct buf *out, size_t count)
{
    struct sdp again;
    MUST(out->overflowed || (!sdp_parse(buf_str(out), &again) && again.count == count));
}

static void check_rewritings(struct str text, const struct sdp *sdp, struct str other)
{
    struct buf out = buf_over(storage[0], ROOM);
    codecs_put_chosen(&out, sdp, STR("opus pcm* !g729"));
    check_streams(&out, sdp->count);
    out = buf_over(storage[0], ROOM);
    sdp_put_off_hold(&out, text);
    check_streams(&out, sdp->count);
    out = buf_over(storage[0], ROOM);
    sdp_put_idle_answer(&out, text, 1);
    check_streams(&out, sdp->count);
    out = buf_over(storage[0], ROOM);
    sdp_put_continuing(&out, text, other);
    (void)sdp_succeeds(buf_str(&out), other);
}

static void check_portrait(const struct buf *out, size_t count, bool hides_keys)
{
    struct sdp drawn;
    if (out->overflowed)
        return;
    MUST(!sdp_parse(buf_str(out), &drawn) && drawn.count == count);
    for (size_t i = 0; i < count; i++) {
        struct sdes key;
        struct str lines = drawn.streams[i].lines;
        MUST(!drawn.streams[i].port || addr_has_host(&drawn.streams[i].rtp, STR("192.0.2.1")));
        MUST(!hides_keys || !sdes_next(&lines, &key));
    }
}

/* We offer the source's streams to a party, whose `reply` is its answer and then its own offer. */
static void check_anchoring(struct str source, struct str reply, uint8_t choice)
{
    static struct rig *rig;
    rig = rig ? rig : rig_new(RIG_SITE("udp"));
    const struct site *site = rig->config->site;
    struct link link = {.flow = rig->a};
    struct anchor *anchor = anchor_new(rig->border->engine, site, &link, 0);
    anchor->terms = (struct srtp_terms){choice % 4 == 1, choice % 4 == 2, choice % 4 == 3};

    struct sdp sdp;
    struct buf offer = buf_over(storage[0], ROOM);
    struct buf answer = buf_over(storage[1], ROOM);
    struct sitting sitting = {.source = source, .hides_keys = choice & 4};
    MUST(!sdp_parse(source, &sdp));
    portrait_put(&offer, anchor, &sitting);
    check_portrait(&offer, sdp.count, sitting.hides_keys);

    if (reply.ptr && !sdp_parse(reply, &sdp)) {
        struct agreement agreement;
        sitting.agreed = (struct sdp_pair){reply, buf_str(&offer)};
        sitting.offer = reply;
        agreement_read(&agreement, sitting.agreed);
        anchor_steer(anchor, site, &link, &agreement, 1);
        portrait_put(&answer, anchor, &sitting);
        check_portrait(&answer, sdp.count, sitting.hides_keys);
    }
    anchor_free(anchor);
    MUST(engine_channels_in_use(rig->border->engine) == 0);
}

/* A byte that chooses the terms, and two descriptions with '~' between them. */
void fuzz_sdp(struct str input)
{
    if (input.len == 0)
        return;
    struct sdp sdp;
    struct str second = str_skip(input, 1);
    struct str first = str_cut(&second, '~');
    check_keys(first);
    if (sdp_parse(first, &sdp)) {
        MUST(sdp.count == 0);
        return;
    }
    (void)secrecy_of(&sdp, first);
    check_rewritings(first, &sdp, second);
    check_anchoring(first, second, (uint8_t)input.ptr[0]);
}
