"""The parts about TLS: version 1.3, X25519, a P-256 certificate, and no resumption."""
import time

import traffic
from part_calls import add_delay_rows, time_calls
from servers import Floor, Kamailio, Limen
from table import Samples


def idle(options, table):
    """memory per idle TLS connection"""
    samples = Samples()
    count = options.connections
    for kind in Limen, Kamailio:
        with kind(options, tls=True) as server:
            traffic.connections(server, count=10, in_flight=1).finish()  # what is made only once
            before = server.proportional()
            with traffic.connections(server, count=count, in_flight=32, hold="ever") as load:
                load.report()
                time.sleep(options.probe_seconds)
                grown = server.proportional() - before
                result = load.finish()
            samples.add(server.name, result, kB=grown / count / 1000)
    table.compare(f"kB (PSS) per idle TLS connection, {count:,} open", samples, "kB",
                  ratio_target=("<=", 0.4))


def tls(options, table):
    """sips calls and full handshakes a second, with the server setting the pace"""
    samples = Samples()
    with Limen(options, tls=True) as limen, Kamailio(options, tls=True) as kamailio:
        for work, kind in ("handshake", traffic.handshakes), ("call", traffic.sips_calls):
            for _ in range(options.rounds):
                for server in limen, kamailio:
                    result = traffic.with_cost(server, kind, in_flight=32, seconds=options.seconds)
                    samples.add(server.name, result, **{f"{work}s/s": result.completed_rate,
                                                        f"us/{work}": result.cost})
    for title, work in ("sips calls/s over TLS", "call"), ("full TLS handshakes/s", "handshake"):
        table.compare(title, samples, f"{work}s/s", ratio_target=(">", 1))
        table.compare("  CPU for each, us", samples, f"us/{work}")


def storm(options, table):
    """added delay of calls during a storm of TLS handshakes"""
    samples = Samples()
    with Limen(options, tls=True, callee="udp") as limen, Floor(options) as floor:
        for _ in range(options.rounds):
            for server in limen, floor:
                # Limen has the storm in the forwarder's turn too, so the machine is as busy.
                with traffic.connections(limen, in_flight=options.in_flight, nice=10,
                                         seconds=options.seconds) as handshakes:
                    time_calls(samples, server.name, server, options)
                    result = handshakes.finish()
                samples.add(f"storm beside {server.name}", result, rate=result.completed_rate)
    add_delay_rows(table, samples, "in a storm of handshakes", "Limen", "forwarder")
    table.add(f"  handshakes/s meanwhile, {options.in_flight} in flight",
              samples.median("storm beside Limen", "rate"))
