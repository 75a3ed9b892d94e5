/* Scripts on the stage, with the product's 1st, 2nd, ... allocation failing until a run meets no
 * failure. The scripts are the fuzzer's seeds, so this also shows that those do what they say. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

#include "stage.h"

enum {
    LUA_SAMPLES = 40
};

static const char plain_call[] = "@a INVITE sip:b@example.com\n\n$sdp\n@b 200 INVITE\n\n$sdp\n"
                                 "@a got 200 m=audio\n@a ACK\n@b got ACK\n@a BYE\n@b 200 BYE\n";

static struct famine {
    const struct stage *stage; /* without one, every allocation is the product's */
    long countdown;            /* 0 for no failure */
    bool lasts;                /* all that come later fail too */
    bool spares_lua;
    bool has_struck;
} famine;

static long blocks_in_use;
static long allocations;

static bool fails(void)
{
    if (famine.stage && !stage_is_in_border(famine.stage))
        return false;
    allocations++;
    bool is_due = famine.countdown > 0 && --famine.countdown == 0;
    famine.has_struck |= is_due;
    return is_due || (famine.has_struck && famine.lasts);
}

/* The linker's --wrap sends every allocation of the product through these. */
/* NOLINTBEGIN */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *block, size_t size);
void __real_free(void *block);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *block, size_t size);
void __wrap_free(void *block);

void *__wrap_malloc(size_t size)
{
    return fails() ? NULL : (blocks_in_use++, __real_malloc(size));
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails() ? NULL : (blocks_in_use++, __real_calloc(count, size));
}

/* Lua's blocks come from here. */
void *__wrap_realloc(void *block, size_t size)
{
    if (!famine.spares_lua && fails())
        return NULL;
    blocks_in_use += !block;
    return __real_realloc(block, size);
}

void __wrap_free(void *block)
{
    blocks_in_use -= block != NULL;
    __real_free(block);
}
/* NOLINTEND */

/* Whether it had struck. */
static bool end_famine(void)
{
    bool has_struck = famine.has_struck;
    famine = (struct famine){0};
    return has_struck;
}

static void play_whole(struct stage *stage, const char *name, struct str script)
{
    struct str missed = stage_play(stage, script);
    if (missed.ptr)
        fail_msg("%s: missed at %.*s", name, STR_ARG(missed));
}

static bool play_starved(struct stage *stage, const char *name, struct str script, long nth,
                         bool lasts)
{
    BUF_LOCAL(run, 512);
    BUF_PUT(&run, name, ", allocation ", (uint64_t)nth, lasts ? " and all after it" : "");
    stage_name_run(buf_text(&run));
    famine = (struct famine){.stage = stage, .countdown = nth, .lasts = lasts};
    stage_play(stage, script);
    famine.lasts = false;
    stage_rest(stage);
    bool has_struck = end_famine();

    play_whole(stage, buf_text(&run), str_from(plain_call));
    stage_rest(stage);
    stage_name_run("");
    return has_struck;
}

/* Lua may keep a block or two until its next call, whereas a leak is there each time. */
static void starve_at_each(struct stage *stage, const char *name, struct str script, bool lasts)
{
    for (long nth = 1, growths = 0;; nth += growths == 0) {
        long blocks_before = blocks_in_use;
        bool has_struck = play_starved(stage, name, script, nth, lasts);
        growths = blocks_in_use > blocks_before ? growths + 1 : 0;
        if (growths == 3)
            fail_msg("%s leaks when allocation %ld fails", name, nth);
        if (!has_struck && growths == 0)
            return;
    }
}

static struct str read_script(const char *path, struct buf *out)
{
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    out->len = fread(out->data, 1, out->size, file);
    fclose(file);
    return buf_str(out);
}

TEST(each_script_survives_each_failure)
{
    glob_t found;
    BUF_LOCAL(pattern, 4096);
    const char *top = getenv("srcdir"); /* NOLINT(concurrency-mt-unsafe) */
    BUF_PUT(&pattern, top ? top : "../..", "/tests/fuzz/seeds/border/*");
    assert_int_equal(glob(buf_text(&pattern), 0, NULL, &found), 0);

    struct stage *stage = stage_new();
    for (char **path = found.gl_pathv; *path; path++) {
        BUF_LOCAL(text, 8192);
        struct str script = read_script(*path, &text);
        assert_true(stage_open(stage));
        rig_make_all_channels(stage_rig(stage));
        play_whole(stage, *path, script);
        stage_rest(stage);
        starve_at_each(stage, *path, script, false);
        starve_at_each(stage, *path, script, true);

        /* To stop in the midst of it, with no memory. */
        play_whole(stage, *path, script);
        famine = (struct famine){.stage = stage, .countdown = 1, .lasts = true};
        stage_close(stage);
        end_famine();
    }
    stage_free(stage);
    assert_int_equal(blocks_in_use, 0);
    globfree(&found);
}

TEST(a_border_that_cannot_start_or_stop_leaves_nothing)
{
    struct stage *stage = stage_new();
    long blocks_before = blocks_in_use;
    long nth = 0;
    do {
        famine = (struct famine){.stage = stage, .countdown = ++nth, .lasts = true};
        if (stage_open(stage))
            stage_play(stage, str_from(plain_call));
        stage_close(stage);
        assert_int_equal(blocks_in_use, blocks_before);
    } while (end_famine());
    stage_free(stage);
}

static bool load_starved(struct famine wanted)
{
    struct error error = {""};
    long blocks_before = blocks_in_use;
    famine = wanted;
    struct config *config = rig_load(stage_site(), &error);
    bool has_struck = end_famine();
    assert_for(error.text, config ? !has_struck : strstr(error.text, "memory") != NULL);
    config_free(config);
    assert_int_equal(blocks_in_use, blocks_before);
    return has_struck;
}

/* Lua's allocations are too many to try each, and it asks twice before it gives up. */
TEST(a_site_that_cannot_load_leaves_nothing)
{
    allocations = 0;
    load_starved((struct famine){0});
    long total = allocations;
    for (long nth = 1; nth < total; nth += total / LUA_SAMPLES)
        load_starved((struct famine){.countdown = nth, .lasts = true});
    for (long nth = 1; load_starved((struct famine){.countdown = nth, .spares_lua = true});)
        nth++;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_script_survives_each_failure),
        cmocka_unit_test(a_border_that_cannot_start_or_stop_leaves_nothing),
        cmocka_unit_test(a_site_that_cannot_load_leaves_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
