/* Traced messages as a capture file. Each is one UDP datagram between its real addresses, whatever
 * it travelled on, so that tools read those of TLS too. Its Via names the transport. */
#ifndef LIMEN_CLI_PCAP_H
#define LIMEN_CLI_PCAP_H

#include "ops/trace_record.h"

/* Each sets errno when it fails. */
MUST_CHECK bool pcap_write_header(int fd);
MUST_CHECK bool pcap_write_message(int fd, const struct trace_record *message);

#endif
