#include "sdp/description.h"

#include "sdp/line.h"

static const char *const direction_names[] = {[DIRECTION_NONE] = "inactive",
                                              [DIRECTION_SENDS] = "sendonly",
                                              [DIRECTION_RECEIVES] = "recvonly",
                                              [DIRECTION_BOTH] = "sendrecv"};

const char *direction_name(enum direction direction)
{
    return direction_names[direction];
}

bool direction_parse(struct str name, enum direction *direction)
{
    size_t index = str_index(name, direction_names, COUNT_OF(direction_names));
    if (index < COUNT_OF(direction_names))
        *direction = (enum direction)index;
    return index < COUNT_OF(direction_names);
}

/* What the lines of the session or of one stream say. A stream starts from the session's. */
struct section {
    struct sdp_stream stream;
    bool has_key;
    bool has_other_keying;
};

static bool is_host_name(struct str host)
{
    bool has_letter = false;
    for (size_t i = 0; i < host.len; i++) {
        has_letter |= ascii_is_alpha(host.ptr[i]);
        if (!ascii_is_alpha(host.ptr[i]) && !ascii_is_digit(host.ptr[i]) &&
            !str_contains(STR("-._"), host.ptr[i]))
            return false;
    }
    return has_letter;
}

/* "IN IP4 192.0.2.1". The host's own form says which family it has. */
static bool read_address(struct str text, struct str *host, struct addr *addr)
{
    struct str network = sdp_next_word(&text);
    struct str family = sdp_next_word(&text);
    struct str word = sdp_next_word(&text);
    *host = str_cut(&word, '/');
    *addr = (struct addr){0};
    return str_equal_nocase(network, STR("IN")) &&
           (str_equal_nocase(family, STR("IP4")) || str_equal_nocase(family, STR("IP6"))) &&
           (addr_parse(*host, 0, addr) || is_host_name(*host));
}

static bool read_port(struct str word, uint16_t *port)
{
    uint64_t number;
    if (!str_to_number(str_cut(&word, '/'), UINT16_MAX, &number))
        return false;
    *port = (uint16_t)number;
    return true;
}

/* RFC 3605 */
static bool read_rtcp(struct str value, struct addr *rtcp)
{
    struct str host;
    struct str port = sdp_next_word(&value);
    return (str_trim(value).len == 0 || read_address(value, &host, rtcp)) &&
           read_port(port, &rtcp->port);
}

static const char *read_attribute(struct section *section, const struct sdp_line *line)
{
    struct sdp_stream *stream = &section->stream;
    if (direction_parse(line->name, &stream->direction))
        return NULL;
    if (str_equal_nocase(line->name, STR("rtcp")))
        return read_rtcp(line->value, &stream->rtcp) ? NULL : "Bad a=rtcp Line In SDP";

    stream->is_muxed |= str_equal_nocase(line->name, STR("rtcp-mux"));
    section->has_key |= str_equal_nocase(line->name, STR("crypto"));
    section->has_other_keying |= str_equal_nocase(line->name, STR("fingerprint")) ||
                                 str_equal_nocase(line->name, STR("key-mgmt"));
    return NULL;
}

static bool has_control_character(struct str text)
{
    for (size_t i = 0; i < text.len; i++)
        if ((unsigned char)text.ptr[i] < ' ' && text.ptr[i] != '\t')
            return true;
    return false;
}

/* Takes lines off `rest`, up to the next m=. */
static const char *read_section(struct str *rest, struct section *section)
{
    struct sdp_stream *stream = &section->stream;
    struct str whole = *rest;
    struct sdp_line line;
    const char *fault = NULL;
    for (struct str after = *rest; !fault && sdp_next_line(&after, &line); *rest = after) {
        if (has_control_character(line.text))
            return "Control Character In SDP";
        if (line.type == 'm')
            break;
        if (line.type == 'a')
            fault = read_attribute(section, &line);
        else if (line.type == 'c' && !read_address(line.value, &stream->host, &stream->rtp))
            fault = "Bad c= Line In SDP";
        else if (!line.type)
            fault = "SDP Has A Line Without A Type";
    }
    stream->lines = str_head(whole, whole.len - rest->len);
    return fault;
}

static bool has_layer(struct str proto, struct str layer)
{
    while (proto.ptr)
        if (str_equal_nocase(str_cut(&proto, '/'), layer))
            return true;
    return false;
}

