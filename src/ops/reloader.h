/* Loads the site file again, and puts it in force all at once or not at all. Reading, and freeing
 * what was replaced, are done on another thread, so calls never wait for them. */
#ifndef LIMEN_OPS_RELOADER_H
#define LIMEN_OPS_RELOADER_H

#include "border/border.h"
#include "ops/control.h"

struct reloader;

/* It replaces the border's config, and frees the old one. The last is the caller's to free.
 * `on_reloaded` is called once a new one is in force. */
struct reloader *reloader_new(struct loop *loop, const char *site_file, struct border *border,
                              void (*on_reloaded)(void *owner), void *owner);

/* Waits for a load in progress, and drops it. */
void reloader_free(struct reloader *reloader);

void reloader_request(struct reloader *reloader);

/* `session` is told the outcome. It fails unless `site_file` is the one that the daemon reads. */
void reloader_request_for(struct reloader *reloader, const char *site_file,
                          struct session *session);

/* Logs the list that config_warnings() gives. */
void log_warnings(struct log *log, const json_t *warnings);

#endif
