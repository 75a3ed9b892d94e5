#include "cluster/round.h"

#include "base/buf.h"
#include "base/embedded.h"

void round_init(struct round *round, struct str prefix)
{
    *round = (struct round){.prefix = prefix};
    list_init(&round->queries);
}

void round_deliver(struct round *round)
{
    LIST_EACH (node, &round->queries) {
        const struct query *query = CONTAINER_OF(node, struct query, node);
        if (query->on_answer)
            query->on_answer(query->owner, query->answer);
    }
}

void round_clear(struct round *round)
{
    arena_clear(&round->arena);
    round_init(round, round->prefix);
}

static bool make_room(struct query *query)
{
    if (query->words.count < query->capacity)
        return true;
    size_t capacity = 4 * query->capacity + 16;
    struct str *items = arena_alloc(&query->round->arena, capacity, sizeof *items);
    if (!items)
        return false;
    for (size_t i = 0; i < query->words.count; i++)
        items[i] = query->words.items[i];
    query->words.items = items;
    query->capacity = capacity;
    return true;
}

void query_add(struct query *query, struct str word)
{
    if (!query)
        return;
    const char *copy = make_room(query) ? arena_copy(&query->round->arena, word) : NULL;
    if (copy)
        query->words.items[query->words.count++] = (struct str){copy, word.len};
    else
        query->round->is_incomplete = true;
}

void query_add_number(struct query *query, uint64_t number)
{
    BUF_LOCAL(digits, 20);
    buf_put_number(&digits, number);
    query_add(query, buf_str(&digits));
}

struct query *round_ask(struct round *round, const char *script, answer_handler *on_answer,
                        void *owner)
{
    struct query *query = arena_alloc(&round->arena, 1, sizeof *query);
    round->is_incomplete |= !query;
    if (!query)
        return NULL;
    *query = (struct query){.round = round, .on_answer = on_answer, .owner = owner};
    list_append(&round->queries, &query->node);
    query_add(query, STR("EVAL"));
    query_add(query, embedded_contents(script));
    query_add_number(query, 0);
    query_add(query, round->prefix);
    return query;
}

uint64_t words_number(struct words words, size_t index)
{
    uint64_t number;
    return index < words.count && str_to_number(words.items[index], UINT64_MAX, &number) ? number
                                                                                         : 0;
}
