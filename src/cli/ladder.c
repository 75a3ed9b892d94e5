#include "cli/ladder.h"

#include <time.h>

#include "cli/print.h"

/* Addresses come last, so that one of any length leaves the columns as they are. */
enum {
    ARROW_WIDTH = 26,
    LONGEST_LABEL = ARROW_WIDTH - 6,
    LONGEST_NAME = 64
};

void ladder_print_key(void)
{
    printf("%-18s%-*s%-*s%s\n", "UTC", ARROW_WIDTH - 1, "CALLER", ARROW_WIDTH - 2, "LIMEN",
           "CALLEE");
}

static void put_time(struct buf *out, int64_t microseconds, bool with_date)
{
    struct tm utc;
    char text[48];
    time_t seconds = microseconds / 1000000;
    size_t length = gmtime_r(&seconds, &utc)
                        ? strftime(text, sizeof text, with_date ? "%F %T" : "%T", &utc)
                        : 0;
    int64_t thousandths = microseconds / 1000 % 1000;
    BUF_PUT(out, ((struct str){text, length}), ".", thousandths / 100, thousandths / 10 % 10,
            thousandths % 10);
}

static void print_margin(const struct sifted *sifted)
{
    BUF_LOCAL(time, 64);
    put_time(&time, sifted->record->microseconds, false);
    printf("%s #%-3u ", buf_text(&time), sifted->number);
}

static void put_repeated(struct buf *out, char c, size_t count)
{
    while (count-- > 0)
        buf_put_char(out, c);
}

/* As many whole words as fit. */
static void put_reason(struct buf *out, struct str reason, size_t room)
{
    if (reason.len < room) {
        BUF_PUT(out, reason.len ? " " : "", reason);
        return;
    }
    size_t length = room > strlen(" ...") ? room - strlen(" ...") : 0;
    while (length > 0 && reason.ptr[length] != ' ')
        length--;
    if (length > 0)
        BUF_PUT(out, " ", str_head(reason, length), "...");
}

static void put_label(struct buf *out, const struct sip_msg *msg)
{
    if (msg->fault.status) {
        if (msg->status)
            BUF_PUT(out, msg->status, " ");
        else if (msg->method_name.len > 0)
            BUF_PUT(out, str_head(msg->method_name, LONGEST_LABEL - strlen(" malformed")), " ");
        buf_put_text(out, "malformed");
    } else if (msg->is_request) {
        BUF_PUT(out, str_head(msg->method_name, LONGEST_LABEL - strlen(" sips")),
                sip_uri_is_sips(&msg->uri) ? " sips" : "");
    } else {
        BUF_LOCAL(method, LONGEST_LABEL);
        if (msg->method != SIP_INVITE)
            BUF_PUT(&method, " (", str_head(msg->method_name, LONGEST_LABEL - strlen("200 ()")),
                    ")");
        buf_put_number(out, msg->status);
        put_reason(out, msg->reason, LONGEST_LABEL - out->len - method.len);
        buf_put_str(out, buf_str(&method));
    }
    for (size_t i = 0; i < out->len; i++) /* plain ASCII, so that the columns hold */
        if (out->data[i] < ' ' || out->data[i] > '~')
            out->data[i] = '?';
}

static void put_arrow(struct buf *out, const struct sifted *sifted)
{
    BUF_LOCAL(label, LONGEST_LABEL);
    put_label(&label, sifted->msg);
    char shaft = sifted->record->transport == TRANSPORT_TLS ? '=' : '-';
    bool points_right = sifted->is_callers_side == (sifted->record->kind == TRACE_RECEIVED);
    size_t room = ARROW_WIDTH - label.len - strlen("<  >");
    buf_put_char(out, (char)(points_right ? shaft : '<'));
    put_repeated(out, shaft, room / 2);
    BUF_PUT(out, " ", buf_str(&label), " ");
    put_repeated(out, shaft, room - room / 2);
    buf_put_char(out, (char)(points_right ? '>' : shaft));
}

static void print_text(struct str text)
{
    while (text.len > 0) {
        BUF_LOCAL(line, 4 * SIP_MAX_MESSAGE);
        buf_put_harmless(&line, sip_line_next(&text));
        printf("    %.*s\n", STR_ARG(buf_str(&line)));
    }
}

static void print_message(const struct sifted *sifted)
{
    const struct trace_record *record = sifted->record;
    BUF_LOCAL(party, 2048);
    BUF_LOCAL(arrow, 2 * ARROW_WIDTH);
    BUF_PUT(&party, transport_name(record->transport), ":");
    addr_put(&party, &record->remote);
    buf_put_text(&party, record->peer.len ? " " : "");
    buf_put_harmless(&party, record->peer);
    buf_put_text(&party, record->transport == TRANSPORT_TLS ? "" : " CLEAR");
    put_arrow(&arrow, sifted);
    printf("|%*s|%*s| %s\n", ARROW_WIDTH, sifted->is_callers_side ? buf_text(&arrow) : "",
           ARROW_WIDTH, sifted->is_callers_side ? "" : buf_text(&arrow), buf_text(&party));
}

