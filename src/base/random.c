#include "base/random.h"

#include <openssl/rand.h>
#include <stdlib.h>

#include "base/util.h"

uint64_t random_next(struct random *random)
{
    if (random->left == 0) {
        /* Going on with guessable tags would let strangers into calls. */
        if (RAND_bytes((unsigned char *)random->pool, sizeof random->pool) != 1)
            abort();
        random->left = COUNT_OF(random->pool);
    }
    return random->pool[--random->left];
}
