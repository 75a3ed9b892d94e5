/* The list of streams that media.py writes for rtp_load and rtp_floor.
 *
 * A line is "PHONE_PORT RELAY_PORT", and for SRTP then the bits in a tag and the key as hex bytes.
 * The first half are the callers, and the second half their callees, in the same order. All of it
 * is on 127.0.0.1. */
#ifndef LIMEN_BENCH_RTP_STREAMS_H
#define LIMEN_BENCH_RTP_STREAMS_H

#include <err.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

enum {
    MOST_STREAMS = 8192,
    KEY_SIZE = 30
};

struct stream {
    struct sockaddr_in phone;
    struct sockaddr_in relay;
    unsigned long tag_bits; /* 0 for RTP */
    unsigned char key[KEY_SIZE];
};

static inline struct sockaddr_in read_port(char **text)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)strtoul(*text, text, 10)),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

static inline size_t read_streams(const char *path, struct stream streams[MOST_STREAMS])
{
    FILE *file = fopen(path, "r");
    if (!file)
        err(1, "%s", path);
    size_t count = 0;
    for (char line[256]; fgets(line, sizeof line, file); count++) {
        if (count == MOST_STREAMS)
            errx(1, "%s has more than %d streams", path, MOST_STREAMS);
        char *rest = line;
        streams[count].phone = read_port(&rest);
        streams[count].relay = read_port(&rest);
        streams[count].tag_bits = strtoul(rest, &rest, 10);
        for (size_t i = 0; i < KEY_SIZE; i++)
            streams[count].key[i] = (unsigned char)strtoul(rest, &rest, 16);
    }
    fclose(file);
    if (count == 0 || count % 2)
        errx(1, "%s must have two streams for each call", path);
    return count;
}

static inline size_t partner_of(size_t stream, size_t count)
{
    return stream < count / 2 ? stream + count / 2 : stream - count / 2;
}

/* Its events carry `index`. */
static inline int watched_socket(int epoll_fd, const struct sockaddr_in *address, size_t index)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    struct epoll_event event = {.events = EPOLLIN, .data.u64 = index};
    if (fd < 0 || bind(fd, (const struct sockaddr *)address, sizeof *address) != 0 ||
        epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &event) != 0)
        err(1, "port %d", ntohs(address->sin_port));
    return fd;
}

#endif
