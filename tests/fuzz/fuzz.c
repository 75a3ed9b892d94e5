/* One libFuzzer program for all targets. $LIMEN_FUZZ names the one to run. */
#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "../unit/stage.h"
#include "base/bytes.h"

enum {
    STRETCHED_SIZE = 60000,
    LONGEST_SPAN = 24,
};

struct fuzz_target {
    const char *name;
    void (*run)(struct str input);
    unsigned stretch_one_in;

    /* Of the processor. Linear work on 64 kB stays well below it, and quadratic work does not. */
    millis longest;
};

static const struct fuzz_target *target;
static uint64_t chance;

/* NOLINTBEGIN: the linker and libFuzzer choose the names */
int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
int __wrap_RAND_bytes(unsigned char *bytes, int count);
int __wrap_RAND_priv_bytes(unsigned char *bytes, int count);

/* The same for every input, so that a finding can be repeated. */
__attribute__((no_sanitize("coverage"))) int __wrap_RAND_bytes(unsigned char *bytes, int count)
{
    for (int i = 0; i < count; i++) {
        chance = chance * 6364136223846793005U + 1442695040888963407U;
        bytes[i] = (unsigned char)(chance >> 56);
    }
    return 1;
}

int __wrap_RAND_priv_bytes(unsigned char *bytes, int count)
{
    return __wrap_RAND_bytes(bytes, count);
}
/* NOLINTEND */

_Noreturn void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: it must hold that %s\n", file, line, condition);
    abort();
}

char *fuzz_copy(struct str text)
{
    char *copy = malloc(text.len); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
    return text.len > 0 ? memcpy(copy, text.ptr, text.len) : copy;
}

static void fuzz_border(struct str script)
{
    static struct stage *stage;
    stage = stage ? stage : stage_new();
    chance = 0;
    MUST(stage_open(stage));
    stage_play(stage, script);
    stage_rest(stage);
    stage_close(stage);
}

static const struct fuzz_target targets[] = {
    {"message", fuzz_message, 1000, 1000}, {"uri", fuzz_uri, 1000, 1000},
    {"sdp", fuzz_sdp, 500, 2000},          {"digest", fuzz_digest, 1000, 1000},
    {"stun", fuzz_stun, 10000, 1000},      {"frame", fuzz_frame, 1000, 1000},
    {"border", fuzz_border, 25, 4000},
};

static void run_in_time(struct str input)
{
    clock_t began = clock();
    chance = 0;
    target->run(input);
    MUST((clock() - began) / (CLOCKS_PER_SEC / 1000) < target->longest);
}

/* libFuzzer keeps its inputs short, and a cost that is not linear shows only in long ones. So two
 * spans of the input are repeated until it is as long as a message can be. */
static void run_stretched(struct str input, uint64_t choice)
{
    static char storage[ROOM];
    struct buf out = buf_over(storage, sizeof storage);
    for (int spans = 0; spans < 2 && input.len > 0; spans++, choice >>= 24) {
        struct str before = str_head(input, (choice & 0xffff) % input.len);
        input = str_skip(input, before.len);
        struct str span = str_head(input, 1 + (choice >> 16 & 0xff) % LONGEST_SPAN);
        buf_put_str(&out, before);
        for (size_t size = 0; size < STRETCHED_SIZE / 2; size += span.len)
            buf_put_str(&out, span);
    }
    buf_put_str(&out, input);
    char *copy = fuzz_copy(buf_str(&out));
    run_in_time((struct str){copy, out.len});
    free(copy);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    struct str name = str_from(getenv("LIMEN_FUZZ")); /* NOLINT(concurrency-mt-unsafe) */
    for (size_t i = 0; i < COUNT_OF(targets); i++)
        if (str_equal(name, str_from(targets[i].name)))
            target = &targets[i];
    if (target)
        return 0;
    fputs("LIMEN_FUZZ must name a folder of tests/fuzz/seeds\n", stderr);
    _Exit(2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str input = {(const char *)data, size};
    uint64_t choice = bytes_fingerprint(input);
    run_in_time(input);
    if (choice % target->stretch_one_in == 0)
        run_stretched(input, choice / target->stretch_one_in);
    return 0;
}
