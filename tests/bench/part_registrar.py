"""The parts about registrations."""
import contextlib
import statistics

import traffic
from servers import PHONES, Kamailio, Limen
from table import Samples, progress, ratio


def register(options, table):
    """durable registrations a second; Limen's with digest, Kamailio's without"""
    samples = Samples()
    with Limen(options).populate(options.users) as limen, \
         Kamailio(options, "REGISTRAR") as kamailio:
        for _ in range(options.rounds):
            for server in limen, kamailio:
                result = traffic.with_cost(server, traffic.registrations, users=options.users,
                                           in_flight=options.in_flight, seconds=options.seconds)
                samples.add(server.name, result, rate=result.completed_rate, cost=result.cost,
                            repeats=100 * result.retransmitted / result.begun)
    table.compare(f"durable registrations/s, {options.in_flight} in flight", samples, "rate",
                  ratio_target=(">=", 6))
    table.compare("  CPU for each, us", samples, "cost")
    table.compare("  retransmitted, which slows a server, %", samples, "repeats")


def _start_time(limen, rounds):
    times = []
    for _ in range(rounds):
        limen.stop()
        times.append(limen.start())
        progress(f"{limen.name}: ready after {times[-1]:.2f} s")
    return statistics.median(times)


def _measure_costs(samples, limen, users, options):
    """The calls go to registered phones. Their lingers fall outside the count, at either size."""
    pace = {"users": users, "rate": options.call_rate, "seconds": options.seconds}
    result = traffic.with_cost(limen, traffic.calls, callee=limen.address(PHONES), **pace)
    samples.add(limen.name, result, call=result.cost)
    result = traffic.with_cost(limen, traffic.registrations, **pace)
    samples.add(limen.name, result, REGISTER=result.cost)


def bindings(options, table):
    """start time with many users and bindings, and cost against a tenth as many"""
    samples = Samples()
    sizes = options.bindings // 10, options.bindings
    with contextlib.ExitStack() as stack:
        few, many = (stack.enter_context(Limen(options, rules="", name=f"{size:,} bindings")
                                         .populate(size, registered=True)) for size in sizes)
        start = _start_time(many, options.rounds)
        resident = many.resident()
        for _ in range(options.rounds):
            for limen, size in zip((few, many), sizes):
                _measure_costs(samples, limen, size, options)
    table.add(f"start with {many.name} and as many users, s", start, target=("<=", 5))
    table.add("  resident, MB", resident / 1e6)
    for work in "call", "REGISTER":
        costs = [samples.median(limen.name, work) for limen in (many, few)]
        table.add(f"  CPU per {work}, us", costs[0])
        table.add(f"    as a multiple of that with {few.name}", ratio(*costs), target=("<=", 1.2))
