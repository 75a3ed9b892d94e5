#include "ops/reloader.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/thread.h"
#include "config/warnings.h"

enum {
    MOST_SESSIONS = 16
};

struct askers {
    bool is_wanted;
    struct session *sessions[MOST_SESSIONS];
    size_t count;
};

struct reloader {
    struct loop *loop;
    const char *site_file;
    struct border *border;
    void (*on_reloaded)(void *owner);
    void *owner;
    int done_fd;
    struct event *watch;
    bool is_working;
    pthread_t worker;
    struct askers served;  /* by the load in progress */
    struct askers waiting; /* for the next: the files may have changed since this one read them */

    /* The worker's, while it runs */
    struct config *retired;
    struct config *loaded;
    json_t *warnings;
    struct error error;
};

void log_warnings(struct log *log, const json_t *warnings)
{
    JSON_EACH (warning, warnings)
        log_warning(log, "%s: %s", json_member(warning, "location").ptr,
                    json_member(warning, "message").ptr);
}

static void *work(void *argument)
{
    struct reloader *reloader = argument;
    struct log *log = reloader->loop->runtime->log;
    thread_give_way();
    config_free(reloader->retired);
    reloader->retired = NULL;
    if (reloader->served.is_wanted)
        reloader->loaded = config_load(reloader->site_file, CONFIG_WHOLE, &reloader->error);
    if (reloader->loaded)
        reloader->warnings = config_warnings(reloader->loaded);
    if (eventfd_write(reloader->done_fd, 1) != 0)
        log_error(log, "a reload cannot wake the signalling loop");
    return NULL;
}

/* `failure` is NULL for success. */
static void tell(struct reloader *reloader, struct askers *askers, const char *failure)
{
    struct log *log = reloader->loop->runtime->log;
    if (askers->is_wanted && failure) {
        log_error(log, "not reloaded: %s", failure);
    } else if (askers->is_wanted) {
        log_warnings(log, reloader->warnings);
        log_info(log, "reloaded %s", reloader->site_file);
    }

    for (size_t i = 0; i < askers->count; i++) {
        if (failure)
            session_fail(askers->sessions[i], failure);
        else
            session_answer(askers->sessions[i], json_pack("{sO?}", "warnings", reloader->warnings));
    }
    *askers = (struct askers){0};
}

static void start_work(struct reloader *reloader)
{
    if (reloader->is_working || (!reloader->waiting.is_wanted && !reloader->retired))
        return;
    reloader->served = reloader->waiting;
    reloader->waiting = (struct askers){0};
    reloader->is_working = pthread_create(&reloader->worker, NULL, work, reloader) == 0;
    if (!reloader->is_working)
        tell(reloader, &reloader->served, "cannot start a thread");
}

static bool put_in_force(struct reloader *reloader)
{
    struct config *next = reloader->loaded;
    struct config *replaced =
        next ? border_replace_config(reloader->border, next, &reloader->error) : NULL;
    reloader->loaded = NULL;
    reloader->retired = replaced ? replaced : next;
    if (replaced)
        reloader->on_reloaded(reloader->owner);
    return replaced != NULL;
}

static void finish_work(struct reloader *reloader)
{
    if (reloader->is_working)
        pthread_join(reloader->worker, NULL);
    reloader->is_working = false;
}

static void on_work_done(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct reloader *reloader = argument;
    eventfd_t count;
    if (eventfd_read(fd, &count) != 0)
        return;
    runtime_read_clocks(reloader->loop->runtime);
    finish_work(reloader);

    tell(reloader, &reloader->served, put_in_force(reloader) ? NULL : reloader->error.text);
    json_decref(reloader->warnings);
    reloader->warnings = NULL;
    start_work(reloader);
}

void reloader_request(struct reloader *reloader)
{
    reloader->waiting.is_wanted = true;
    start_work(reloader);
}

void reloader_request_for(struct reloader *reloader, const char *site_file, struct session *session)
{
    struct error error;
    struct askers *waiting = &reloader->waiting;
    if (!site_file || !path_is_same_file(site_file, reloader->site_file)) {
        error_format(&error, "the daemon was started with another site file, %s",
                     reloader->site_file);
        session_fail(session, error.text);
    } else if (waiting->count == MOST_SESSIONS) {
        session_fail(session, "too many reloads are waiting");
    } else {
        waiting->sessions[waiting->count++] = session;
        reloader_request(reloader);
    }
}

struct reloader *reloader_new(struct loop *loop, const char *site_file, struct border *border,
                              void (*on_reloaded)(void *owner), void *owner)
{
    struct reloader *reloader = malloc(sizeof *reloader);
    if (!reloader)
        return NULL;
    *reloader = (struct reloader){.loop = loop,
                                  .site_file = site_file,
                                  .border = border,
                                  .on_reloaded = on_reloaded,
                                  .owner = owner,
                                  .done_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    if (reloader->done_fd >= 0)
        reloader->watch = loop_watch(loop, reloader->done_fd, EV_READ, on_work_done, reloader);
    if (reloader->watch)
        return reloader;
    reloader_free(reloader);
    return NULL;
}

void reloader_free(struct reloader *reloader)
{
    if (!reloader)
        return;
    finish_work(reloader);
    tell(reloader, &reloader->served, "the daemon is stopping");
    tell(reloader, &reloader->waiting, "the daemon is stopping");
    config_free(reloader->loaded);
    config_free(reloader->retired);
    json_decref(reloader->warnings);
    loop_unwatch(reloader->watch);
    if (reloader->done_fd >= 0)
        close(reloader->done_fd);
    free(reloader);
}
