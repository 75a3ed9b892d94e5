/* Where answers about names come from: dns/ares.h, or a stand-in when there is no network. */
#ifndef LIMEN_DNS_SOURCE_H
#define LIMEN_DNS_SOURCE_H

#include "base/addr.h"
#include "sip/transport.h"

enum {
    DNS_MOST_RECORDS = 16,
    DNS_NAME_SIZE = 256
};

enum dns_type {
    DNS_NAPTR,
    DNS_SRV,
    DNS_ADDRESS, /* A and AAAA */
};

struct dns_record {
    char name[DNS_NAME_SIZE]; /* NAPTR's replacement, or SRV's target */
    uint32_t priority;        /* lower goes first */
    uint16_t weight;
    enum transport transport; /* of a NAPTR record; only those for SIP are kept */
    struct addr addr;         /* an SRV record has only its port */
};

struct dns_answer {
    bool has_failed; /* as opposed to "there is no such record" */
    uint32_t ttl;
    size_t count;
    const struct dns_record *records;
};

/* Lives inside its asker, until it has had its one answer. */
struct dns_question {
    enum dns_type type;
    const char *name;
    void (*answered)(struct dns_question *question, const struct dns_answer *answer);
};

struct dns_source {
    /* May answer before it returns. */
    void (*ask)(struct dns_source *source, struct dns_question *question);

    /* Fails every question that is open. */
    void (*give_up)(struct dns_source *source);
};

#endif
