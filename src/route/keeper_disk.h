/* For the parts of keeper.h. */
#ifndef LIMEN_ROUTE_KEEPER_DISK_H
#define LIMEN_ROUTE_KEEPER_DISK_H

#include "route/keeper.h"

void keeper_write_soon(struct keeper *keeper);

/* Blocks, and gives up at the first failure. */
void keeper_write_all(struct keeper *keeper);

#endif
