#include "auth/bans.h"

#include <stdlib.h>

enum {
    ROWS = 1024,
    WAYS = 8,
    USERS_PER_FAILURE = 5, /* a source may fail as this many times failed_logins users */
};

struct record {
    uint64_t key;
    uint64_t last_attempt;
    unsigned failures;
    millis forgotten_at; /* the failures, or the ban if there is one */
    struct ban ban;
};

struct bans {
    struct runtime *runtime;
    millis all_forgotten_at; /* after this there is nothing to look for */
    struct record records[ROWS * WAYS];
};

struct bans *bans_new(struct runtime *runtime)
{
    struct bans *bans = calloc(1, sizeof *bans);
    if (bans)
        bans->runtime = runtime;
    return bans;
}

void bans_free(struct bans *bans)
{
    free(bans);
}

static millis now_of(const struct bans *bans)
{
    return bans->runtime->timers.now;
}

static uint64_t key_of(const struct bans *bans, const struct addr *source, const struct aor *user)
{
    return HASH(bans->runtime->hasher, addr_subscriber(source), user ? aor_str(user) : STR_NONE);
}

/* What is lost if it is replaced. A ban has the most failures. */
static unsigned worth(const struct bans *bans, const struct record *record)
{
    return record->forgotten_at > now_of(bans) ? record->failures : 0;
}

/* The key's own, or else the one to replace. */
static size_t place_of(const struct bans *bans, uint64_t key)
{
    size_t row = key % ROWS * WAYS;
    size_t least = row;
    for (size_t at = row; at < row + WAYS; at++) {
        if (bans->records[at].key == key)
            return at;
        least = worth(bans, &bans->records[at]) < worth(bans, &bans->records[least]) ? at : least;
    }
    return least;
}

static void announce(const struct bans *bans, const struct record *record, unsigned seconds)
{
    BUF_LOCAL(source, ADDR_TEXT_SIZE);
    addr_put_ip(&source, &record->ban.source);
    if (record->ban.user.text[0])
        log_warning(bans->runtime->log, "%s is banned for %u seconds after %u failed logins as %s",
                    buf_text(&source), seconds, record->failures, record->ban.user.text);
    else
        log_warning(bans->runtime->log,
                    "%s is banned for %u seconds after failed logins as %u users",
                    buf_text(&source), seconds, record->failures);
}

enum novelty {
    REPEATED,
    FIRST, /* that is remembered */
    FURTHER,
};

static enum novelty count(struct bans *bans, const struct flow *flow, const struct aor *user,
                          uint64_t attempt)
{
    const struct limits *limits = &flow->listener->limits;
    uint64_t key = key_of(bans, &flow->remote, user);
    struct record *record = &bans->records[place_of(bans, key)];
    millis later = now_of(bans) + SECONDS(limits->ban_time);
    bool is_first = record->key != key || record->forgotten_at <= now_of(bans);
    if (is_first)
        *record = (struct record){
            .key = key,
            .last_attempt = ~attempt,
            .forgotten_at = later,
            .ban = {.source = flow->remote, .user = user ? *user : (struct aor){""}}};
    if (record->last_attempt == attempt)
        return REPEATED;

    record->last_attempt = attempt;
    bans->all_forgotten_at = later > bans->all_forgotten_at ? later : bans->all_forgotten_at;
    if (++record->failures >= limits->failed_logins * (user ? 1 : USERS_PER_FAILURE) &&
        !record->ban.until) {
        record->ban.until = record->forgotten_at = later;
        announce(bans, record, limits->ban_time);
    }
    return is_first ? FIRST : FURTHER;
}

/* A source pays once for each user, or a few phones that keep trying old passwords would shut out
 * their office. */
bool bans_note_failure(struct bans *bans, const struct flow *flow, const struct aor *user,
                       uint64_t attempt)
{
    if (!flow->listener->limits.failed_logins)
        return true;
    enum novelty novelty = count(bans, flow, user, attempt);
    if (novelty == FIRST)
        count(bans, flow, NULL, attempt);
    return novelty != REPEATED;
}

/* The source's own count stays, or one good password would buy any number of guesses. So does the
 * record, or the source would pay for this user again. */
void bans_note_success(struct bans *bans, const struct flow *flow, const struct aor *user)
{
    if (now_of(bans) >= bans->all_forgotten_at)
        return;
    uint64_t key = key_of(bans, &flow->remote, user);
    struct record *record = &bans->records[place_of(bans, key)];
    if (record->key == key && !record->ban.until)
        record->failures = 0;
}

millis bans_time_left(const struct bans *bans, const struct addr *source, const struct aor *user)
{
    if (now_of(bans) >= bans->all_forgotten_at)
        return 0;
    uint64_t key = key_of(bans, source, user);
    const struct record *record = &bans->records[place_of(bans, key)];
    return record->key == key && record->ban.until > now_of(bans) ? record->ban.until - now_of(bans)
                                                                  : 0;
}

const struct ban *bans_next(const struct bans *bans, size_t *cursor)
{
    while (*cursor < COUNT_OF(bans->records) && now_of(bans) < bans->all_forgotten_at) {
        const struct ban *ban = &bans->records[(*cursor)++].ban;
        if (ban->until > now_of(bans))
            return ban;
    }
    return NULL;
}

size_t bans_lift(struct bans *bans, const struct addr *source)
{
    size_t lifted = 0;
    for (struct record *record = bans->records; record < bans->records + COUNT_OF(bans->records);
         record++) {
        if (!record->key ||
            (source && !str_equal(addr_subscriber(source), addr_subscriber(&record->ban.source))))
            continue;
        lifted += record->ban.until > now_of(bans);
        *record = (struct record){0};
    }
    return lifted;
}
