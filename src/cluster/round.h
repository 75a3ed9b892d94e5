/* What a node asks of Redis at one go: scripts from db/redis, whose arguments and answers are lists
 * of words. It succeeds or fails as a whole. */
#ifndef LIMEN_CLUSTER_ROUND_H
#define LIMEN_CLUSTER_ROUND_H

#include "base/arena.h"
#include "base/list.h"

/* How long a node's word holds in Redis, in milliseconds. */
enum {
    LEASE_TIME = 3000
};

struct words {
    struct str *items;
    size_t count;
};

typedef void answer_handler(void *owner, struct words answer);

struct query {
    struct list node;
    struct round *round;
    struct words words; /* the whole command */
    size_t capacity;
    struct words answer;
    answer_handler *on_answer;
    void *owner;
};

/* It owns its queries and all their words. */
struct round {
    struct arena arena;
    struct list queries;
    struct str prefix;  /* of every key; borrowed */
    bool is_incomplete; /* for want of memory */
};

void round_init(struct round *round, struct str prefix);

/* Calls the handlers, in order. */
void round_deliver(struct round *round);
void round_clear(struct round *round);

/* NULL without memory, which the next two accept. The script's first argument is the prefix. */
struct query *round_ask(struct round *round, const char *script, answer_handler *on_answer,
                        void *owner);
void query_add(struct query *query, struct str word);
void query_add_number(struct query *query, uint64_t number);

/* 0 if there is no such word, or it is no number. */
uint64_t words_number(struct words words, size_t index);

#endif
