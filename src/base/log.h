/* One line an event. A thread of its own does the writing, so a reader that stalls costs lines,
 * which are counted, and never stalls the caller. Any thread may log. */
#ifndef LIMEN_BASE_LOG_H
#define LIMEN_BASE_LOG_H

#include "base/str.h"

struct log;

/* Writes to `fd`, which stays the caller's. */
struct log *log_open(int fd);

/* Starts its thread. Until then lines wait. */
MUST_CHECK bool log_start(struct log *log);

/* Writes out what is waiting first. */
void log_close(struct log *log);

/* Control characters are escaped, so text from the network cannot forge a line. A NULL log
 * discards. */
PRINTF_LIKE(3) void log_line(struct log *log, const char *level, const char *format, ...);

/* The same for an event of one call. */
PRINTF_LIKE(4)
void log_call(struct log *log, const char *level, struct str call_id, const char *format, ...);

/* From now on each line is a JSON object, or is not. */
void log_use_json(struct log *log, bool is_json);

#define log_info(log, ...) log_line(log, "info", __VA_ARGS__)
#define log_warning(log, ...) log_line(log, "warning", __VA_ARGS__)
#define log_error(log, ...) log_line(log, "error", __VA_ARGS__)

#endif
