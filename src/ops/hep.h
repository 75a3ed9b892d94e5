/* Sends messages to a collector such as Homer, in HEP version 3 over UDP. */
#ifndef LIMEN_OPS_HEP_H
#define LIMEN_OPS_HEP_H

#include "base/log.h"
#include "ops/trace_record.h"
#include "site/site.h"

struct hep {
    int fd;
    struct hep_settings settings;
    char leg[64];      /* the Call-ID of the newest leg, until its first message has gone */
    char related[256]; /* that of its caller */
};

#define HEP_OFF ((struct hep){.fd = -1})

static inline bool hep_is_on(const struct hep *hep)
{
    return hep->fd >= 0;
}

/* The settings must last until it next follows any. */
void hep_follow(struct hep *hep, const struct hep_settings *settings, struct log *log);
void hep_close(struct hep *hep);

/* The leg's first message will carry `call_id`, by which the collector shows both as one call. */
void hep_relate(struct hep *hep, struct str call_id, struct str legs_call_id);
void hep_send(struct hep *hep, const struct trace_record *message);

#endif
