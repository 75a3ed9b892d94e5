#include "txn/txns.h"

#include "txn/client.h"
#include "txn/server.h"

bool txns_init(struct txns *txns, struct runtime *runtime, struct wire *wire,
               struct parties parties)
{
    *txns = (struct txns){
        .runtime = runtime, .gate = {.wire = wire, .log = runtime->log}, .parties = parties};
    return table_init(&txns->servers) && table_init(&txns->clients) &&
           table_init(&txns->unanswered);
}

void txns_mute(struct txns *txns)
{
    txns->gate.is_shut = true;
}

void txns_fail_clients(struct txns *txns)
{
    table_drain(&txns->clients, client_txn_abort);
}

void txns_destroy(struct txns *txns)
{
    table_destroy(&txns->clients, client_txn_abort);
    table_destroy(&txns->unanswered, NULL);
    table_destroy(&txns->servers, server_txn_abort);
}
