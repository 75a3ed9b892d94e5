#include "ops/daemon.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "b2bua/introduction.h"
#include "border/border.h"
#include "config/warnings.h"
#include "dns/ares.h"
#include "net/ports.h"
#include "ops/access.h"
#include "ops/commands.h"
#include "ops/monitor.h"
#include "ops/privileges.h"
#include "ops/pruner.h"
#include "ops/reloader.h"
#include "ops/supervisor.h"

enum watch {
    WATCH_STORE,
    WATCH_SIGTERM,
    WATCH_SIGINT,
    WATCH_SIGHUP,
    WATCH_COUNT
};

/* Owns all of these, which are made in this order and freed in the reverse. */
struct daemon {
    struct log *log;
    struct runtime *runtime;
    struct loop *loop;
    struct config *config; /* the first; the border's router has the one in force */
    struct wire_events events;
    struct ports *ports;
    struct dns_source *dns;
    struct monitor *monitor;
    struct supervisor supervisor;
    struct store *store;
    struct border *border;
    struct cluster *cluster; /* NULL if there is none */
    struct control *control;
    struct reloader *reloader;
    struct tracer *tracer;
    struct running running;
    struct commands commands;
    struct pruner pruner;
    struct event *watches[WATCH_COUNT];
};

static void on_store_ready(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct daemon *daemon = argument;
    runtime_read_clocks(daemon->runtime);
    store_collect(daemon->store);
}

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    (void)what;
    struct daemon *daemon = argument;
    if (number == SIGHUP)
        reloader_request(daemon->reloader);
    else
        daemon->loop->is_stopping = true;
}

static void on_reloaded(void *owner)
{
    struct daemon *daemon = owner;
    log_use_json(daemon->log, router_site(&daemon->border->router)->logs_json);
    tracer_update(daemon->tracer);
    if (daemon->cluster)
        cluster_reload(daemon->cluster);
}

/* Each phone on TCP or TLS takes a descriptor. */
static void raise_descriptor_limit(struct log *log)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 ||
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) != 0)
        log_warning(log, "cannot raise the limit on open files");
}

static bool start_loop(struct daemon *daemon, struct error *error)
{
    daemon->log = log_open(STDERR_FILENO);
    daemon->runtime = daemon->log ? runtime_new(daemon->log) : NULL;
    daemon->loop = daemon->runtime ? loop_new(daemon->runtime) : NULL;
    return daemon->loop || FAIL_NO_MEMORY(error);
}

static bool open_site(struct daemon *daemon, const char *site_file, struct error *error)
{
    daemon->config = config_load(site_file, CONFIG_WHOLE, error);
    if (!daemon->config)
        return false;
    struct site *site = daemon->config->site;
    log_use_json(daemon->log, site->logs_json);
    raise_descriptor_limit(daemon->log);
    supervisor_open(&daemon->supervisor, daemon->runtime);
    daemon->ports =
        ports_open(daemon->loop, site->listeners, site->listener_count, &daemon->events, error);
    if (daemon->ports)
        daemon->dns = dns_ares_open(daemon->loop, site->name_servers, error);
    if (!daemon->dns || !site->metrics.family)
        return daemon->dns != NULL;
    daemon->monitor = monitor_open(daemon->loop, site, &daemon->running, error);
    return daemon->monitor != NULL;
}

static bool settle_down(struct daemon *daemon, struct error *error)
{
    if (!privileges_drop(daemon->config->site, error))
        return false;
    return log_start(daemon->log) || FAIL(error, "cannot start the log's thread");
}

static bool open_store(struct daemon *daemon, struct error *error)
{
    struct access access;
    const struct site *site = daemon->config->site;
    bool is_open = access_open(&access, site->database, daemon->log, error) &&
                   (access.store || FAIL(error, "another limen is serving %s", site->database));
    if (is_open) {
        daemon->store = access.store;
        return true;
    }
    access_close(&access);
    error_prefix(error, site->database_declared_at);
    return false;
}

static bool connect_border(struct daemon *daemon, struct error *error)
{
    daemon->events = daemon->border->events;
    if (!daemon->config->site->cluster.name)
        return true;
    daemon->cluster = cluster_join(daemon->loop, daemon->border, error);
    if (daemon->cluster)
        daemon->events = cluster_events(daemon->cluster);
    return daemon->cluster != NULL;
}

