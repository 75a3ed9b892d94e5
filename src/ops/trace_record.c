#include "ops/trace_record.h"

#include "base/bytes.h"

void trace_record_put(struct buf *out, const struct trace_record *record)
{
    size_t start = out->len;
    bytes_put_number(out, 0, TRACE_LENGTH_SIZE);
    bytes_put_number(out, record->kind, 1);
    bytes_put_number(out, (uint64_t)record->microseconds, sizeof record->microseconds);
    bytes_put_long_text(out, record->call_id);
    bytes_put_number(out, record->transport, 1);
    bytes_put_addr(out, &record->local);
    bytes_put_addr(out, &record->remote);
    bytes_put_text(out, record->peer);
    buf_put_str(out, record->text);

    struct buf length = {.data = out->data + start,
                         .size = out->overflowed ? 0 : TRACE_LENGTH_SIZE};
    bytes_put_number(&length, out->len - start - TRACE_LENGTH_SIZE, TRACE_LENGTH_SIZE);
}

struct trace_record trace_record_read(struct str bytes)
{
    struct trace_record record;
    record.kind = (enum trace_kind)bytes_take_number(&bytes, 1);
    record.microseconds = (int64_t)bytes_take_number(&bytes, sizeof record.microseconds);
    record.call_id = bytes_take_long_text(&bytes);
    record.transport = (enum transport)(bytes_take_number(&bytes, 1) % (TRANSPORT_TLS + 1));
    record.local = bytes_take_addr(&bytes);
    record.remote = bytes_take_addr(&bytes);
    record.peer = bytes_take_text(&bytes);
    record.text = bytes;
    return record;
}
