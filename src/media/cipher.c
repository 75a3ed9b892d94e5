#include "media/cipher.h"

#include <openssl/crypto.h>
#include <srtp2/srtp.h>
#include <stdlib.h>

#include "media/primitives.h"

/* libsrtp keeps state for each SSRC, and to forget one would be to use its keystream again. */
enum {
    MOST_SOURCES = 512,
    SOURCES_AT_A_TIME = 4,
    MOST_SOUGHT = 2 * MOST_BEARINGS, /* so that forgeries cannot take up all the room */
    MOST_ROLLOVERS = 64,             /* a day of speech */
    REPLAY_WINDOW = 128,             /* libsrtp's default */
};

struct source {
    uintptr_t origin; /* of its latest RTP */
    uint32_t ssrc;
    uint16_t highest; /* sequence number, as sealed or opened */
    uint16_t shift;
    uint32_t rollovers; /* with `highest`, its bearing while it is sought */
    uint16_t found_at;  /* the first sequence number since */
    uint8_t guesses;
    bool is_sought;
    bool is_newly_found; /* that is still in the replay window */
    bool has_sent_rtp;
};

struct cipher {
    srtp_t session;
    struct sdes key;
    struct source *sources;
    size_t source_count;
    bool is_resumed;
};

bool ciphers_start(void)
{
    return srtp_init() == srtp_err_status_ok && primitives_install();
}

void ciphers_stop(void)
{
    (void)srtp_shutdown();
}

/* SRTCP has the long tag in every suite (RFC 4568 section 6.2). */
static void choose_transforms(srtp_policy_t *policy, enum suite suite)
{
    static void (*const transforms[SUITE_COUNT][2])(srtp_crypto_policy_t *) = {
        [SUITE_AES_128_SHA1_80] = {srtp_crypto_policy_set_rtp_default,
                                   srtp_crypto_policy_set_rtcp_default},
        [SUITE_AES_128_SHA1_32] = {srtp_crypto_policy_set_aes_cm_128_hmac_sha1_32,
                                   srtp_crypto_policy_set_rtcp_default},
        [SUITE_AES_256_SHA1_80] = {srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80,
                                   srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80},
        [SUITE_AES_256_SHA1_32] = {srtp_crypto_policy_set_aes_cm_256_hmac_sha1_32,
                                   srtp_crypto_policy_set_aes_cm_256_hmac_sha1_80},
        [SUITE_AES_128_GCM] = {srtp_crypto_policy_set_aes_gcm_128_16_auth,
                               srtp_crypto_policy_set_aes_gcm_128_16_auth},
        [SUITE_AES_256_GCM] = {srtp_crypto_policy_set_aes_gcm_256_16_auth,
                               srtp_crypto_policy_set_aes_gcm_256_16_auth},
    };
    transforms[suite][0](&policy->rtp);
    transforms[suite][1](&policy->rtcp);
}

static bool add_stream(struct cipher *cipher, srtp_ssrc_t ssrc)
{
    const struct sdes *key = &cipher->key;
    unsigned char mki[SDES_MKI_SIZE] = {0};
    for (size_t i = 0; i < key->mki_size && i < sizeof key->mki; i++)
        mki[key->mki_size - 1 - i] = (unsigned char)(key->mki >> 8 * i);
    srtp_master_key_t master = {cipher->key.key, mki, key->mki_size};
    srtp_policy_t policy = {
        .ssrc = ssrc, .keys = (srtp_master_key_t *[]){&master}, .num_master_keys = 1};
    choose_transforms(&policy, key->suite);
    return srtp_add_stream(cipher->session, &policy) == srtp_err_status_ok;
}

struct cipher *cipher_new(const struct sdes *key, enum cipher_use use)
{
    struct cipher *cipher = malloc(sizeof *cipher);
    if (!cipher)
        return NULL;
    *cipher = (struct cipher){.key = *key};
    srtp_ssrc_t any = {.type = use == CIPHER_TO_OPEN ? ssrc_any_inbound : ssrc_any_outbound};
    if (srtp_create(&cipher->session, NULL) != srtp_err_status_ok)
        cipher->session = NULL;
    else if (add_stream(cipher, any))
        return cipher;
    cipher_free(cipher);
    return NULL;
}

