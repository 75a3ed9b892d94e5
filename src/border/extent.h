/* Holds a message to its zone's limits on size and shape. */
#ifndef LIMEN_BORDER_EXTENT_H
#define LIMEN_BORDER_EXTENT_H

#include "base/runtime.h"
#include "net/flow.h"
#include "sip/write.h"

/* The reply has no status unless the message is over a limit or malformed, which is then counted.
 * It borrows from the message. */
struct sip_reply extent_judge(struct runtime *runtime, const struct flow *flow,
                              const struct sip_msg *msg);

#endif
