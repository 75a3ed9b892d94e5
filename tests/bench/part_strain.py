"""The parts about junk and overload."""
import time

import traffic
from servers import Failure, Limen
from table import progress, ratio, shown

FLAT = 1.05  # memory that grows by less than this is flat
SLOW_BRIDGE = """\
on.request "across, slowly" {{ when = {{ from_peer = "caller" }}, function(req)
  for _ = 1, {turns} do end
  return bridge "callee"
end }}
"""


def megabytes(count):
    return shown(ratio(count, 1e6))


def junk(options, table):
    """real calls and memory under a flood of junk and unauthenticated requests"""
    seconds = options.junk_seconds
    readings = []
    with Limen(options).populate(options.users) as limen, \
         traffic.junk(limen, rate=options.junk_rate, seconds=seconds) as flood, \
         traffic.calls(limen, rate=options.real_rate, seconds=seconds) as load:
        began, before = time.monotonic(), limen.cpu_micros()
        for step in range(1, 12):
            time.sleep(max(0, began + step * seconds / 12 - time.monotonic()))
            readings.append((limen.allocated(), limen.resident()))
            progress(f"{time.monotonic() - began:3.0f} s: {megabytes(readings[-1][0])} MB "
                     f"allocated, {megabytes(readings[-1][1])} MB resident")
        sent = flood.finish()
        busy = (limen.cpu_micros() - before) / sent.offering_us
        result = load.finish()
    progress(f"calls: {result}")
    table.add("junk datagrams/s", sent.completed_rate, target=(">=", 0.99 * options.junk_rate))
    table.add(f"  calls not completed, of {result.begun:,} at {options.real_rate}/s", result.failed,
              target=("<=", 0))
    table.add("  their retransmissions", result.retransmitted)
    table.add("  CPU, % of a core", 100 * busy)
    settled = 6  # by then the real calls' transactions expire as fast as they are made
    for name, first, last in zip(("allocated", "resident"), readings[settled], readings[-1]):
        table.add(f"  {name} memory at {11 * seconds / 12:.0f} s over that at "
                  f"{(settled + 1) * seconds / 12:.0f} s", ratio(last, first), target=("<=", FLAT))


def _offer_double(options, **site):
    """Capacity is what Limen completes when it sets the pace."""
    with Limen(options, **site) as limen:
        paced = traffic.calls(limen, in_flight=64, seconds=options.seconds).finish()
    progress(f"capacity {paced.completed_rate:.0f}/s: {paced}")
    if not paced.is_clean:
        raise Failure(f"calls failed below capacity: {paced}")
    with Limen(options, **site) as limen:
        result = traffic.calls(limen, rate=int(2 * paced.completed_rate), patience=2000,
                               seconds=options.overload_seconds).finish()
    progress(f"twice that: {result}")
    return paced.completed_rate, result


def overload(options, table):
    """completed calls at twice capacity"""
    for turns in dict.fromkeys((options.slow_turns, max(options.slow_turns, 20000))):
        site = {"rules": SLOW_BRIDGE.format(turns=turns)} if turns else {}
        capacity, result = _offer_double(options, **site)
        if result.offered_rate >= 1.95 * capacity:
            break
    if turns:
        table.notes.append(f"so that twice its capacity could be offered, Limen was slowed by a "
                           f"rule that loops {turns:,} times for each call that it admits")
    table.add(f"capacity{', slowed' if turns else ''}, calls/s", capacity)
    table.add("  offered, as a multiple of that", result.offered_rate / capacity,
              target=(">=", 1.95))
    table.add("  completed, as a multiple of that", result.completed_rate / capacity,
              target=(">=", 0.8))
    table.add("  refused, % of calls", 100 * result.refused / result.begun)
    table.add("  lost, % of calls", 100 * result.lost / result.begun)
