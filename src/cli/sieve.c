#include "cli/sieve.h"

#include <stdlib.h>

#include "base/hash.h"
#include "base/list.h"
#include "base/table.h"
#include "ops/roster.h"

enum {
    MOST_STRANDS = 200000,
    MOST_KEPT = 4096
};

enum mark {
    FITS_USER = 1,
    FITS_PEER = 2,
    FITS_CALL = 4,
    FITS_ALL = 7
};

/* One Call-ID. The rest is that of its call, if it is the caller's. */
struct strand {
    struct table_node node;
    struct list age;
    uint64_t call; /* the key of the caller's strand */
    unsigned marks;
    unsigned number;
    bool is_bridged;
    uint64_t caller; /* these are hashes, and 0 while unknown */
    uint64_t caller_tag;
    char call_id[];
};

struct kept {
    struct list node;
    uint64_t strand;
    size_t length;
    char bytes[];
};

struct sieve {
    struct trace_filter filter;
    void (*pass)(void *owner, const struct sifted *);
    void *owner;
    struct hasher *hasher;
    struct table strands;
    struct list ages; /* of those; the one that was last heard of is last */
    struct list kept;
    size_t kept_count;
    unsigned last_number;
};

struct sieve *sieve_new(const struct trace_filter *filter,
                        void (*pass)(void *owner, const struct sifted *), void *owner)
{
    struct sieve *sieve = malloc(sizeof *sieve);
    if (!sieve)
        return NULL;
    *sieve =
        (struct sieve){.filter = *filter, .pass = pass, .owner = owner, .hasher = hasher_new()};
    list_init(&sieve->ages);
    list_init(&sieve->kept);
    if (sieve->hasher && table_init(&sieve->strands))
        return sieve;
    sieve_free(sieve);
    return NULL;
}

void sieve_free(struct sieve *sieve)
{
    if (!sieve)
        return;
    for (struct list *node; (node = list_pop(&sieve->ages));)
        free(CONTAINER_OF(node, struct strand, age));
    for (struct list *node; (node = list_pop(&sieve->kept));)
        free(CONTAINER_OF(node, struct kept, node));
    table_destroy(&sieve->strands, NULL);
    hasher_free(sieve->hasher);
    free(sieve);
}

static struct strand *find(const struct sieve *sieve, uint64_t key)
{
    struct table_node *node = table_find(&sieve->strands, key);
    return node ? CONTAINER_OF(node, struct strand, node) : NULL;
}

static struct strand *call_of(const struct sieve *sieve, struct strand *strand)
{
    struct strand *call = find(sieve, strand->call);
    return call ? call : strand;
}

static struct strand *strand_for(struct sieve *sieve, struct str call_id)
{
    const struct trace_filter *filter = &sieve->filter;
    uint64_t key = HASH(sieve->hasher, call_id);
    struct strand *strand = find(sieve, key);
    if (!strand && (strand = calloc(1, sizeof *strand + call_id.len + 1))) {
        strand->call = key;
        strand->marks =
            (filter->user.ptr ? 0 : FITS_USER) | (filter->peer.ptr ? 0 : FITS_PEER) |
            (filter->call_id.ptr && !str_equal(call_id, filter->call_id) ? 0 : FITS_CALL);
        (void)!str_copy(call_id, strand->call_id, call_id.len + 1);
        table_add(&sieve->strands, &strand->node, key);
    }
    if (strand) {
        list_remove(&strand->age);
        list_append(&sieve->ages, &strand->age);
    }
    return strand;
}

/* Returns the call, or NULL without memory. */
static struct strand *relate(struct sieve *sieve, struct str call_id, struct str legs_call_id)
{
    struct strand *strand = strand_for(sieve, call_id);
    struct strand *leg = strand ? strand_for(sieve, legs_call_id) : NULL;
    if (!leg)
        return NULL;
    struct strand *call = call_of(sieve, strand);
    leg->call = strand->call;
    call->marks |= leg->marks;
    call->is_bridged |= leg != strand;
    return call;
}

bool sieve_expect(struct sieve *sieve, struct str call_id, struct str callee_call_id,
                  struct str caller)
{
    struct strand *call = relate(sieve, call_id, callee_call_id.ptr ? callee_call_id : call_id);
    if (call) {
        call->marks = FITS_ALL;
        call->caller = HASH(sieve->hasher, caller);
    }
    return call != NULL;
}

static bool is_message(const struct trace_record *record)
{
    return record->kind == TRACE_RECEIVED || record->kind == TRACE_SENT;
}

/* A message that is malformed is shown with as much as can be read of it. */
static void parse(const struct trace_record *record, struct buf *copy, struct sip_msg *msg)
{
    buf_put_str(copy, is_message(record) ? record->text : STR_NONE);
    (void)!sip_parse(copy->data, copy->len, msg);
}

