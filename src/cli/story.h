/* What `limen explain` prints. */
#ifndef LIMEN_CLI_STORY_H
#define LIMEN_CLI_STORY_H

#include "base/json.h"

/* The report of offline/report.h. */
void story_print_rehearsal(const json_t *report);

/* The decisions that record_read() gives. */
void story_print_record(const json_t *decisions);

#endif
