/* An established call as bytes, in the form of b2bua/revival.h. */
#ifndef LIMEN_B2BUA_SAVED_CALL_H
#define LIMEN_B2BUA_SAVED_CALL_H

#include "b2bua/call.h"
#include "b2bua/revival.h"

/* Makes the call its keepsake's owner. */
void saved_call_adopt(struct call *call);

/* One that cannot go on is ended on both legs, and recorded. False without memory, and then the
 * keepsake is as it was. */
MUST_CHECK bool saved_call_revive(struct revival *revival);

/* Its SDP. The two legs mostly have the same pair, which is written once. */
void saved_call_put_texts(struct buf *out, struct call *call);
MUST_CHECK bool saved_call_take_texts(struct str *rest, struct call *call);

#endif
