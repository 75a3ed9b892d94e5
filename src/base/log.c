#include "base/log.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/buf.h"
#include "base/file.h"
#include "base/json.h"

enum {
    LINE_SIZE = 2048,
    LONGEST_CALL_ID = 256,
    PAUSE_NANOSECONDS = 10000000,
    BUSY_BYTES = 1024,
    BACKLOG_SIZE = 256 * 1024
};

struct log {
    int fd;
    pthread_t writer;
    bool has_writer;
    _Atomic bool is_json;
    pthread_mutex_t lock;
    pthread_cond_t changed;

    /* Under the lock. Callers fill one half of the storage while the writer empties the other. */
    struct buf waiting;
    size_t lost_lines;
    bool closing;
    char storage[2][BACKLOG_SIZE];
};

/* Waits for lines. Returns none only when the log is closing. */
static struct str take_waiting(struct log *log, size_t *lost_lines)
{
    pthread_mutex_lock(&log->lock);
    while (log->waiting.len == 0 && !log->closing)
        pthread_cond_wait(&log->changed, &log->lock);
    struct str lines = buf_str(&log->waiting);
    log->waiting = buf_over(log->storage[lines.ptr == log->storage[0]], BACKLOG_SIZE);
    *lost_lines = log->lost_lines;
    log->lost_lines = 0;
    pthread_mutex_unlock(&log->lock);
    return lines;
}

/* Waking costs more than writing, so a busy log gathers for longer, unless it could fill up. */
static void pause_after(size_t written)
{
    bool is_busy = written >= BUSY_BYTES && written < BACKLOG_SIZE / 16;
    nanosleep(&(struct timespec){.tv_nsec = (is_busy ? 5L : 1L) * PAUSE_NANOSECONDS}, NULL);
}

static void *run_writer(void *argument)
{
    struct log *log = argument;
    size_t lost_lines;
    for (struct str lines; (lines = take_waiting(log, &lost_lines)).len > 0;) {
        if (file_write_all(log->fd, lines) && lost_lines > 0)
            log_warning(log, "%zu log lines were lost: their reader is too slow", lost_lines);
        pause_after(lines.len);
    }
    return NULL;
}

struct log *log_open(int fd)
{
    struct log *log = calloc(1, sizeof *log);
    if (!log)
        return NULL;
    log->fd = fd;
    log->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    log->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    log->waiting = buf_over(log->storage[0], BACKLOG_SIZE);
    return log;
}

bool log_start(struct log *log)
{
    log->has_writer = pthread_create(&log->writer, NULL, run_writer, log) == 0;
    return log->has_writer;
}

void log_close(struct log *log)
{
    if (!log)
        return;
    pthread_mutex_lock(&log->lock);
    log->closing = true;
    pthread_cond_signal(&log->changed);
    pthread_mutex_unlock(&log->lock);
    if (log->has_writer)
        pthread_join(log->writer, NULL);
    else
        run_writer(log);
    free(log);
}

/* strftime() would cost as much as the rest of the line. */
static void put_timestamp(struct buf *out)
{
    struct tm utc;
    time_t now = time(NULL);
    if (!gmtime_r(&now, &utc))
        return;
    BUF_PUT(out, utc.tm_year + 1900, "-");
    buf_put_two_digits(out, utc.tm_mon + 1, '-');
    buf_put_two_digits(out, utc.tm_mday, 'T');
    buf_put_two_digits(out, utc.tm_hour, ':');
    buf_put_two_digits(out, utc.tm_min, ':');
    buf_put_two_digits(out, utc.tm_sec, 'Z');
}

static void enqueue(struct log *log, struct str line)
{
    pthread_mutex_lock(&log->lock);
    if (line.len <= log->waiting.size - log->waiting.len)
        buf_put_str(&log->waiting, line);
    else
        log->lost_lines++;
    pthread_cond_signal(&log->changed);
    pthread_mutex_unlock(&log->lock);
}

static void put_json(struct buf *line, const char *level, struct str call_id, const char *message)
{
    BUF_LOCAL(time, 32);
    put_timestamp(&time);
    json_t *event = json_pack("{sosssoso}", "time", json_text(buf_str(&time)), "level", level,
                              "call_id", json_text(call_id), "message", json_c_text(message));
    size_t length =
        event ? json_dumpb(event, line->data, line->size, JSON_COMPACT | JSON_ENSURE_ASCII) : 0;
    line->len = length < line->size ? length : 0;
    json_decref(event);
}

__attribute__((format(printf, 4, 0))) static void write_event(struct log *log, const char *level,
                                                              struct str call_id,
                                                              const char *format, va_list arguments)
{
    char text[LINE_SIZE];
    const char *message = vsnprintf(text, sizeof text, format, arguments) < 0 ? format : text;
    call_id = str_head(call_id, LONGEST_CALL_ID);

    BUF_LOCAL(line, 8 * LINE_SIZE); /* room for every byte to be escaped */
    if (log->is_json)
        put_json(&line, level, call_id, message);
    if (line.len == 0) { /* without memory, text must do */
        put_timestamp(&line);
        BUF_PUT(&line, " ", level, call_id.ptr ? ": call " : "");
        buf_put_harmless(&line, call_id);
        buf_put_text(&line, ": ");
        buf_put_harmless(&line, str_from(message));
    }
    buf_put_char(&line, '\n');
    enqueue(log, buf_str(&line));
}

void log_line(struct log *log, const char *level, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (log)
        write_event(log, level, STR_NONE, format, arguments);
    va_end(arguments);
}

void log_call(struct log *log, const char *level, struct str call_id, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (log)
        write_event(log, level, call_id, format, arguments);
    va_end(arguments);
}

void log_use_json(struct log *log, bool is_json)
{
    log->is_json = is_json;
}
