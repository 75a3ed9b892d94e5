#include "options.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/str.h"

static const char usage[] =
    "Usage: load MODE server=IP:PORT local=IP:PORT [NAME=VALUE]...\n"
    "Addresses are in 127.0.0.0/8. The result is one line of JSON.\n"
    "\n"
    "Every mode needs rate or in_flight, and count or duration:\n"
    "  rate=N         attempts begun a second\n"
    "  in_flight=N    attempts under way at once\n"
    "  count=N        attempts in all\n"
    "  duration=MS    how long to go on beginning them\n"
    "  patience=MS    after which one is lost; 8000 by default\n"
    "  strict=1       stop at the first that is lost or refused\n"
    "call: from local, through the server, to callee=IP:PORT\n"
    "  hold=MS|ever   the time from ACK to BYE\n"
    "  outcome=answer|cancel|busy\n"
    "  users=N        call u0@bench.example and so on\n"
    "  pem=FILE       sips over TLS, with this certificate and key for the callee\n"
    "register: users=N of u0@bench.example and so on\n"
    "  password=TEXT  answer challenges\n"
    "connect: a full TLS handshake and one OPTIONS, from sources=N addresses\n"
    "  hold=MS|ever   stay open; ever is until standard input ends, and reports again\n"
    "junk: malformed and unauthenticated datagrams, from sources=N addresses\n";

void options_misused(void)
{
    fputs(usage, stderr);
    exit(2);
}

static uint64_t number_in(struct str text, uint64_t max)
{
    uint64_t number;
    if (!str_to_number(text, max, &number))
        options_misused();
    return number;
}

static struct place place_at(const char *text)
{
    struct place place = {.addr.sin_family = AF_INET, .text = text};
    struct str port = str_from(text);
    if (!str_copy(str_cut(&port, ':'), place.host, sizeof place.host) ||
        inet_pton(AF_INET, place.host, &place.addr.sin_addr) != 1 ||
        ntohl(place.addr.sin_addr.s_addr) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET)
        options_misused();
    place.addr.sin_port = htons((uint16_t)number_in(port, UINT16_MAX));
    return place;
}

static bool set_text(struct options *options, struct str name, struct str value)
{
    static const char *const outcomes[] = {"answer", "cancel", "busy"};
    size_t outcome = str_index(value, outcomes, COUNT_OF(outcomes));
    if (str_equal(name, STR("server")))
        options->server = place_at(value.ptr);
    else if (str_equal(name, STR("local")))
        options->local = place_at(value.ptr);
    else if (str_equal(name, STR("callee")))
        options->callee = place_at(value.ptr);
    else if (str_equal(name, STR("password")))
        options->password = value.ptr;
    else if (str_equal(name, STR("pem")))
        options->pem = value.ptr;
    else if (str_equal(name, STR("outcome")) && outcome < COUNT_OF(outcomes))
        options->outcome = (enum outcome)outcome;
    else if (str_equal(name, STR("hold")) && str_equal(value, STR("ever")))
        options->holds_for_ever = true;
    else
        return false;
    return true;
}

static void set_number(struct options *options, struct str name, uint64_t number)
{
    if (str_equal(name, STR("rate")))
        options->rate = number;
    else if (str_equal(name, STR("in_flight")))
        options->in_flight = number;
    else if (str_equal(name, STR("count")))
        options->count = number;
    else if (str_equal(name, STR("duration")))
        options->duration = (millis)number;
    else if (str_equal(name, STR("patience")))
        options->patience = (millis)number;
    else if (str_equal(name, STR("hold")))
        options->hold = (millis)number;
    else if (str_equal(name, STR("strict")))
        options->stops_at_failure = number != 0;
    else if (str_equal(name, STR("users")))
        options->users = number;
    else if (str_equal(name, STR("sources")) && number > 0 && number <= UINT16_MAX)
        options->sources = number;
    else
        options_misused();
}

struct options options_parse(int argc, char **argv)
{
    struct options options = {.mode = argv[1], .patience = SECONDS(8), .sources = 1};
    for (int i = 2; i < argc; i++) {
        struct str value = str_from(argv[i]);
        struct str name = str_cut(&value, '=');
        if (value.len == 0)
            options_misused();
        if (!set_text(&options, name, value))
            set_number(&options, name, number_in(value, INT32_MAX));
    }
    if (!options.server.text || !options.local.text || !(options.rate || options.in_flight) ||
        !(options.count || options.duration))
        options_misused();
    return options;
}

struct sockaddr_in options_source(const struct options *options, uint64_t number)
{
    uint32_t first = ntohl(options->local.addr.sin_addr.s_addr);
    uint32_t host = (first + (uint32_t)(number % options->sources)) & IN_CLASSA_HOST;
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_addr.s_addr =
                                    htonl((uint32_t)IN_LOOPBACKNET << IN_CLASSA_NSHIFT | host)};
}
