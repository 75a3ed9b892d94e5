/* Tells overload from a burst, by how long one socket's queue has stayed long. */
#ifndef LIMEN_NET_STRAIN_H
#define LIMEN_NET_STRAIN_H

#include "base/timer.h"

/* Starts zeroed. */
struct strain {
    millis behind_since;
    millis wary_until;
};

/* Whether what is read now should be shed. Once that has begun, no burst gets the benefit of the
 * doubt for a while, or the queue would overflow each time. */
static inline bool strain_is_too_much(struct strain *strain, millis now, bool is_behind)
{
    const millis patience = 100;
    if (!is_behind || !strain->behind_since)
        strain->behind_since = is_behind ? now : 0;
    if (!is_behind || (now - strain->behind_since < patience && now >= strain->wary_until))
        return false;
    strain->wary_until = now + SECONDS(1);
    return true;
}

#endif
