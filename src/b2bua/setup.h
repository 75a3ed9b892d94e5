/* The search for an INVITE's answer: each far end that responds makes an early call, and the first
 * to answer keeps it. */
#ifndef LIMEN_B2BUA_SETUP_H
#define LIMEN_B2BUA_SETUP_H

#include "b2bua/branch.h"

extern const struct search_ops setup_ops;

#endif
