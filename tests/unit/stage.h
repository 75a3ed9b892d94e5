/* Plays a script against a fresh border on the rig. Any bytes are a script, so the fuzzer writes
 * them too; tests/fuzz/seeds/border has ours. stage.c has the site and the cast.
 *
 * A step is a line that begins with '@', and the lines up to the next. Those are headers, which
 * take the place of the ones that would be supplied, then an empty line and a body.
 *
 *   @a INVITE sip:x@y   "a" sends a request outside a dialog; a user answers a challenge to it
 *   @a BYE [N]          or inside its latest dialog, or the one N before that
 *   @a ACK, @a CANCEL   for its latest INVITE
 *   @a 200 [METHOD] [N] answers the latest such request that it got, as fork N
 *   @a raw              sends the lines as they are
 *   @a close            loses its connection
 *   @a got TEXT...      notes a miss unless a message to it had these words since its last "got"
 *   @wait SECONDS
 *   @trunks             starts the peers' pings and registrations
 *   @call URI URI       as `limen call`
 *
 * In a message, $sdp and $srtp stand for a description, $host for the sender's address, and
 * $dialog and $escaped for its latest dialog, as Replaces names it in a header and in a URI. */
#ifndef LIMEN_TESTS_STAGE_H
#define LIMEN_TESTS_STAGE_H

#include "rig.h"

struct stage;

/* LIMEN_TRACE=1 prints the messages and the log. Link with --wrap=log_line. */
struct stage *stage_new(void);
void stage_free(struct stage *stage);

struct rig *stage_rig(struct stage *stage);
const char *stage_site(void);

/* For the message with which it aborts. Borrowed. */
void stage_name_run(const char *name);

/* Whether what is running now is the product, and not the stage itself. */
bool stage_is_in_border(const struct stage *stage);

/* False if the border could not be made. */
bool stage_open(struct stage *stage);

/* Returns the first step that missed, or absent. It aborts if the border sends something unsound,
 * or the gate has to stop a message. */
struct str stage_play(struct stage *stage, struct str script);

/* Everyone falls silent. It aborts unless the border comes to rest with nothing left. Lua's garbage
 * is collected, and the actors forget. */
void stage_rest(struct stage *stage);

/* Frees the border, at rest or not. */
void stage_close(struct stage *stage);

#endif