static struct str put_name(struct buf *out, const struct sip_uri *uri)
{
    BUF_PUT(out, uri->user, "@", uri->host);
    return buf_str(out);
}

/* Both sides of a proxied call have one Call-ID, and may have one host, so it goes by the tags. */
static bool is_callers_side(const struct sieve *sieve, struct strand *call,
                            const struct trace_record *record, const struct sip_msg *msg)
{
    if (call->is_bridged)
        return true;

    BUF_LOCAL(name, 512);
    uint64_t from_tag = HASH(sieve->hasher, msg->from.tag);
    if (msg->is_request && !msg->to.tag.ptr)
        call->caller_tag = from_tag;
    else if (!call->caller_tag)
        call->caller_tag = HASH(sieve->hasher, put_name(&name, &msg->to.uri)) == call->caller
                               ? HASH(sieve->hasher, msg->to.tag)
                               : from_tag;
    bool is_with_client = msg->is_request == (record->kind == TRACE_RECEIVED);
    return is_with_client == (from_tag == call->caller_tag);
}

static void pass_on(struct sieve *sieve, struct strand *strand, const struct trace_record *record,
                    const struct sip_msg *msg)
{
    struct strand *call = call_of(sieve, strand);
    struct sifted sifted = {.record = record,
                            .msg = is_message(record) ? msg : NULL,
                            .call_id = str_from(call->call_id),
                            .is_first = call->number == 0};
    sifted.number = call->number = call->number ? call->number : ++sieve->last_number;
    sifted.is_callers_side =
        sifted.msg && strand == call && is_callers_side(sieve, call, record, msg);
    sieve->pass(sieve->owner, &sifted);
}

static void pass_kept(struct sieve *sieve, const struct strand *call)
{
    LIST_EACH (node, &sieve->kept) {
        struct kept *kept = CONTAINER_OF(node, struct kept, node);
        struct strand *strand = find(sieve, kept->strand);
        if (!strand || call_of(sieve, strand) != call)
            continue;
        struct sip_msg msg;
        struct trace_record record = trace_record_read((struct str){kept->bytes, kept->length});
        BUF_LOCAL(copy, SIP_MAX_MESSAGE);
        parse(&record, &copy, &msg);
        pass_on(sieve, strand, &record, &msg);
        list_remove(node);
        sieve->kept_count--;
        free(kept);
    }
}

static bool keep(struct sieve *sieve, const struct strand *strand, struct str bytes)
{
    struct kept *kept = malloc(sizeof *kept + bytes.len);
    if (!kept)
        return false;
    *kept = (struct kept){.strand = strand->node.key, .length = bytes.len};
    memcpy(kept->bytes, bytes.ptr, bytes.len);
    list_append(&sieve->kept, &kept->node);
    if (sieve->kept_count == MOST_KEPT)
        free(CONTAINER_OF(list_pop(&sieve->kept), struct kept, node));
    else
        sieve->kept_count++;
    return true;
}

static bool names_user(const struct sip_uri *uri, struct str user)
{
    BUF_LOCAL(name, 512);
    return user.ptr && roster_name_fits(put_name(&name, uri), user);
}

static void forget_oldest(struct sieve *sieve)
{
    while (sieve->strands.count > MOST_STRANDS) {
        struct strand *oldest = CONTAINER_OF(list_pop(&sieve->ages), struct strand, age);
        table_remove(&sieve->strands, &oldest->node);
        free(oldest);
    }
}

bool sieve_take(struct sieve *sieve, struct str bytes)
{
    const struct trace_filter *filter = &sieve->filter;
    struct trace_record record = trace_record_read(bytes);
    forget_oldest(sieve);
    if (record.kind == TRACE_LEG)
        return relate(sieve, record.call_id, record.text) != NULL;
    if (record.kind == TRACE_LOSS) {
        sieve->pass(sieve->owner, &(struct sifted){.record = &record});
        return true;
    }

    struct sip_msg msg;
    BUF_LOCAL(copy, SIP_MAX_MESSAGE);
    parse(&record, &copy, &msg);
    struct strand *strand = strand_for(sieve, is_message(&record) ? msg.call_id : record.call_id);
    if (!strand)
        return false;
    struct strand *call = call_of(sieve, strand);
    if (names_user(&msg.from.uri, filter->user) || names_user(&msg.to.uri, filter->user) ||
        names_user(&msg.uri, filter->user))
        call->marks |= FITS_USER;
    call->marks |= str_equal(record.peer, filter->peer) ? FITS_PEER : 0;
    if (call->marks != FITS_ALL)
        return keep(sieve, strand, bytes);

    if (call->number == 0)
        pass_kept(sieve, call);
    pass_on(sieve, strand, &record, &msg);
    return true;
}
