/* Sends messages to a collector such as Homer, in HEP version 3 over UDP. */
#ifndef LIMEN_OPS_HEP_H
#define LIMEN_OPS_HEP_H

#include "base/log.h"
#include "ops/trace_record.h"
#include "site/site.h"

struct hep {
    int fd;
    struct hep_settings settings;
    char related[256]; /* the Call-ID that the next message is a new leg of, or empty */
};

#define HEP_OFF ((struct hep){.fd = -1})

static inline bool hep_is_on(const struct hep *hep)
{
    return hep->fd >= 0;
}

/* The settings must last until it next follows any. */
void hep_follow(struct hep *hep, const struct hep_settings *settings, struct log *log);
void hep_close(struct hep *hep);

void hep_relate(struct hep *hep, struct str call_id);
void hep_send(struct hep *hep, const struct trace_record *message);

#endif
