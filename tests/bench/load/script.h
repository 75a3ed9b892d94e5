/* The messages of a call: those of uac.xml and uas.xml, and those that cancel or refuse one. A
 * call's number is in the user part of its From, which a proxy and a B2BUA both pass on. */
#ifndef LIMEN_LOAD_SCRIPT_H
#define LIMEN_LOAD_SCRIPT_H

#include "load.h"
#include "sip/message.h"

/* 0 if it has none. */
uint64_t script_number(const struct sip_msg *msg);

void script_invite(struct buf *out, const struct load *load, uint64_t number);

/* A CANCEL after a provisional response, or the ACK of a refusal. */
void script_same_branch(struct buf *out, const struct load *load, enum sip_method method,
                        const struct sip_msg *response);

/* An ACK or BYE, by the Contact and Record-Route of a 200. */
void script_in_dialog(struct buf *out, const struct load *load, enum sip_method method,
                      const struct sip_msg *answer);

void script_response(struct buf *out, const struct load *load, unsigned status,
                     const struct sip_msg *request);

#endif
