#include "auth/nonces.h"

#include <stdlib.h>

#define LIFETIME SECONDS(300)

enum {
    FIELD_LENGTH = 16,
    NONCE_LENGTH = 3 * FIELD_LENGTH,
    SLOTS = 1 << 16,
    WINDOW = 32
};

/* A newer nonce takes an older one's slot, and the older is then stale: never open to replay. */
struct slot {
    uint64_t serial;
    uint32_t highest_count;
    uint32_t seen; /* bit n: highest_count - n; requests over UDP can overtake each other */
};

struct nonces {
    struct runtime *runtime;
    struct hasher *signer; /* with a key of its own */
    millis started;
    uint64_t last_serial;
    struct slot slots[SLOTS];
};

struct nonces *nonces_new(struct runtime *runtime)
{
    struct nonces *nonces = calloc(1, sizeof *nonces);
    if (!nonces)
        return NULL;
    nonces->runtime = runtime;
    nonces->started = runtime->timers.now;
    nonces->signer = hasher_new();
    if (!nonces->signer) {
        free(nonces);
        return NULL;
    }
    return nonces;
}

void nonces_free(struct nonces *nonces)
{
    if (nonces)
        hasher_free(nonces->signer);
    free(nonces);
}

static uint64_t uptime(const struct nonces *nonces)
{
    return (uint64_t)(nonces->runtime->timers.now - nonces->started);
}

static uint64_t signature(struct nonces *nonces, uint64_t serial, uint64_t issued,
                          const struct addr *client)
{
    return HASH(nonces->signer, HASH_BYTES(serial), HASH_BYTES(issued), HASH_BYTES(client->bytes));
}

void nonces_put_fresh(struct nonces *nonces, struct buf *out, const struct addr *client)
{
    uint64_t serial = ++nonces->last_serial;
    buf_put_hex64(out, serial);
    buf_put_hex64(out, uptime(nonces));
    buf_put_hex64(out, signature(nonces, serial, uptime(nonces), client));
}

static bool take_field(struct str *rest, uint64_t *field)
{
    struct str digits = str_head(*rest, FIELD_LENGTH);
    *rest = str_skip(*rest, FIELD_LENGTH);
    return str_hex_to_number(digits, field);
}

static bool mark_count(struct slot *slot, uint32_t count)
{
    if (count > slot->highest_count) {
        uint32_t advance = count - slot->highest_count;
        slot->seen = advance < WINDOW ? slot->seen << advance : 0;
        slot->highest_count = count;
    }
    uint32_t age = slot->highest_count - count;
    if (age >= WINDOW || slot->seen >> age & 1)
        return false;
    slot->seen |= (uint32_t)1 << age;
    return true;
}

uint64_t nonces_verify(struct nonces *nonces, struct str nonce, const struct addr *client)
{
    uint64_t serial;
    uint64_t issued;
    uint64_t signed_as;
    if (nonce.len != NONCE_LENGTH || !take_field(&nonce, &serial) || !take_field(&nonce, &issued) ||
        !take_field(&nonce, &signed_as) || signed_as != signature(nonces, serial, issued, client))
        return 0;
    return uptime(nonces) - issued > LIFETIME ? 0 : serial;
}

bool nonces_spend(struct nonces *nonces, uint64_t serial, uint64_t count)
{
    struct slot *slot = &nonces->slots[serial % SLOTS];
    if (serial == 0 || serial < slot->serial || count > UINT32_MAX)
        return false;
    if (serial > slot->serial)
        *slot = (struct slot){.serial = serial};
    return mark_count(slot, (uint32_t)count);
}
