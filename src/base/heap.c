#include "base/heap.h"

#include <malloc.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* The huge page in which a step begins is touched before it is advised, so a step must hold many.
 * The rest of a step takes no memory until it is used. */
enum {
    GROWTH_STEP = 16 << 20
};

struct heap heap_open(void)
{
    (void)mallopt(M_TOP_PAD, GROWTH_STEP);
    return (struct heap){sbrk(0)};
}

void heap_tend(struct heap *heap)
{
    char *end = sbrk(0);
    if (end > heap->end) {
        char *start = heap->end - (uintptr_t)heap->end % (uintptr_t)getpagesize();
        (void)madvise(start, (size_t)(end - start), MADV_HUGEPAGE);
    }
    heap->end = end;
}
