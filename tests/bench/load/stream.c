/* A channel over TLS. */
#include <err.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "channel.h"
#include "sip/frame.h"

struct stream {
    struct channel channel;
    SSL *ssl;
    bool is_broken;
    char *out;
    size_t out_length;
    size_t out_size;
    struct sip_framer framer;
    size_t in_length;
    char in[2 * MESSAGE_SIZE];
};

struct acceptor {
    struct channel channel;
    SSL_CTX *context;
};

static struct stream *stream_of(struct channel *channel)
{
    return CONTAINER_OF(channel, struct stream, channel);
}

static void note_stop(struct stream *stream, int result)
{
    int why = SSL_get_error(stream->ssl, result);
    if (why != SSL_ERROR_WANT_READ && why != SSL_ERROR_WANT_WRITE) {
        stream->is_broken = true;
        ERR_clear_error();
    }
}

static void send_text(const struct path *path, struct str text)
{
    struct stream *stream = stream_of(path->channel);
    if (stream->is_broken)
        return;
    if (stream->out_length + text.len > stream->out_size) {
        stream->out_size = 2 * (stream->out_length + text.len);
        char *larger = realloc(stream->out, stream->out_size);
        if (!larger)
            err(1, "realloc");
        stream->out = larger;
    }
    memcpy(stream->out + stream->out_length, text.ptr, text.len);
    stream->out_length += text.len;
}

static void flush(struct channel *channel)
{
    struct stream *stream = stream_of(channel);
    if (stream->is_broken || stream->out_length == 0)
        return;
    int result = SSL_write(stream->ssl, stream->out, (int)stream->out_length);
    if (result > 0)
        stream->out_length = 0;
    else
        note_stop(stream, result);
}

static void deliver_messages(struct stream *stream)
{
    size_t used = 0;
    micros now = tally_clock();
    while (used < stream->in_length) {
        struct sip_frame frame = sip_frame_next(&stream->framer, stream->in + used,
                                                stream->in_length - used, MESSAGE_SIZE);
        stream->is_broken |= frame.kind == SIP_FRAME_BROKEN;
        if (frame.kind == SIP_FRAME_INCOMPLETE || stream->is_broken)
            break;
        if (frame.kind == SIP_FRAME_MESSAGE)
            channel_deliver(&(struct path){.channel = &stream->channel}, stream->in + used,
                            frame.length, now);
        used += frame.length;
    }
    stream->in_length -= used;
    memmove(stream->in, stream->in + used, stream->in_length);
}

/* Reading and writing both drive the handshake. */
static void on_ready(struct channel *channel)
{
    struct stream *stream = stream_of(channel);
    while (!stream->is_broken) {
        int result = SSL_read(stream->ssl, stream->in + stream->in_length,
                              (int)(sizeof stream->in - stream->in_length));
        if (result <= 0) {
            note_stop(stream, result);
            break;
        }
        stream->in_length += (size_t)result;
        deliver_messages(stream);
    }
    flush(channel);
    if (stream->is_broken && channel->on_closed)
        channel->on_closed(channel);
}

static SSL_CTX *context_new(const SSL_METHOD *method)
{
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context)
        errx(1, "OpenSSL gave no context");
    SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_read_ahead(context, 1);
    return context;
}

static struct channel *stream_new(struct load *load, int fd, SSL_CTX *context, receiver *receive)
{
    struct stream *stream = allocate(sizeof *stream);
    stream->channel = (struct channel){.load = load,
                                       .fd = fd,
                                       .receive = receive,
                                       .on_ready = on_ready,
                                       .send = send_text,
                                       .flush = flush};
    stream->ssl = SSL_new(context);
    if (!stream->ssl || SSL_set_fd(stream->ssl, fd) != 1)
        errx(1, "OpenSSL gave no connection");
    channel_watch(&stream->channel, EPOLLIN | EPOLLOUT | EPOLLET);
    return &stream->channel;
}

static int take_any_certificate(X509_STORE_CTX *chain, void *argument)
{
    (void)chain, (void)argument;
    return 1;
}

/* X25519 first, as phones and browsers offer it, whatever the machine's own settings prefer. */
static SSL_CTX *client_context_new(void)
{
    SSL_CTX *context = context_new(TLS_client_method());
    if (SSL_CTX_set1_groups_list(context, "X25519:P-256:P-384") != 1)
        errx(1, "OpenSSL lacks X25519");
    SSL_CTX_set_cert_verify_callback(context, take_any_certificate, NULL);
    return context;
}

struct channel *stream_connect(struct load *load, struct sockaddr_in local, receiver *receive)
{
    static SSL_CTX *context;
    if (!context)
        context = client_context_new();

    local.sin_port = 0;
    int fd = channel_socket(SOCK_STREAM, &local);
    const struct sockaddr_in *server = &load->options.server.addr;
    if (connect(fd, (const struct sockaddr *)server, sizeof *server) != 0 && errno != EINPROGRESS)
        err(1, "cannot connect to %s", load->options.server.text);
    struct channel *channel = stream_new(load, fd, context, receive);
    SSL_set_connect_state(stream_of(channel)->ssl);
    return channel;
}

static void on_connection(struct channel *listening)
{
    SSL_CTX *context = CONTAINER_OF(listening, struct acceptor, channel)->context;
    int fd = accept4(listening->fd, NULL, NULL, SOCK_NONBLOCK);
    if (fd < 0)
        return;
    struct channel *channel = stream_new(listening->load, fd, context, listening->receive);
    SSL_set_accept_state(stream_of(channel)->ssl);
}

void stream_listen(struct load *load, const struct sockaddr_in *local, receiver *receive)
{
    const char *pem = load->options.pem;
    struct acceptor *acceptor = allocate(sizeof *acceptor);
    acceptor->context = context_new(TLS_server_method());
    if (SSL_CTX_use_certificate_chain_file(acceptor->context, pem) != 1 ||
        SSL_CTX_use_PrivateKey_file(acceptor->context, pem, SSL_FILETYPE_PEM) != 1)
        errx(1, "%s has no certificate and key", pem);

    acceptor->channel = (struct channel){.load = load,
                                         .fd = channel_socket(SOCK_STREAM, local),
                                         .receive = receive,
                                         .on_ready = on_connection};
    if (listen(acceptor->channel.fd, SOMAXCONN) != 0)
        err(1, "listen");
    channel_watch(&acceptor->channel, EPOLLIN);
}

void stream_close(struct channel *channel)
{
    struct stream *stream = stream_of(channel);
    if (!stream->is_broken && SSL_shutdown(stream->ssl) < 0)
        ERR_clear_error();
    list_remove(&channel->unflushed);
    SSL_free(stream->ssl);
    close(channel->fd);
    free(stream->out);
    free(stream);
}
