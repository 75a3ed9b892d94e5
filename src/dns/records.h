/* The records in a DNS reply. Each reader fills at most DNS_MOST_RECORDS, and says how many. */
#ifndef LIMEN_DNS_RECORDS_H
#define LIMEN_DNS_RECORDS_H

#include <arpa/nameser.h>

#include "dns/source.h"

size_t records_read_srv(const unsigned char *reply, int length, struct dns_record records[]);
size_t records_read_naptr(const unsigned char *reply, int length, struct dns_record records[]);

/* The shortest among the answers. */
uint32_t records_ttl(const unsigned char *reply, int length);

#endif