static json_t *decision_in(const struct trace_record *record)
{
    json_t *decision = json_loadb(record->text.ptr, record->text.len, JSON_ALLOW_NUL, NULL);
    (void)json_object_del(decision, "tried");
    return decision;
}

static void print_decision(const struct trace_record *record)
{
    json_t *decision = decision_in(record);
    struct str cause = json_member(decision, "cause");
    printf("|%*s* ", ARROW_WIDTH, "");
    print_members(stdout, decision, "on.{decision} \"{rule}\": {verdict}");
    if (has_member(decision, "status"))
        print_members(stdout, decision, " {status}");
    if (str_equal(cause, STR("media")))
        fputs(" SRTP to RTP", stdout);
    else if (str_equal(cause, STR("keys")))
        fputs(" an SRTP key on a clear hop", stdout);
    else if (str_equal(json_member(decision, "decision"), STR("downgrade")))
        print_members(stdout, decision,
                      str_equal(cause, STR("request")) ? " {floor} to {hop}"
                                                       : " {floor} to {hop} ({cause})");
    putchar('\n');
    json_decref(decision);
}

static void put_name(struct buf *out, const struct sip_uri *uri)
{
    buf_put_harmless(out, str_head(uri->user, LONGEST_NAME));
    buf_put_text(out, uri->user.len && uri->host.len ? "@" : "");
    buf_put_harmless(out, str_head(uri->host, LONGEST_NAME));
}

static void print_title(const struct sifted *sifted)
{
    BUF_LOCAL(title, 4096);
    if (sifted->msg && !sifted->msg->fault.status) {
        put_name(&title, &sifted->msg->from.uri);
        buf_put_text(&title, " to ");
        put_name(&title, &sifted->msg->to.uri);
        buf_put_text(&title, ", ");
    }
    buf_put_text(&title, sifted->call_id.len ? "Call-ID " : "no valid Call-ID");
    buf_put_harmless(&title, str_head(sifted->call_id, 4 * LONGEST_NAME));
    print_margin(sifted);
    puts(buf_text(&title));
}

void ladder_print(const struct sifted *sifted, bool in_full)
{
    const struct trace_record *record = sifted->record;
    if (record->kind == TRACE_LOSS) {
        printf("... %.*s records were lost, since this trace was read too slowly\n",
               STR_ARG(record->text));
        return;
    }
    if (sifted->is_first)
        print_title(sifted);
    print_margin(sifted);
    if (sifted->msg)
        print_message(sifted);
    else
        print_decision(record);
    if (sifted->msg && in_full)
        print_text(record->text);
}

/* Flat, with the names of the view `decisions`. */
static json_t *describe_decision(const struct sifted *sifted, const char *at)
{
    json_t *row =
        json_pack("{ssssso}", "at", at, "event", "decision", "call_id", json_text(sifted->call_id));
    if (json_object_update_new(row, decision_in(sifted->record)) == 0)
        return row;
    json_decref(row);
    return NULL;
}

json_t *ladder_describe(const struct sifted *sifted)
{
    const struct trace_record *record = sifted->record;
    uint64_t lost = 0;
    BUF_LOCAL(at, 64);
    BUF_LOCAL(local, ADDR_TEXT_SIZE);
    BUF_LOCAL(remote, ADDR_TEXT_SIZE);
    put_time(&at, record->microseconds, true);
    addr_put(&local, &record->local);
    addr_put(&remote, &record->remote);
    if (record->kind == TRACE_LOSS && str_to_number(record->text, INT64_MAX, &lost))
        return json_pack("{sssssI}", "at", buf_text(&at), "event", "loss", "records",
                         (json_int_t)lost);
    if (!sifted->msg)
        return describe_decision(sifted, buf_text(&at));
    /* clang-format off */
    return json_pack("{ss ss so ss ss ss ss so so}",
        "at", buf_text(&at),
        "event", record->kind == TRACE_SENT ? "sent" : "received",
        "call_id", json_text(sifted->call_id),
        "side", sifted->is_callers_side ? "caller" : "callee",
        "transport", transport_name(record->transport),
        "local", buf_text(&local),
        "remote", buf_text(&remote),
        "peer", json_text(record->peer.len ? record->peer : STR_NONE),
        "message", json_text(record->text));
    /* clang-format on */
}
