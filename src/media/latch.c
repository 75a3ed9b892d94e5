#include "media/latch.h"

/* A second of speech: time enough for what was on its way before the change. */
enum {
    GRACE_PACKETS = 50
};

static bool is_partys_host(const struct latch *latch, const struct addr *source)
{
    return source->family && !addr_equal(source, &latch->rival) &&
           (addr_same_host(source, &latch->declared) || addr_same_host(source, &latch->signalling));
}

void latch_change_party(struct latch *latch)
{
    latch->rival = latch->declared;
}

void latch_reset(struct latch *latch, const struct addr *declared, const struct addr *signalling,
                 bool is_strict)
{
    bool has_moved = !addr_equal(declared, &latch->declared);
    latch->declared = *declared;
    if (addr_equal(declared, &latch->rival))
        latch->rival = (struct addr){0};
    latch->signalling = *signalling;
    latch->is_strict = is_strict;
    latch->grace = GRACE_PACKETS;
    if (is_strict || !is_partys_host(latch, &latch->source))
        latch->source = (struct addr){0};
    if (has_moved || !latch->source.family)
        latch->destination = *declared;
}

/* The very address that was declared outranks any other, so a neighbour cannot get in first. */
bool latch_hears(const struct latch *latch, const struct addr *source)
{
    return addr_equal(source, &latch->source) || addr_equal(source, &latch->declared) ||
           (latch->grace > 0 && !latch->is_strict && is_partys_host(latch, source));
}

bool latch_take(struct latch *latch, const struct addr *source)
{
    if (latch->grace > 0 && addr_equal(source, &latch->source) && --latch->grace > 0)
        return false;

    bool is_news = !addr_equal(source, &latch->destination);
    latch->grace = 0;
    latch->source = latch->destination = *source;
    return is_news;
}
