#include "media/aim.h"

#include "net/socket.h"

static bool stands_for(const struct listener *listener, const struct addr *addr)
{
    return addr_same_host(&listener->addr, addr) ||
           addr_has_host(addr, str_from(listener->media_host));
}

static const struct listener *listener_on_host(const struct site *site, const struct addr *addr)
{
    for (size_t i = 0; i < site->listener_count; i++)
        if (stands_for(&site->listeners[i], addr))
            return &site->listeners[i];
    return NULL;
}

/* On whichever of our hosts, since a wildcard listener has them all. */
static bool is_own_port(const struct aiming *aiming, const struct addr *addr)
{
    const struct channel *channel = engine_channel_at(aiming->engine, addr);
    if (channel && (addr_same_host(&channel->local, addr) || addr_is_wildcard(&channel->local)))
        return true;
    for (size_t i = 0; i < aiming->site->listener_count; i++)
        if (aiming->site->listeners[i].addr.port == addr->port)
            return true;
    return false;
}

/* Where no zone claims an address, the routing table knows which side it is on. */
static bool is_on_this_side(const struct aiming *aiming, const struct addr *addr,
                            const struct addr *way_out)
{
    const struct zone *zone = link_zone(aiming->link, aiming->site);
    const struct zone *claimant = site_zone_of(aiming->site, addr);
    if (claimant)
        return claimant == zone;
    if (zone->networks.count > 0)
        return networks_contain(&zone->networks, addr);
    return addr_same_host(way_out, &aiming->channel->local) ||
           !listener_on_host(aiming->site, way_out);
}

static bool is_usable(const struct aiming *aiming, const struct addr *addr)
{
    const struct addr *local = &aiming->channel->local;
    if (addr->family != local->family || addr->port == 0 || !addr_is_unicast(addr) ||
        (addr_is_loopback(addr) && !addr_is_loopback(&aiming->link->flow.remote)))
        return false;

    /* The party may share our host, and then it may have any port there but ours. */
    bool is_signaller = addr_same_host(addr, &aiming->link->flow.remote);
    bool is_our_host = listener_on_host(aiming->site, addr) != NULL;
    if (is_signaller && !addr_is_wildcard(local))
        return !is_our_host || !is_own_port(aiming, addr);

    struct addr way_out = socket_way_out(addr);
    is_our_host |=
        addr_same_host(&way_out, addr) || (addr_is_loopback(addr) && addr_is_wildcard(local));
    if (is_signaller)
        return !is_our_host || !is_own_port(aiming, addr);
    return !is_our_host && is_on_this_side(aiming, addr, &way_out);
}

static bool names_other_channel(const struct aiming *aiming, const struct sdp_stream *theirs)
{
    const struct channel *own = aiming->channel;
    struct addr named = own->local;
    named.port = theirs->port;
    const struct channel *other = engine_channel_at(aiming->engine, &named);
    return other && other != own && addr_same_host(&other->local, &own->local) &&
           other->local.port == theirs->port &&
           (addr_same_host(&theirs->rtp, &own->local) ||
            stands_for(aiming->link->flow.listener, &theirs->rtp));
}

/* In a cluster, a media port on another address of this zone, whose channels we may not know. */
static bool names_other_node(const struct aiming *aiming, const struct sdp_stream *theirs)
{
    const struct site *site = aiming->site;
    const struct addr *own = &aiming->channel->local;
    const struct listener *there = listener_on_host(site, &theirs->rtp);
    struct addr rtcp = theirs->rtp;
    rtcp.port++;
    return there && there->floats && there->addr.family == own->family &&
           !addr_same_host(&there->addr, own) &&
           strcmp(there->zone, aiming->link->flow.listener->zone) == 0 &&
           theirs->port >= site->media.first_port && theirs->port < site->media.last_port &&
           !site_listener_at(site, TRANSPORT_UDP, &theirs->rtp) &&
           !site_listener_at(site, TRANSPORT_UDP, &rtcp);
}

/* A peer that sends a call back to us may hand on our own SDP. That channel hears this one only if
 * its own party names this one in turn. */
static bool find_hairpin(const struct aiming *aiming, const struct sdp_stream *theirs,
                         struct aim *aim)
{
    if (aiming->link->party.kind != PARTY_PEER)
        return false;
    const struct addr *own = &aiming->channel->local;
    struct addr host = addr_is_wildcard(own) ? addr_loopback(own->family) : *own;
    if (names_other_node(aiming, theirs))
        host = theirs->rtp;
    else if (!names_other_channel(aiming, theirs))
        return false;

    for (enum component component = 0; component < COMPONENT_COUNT; component++) {
        aim->declared[component] = host;
        aim->declared[component].port = (uint16_t)(theirs->port + component);
    }
    aim->is_hairpin = true;
    return true;
}

struct aim aim_at(const struct aiming *aiming, const struct sdp_stream *theirs)
{
    struct aim aim = {.declared = {theirs->rtp, theirs->rtcp},
                      .signalling = aiming->link->flow.remote,
                      .is_deaf = theirs->rtp.family && addr_is_wildcard(&theirs->rtp)};
    if (find_hairpin(aiming, theirs, &aim))
        return aim;

    for (struct addr *addr = aim.declared; addr < aim.declared + COMPONENT_COUNT; addr++) {
        if (!addr->family) { /* a name, which is most likely the signaller's own */
            uint16_t port = addr->port;
            *addr = aim.signalling;
            addr->port = port;
        }
        if (!is_usable(aiming, addr))
            *addr = (struct addr){0};
    }
    return aim;
}
