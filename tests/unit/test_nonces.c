#include "auth/nonces.h"
#include "support.h"

struct fixture {
    struct runtime *runtime;
    struct nonces *nonces;
    struct addr client;
    struct buf nonce;
    char storage[64];
};

static int set_up(void **state)
{
    struct fixture *fixture = test_calloc(1, sizeof *fixture);
    fixture->runtime = runtime_new(NULL);
    fixture->nonces = nonces_new(fixture->runtime);
    fixture->nonce = buf_over(fixture->storage, sizeof fixture->storage);
    nonces_put_fresh(fixture->nonces, &fixture->nonce, &fixture->client);
    *state = fixture;
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;
    nonces_free(fixture->nonces);
    runtime_free(fixture->runtime);
    test_free(fixture);
    return 0;
}

static bool spends(struct fixture *fixture, uint64_t count)
{
    return nonces_spend(fixture->nonces,
                        nonces_verify(fixture->nonces, buf_str(&fixture->nonce), &fixture->client),
                        count);
}

TEST(each_count_serves_once_in_any_order)
{
    assert_true(spends(*state, 3) && spends(*state, 1) && spends(*state, 2));
    assert_false(spends(*state, 1) || spends(*state, 2) || spends(*state, 3));
    assert_true(spends(*state, 100));
    assert_false(spends(*state, 4));
}

TEST(a_nonce_expires)
{
    struct fixture *fixture = *state;
    fixture->runtime->timers.now += SECONDS(300);
    assert_true(spends(fixture, 1));
    fixture->runtime->timers.now += 1;
    assert_false(spends(fixture, 2));
}

TEST(no_part_of_a_nonce_can_be_changed)
{
    struct fixture *fixture = *state;
    for (size_t i = 0; i < fixture->nonce.len; i++) {
        char original = fixture->storage[i];
        fixture->storage[i] = original == '2' ? '3' : '2';
        assert_false(spends(fixture, 1));
        fixture->storage[i] = original;
    }
    assert_true(spends(fixture, 1));
}

TEST(a_flood_neither_spoils_a_nonce_nor_reopens_it)
{
    struct fixture *fixture = *state;
    BUF_LOCAL(other, 64);
    for (size_t i = 0; i < 1 << 16; i++) {
        other.len = 0;
        nonces_put_fresh(fixture->nonces, &other, &fixture->client);
    }
    assert_true(spends(fixture, 1));
    assert_true(nonces_spend(fixture->nonces,
                             nonces_verify(fixture->nonces, buf_str(&other), &fixture->client), 7));
    assert_false(spends(fixture, 1));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(each_count_serves_once_in_any_order, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_nonce_expires, set_up, tear_down),
        cmocka_unit_test_setup_teardown(no_part_of_a_nonce_can_be_changed, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_flood_neither_spoils_a_nonce_nor_reopens_it, set_up,
                                        tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
