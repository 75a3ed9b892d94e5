/* Both ends of many G.711 calls. Each stream has a packet every 20 ms, and their phases are spread
 * evenly, so a relay gets no bursts to save on.
 *
 * Usage: rtp_load STREAMS
 *
 * For each line of input, which is a number of seconds, it sends for that long and then prints: the
 * packets sent, those that reached the right phone, those that its own sockets had no room for,
 * and the most microseconds by which one left late.
 *
 * Neighbouring streams may share a phone's port, and so a system call. It never sleeps on a socket,
 * which would make the relay pay for waking it. */
#include <linux/sock_diag.h>
#include <srtp2/srtp.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <time.h>

#include "rtp_streams.h"

enum {
    BATCH = 64,
    HEADER_SIZE = 12,
    SAMPLES = 160,
    FIRST_SSRC = 0x10000,
    PACKET_ROOM = HEADER_SIZE + SAMPLES + SRTP_MAX_TRAILER_LEN,

    /* In nanoseconds */
    SECOND = 1000000000,
    PERIOD = SECOND / 50,
    SHORTEST_SLEEP = 25000,
    BETWEEN_READS = 2000000,
    PATIENCE = SECOND
};

struct rtp {
    uint8_t version;
    uint8_t payload_type;
    uint16_t sequence;
    uint32_t timestamp;
    uint32_t ssrc;
    uint8_t payload[PACKET_ROOM - HEADER_SIZE];
};

struct tally {
    int64_t sent;
    int64_t received;
    int64_t lateness;
};

static struct stream streams[MOST_STREAMS];
static struct {
    int fd;
    uint32_t packets;
    srtp_t srtp;
} senders[MOST_STREAMS];
static size_t count;
static int epoll_fd;

static struct rtp packets[BATCH];
static struct iovec vectors[BATCH];
static struct mmsghdr messages[BATCH];

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * SECOND + time.tv_nsec;
}

static void sleep_until(int64_t time)
{
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
                    &(struct timespec){time / SECOND, time % SECOND}, NULL);
}

static srtp_t srtp_for(struct stream *stream)
{
    srtp_t session;
    srtp_policy_t policy = {.ssrc.type = ssrc_any_outbound, .key = stream->key};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    policy.rtp.auth_tag_len = (int)stream->tag_bits / 8;
    if (srtp_create(&session, &policy) != srtp_err_status_ok)
        errx(1, "libsrtp refuses a key");
    return session;
}

static bool has_own_socket(size_t i)
{
    return i == 0 || streams[i].phone.sin_port != streams[i - 1].phone.sin_port;
}

static void open_senders(void)
{
    epoll_fd = epoll_create1(0);
    for (size_t i = 0; i < count; i++) {
        senders[i].fd =
            has_own_socket(i) ? watched_socket(epoll_fd, &streams[i].phone, i) : senders[i - 1].fd;
        (void)setsockopt(senders[i].fd, SOL_SOCKET, SO_RCVBUF, &(int){1 << 22}, sizeof(int));
        senders[i].srtp = streams[i].tag_bits ? srtp_for(&streams[i]) : NULL;
    }
}

static int64_t overflows(void)
{
    int64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t facts[SK_MEMINFO_VARS];
        socklen_t size = sizeof facts;
        if (has_own_socket(i) && !getsockopt(senders[i].fd, SOL_SOCKET, SO_MEMINFO, facts, &size))
            total += facts[SK_MEMINFO_DROPS];
    }
    return total;
}

static void set_message(size_t slot, size_t size, struct sockaddr_in *to)
{
    vectors[slot] = (struct iovec){&packets[slot], size};
    messages[slot].msg_hdr = (struct msghdr){.msg_name = to,
                                             .msg_namelen = to ? sizeof *to : 0,
                                             .msg_iov = &vectors[slot],
                                             .msg_iovlen = 1};
}

