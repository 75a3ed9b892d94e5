/* The facts of a question, by the names that `when` and `req` share. Each is worked out when first
 * asked for. All are text: a boolean is present or absent. lua/facts.lua says what each may hold.
 */
#ifndef LIMEN_POLICY_FACTS_H
#define LIMEN_POLICY_FACTS_H

#include "policy/question.h"

enum fact {
    FACT_METHOD,
    FACT_SCHEME,
    FACT_USER,
    FACT_DOMAIN,
    FACT_FROM_USER,
    FACT_FROM_DOMAIN,
    FACT_TO_SCHEME,
    FACT_HEADER, /* has no value of its own: see sip_header_value() */
    FACT_VIA_ALL_TLS,
    FACT_RETARGETED,
    FACT_OUR_DOMAIN,
    FACT_NUMBER,
    FACT_FROM_NUMBER,
    FACT_STATUS,
    FACT_TRANSPORT,
    FACT_SOURCE,
    FACT_FROM_ZONE,
    FACT_SENDER,
    FACT_FROM_PEER,
    FACT_AUTH_USER,
    FACT_OWN_AOR,
    FACT_IDENTITY, /* several names, separated by spaces */
    FACT_FROM_CERTIFIED,
    FACT_FLOOR,
    FACT_BODY_SIGNED,
    FACT_DEPTH,
    FACT_TO_FLOW,
    FACT_TIME,
    FACT_WEEKDAY,
    FACT_DATE,
    FACT_TO_PEER,
    FACT_TO_ZONE,
    FACT_HOP,
    FACT_PARTY,
    FACT_CAUSE,
    FACT_TARGET_USER,
    FACT_TARGET_DOMAIN,
    FACT_TARGET_SCHEME,
    FACT_SIDES_DIFFER,
    FACT_PARENT_CALLER,
    FACT_PARENT_CALLEE,
    FACT_OWN_DIALOG,
    FACT_REFERRED,
    FACT_COUNT,
};

/* What a function sees the text as. */
enum fact_type {
    FACT_TYPE_TEXT,
    FACT_TYPE_BOOLEAN,
    FACT_TYPE_INTEGER,
};

enum {
    FACTS_SCRATCH_SIZE = 4096
};

struct facts {
    const struct site *site;
    const struct question *question;
    uint64_t known; /* a bit for each value */
    struct str values[FACT_COUNT];
    struct buf scratch; /* if it overflowed, a fact is wrong, and no verdict may stand */
    char storage[FACTS_SCRATCH_SIZE];
};

void facts_init(struct facts *facts, const struct site *site, const struct question *question);

struct str facts_work_out(struct facts *facts, enum fact fact);

static inline struct str facts_get(struct facts *facts, enum fact fact)
{
    return facts->known >> fact & 1 ? facts->values[fact] : facts_work_out(facts, fact);
}

const char *fact_name(enum fact fact);
MUST_CHECK bool fact_parse(struct str name, enum fact *fact);
enum fact_type fact_type(enum fact fact);

#endif