static bool open_border(struct daemon *daemon, const char *site_file, struct error *error)
{
    runtime_read_clocks(daemon->runtime);
    daemon->border = border_new(daemon->runtime, daemon->config, daemon->store,
                                ports_wire(daemon->ports), daemon->dns, error);
    if (!daemon->border ||
        !engine_start(daemon->border->engine, daemon->config->site->media.threads, error) ||
        !connect_border(daemon, error))
        return false;
    daemon->reloader = reloader_new(daemon->loop, site_file, daemon->border, on_reloaded, daemon);
    daemon->tracer = tracer_new(daemon->border);
    if (!daemon->reloader || !daemon->tracer)
        return FAIL_NO_MEMORY(error);
    daemon->running = (struct running){daemon->loop, daemon->ports, daemon->border, daemon->cluster,
                                       daemon->runtime->timers.now};
    daemon->commands = (struct commands){
        .running = &daemon->running, .reloader = daemon->reloader, .tracer = daemon->tracer};
    daemon->control = control_open(daemon->loop, daemon->config->site->database, commands_handle,
                                   &daemon->commands, error);
    return daemon->control != NULL;
}

static bool watch_events(struct daemon *daemon, struct error *error)
{
    struct loop *loop = daemon->loop;
    struct event **watches = daemon->watches;
    watches[WATCH_STORE] =
        loop_watch(loop, store_fd(daemon->store), EV_READ, on_store_ready, daemon);
    watches[WATCH_SIGTERM] = loop_watch(loop, SIGTERM, EV_SIGNAL, on_signal, daemon);
    watches[WATCH_SIGINT] = loop_watch(loop, SIGINT, EV_SIGNAL, on_signal, daemon);
    watches[WATCH_SIGHUP] = loop_watch(loop, SIGHUP, EV_SIGNAL, on_signal, daemon);
    for (size_t i = 0; i < WATCH_COUNT; i++)
        if (!watches[i])
            return FAIL_NO_MEMORY(error);
    return true;
}

static bool serve(struct daemon *daemon, struct error *error)
{
    const struct site *site = daemon->config->site;
    json_t *warnings = config_warnings(daemon->config);
    log_warnings(daemon->log, warnings);
    json_decref(warnings);
    for (size_t i = 0; i < site->listener_count; i++)
        log_info(daemon->log, "zone \"%s\" listens on %s", site->listeners[i].zone,
                 listener_text(&site->listeners[i]).text);
    runtime_read_clocks(daemon->runtime);
    trunks_update(&daemon->border->trunks);
    border_restore(daemon->border);
    pruner_start(&daemon->pruner, &daemon->border->router);
    if (geteuid() == 0)
        log_warning(daemon->log, "running as root; run_as in the site file names a user to become");
    log_info(daemon->log, "limen " PACKAGE_VERSION " is ready");
    supervisor_tell(&daemon->supervisor, "READY=1");
    if (!loop_run(daemon->loop))
        return FAIL(error, "the event loop failed");
    log_info(daemon->log, "stopping");
    supervisor_tell(&daemon->supervisor, "STOPPING=1");
    return true;
}

static void stop(struct daemon *daemon)
{
    pruner_stop(&daemon->pruner);
    if (daemon->store)
        store_settle(daemon->store);
    reloader_free(daemon->reloader);
    if (daemon->border)
        introductions_fail_all(&daemon->border->b2bua);
    commands_stop(&daemon->commands);
    tracer_free(daemon->tracer);
    control_close(daemon->control);
    if (daemon->border)
        daemon->config = daemon->border->router.config;
    cluster_leave(daemon->cluster);
    border_free(daemon->border);
    cluster_free(daemon->cluster);
    loop_unwatch(daemon->watches[WATCH_STORE]);
    store_close(daemon->store);
    monitor_close(daemon->monitor);
    supervisor_close(&daemon->supervisor);
    dns_ares_close(daemon->dns);
    ports_close(daemon->ports);
    config_free(daemon->config);

    /* Last, so that a second signal does not cut the final writes short. */
    for (size_t i = WATCH_SIGTERM; i < WATCH_COUNT; i++)
        loop_unwatch(daemon->watches[i]);
    loop_free(daemon->loop);
    runtime_free(daemon->runtime);
    log_close(daemon->log);
}

bool daemon_run(const char *site_file, struct error *error)
{
    struct daemon daemon = {0};
    bool ok = start_loop(&daemon, error) && open_site(&daemon, site_file, error) &&
              settle_down(&daemon, error) && open_store(&daemon, error) &&
              open_border(&daemon, site_file, error) && watch_events(&daemon, error) &&
              serve(&daemon, error);
    stop(&daemon);
    return ok;
}
