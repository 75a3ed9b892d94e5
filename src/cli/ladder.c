#include "cli/ladder.h"

#include <time.h>

#include "cli/print.h"

enum {
    PARTY_WIDTH = 26,
    ARROW_WIDTH = 28,
    LONGEST_LABEL = ARROW_WIDTH - 6,
    MIDDLE = PARTY_WIDTH + 1 + ARROW_WIDTH
};

void ladder_print_key(void)
{
    printf("%-17s%*s%*sLimen%*s%s\n", "UTC          CALL", PARTY_WIDTH + 1, "CALLER'S SIDE",
           ARROW_WIDTH - 1, "", ARROW_WIDTH - 1, "", "CALLEE'S SIDE");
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
    printf("%s #%-4u", buf_text(&time), sifted->number);
}

static void put_repeated(struct buf *out, char c, size_t count)
{
    while (count-- > 0)
        buf_put_char(out, c);
}

static void put_label(struct buf *out, const struct sifted *sifted)
{
    const struct sip_msg *msg = sifted->msg;
    BUF_LOCAL(text, 256);
    if (msg->fault.status)
        buf_put_text(&text, "malformed");
    else if (msg->is_request)
        BUF_PUT(&text, str_head(msg->method_name, 16), sip_uri_is_sips(&msg->uri) ? " sips" : "");
    else
        BUF_PUT(&text, msg->status, " ",
                str_head(msg->method == SIP_INVITE ? msg->reason : msg->method_name, 32));

    /* Plain ASCII, so that the columns hold. */
    const char *mark = sifted->record->transport == TRANSPORT_TLS ? "" : " CLEAR";
    for (size_t i = 0; i < text.len && i < LONGEST_LABEL - strlen(mark); i++)
        buf_put_char(out, text.data[i] >= ' ' && text.data[i] <= '~' ? text.data[i] : '?');
    buf_put_text(out, mark);
}

static void put_arrow(struct buf *out, const struct sifted *sifted)
{
    BUF_LOCAL(label, ARROW_WIDTH);
    put_label(&label, sifted);
    char shaft = sifted->record->transport == TRANSPORT_TLS ? '=' : '-';
    bool points_right = sifted->is_callers_side == (sifted->record->kind == TRACE_RECEIVED);
    size_t room = ARROW_WIDTH - label.len - strlen("<  >");
    buf_put_char(out, points_right ? shaft : '<');
    put_repeated(out, shaft, room / 2);
    BUF_PUT(out, " ", buf_str(&label), " ");
    put_repeated(out, shaft, room - room / 2);
    buf_put_char(out, points_right ? '>' : shaft);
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
    BUF_LOCAL(party, 1024);
    BUF_LOCAL(arrow, 2 * ARROW_WIDTH);
    buf_put_harmless(&party, record->peer);
    BUF_PUT(&party, record->peer.len ? " " : "", transport_name(record->transport), ":");
    addr_put(&party, &record->remote);
    put_arrow(&arrow, sifted);
    if (sifted->is_callers_side)
        printf("%*s %s|\n", PARTY_WIDTH,
               party.len > PARTY_WIDTH && record->peer.len
                   ? buf_text(&party) + party.len - PARTY_WIDTH
                   : buf_text(&party),
               buf_text(&arrow));
    else
        printf("%*s|%s %s\n", MIDDLE, "", buf_text(&arrow), buf_text(&party));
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
    printf("%*s* ", MIDDLE, "");
    print_members(stdout, decision, "on.{decision}");
    if (str_equal(json_member(decision, "decision"), STR("downgrade")))
        print_members(stdout, decision, " ({cause}, {floor} to {hop})");
    print_members(stdout, decision,
                  has_member(decision, "status") ? ": {verdict} {status}" : ": {verdict}");
    print_members(stdout, decision, ", by \"{rule}\"\n");
    json_decref(decision);
}

void ladder_print(const struct sifted *sifted, bool in_full)
{
    const struct trace_record *record = sifted->record;
    if (record->kind == TRACE_LOSS) {
        printf("... %.*s records were lost, since this trace was read too slowly\n",
               STR_ARG(record->text));
        return;
    }
    if (sifted->is_first) {
        BUF_LOCAL(call_id, 1024);
        buf_put_harmless(&call_id, str_head(sifted->call_id, 256));
        printf("#%u is %s\n", sifted->number, buf_text(&call_id));
    }
    print_margin(sifted);
    if (sifted->msg)
        print_message(sifted);
    else
        print_decision(record);
    if (sifted->msg && in_full)
        print_text(record->text);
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
        return json_pack("{sssssoso}", "at", buf_text(&at), "event", "decision", "call_id",
                         json_text(sifted->call_id), "decision", decision_in(record));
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
