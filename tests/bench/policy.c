/* What a decision costs, in the evaluator that `limen run` uses. It works in the current folder. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "config/config.h"

enum {
    RULES = 100,
    ROWS = 1000000,
    DECISIONS = 200000,
    ROUNDS = 7,
    NUMBERS = 4096
};

#define SITE                                  \
    "zone 'z' { listen = 'udp:192.0.2.1' }\n" \
    "peer 'carrier' { address = 'udp:192.0.2.2' }\n"

static void table_rules(FILE *out)
{
    for (int i = 1; i < RULES; i++)
        fprintf(out,
                "on.request 'r%d' { when = { method = 'INVITE', user = '+1%03d*' }, deny() }\n", i,
                i);
    fputs("on.request 'last' { when = { method = 'INVITE', user = '+49*' }, bridge 'carrier' }\n",
          out);
}

static void the_same_in_lua(FILE *out)
{
    fputs("on.request 'all' (function(req) local method, user = req.method, req.user\n", out);
    for (int i = 1; i < RULES; i++)
        fprintf(out,
                "if method == 'INVITE' and user:sub(1, 5) == '+1%03d' then return deny() end\n", i);
    fputs("if user:sub(1, 3) == '+49' then return bridge 'carrier' end end)\n", out);
}

static void one_function(FILE *out)
{
    fputs("on.request 'f' (function(req)\n"
          "  if req.user:match '^%+49' and clock.hour >= 0 then return bridge 'carrier' end end)\n",
          out);
}

static void one_lookup(FILE *out)
{
    fputs("local routes = lookup 'bench.csv'\n"
          "on.request 'f' (function(req) return bridge(routes:longest_prefix(req.user)) end)\n",
          out);
}

static void prefixes(FILE *out)
{
    fputs("49,carrier\n", out);
    for (long i = 1; i < ROWS; i++)
        fprintf(out, "49%ld,carrier\n", i * i % 999999937 / (i % 3 == 0 ? 100 : 1));
}

static void write_file(const char *path, const char *head, void (*write)(FILE *))
{
    FILE *out = fopen(path, "w");
    if (!out)
        exit(EXIT_FAILURE);
    fputs(head, out);
    write(out);
    fclose(out);
}

static double cpu_microseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static double time_decisions(struct config *config)
{
    static char numbers[NUMBERS][16];
    for (long i = 0; i < NUMBERS; i++)
        snprintf(numbers[i], sizeof numbers[i], "+49%010ld", i * 2654435761 % 9999999967);

    struct sip_msg msg = {.is_request = true, .method = SIP_INVITE, .method_name = STR("INVITE")};
    struct link from = {.party.kind = PARTY_USER, .flow.listener = config->site->listeners};
    struct question question = {.decision = DECISION_REQUEST, .msg = &msg, .from = &from};
    double start = cpu_microseconds();
    for (size_t i = 0; i < DECISIONS; i++) {
        msg.uri.user = str_from(numbers[i % NUMBERS]);
        if (policy_decide(&config->policy, &question).verdict->kind != VERDICT_BRIDGE)
            exit(EXIT_FAILURE);
    }
    return (cpu_microseconds() - start) / DECISIONS;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void measure(const char *name, void (*write_rules)(FILE *))
{
    struct error error;
    write_file("bench.lua", SITE, write_rules);
    double start = cpu_microseconds();
    struct config *config = config_load("bench.lua", CONFIG_WITHOUT_KEYS, &error);
    double loading = cpu_microseconds() - start;
    if (!config) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }

    double rounds[ROUNDS];
    for (size_t i = 0; i < ROUNDS; i++)
        rounds[i] = time_decisions(config);
    qsort(rounds, ROUNDS, sizeof rounds[0], ascending);
    printf("%-56s %11.2f %8.0f\n", name, rounds[ROUNDS / 2], loading / 1e3);
    config_free(config);
}

int main(void)
{
    write_file("bench.csv", "", prefixes);
    printf("%-56s %11s %8s\n", "median CPU time", "decision us", "load ms");
    measure("100 table rules of two conditions, the last matching", table_rules);
    measure("the same conditions as one Lua function", the_same_in_lua);
    measure("one Lua function: a pattern, the clock and a bridge", one_function);
    measure("one Lua function: longest prefix in 1,000,000 rows", one_lookup);
    return unlink("bench.csv") || unlink("bench.lua");
}