static enum carriage carriage_of(struct str proto)
{
    if (has_layer(proto, STR("TCP")) || has_layer(proto, STR("DCCP")))
        return CARRIAGE_OTHER;
    if (has_layer(proto, STR("RTP")))
        return CARRIAGE_RTP;
    bool is_udp = has_layer(proto, STR("UDP")) || has_layer(proto, STR("UDPTL")) ||
                  has_layer(proto, STR("DTLS"));
    return is_udp ? CARRIAGE_DATAGRAMS : CARRIAGE_OTHER;
}

static enum protection protection_of(const struct section *section)
{
    struct str proto = section->stream.proto;
    if (has_layer(proto, STR("TLS")) || has_layer(proto, STR("DTLS")))
        return PROTECTION_END_TO_END;
    if (has_layer(proto, STR("SAVP")) || has_layer(proto, STR("SAVPF")))
        return section->has_other_keying && !section->has_key ? PROTECTION_END_TO_END
                                                              : PROTECTION_SDES;
    return section->has_key && has_layer(proto, STR("RTP")) ? PROTECTION_SDES_IF_ABLE
                                                            : PROTECTION_NONE;
}

static bool are_payload_types(struct str formats)
{
    uint64_t type;
    for (struct str word; (word = sdp_next_word(&formats)).len > 0;)
        if (!str_to_number(word, 127, &type))
            return false;
    return true;
}

static const char *read_media_line(struct str value, struct sdp_stream *stream)
{
    stream->kind = sdp_next_word(&value);
    if (!read_port(sdp_next_word(&value), &stream->port))
        return "Bad Port In SDP";
    stream->proto = sdp_next_word(&value);
    stream->formats = str_trim(value);
    stream->carriage = carriage_of(stream->proto);
    if (stream->proto.len == 0 || (stream->port && stream->formats.len == 0))
        return "Incomplete m= Line In SDP";
    bool has_types = stream->port && stream->carriage == CARRIAGE_RTP;
    return has_types && !are_payload_types(stream->formats) ? "Bad Payload Type In SDP" : NULL;
}

static void complete(struct sdp_stream *stream)
{
    uint16_t rtcp_port = stream->rtcp.port ? stream->rtcp.port : (uint16_t)(stream->port + 1);
    stream->rtp.port = stream->port;
    if (!stream->rtcp.family)
        stream->rtcp = stream->rtp;
    stream->rtcp.port = rtcp_port;

    /* The old way to hold (RFC 3264 section 8.4). */
    if (stream->rtp.family && addr_is_wildcard(&stream->rtp))
        stream->direction &= ~DIRECTION_RECEIVES;
}

static const char *read_stream(struct str *rest, struct str media_line, struct section section,
                               struct sdp_stream *stream)
{
    section.has_key = false; /* one for the whole session means nothing (RFC 4568 section 4) */
    section.stream.rtcp = (struct addr){0};
    const char *fault = read_media_line(media_line, &section.stream);
    fault = fault ? fault : read_section(rest, &section);
    *stream = section.stream;
    stream->protection = protection_of(&section);
    complete(stream);
    return !fault && stream->port && !stream->host.ptr ? "SDP Has A Stream Without c=" : fault;
}

static const char *read_origin(struct sdp *sdp)
{
    struct sdp_line line;
    struct str rest = sdp->lines;
    if (!sdp_next_line(&rest, &line) || !str_equal(line.text, STR("v=0")))
        return "SDP Does Not Begin With v=0";
    while (line.type != 'o')
        if (!sdp_next_line(&rest, &line))
            return "SDP Has No o= Line";

    size_t count = 0;
    for (struct str word; (word = sdp_next_word(&line.value)).len > 0; count++)
        sdp->origin_host = word;
    return count < 5 ? "Incomplete o= Line In SDP" : NULL;
}

const char *sdp_parse(struct str text, struct sdp *sdp)
{
    struct section session = {.stream.direction = DIRECTION_BOTH};
    const char *fault = read_section(&text, &session);
    sdp->lines = session.stream.lines;
    sdp->origin_host = STR_NONE;
    sdp->count = 0;
    fault = fault ? fault : read_origin(sdp);

    for (struct sdp_line line; !fault && sdp_next_line(&text, &line); sdp->count++)
        fault = sdp->count < SDP_MOST_STREAMS
                    ? read_stream(&text, line.value, session, &sdp->streams[sdp->count])
                    : "Too Many Streams In SDP";
    if (fault)
        sdp->count = 0;
    return fault;
}

stream_set sdp_live_streams(const struct sdp *sdp)
{
    stream_set live = 0;
    for (size_t i = 0; i < sdp->count; i++)
        live |= (sdp->streams[i].port != 0) << i;
    return live;
}