void cipher_free(struct cipher *cipher)
{
    if (!cipher)
        return;
    if (cipher->session)
        (void)srtp_dealloc(cipher->session);
    OPENSSL_cleanse(&cipher->key, sizeof cipher->key);
    free(cipher->sources);
    free(cipher);
}

bool cipher_has_key(const struct cipher *cipher, const struct sdes *key)
{
    return cipher && sdes_same_key(&cipher->key, key);
}

bool cipher_has_rolled_over(const struct cipher *cipher)
{
    for (size_t i = 0; i < cipher->source_count; i++) {
        uint32_t count = 0;
        (void)srtp_get_stream_roc(cipher->session, cipher->sources[i].ssrc, &count);
        if (count > 0)
            return true;
    }
    return false;
}

/* NULL if it is new and there is no room for it. */
static struct source *source_for(struct cipher *cipher, uint32_t ssrc, bool *is_new)
{
    size_t count = cipher->source_count;
    *is_new = false;
    for (size_t i = count; i-- > 0;)
        if (cipher->sources[i].ssrc == ssrc)
            return &cipher->sources[i];

    struct source *sources = count < MOST_SOURCES ? cipher->sources : NULL;
    if (count < MOST_SOURCES && count % SOURCES_AT_A_TIME == 0)
        sources = realloc(sources, (count + SOURCES_AT_A_TIME) * sizeof *sources);
    if (!sources)
        return NULL;
    *is_new = true;
    cipher->sources = sources;
    sources[cipher->source_count++] = (struct source){.ssrc = ssrc};
    return &sources[count];
}

struct bearings cipher_bearings(const struct cipher *opener)
{
    struct bearings bearings = {0};
    for (size_t i = opener ? opener->source_count : 0; i-- > 0 && bearings.count < MOST_BEARINGS;) {
        const struct source *source = &opener->sources[i];
        uint32_t rollovers = source->rollovers;
        if (!source->has_sent_rtp)
            continue;
        if (!source->is_sought)
            (void)srtp_get_stream_roc(opener->session, source->ssrc, &rollovers);
        bearings.ssrcs[bearings.count] = source->ssrc;
        bearings.indexes[bearings.count++] = (uint64_t)rollovers << 16 | source->highest;
    }
    return bearings;
}

void cipher_resume(struct cipher *opener, const struct bearings *bearings)
{
    opener->is_resumed = true;
    for (size_t i = bearings->count; i-- > 0;) {
        bool is_new;
        struct source *source = source_for(opener, bearings->ssrcs[i], &is_new);
        if (source)
            *source = (struct source){.ssrc = source->ssrc,
                                      .highest = (uint16_t)bearings->indexes[i],
                                      .rollovers = (uint32_t)(bearings->indexes[i] >> 16),
                                      .has_sent_rtp = true,
                                      .is_sought = true};
    }
}

static bool unprotect(struct cipher *cipher, struct packet *packet)
{
    int length = (int)packet->length;
    unsigned has_mki = cipher->key.mki_size > 0;
    srtp_err_status_t status =
        packet->kind == PACKET_RTP
            ? srtp_unprotect_mki(cipher->session, packet->bytes, &length, has_mki)
            : srtp_unprotect_rtcp_mki(cipher->session, packet->bytes, &length, has_mki);
    if (status == srtp_err_status_ok)
        packet->length = (size_t)length;
    return status == srtp_err_status_ok;
}

static bool set_rollovers(struct cipher *cipher, uint32_t ssrc, uint32_t count)
{
    return srtp_set_stream_roc(cipher->session, ssrc, count) == srtp_err_status_ok ||
           (add_stream(cipher, (srtp_ssrc_t){ssrc_specific, ssrc}) &&
            srtp_set_stream_roc(cipher->session, ssrc, count) == srtp_err_status_ok);
}

/* Each packet tries the lowest count of rollovers that puts it beyond the bearing, and one of the
 * higher ones in turn. A failed attempt spoils it under GCM, so there is a copy for the second. */
