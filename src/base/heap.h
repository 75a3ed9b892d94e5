/* Asks the kernel to back the main thread's heap with huge pages as it grows. A busy loop touches
 * objects all over that heap, and with small pages it spends much of its time on page faults and
 * page tables. It is only advice: where it is refused, nothing but speed changes. */
#ifndef LIMEN_BASE_HEAP_H
#define LIMEN_BASE_HEAP_H

struct heap {
    char *end; /* when it was last tended */
};

/* What has been allocated so far stays in small pages, and so a quiet process stays small. From
 * now on every thread's arena grows in larger steps, and may keep one step when it shrinks. */
struct heap heap_open(void);

/* Call it often. It makes no system call unless the heap has grown. */
void heap_tend(struct heap *heap);

#endif
