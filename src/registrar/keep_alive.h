/* Keeps the NAT in front of a phone open, on the flow that its binding has. */
#ifndef LIMEN_REGISTRAR_KEEP_ALIVE_H
#define LIMEN_REGISTRAR_KEEP_ALIVE_H

#include "location/binding.h"

/* For the location service, with the transaction layer as its owner. */
void keep_alive_send(void *txns, const struct binding *binding);

#endif
