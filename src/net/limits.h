/* How much anyone in a zone may ask of us. limen.lua(5) has each one's meaning and default. */
#ifndef LIMEN_NET_LIMITS_H
#define LIMEN_NET_LIMITS_H

/* Times are in seconds. */
struct limits {
    unsigned message_size;
    unsigned headers;
    unsigned vias;
    unsigned routes;
    unsigned multipart_depth;
    unsigned sdp_streams;
    unsigned bindings;
    unsigned fork_breadth;
    unsigned connections; /* of all zones together */
    unsigned connections_per_source;
    unsigned handshake_time;
    unsigned message_time;
    unsigned queued_bytes;
    unsigned request_rate; /* 0 for no limit */
    unsigned request_burst;
    unsigned failed_logins; /* 0 for no bans */
    unsigned ban_time;
};

#endif
