/* The parsers of sip/, the framer and STUN. */
#include <stdlib.h>

#include "auth/credentials.h"
#include "base/bytes.h"
#include "fuzz.h"
#include "net/stun.h"
#include "sip/aor.h"
#include "sip/body.h"
#include "sip/escape.h"
#include "sip/frame.h"
#include "sip/reference.h"

static char storage[2][ROOM];
static const struct addr sources[] = {{{192, 0, 2, 10}, 5060, AF_INET},
                                      {{0x20, 0x01, 0x0d, 0xb8, [15] = 1}, 65535, AF_INET6}};

static void check_response_to(const struct sip_msg *request)
{
    struct sip_msg again;
    struct buf out = buf_over(storage[0], ROOM);
    sip_put_response(&out, request, &sources[request->cseq % 2], 1, &SIP_REPLY(400));
    bool is_sound = sip_parse(out.data, out.len, &again);

    /* Even an echo of what is malformed has no line or body of the sender's making. */
    MUST(again.status == 400 && again.body.len == 0 && again.text.len == out.len);
    MUST(out.len < request->text.len + 256);
    if (!request->fault.status)
        MUST(is_sound && again.via_count == request->via_count && again.cseq == request->cseq &&
             again.to.tag.ptr && str_equal(again.via.branch, request->via.branch));
}

static void check_body(const struct sip_msg *msg)
{
    struct buf scratch = buf_over(storage[0], ROOM);
    struct sip_content content = sip_content_of(msg);
    struct sip_body body = sip_body_in(msg);
    MUST(body.sdp.ptr == sip_sdp_in(&content).ptr);
    struct sip_content with = sip_with_sdp(&content, STR("v=0\r\n"), &scratch);
    MUST(with.is_incomplete || sip_sdp_in(&with).ptr);
    if (body.sdp.ptr) {
        scratch.len = 0;
        struct sip_content same = sip_replace_sdp(&content, body.sdp, &scratch);
        MUST(str_equal(sip_sdp_in(&same), body.sdp));
        MUST(body.length.len > 0 || str_equal(same.body, msg->body)); /* a wrong one is corrected */
    }
}

static void check_references(const struct sip_msg *msg)
{
    static const enum sip_header_id ids[] = {SIP_H_REPLACES, SIP_H_JOIN, SIP_H_TARGET_DIALOG};
    struct buf out = buf_over(storage[0], ROOM);
    struct refer_to to;
    (void)!refer_to_parse(msg, &to, &out);
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        struct dialog_name name;
        struct dialog_name again;
        if (!dialog_name_parse(ids[i], msg->first[ids[i]], &name))
            continue;
        out.len = 0;
        dialog_name_put(&out, ids[i], &name);
        MUST(dialog_name_parse(ids[i], buf_str(&out), &again));
        MUST(str_equal(name.call_id, again.call_id) && str_equal(name.own_tag, again.own_tag));
    }
}

static void check_copy(const struct sip_msg *msg)
{
    struct sip_msg again;
    struct sip_msg *copy = sip_msg_copy(msg);
    MUST(str_equal(copy->body, msg->body) && str_equal(copy->to.tag, msg->to.tag));
    for (enum sip_header_id id = SIP_H_VIA; id < SIP_HEADER_ID_COUNT; id++)
        MUST(str_equal(copy->first[id], msg->first[id]));
    free(copy);

    char *text = fuzz_copy(msg->text);
    MUST(sip_parse(text, msg->text.len, &again) && str_equal(again.text, msg->text));
    free(text);
}

void fuzz_message(struct str input)
{
    struct sip_msg msg;
    char *text = fuzz_copy(input);
    bool is_sound = sip_parse(text, input.len, &msg);
    MUST(is_sound == (msg.fault.status == 0));
    if (msg.is_request && msg.via.host.ptr)
        check_response_to(&msg);
    if (is_sound) {
        check_copy(&msg);
        check_body(&msg);
        check_references(&msg);
    }
    free(text);
}

static void check_uri(const struct sip_uri *uri)
{
    struct aor aor;
    enum transport transport;
    (void)!sip_uri_transport(uri, &transport);
    (void)sip_uri_is_phone_number(uri);
    if (aor_make(uri->user, uri->host, &aor))
        MUST(str_equal_nocase(aor_domain(&aor), sip_host_trimmed(uri->host)));
    for (size_t i = 0; i < uri->text.len; i++)
        MUST(uri->text.ptr[i] > ' ' && !str_contains(STR("<>\""), uri->text.ptr[i]));

    struct buf plain = buf_over(storage[0], ROOM);
    struct buf escaped = buf_over(storage[1], ROOM);
    sip_put_unescaped(&plain, uri->user);
    sip_put_escaped_user(&escaped, buf_str(&plain));
    MUST(sip_is_escaped_text(buf_str(&escaped), STR(SIP_USER_MARKS)));
    MUST(sip_escaped_equal(buf_str(&escaped), uri->user));
}