static bool seek(struct cipher *cipher, struct source *source, struct packet *packet)
{
    uint8_t copy[PACKET_LONGEST];
    uint32_t lowest =
        source->rollovers + (source->has_sent_rtp && rtp_sequence(packet) <= source->highest);
    memcpy(copy, packet->bytes, packet->length);
    if (set_rollovers(cipher, source->ssrc, lowest) && unprotect(cipher, packet))
        return true;
    memcpy(packet->bytes, copy, packet->length);
    return set_rollovers(cipher, source->ssrc, lowest + 1 + source->guesses++ % MOST_ROLLOVERS) &&
           unprotect(cipher, packet);
}

/* libsrtp would take it for a late one, but the last process may have passed it on. */
static bool is_from_before(const struct source *source, uint16_t sequence)
{
    return source->is_newly_found && (int16_t)(sequence - source->found_at) < 0 &&
           (int16_t)(sequence - source->highest) < 0;
}

static bool open_rtp(struct cipher *cipher, struct source *source, struct packet *packet)
{
    uint16_t sequence = rtp_sequence(packet);
    if (source->is_sought ? !seek(cipher, source, packet)
                          : is_from_before(source, sequence) || !unprotect(cipher, packet))
        return false;

    if (source->is_sought)
        *source =
            (struct source){.ssrc = source->ssrc, .found_at = sequence, .is_newly_found = true};
    if (!source->has_sent_rtp || (int16_t)(sequence - source->highest) > 0)
        source->highest = sequence;
    source->has_sent_rtp = true;
    source->is_newly_found &= (uint16_t)(source->highest - source->found_at) < REPLAY_WINDOW;
    return true;
}

bool cipher_open(struct cipher *cipher, struct packet *packet)
{
    bool is_new;
    struct source *source = source_for(cipher, packet_ssrc(packet), &is_new);
    if (!source)
        return false;
    source->is_sought |= is_new && cipher->is_resumed && cipher->source_count <= MOST_SOUGHT;
    if (packet->kind == PACKET_RTP ? !open_rtp(cipher, source, packet)
                                   : !unprotect(cipher, packet)) {
        cipher->source_count -= is_new && !source->is_sought; /* a forgery takes no place */
        return false;
    }
    packet->origin = (uintptr_t)cipher;
    return true;
}

/* A sender may start its numbers again, under a new key or none. Our key stays, so the receiver
 * would take its packets for replays, or lose count of the rollovers. */
static void keep_in_sequence(struct source *source, struct packet *packet)
{
    uint16_t sequence = (uint16_t)(rtp_sequence(packet) + source->shift);
    uint16_t step = (uint16_t)(sequence - source->highest);
    bool is_ahead = step > 0 && step < RTP_MOST_DROPOUT;
    if (source->has_sent_rtp &&
        (packet->origin == source->origin ? rtp_is_restart(step) : !is_ahead)) {
        sequence = (uint16_t)(source->highest + 1);
        source->shift = (uint16_t)(sequence - rtp_sequence(packet));
    }
    if (!source->has_sent_rtp || (uint16_t)(sequence - source->highest) < RTP_MOST_DROPOUT)
        source->highest = sequence;
    source->has_sent_rtp = true;
    source->origin = packet->origin;
    packet->bytes[2] = (uint8_t)(sequence >> 8);
    packet->bytes[3] = (uint8_t)sequence;
}

bool cipher_seal(struct cipher *cipher, struct packet *packet)
{
    bool is_new;
    int length = (int)packet->length;
    struct source *source = source_for(cipher, packet_ssrc(packet), &is_new);
    if (!source)
        return false;
    if (packet->kind == PACKET_RTP)
        keep_in_sequence(source, packet);

    srtp_err_status_t status = packet->kind == PACKET_RTP
                                   ? srtp_protect(cipher->session, packet->bytes, &length)
                                   : srtp_protect_rtcp(cipher->session, packet->bytes, &length);
    packet->length = (size_t)length;
    return status == srtp_err_status_ok;
}
