/* The fuzz targets. Each takes one input, and aborts if something that must hold does not. */
#ifndef LIMEN_TESTS_FUZZ_H
#define LIMEN_TESTS_FUZZ_H

#include "sip/message.h"

enum {
    ROOM = 4 * SIP_MAX_MESSAGE /* for whatever is written from one input */
};

#define MUST(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* A copy to free(), with no byte to spare, so that ASan sees any read beyond it. */
char *fuzz_copy(struct str text);

void fuzz_message(struct str input);
void fuzz_uri(struct str input);
void fuzz_digest(struct str input);
void fuzz_stun(struct str input);
void fuzz_frame(struct str input);
void fuzz_sdp(struct str input);

#endif
