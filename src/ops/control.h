/* The daemon's end of the control socket. */
#ifndef LIMEN_OPS_CONTROL_H
#define LIMEN_OPS_CONTROL_H

#include "base/file.h"
#include "base/json.h"
#include "net/loop.h"

struct control;

/* One command in progress. Its handler owes it one answer, now or later. */
struct session;

typedef void command_handler(void *owner, struct session *session, const json_t *request);

struct control *control_open(struct loop *loop, const char *database, command_handler *handler,
                             void *owner, struct error *error);

/* Every session must have had its answer. */
void control_close(struct control *control);

/* Takes over `answer`, which is NULL for want of memory. */
void session_answer(struct session *session, json_t *answer);
void session_fail(struct session *session, const char *reason);

/* In place of an answer: the session stays open for session_push(), until `gone` is called. False
 * if it has ended already. */
MUST_CHECK bool session_begin_stream(struct session *session, void (*gone)(void *owner),
                                     void *owner);

/* False, with nothing sent, if the reader is far behind. */
bool session_push(struct session *session, struct str bytes);

/* When shutting down: its client is to see the connection close only as the process ends. */
void session_outlast(struct session *session);

#endif
