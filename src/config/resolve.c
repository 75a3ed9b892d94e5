#include "config/resolve.h"

#include <netdb.h>

static void resolve(const struct site *site, struct peer *peer, struct log *log)
{
    char name[256];
    struct addrinfo *found = NULL;
    int status =
        str_copy(peer->address.host, name, sizeof name)
            ? getaddrinfo(name, NULL, &(struct addrinfo){.ai_socktype = SOCK_DGRAM}, &found)
            : EAI_NONAME;

    for (const struct addrinfo *each = found; each && !peer->resolved.family;
         each = each->ai_next) {
        struct addr addr;
        if (addr_from_sockaddr(each->ai_addr, &addr) &&
            site_listener(site, peer->zone, peer->address.transport, &addr)) {
            peer->resolved = addr;
            peer->resolved.port = endpoint_port(&peer->address);
        }
    }
    if (found)
        freeaddrinfo(found);
    if (!peer->resolved.family)
        log_warning(log, "peer \"%s\" cannot be reached: %.*s: %s", peer->name,
                    STR_ARG(peer->address.host),
                    status ? gai_strerror(status) : "no address of its zone's IP version");
}

void resolve_peers(struct site *site, struct log *log)
{
    for (size_t i = 0; i < site->peer_count; i++)
        if (site->peers[i].address.host.ptr && !site->peers[i].resolved.family)
            resolve(site, &site->peers[i], log);
}
