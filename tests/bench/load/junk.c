/* What scanners and broken devices send, from many addresses. Nobody reads the answers. */
#include "channel.h"
#include "script.h"

enum kind {
    NOISE,
    TRUNCATED,
    SCAN,
    STRANGERS_INVITE,
    STRAY_BYE,
    UNPROVED_INVITE,
    UNPROVED_REGISTER,
    FORGED_REGISTER,
    KIND_COUNT,
};

enum {
    NOISE_WORDS = 32
};

static int *sockets;

static void put_noise(struct buf *out, uint64_t state)
{
    for (size_t i = 0; i < NOISE_WORDS; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U; /* Knuth's MMIX generator */
        buf_put_str(out, (struct str){(const char *)&state, sizeof state});
    }
}

static void put_request(struct buf *out, enum kind kind, uint64_t number)
{
    const char *method = kind == SCAN              ? "OPTIONS"
                         : kind == STRAY_BYE       ? "BYE"
                         : kind == UNPROVED_INVITE ? "INVITE"
                                                   : "REGISTER";
    uint64_t user = number % 100000;
    BUF_PUT(out, method, " sip:" DOMAIN " SIP/2.0\r\nVia: SIP/2.0/UDP scanner.invalid;rport",
            ";branch=" SIP_MAGIC_COOKIE "-", number);
    BUF_PUT(out, "\r\nFrom: <sip:u", user, "@", kind == SCAN ? "scanner.invalid" : DOMAIN,
            ">;tag=", number, "\r\nTo: <sip:u", user, "@" DOMAIN ">",
            kind == STRAY_BYE ? ";tag=1" : "");
    BUF_PUT(out, "\r\nCall-ID: ", number, "\r\nCSeq: 1 ", method,
            "\r\nContact: <sip:scanner.invalid>\r\nMax-Forwards: 70\r\n");
    if (kind == FORGED_REGISTER)
        BUF_PUT(out, "Authorization: Digest username=\"u", user,
                "\", realm=\"" DOMAIN "\", nonce=\"", number,
                "\", uri=\"sip:" DOMAIN "\", response=\"0123456789abcdef0123456789abcdef\", "
                "qop=auth, nc=00000001, cnonce=\"1\"\r\n");
    buf_put_text(out, "Content-Length: 0\r\n\r\n");
}

static void begin(struct load *load, uint64_t number)
{
    enum kind kind = (enum kind)(number % KIND_COUNT);
    BUF_LOCAL(out, MESSAGE_SIZE);
    if (kind == NOISE)
        put_noise(&out, number);
    else if (kind == TRUNCATED || kind == STRANGERS_INVITE)
        script_invite(&out, load, number);
    else
        put_request(&out, kind, number);

    /* Each source sends every kind. */
    int fd =
        sockets[(number + number / KIND_COUNT / load->options.sources) % load->options.sources];
    const struct sockaddr_in *server = &load->options.server.addr;
    if (sendto(fd, out.data, kind == TRUNCATED ? out.len / 2 : out.len, 0,
               (const struct sockaddr *)server, sizeof *server) < 0)
        load->tally.lost++;
    else
        load->tally.completed++;
}

/* They have the port that an INVITE's Via names, so that every answer finds a socket. */
static void prepare(struct load *load)
{
    sockets = allocate(load->options.sources * sizeof *sockets);
    for (uint64_t i = 0; i < load->options.sources; i++) {
        struct sockaddr_in source = options_source(&load->options, i);
        source.sin_port = load->options.local.addr.sin_port;
        sockets[i] = channel_socket(SOCK_DGRAM, &source);
        setsockopt(sockets[i], SOL_SOCKET, SO_RCVBUF, &(int){0}, sizeof(int));
    }
}

const struct mode mode_junk = {"junk", prepare, begin};
