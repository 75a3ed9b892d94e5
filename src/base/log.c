#include "base/log.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/buf.h"
#include "base/file.h"

enum {
    LINE_SIZE = 2048,
    BACKLOG_SIZE = 256 * 1024
};

struct log {
    int fd;
    pthread_t writer;
    bool has_writer;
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

static void *run_writer(void *argument)
{
    struct log *log = argument;
    size_t lost_lines;
    for (struct str lines; (lines = take_waiting(log, &lost_lines)).len > 0;) {
        if (file_write_all(log->fd, lines) && lost_lines > 0)
            log_warning(log, "%zu log lines were lost: their reader is too slow", lost_lines);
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

static void put_timestamp(struct buf *out)
{
    char text[32];
    struct tm utc;
    time_t now = time(NULL);
    if (gmtime_r(&now, &utc))
        buf_put_str(out, (struct str){text, strftime(text, sizeof text, "%FT%TZ", &utc)});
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

void log_line(struct log *log, const char *level, const char *format, ...)
{
    if (!log)
        return;

    char message[LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    BUF_LOCAL(line, 5 * LINE_SIZE); /* room for every byte to be escaped */
    put_timestamp(&line);
    BUF_PUT(&line, " ", level, ": ");
    buf_put_harmless(&line, str_from(length < 0 ? format : message));
    buf_put_char(&line, '\n');
    enqueue(log, buf_str(&line));
}
