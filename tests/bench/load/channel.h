/* UDP sockets and TLS connections that carry SIP. What is sent waits for the end of the loop's
 * turn, and leaves in one system call. */
#ifndef LIMEN_LOAD_CHANNEL_H
#define LIMEN_LOAD_CHANNEL_H

#include "load.h"
#include "sip/message.h"

enum {
    MESSAGE_SIZE = 4096
};

struct path {
    struct channel *channel;
    struct sockaddr_in remote;
};

struct received {
    struct sip_msg msg;
    struct path path;
    micros at;
};

typedef void receiver(struct load *load, const struct received *received);

struct channel {
    struct load *load;
    int fd;
    struct list unflushed;
    receiver *receive;
    void *owner;

    /* The far end closed it. May be NULL, and may call stream_close(). */
    void (*on_closed)(struct channel *channel);

    void (*on_ready)(struct channel *channel);
    void (*send)(const struct path *path, struct str text);
    void (*flush)(struct channel *channel);
};

struct channel *datagrams_open(struct load *load, const struct sockaddr_in *local,
                               receiver *receive);

/* To the server, whose certificate is not checked. No session is resumed. */
struct channel *stream_connect(struct load *load, struct sockaddr_in local, receiver *receive);

/* What it accepts lasts as long as the process. */
void stream_listen(struct load *load, const struct sockaddr_in *local, receiver *receive);

/* Not from within its receiver. */
void stream_close(struct channel *channel);

void channel_send(const struct path *path, struct str text);

/* Sends what is waiting, sleeps for at most `timeout`, and takes what has arrived. */
void channels_turn(struct load *load, millis timeout);

/* For the kinds of channel: */

int channel_socket(int type, const struct sockaddr_in *local);
void channel_watch(struct channel *channel, uint32_t events);
void channel_deliver(const struct path *path, char *data, size_t length, micros at);

/* Zeroed. */
void *allocate(size_t size);

#endif
