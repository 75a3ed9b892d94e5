#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/file.h"
#include "cli/ask.h"
#include "cli/ladder.h"
#include "cli/pcap.h"
#include "config/config.h"
#include "ops/access.h"

struct viewing {
    const struct invocation *invocation;
    int pcap_fd;
    uint64_t messages_left;
    bool has_failed;
    struct error error;
};

static void show(void *owner, const struct sifted *sifted)
{
    struct viewing *viewing = owner;
    if (viewing->messages_left == 0 || viewing->has_failed)
        return;
    viewing->messages_left -= sifted->msg != NULL;
    if (sifted->msg && viewing->pcap_fd >= 0 &&
        !pcap_write_message(viewing->pcap_fd, sifted->record))
        viewing->has_failed =
            !FAIL(&viewing->error, "cannot write the capture: %s", strerror(errno));

    json_t *line = option_is_set(viewing->invocation, "json") ? ladder_describe(sifted) : NULL;
    if (line && json_dumpf(line, stdout, JSON_COMPACT | JSON_ENSURE_ASCII) == 0)
        putchar('\n');
    else if (!option_is_set(viewing->invocation, "json"))
        ladder_print(sifted, option_is_set(viewing->invocation, "full"));
    json_decref(line);
}

/* The second leg of a call that is in progress was made before we were there to be told. */
static bool expect_calls(struct sieve *sieve, const struct trace_filter *filter,
                         const char *database, struct error *error)
{
    json_t *request =
        json_pack("{sssososo}", "command", "calls", "user", json_text(filter->user), "peer",
                  json_text(filter->peer), "call_id", json_text(filter->call_id));
    json_t *answer = access_ask_daemon(database, request, error);
    bool ok = answer != NULL;
    JSON_EACH (call, json_object_get(answer, "calls"))
        ok =
            ok && (sieve_expect(sieve, json_member(call, "call_id"),
                                json_member(call, "callee_call_id"), json_member(call, "caller")) ||
                   FAIL_NO_MEMORY(error));
    json_decref(answer);
    return ok;
}

static bool open_capture(struct viewing *viewing)
{
    const char *path = option_value(viewing->invocation, "pcap", NULL);
    if (path)
        viewing->pcap_fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return !path || (viewing->pcap_fd >= 0 && pcap_write_header(viewing->pcap_fd)) ||
           FAIL(&viewing->error, "cannot write %s: %s", path, strerror(errno));
}

static bool follow(struct viewing *viewing, struct sieve *sieve, FILE *stream)
{
    char record[TRACE_RECORD_SIZE];
    while (viewing->messages_left > 0 && !viewing->has_failed && fflush(stdout) == 0) {
        struct str head = {record, fread(record, 1, TRACE_LENGTH_SIZE, stream)};
        size_t length = bytes_take_number(&head, TRACE_LENGTH_SIZE);
        if (length == 0 || length > sizeof record || fread(record, 1, length, stream) != length)
            return FAIL(&viewing->error, "the daemon has stopped");
        if (!sieve_take(sieve, (struct str){record, length}))
            return FAIL_NO_MEMORY(&viewing->error);
    }
    return !viewing->has_failed;
}

/* As it may be pasted from a message. */
static struct str without_scheme(struct str user)
{
    if (str_starts_with(user, STR("sip:")) || str_starts_with(user, STR("sips:")))
        str_cut(&user, ':');
    return user;
}

static bool view(struct viewing *viewing, const char *database)
{
    const struct invocation *invocation = viewing->invocation;
    struct trace_filter filter = {without_scheme(str_from(option_value(invocation, "user", NULL))),
                                  str_from(option_value(invocation, "peer", NULL)),
                                  str_from(option_value(invocation, "call", NULL))};
    struct sieve *sieve = sieve_new(&filter, show, viewing);
    FILE *stream =
        sieve || FAIL_NO_MEMORY(&viewing->error)
            ? access_open_stream(database, json_pack("{ss}", "command", "trace"), &viewing->error)
            : NULL;
    bool ok =
        stream && expect_calls(sieve, &filter, database, &viewing->error) && open_capture(viewing);
    if (ok)
        fputs("Tracing; Ctrl-C stops. === is TLS, and --- is clear text.\n", stderr);
    if (ok && !option_is_set(invocation, "json"))
        ladder_print_key();
    ok = ok && follow(viewing, sieve, stream);

    if (stream)
        fclose(stream);
    if (viewing->pcap_fd >= 0)
        close(viewing->pcap_fd);
    sieve_free(sieve);
    return ok;
}

/* All that has been shown has been written, so there is nothing to finish. */
static void on_interrupt(int number)
{
    (void)number;
    _exit(EXIT_OK);
}

static enum exit_status trace(const struct invocation *invocation)
{
    struct viewing viewing = {.invocation = invocation, .pcap_fd = -1, .messages_left = UINT64_MAX};
    const char *count = option_value(invocation, "count", NULL);
    if (count && (!str_to_number(str_from(count), UINT64_MAX, &viewing.messages_left) ||
                  viewing.messages_left == 0))
        return command_misused(invocation, "--count needs a number above 0");
    if (signal(SIGINT, on_interrupt) == SIG_ERR || signal(SIGTERM, on_interrupt) == SIG_ERR)
        return command_fail(&(struct error){"cannot set up signals"});

    const char *peer = option_value(invocation, "peer", NULL);
    struct config *config = config_load_for_database(invocation->site_file, &viewing.error);
    bool ok = config &&
              (!peer || site_peer(config->site, str_from(peer)) ||
               FAIL(&viewing.error, "there is no peer \"%s\"", peer)) &&
              view(&viewing, config->site->database);
    config_free(config);
    return ok ? EXIT_OK : command_fail(&viewing.error);
}

const struct command command_trace = {
    .name = "trace",
    .operands = "",
    .summary = "Show calls as they happen, with both legs and the rules' decisions",
    .options = {{"user", "USER", "only those from or to alice, or alice@example.com"},
                {"peer", "NAME", "only those with this peer"},
                {"call", "CALL-ID", "only this one"},
                {"full", NULL, "show each message's text"},
                {"pcap", "FILE", "write them to a new file too, for sngrep or tshark"},
                {"count", "N", "stop after so many messages"},
                {"json", NULL, "print one JSON object a line"}},
    .run = trace,
};