static void write_packet(size_t slot, size_t stream)
{
    uint32_t number = senders[stream].packets++;
    int size = HEADER_SIZE + SAMPLES;
    packets[slot] = (struct rtp){.version = 2 << 6,
                                 .sequence = htons((uint16_t)number),
                                 .timestamp = htonl(number * SAMPLES),
                                 .ssrc = htonl((uint32_t)(FIRST_SSRC + stream))};
    if (senders[stream].srtp &&
        srtp_protect(senders[stream].srtp, &packets[slot], &size) != srtp_err_status_ok)
        errx(1, "libsrtp refuses a packet");
    set_message(slot, (size_t)size, &streams[stream].relay);
}

/* As many of those that are due as one call can take. */
static void send_some(struct tally *tally, int64_t due)
{
    size_t first = (size_t)tally->sent % count;
    size_t taken = 0;
    while (taken < BATCH && (int64_t)taken < due - tally->sent && first + taken < count &&
           senders[first + taken].fd == senders[first].fd) {
        write_packet(taken, first + taken);
        taken++;
    }
    if (sendmmsg(senders[first].fd, messages, (unsigned)taken, 0) != (int)taken)
        err(1, "sendmmsg");
    tally->sent += (int64_t)taken;
}

static bool is_expected(size_t slot, int fd)
{
    size_t from = ntohl(packets[slot].ssrc) - FIRST_SSRC;
    size_t to = partner_of(from, count);
    return from < count && senders[to].fd == fd &&
           messages[slot].msg_len == HEADER_SIZE + SAMPLES + streams[to].tag_bits / 8;
}

static void receive_all(struct tally *tally)
{
    static struct epoll_event events[MOST_STREAMS];
    int ready = epoll_wait(epoll_fd, events, MOST_STREAMS, 0);
    for (size_t slot = 0; slot < BATCH; slot++)
        set_message(slot, sizeof packets[slot], NULL);
    for (int i = 0; i < ready; i++) {
        int fd = senders[events[i].data.u64].fd;
        for (int got = BATCH; got == BATCH;) {
            got = recvmmsg(fd, messages, BATCH, 0, NULL);
            for (int slot = 0; slot < got; slot++)
                tally->received += is_expected((size_t)slot, fd);
        }
    }
}

static int64_t offset_of(int64_t packet)
{
    return packet * PERIOD / (int64_t)count;
}

static struct tally run(double seconds)
{
    struct tally tally = {0};
    int64_t total = (int64_t)(seconds * SECOND / PERIOD) * (int64_t)count;
    int64_t start = now();
    for (int64_t read_at = 0; tally.sent < total;) {
        int64_t elapsed = now() - start;
        int64_t late = elapsed - offset_of(tally.sent);
        if (late < 0) {
            sleep_until(start + elapsed + (-late > SHORTEST_SLEEP ? -late : SHORTEST_SLEEP));
            continue;
        }
        int64_t due = tally.sent + 1 + late * (int64_t)count / PERIOD;
        tally.lateness = late > tally.lateness ? late : tally.lateness;
        send_some(&tally, due < total ? due : total);
        if (elapsed >= read_at) {
            receive_all(&tally);
            read_at = elapsed + BETWEEN_READS;
        }
    }
    for (int64_t end = now() + PATIENCE; tally.received < tally.sent && now() < end;) {
        sleep_until(now() + BETWEEN_READS);
        receive_all(&tally);
    }
    return tally;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        errx(2, "usage: rtp_load STREAMS");
    if (srtp_init() != srtp_err_status_ok)
        errx(1, "libsrtp cannot be started");
    prctl(PR_SET_TIMERSLACK, 1UL);
    count = read_streams(argv[1], streams);
    open_senders();

    for (char line[64]; fgets(line, sizeof line, stdin);) {
        int64_t before = overflows();
        struct tally tally = run(strtod(line, NULL));
        printf("%lld %lld %lld %lld\n", (long long)tally.sent, (long long)tally.received,
               (long long)(overflows() - before), (long long)tally.lateness / 1000);
        fflush(stdout);
    }
    return 0;
}
