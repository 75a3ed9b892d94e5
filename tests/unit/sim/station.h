/* A user agent that does whatever the RFCs allow, at random, and fails the test when the border
 * does what they forbid. It shares transactions and syntax with the product, and nothing above.
 *
 * A session description is told by its port. An odd one is unacceptable. */
#ifndef LIMEN_TESTS_SIM_STATION_H
#define LIMEN_TESTS_SIM_STATION_H

#include "medium.h"
#include "txn/client.h"
#include "txn/server.h"

enum {
    MOST_TALKS = 8,
    MOST_EXCHANGES = 96,
    ADDRESS_SIZE = 128,
    PORTS_PER_STATION = 1000, /* so that a port tells whose description it is */
};

enum talk_state {
    TALK_EARLY,
    TALK_CONFIRMED,
    TALK_OVER,
};

struct media {
    unsigned wanted; /* what our next description says */
    unsigned ours;   /* as agreed */
    unsigned theirs;
    unsigned our_offer; /* while it is open */
    unsigned their_offer;
    unsigned last_heard; /* with its origin */
    uint64_t origin;
    uint64_t version;
    uint64_t mark; /* of the rest of that SDP */
};

/* The border's INVITE, until we refuse it or it acknowledges our 2xx. */
struct incoming {
    bool is_open;
    struct server_txn *txn; /* until the final response */
    uint32_t cseq;
    uint32_t rseq;
    unsigned provisionals_left;
    unsigned reliable_port; /* of our offer or answer, once it is out */
    bool has_offer;
    bool awaits_prack;
    bool awaits_prack_of_sdp;
    struct repeater response;
    struct timer hesitation;
    struct timer patience;
};

/* A dialog. The callee has several when it plays a proxy that forks. */
struct talk {
    struct station *station;
    enum talk_state state;
    bool is_doubtful; /* the border may not know of it yet */
    uint64_t tag;
    char local[ADDRESS_SIZE];
    char remote[ADDRESS_SIZE];
    char remote_tag[ADDRESS_SIZE];
    uint32_t local_cseq;
    uint32_t remote_cseq;
    struct media media;
    struct incoming incoming;
    struct timer expiry;

    struct exchange *inviting; /* our INVITE, until its final response */
    uint32_t their_rseq;
    bool has_their_sdp; /* for that INVITE */
};

/* A request of ours. */
struct exchange {
    struct station *station;
    struct talk *talk; /* NULL for the first INVITE */
    struct client_txn *txn;
    enum sip_method method;
    uint32_t cseq;
    bool has_offer;
    struct talk *answered_by;
    struct repeater ack;
};

struct station {
    struct medium *medium;
    struct wire wire;
    struct txns txns;
    struct listener listener;
    struct link border;
    struct flow as_the_border_sees;
    millis latest_arrival[2]; /* here, and at the border */

    bool is_caller;
    bool uses_sips;
    unsigned refer_status; /* the final response to its latest REFER */

    bool knows_100rel;
    bool knows_update;
    bool sends_allow;
    unsigned session_interval; /* 0 if it knows no timer */

    char uri[ADDRESS_SIZE]; /* of its requests */
    char call_id[ADDRESS_SIZE];
    struct talk talks[MOST_TALKS];
    size_t talk_count;
    struct exchange exchanges[MOST_EXCHANGES];
    size_t exchange_count;
    unsigned ports_used;

    struct timer whim;
    unsigned whims_left;
    bool has_given_up; /* it hung up, cancelled or refused the call */
    bool has_hung_up;
    unsigned reinvites_in_glare; /* that it refused with 491 */
};

/* station.c */
void station_init(struct station *station, struct medium *medium, const struct flow *flow);
void station_aim(struct station *station, unsigned user, bool uses_sips);
void station_destroy(struct station *station);
void station_receive(struct station *station, const struct sip_msg *msg);
void station_start_whims(struct station *station);
size_t station_count_talks(const struct station *station, enum talk_state state);
struct talk *station_confirmed_talk(struct station *station);
void station_put_contact(const struct station *station, struct buf *headers);
void station_put_abilities(const struct station *station, struct buf *headers);
struct talk *talk_new(struct station *station, struct str local, uint64_t tag, struct str remote,
                      struct str remote_tag);
void talk_end(struct talk *talk);
void talk_was_refreshed(struct talk *talk);

/* media.c */
void media_change(struct talk *talk, bool is_acceptable);
bool media_is_stable(const struct talk *talk);
bool media_may_be_offered(const struct talk *talk);
unsigned media_port_in(const struct sip_msg *msg);
void media_hear(struct talk *talk, const struct sip_msg *msg);
unsigned media_say(struct talk *talk);
void media_withdraw(struct talk *talk);

/* `headers` and then the description with this port, or none for 0. */
struct sip_content media_content(const struct talk *talk, struct buf *headers, unsigned port);

/* client.c */
void client_call(struct station *station);

/* With `replaced`, a dialog that a caller made, the transfer is attended. */
void client_refer(struct talk *talk, const struct station *target, bool as_sips,
                  const struct talk *replaced);
void client_ask(struct talk *talk, enum sip_method method, bool with_offer);
void client_cancel(struct exchange *invite);
void client_hang_up(struct talk *talk);

/* server.c */
void server_receive(struct station *station, const struct arrival *arrival);
void server_stop(struct talk *talk);

static inline unsigned station_number(const struct station *station)
{
    return station->listener.addr.bytes[3];
}

static inline bool station_has_tls(const struct station *station)
{
    return station->listener.transport == TRANSPORT_TLS;
}

static inline struct timers *station_timers(const struct station *station)
{
    return &station->txns.runtime->timers;
}

static inline bool talk_chance(const struct talk *talk, unsigned percent)
{
    return medium_chance(talk->station->medium, percent);
}

#define TALK_REQUIRE(talk, condition, what) REQUIRE((talk)->station->medium, condition, what)

#endif