/* Two lines, each a URI or an address. */
void fuzz_uri(struct str input)
{
    struct sip_address both[2];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(both); i++) {
        struct str line = str_cut(&input, '\n');
        if (sip_uri_parse(line, &both[count].uri) || sip_address_parse(line, &both[count]))
            check_uri(&both[count++].uri);
    }
    if (count == COUNT_OF(both))
        MUST(sip_uri_same_resource(&both[0].uri, &both[1].uri) ==
             sip_uri_same_resource(&both[1].uri, &both[0].uri));
}

/* Our answer to a challenge must read back as the answer to that challenge. */
void fuzz_digest(struct str input)
{
    static struct digester *digester;
    digester = digester ? digester : digester_new();
    struct sip_digest asked;
    struct sip_digest given;
    if (!sip_digest_parse(input, &asked))
        return;

    struct sip_msg challenge = {.status = 401};
    challenge.first[SIP_H_WWW_AUTHENTICATE] = input;
    struct buf out = buf_over(storage[0], ROOM);
    if (!credentials_put(&out, digester, &challenge, (struct login){STR("us"), STR("ours")},
                         STR("INVITE"), STR("sip:b.example"), 1))
        return;
    struct str line = str_head(buf_str(&out), out.len - 2);
    str_cut(&line, ' ');
    MUST(sip_digest_parse(line, &given));
    MUST(str_equal(given.realm, asked.realm) && str_equal(given.nonce, asked.nonce) &&
         str_equal(given.opaque, asked.opaque) && given.algorithm == asked.algorithm);
    MUST(str_equal(given.username, STR("us")) && str_equal(given.uri, STR("sip:b.example")));
}

void fuzz_stun(struct str input)
{
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        BUF_LOCAL(out, STUN_ANSWER_SIZE);
        BUF_LOCAL(echo, STUN_ANSWER_SIZE);
        bool is_answered = stun_put_answer(&out, input, &sources[i]);
        MUST(!out.overflowed && is_answered == (out.len > 0));
        if (!is_answered)
            continue;
        struct str rest = str_skip(buf_str(&out), 2);
        MUST(bytes_take_number(&rest, 2) == out.len - 20);
        MUST(str_equal(str_head(rest, 16), str_head(str_skip(input, 4), 16)));
        MUST(!stun_put_answer(&echo, buf_str(&out), &sources[i]));
    }
}

/* A digest of the frames, when the stream comes in pieces of at most `largest` bytes. */
static uint64_t read_frames(struct str stream, size_t longest, size_t largest)
{
    struct sip_framer framer = {0};
    struct sip_frame frame = {0};
    char *data = fuzz_copy(stream);
    uint64_t digest = 0;
    for (size_t taken = 0, arrived = 0; frame.kind != SIP_FRAME_BROKEN;) {
        frame = sip_frame_next(&framer, data + taken, arrived - taken, longest);
        if (frame.kind == SIP_FRAME_INCOMPLETE) {
            if (arrived == stream.len)
                break;
            arrived += str_head(str_skip(stream, arrived), largest).len;
            continue;
        }
        MUST(frame.length > 0 && frame.length <= arrived - taken && frame.length <= longest);
        digest = digest * 31 + frame.kind + frame.fault.status +
                 bytes_fingerprint((struct str){data + taken, frame.length});

        /* The parser must see the message end where the framer did. */
        struct sip_msg msg;
        if (frame.kind == SIP_FRAME_MESSAGE && sip_parse(data + taken, frame.length, &msg))
            MUST(msg.text.len == frame.length);
        taken += frame.length;
    }
    free(data);
    return digest;
}

/* The first byte chooses the limit, and a size of piece. */
void fuzz_frame(struct str input)
{
    if (input.len == 0)
        return;
    uint8_t choice = (uint8_t)input.ptr[0];
    struct str stream = str_skip(input, 1);
    size_t longest = choice % 2 ? SIP_MAX_MESSAGE : 1 + 2 * (size_t)choice;
    uint64_t whole = read_frames(stream, longest, SIZE_MAX);
    MUST(read_frames(stream, longest, 1) == whole);
    MUST(read_frames(stream, longest, 2 + choice / 2) == whole);
}
