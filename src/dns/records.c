#include "dns/records.h"

#include <ares.h>

/* When there is no more room, the record that would be tried last gives way. Returns the count. */
static size_t keep(struct dns_record records[], size_t count, const struct dns_record *record)
{
    if (count < DNS_MOST_RECORDS) {
        records[count] = *record;
        return count + 1;
    }
    struct dns_record *last = records;
    for (size_t i = 1; i < count; i++)
        last = records[i].priority > last->priority ? &records[i] : last;
    if (record->priority < last->priority)
        *last = *record;
    return count;
}

size_t records_read_srv(const unsigned char *reply, int length, struct dns_record records[])
{
    size_t count = 0;
    struct ares_srv_reply *list = NULL;
    if (ares_parse_srv_reply(reply, length, &list) != ARES_SUCCESS)
        return 0;
    for (const struct ares_srv_reply *srv = list; srv; srv = srv->next) {
        struct dns_record record = {
            .priority = srv->priority, .weight = srv->weight, .addr.port = srv->port};
        if (str_copy(str_from(srv->host), record.name, DNS_NAME_SIZE))
            count = keep(records, count, &record);
    }
    ares_free_data(list);
    return count;
}

/* RFC 3263 section 4.1 */
static bool read_service(const struct ares_naptr_reply *naptr, enum transport *transport)
{
    static const char *const services[] = {
        [TRANSPORT_UDP] = "sip+d2u", [TRANSPORT_TCP] = "sip+d2t", [TRANSPORT_TLS] = "sips+d2t"};
    BUF_LOCAL(service, 16);
    buf_put_lower(&service, str_from((const char *)naptr->service));
    *transport = (enum transport)str_index(buf_str(&service), services, COUNT_OF(services));
    return *transport < COUNT_OF(services) &&
           str_equal_nocase(str_from((const char *)naptr->flags), STR("s"));
}

size_t records_read_naptr(const unsigned char *reply, int length, struct dns_record records[])
{
    size_t count = 0;
    struct ares_naptr_reply *list = NULL;
    if (ares_parse_naptr_reply(reply, length, &list) != ARES_SUCCESS)
        return 0;
    for (const struct ares_naptr_reply *naptr = list; naptr; naptr = naptr->next) {
        struct dns_record record = {.priority = (uint32_t)naptr->order << 16 | naptr->preference};
        if (read_service(naptr, &record.transport) &&
            str_copy(str_from(naptr->replacement), record.name, DNS_NAME_SIZE))
            count = keep(records, count, &record);
    }
    ares_free_data(list);
    return count;
}

/* c-ares leaves it out of these two kinds, so libresolv reads it. */
uint32_t records_ttl(const unsigned char *reply, int length)
{
    ns_msg message;
    ns_rr record;
    uint32_t shortest = UINT32_MAX;
    if (ns_initparse(reply, length, &message) != 0)
        return 0;
    for (int i = 0; ns_parserr(&message, ns_s_an, i, &record) == 0; i++)
        shortest = ns_rr_ttl(record) < shortest ? ns_rr_ttl(record) : shortest;
    return shortest;
}
