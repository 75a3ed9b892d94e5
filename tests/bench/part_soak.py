"""The soak: mixed traffic at a modest rate, for long enough to show a leak."""
import contextlib
import statistics
import time

import traffic
from part_strain import FLAT, megabytes
from servers import CALLEE, Limen
from table import progress, ratio

RELAY = 6  # the host of the zone that anchors media
CALLS = {  # each kind has a caller and a callee of its own: zone, transport, calls a second, more
    "direct": ("inside", "udp", 50, {"hold": 3000}),
    "anchored": ("relay", "udp", 10, {"hold": 3000}),
    "cancelled": ("relay", "udp", 10, {"outcome": "cancel"}),
    "failed": ("inside", "udp", 10, {"outcome": "busy"}),
    "sips": ("inside", "tls", 10, {"hold": 3000}),
}
ROUTE = """\
peer "{kind}-caller" {{ zone = "outside", source = "{caller}/32" }}
peer "{kind}-callee" {{ zone = "{zone}", address = "{transport}:{callee}" }}
on.request "{kind}" {{ when = {{ from_peer = "{kind}-caller" }}, bridge "{kind}-callee" }}
"""
PHONES = 1000  # few enough that all are registered within the first minute


def _hosts(kind):
    """Its caller's and its callee's. The certificate names only CALLEE."""
    caller = 10 + 2 * list(CALLS).index(kind)
    return caller, CALLEE if kind == "sips" else caller + 1


def _site(limen):
    site = f'zone "relay" {{ listen = "udp:{limen.address(RELAY)}" }}\n'
    for kind, (zone, transport, _, _) in CALLS.items():
        caller, callee = _hosts(kind)
        site += ROUTE.format(kind=kind, zone=zone, transport=transport, caller=limen.host(caller),
                             callee=limen.address(callee))
    return site


def _loads(limen, seconds):
    for kind, (_, transport, rate, more) in CALLS.items():
        caller, callee = map(limen.address, _hosts(kind))
        yield f"{kind} calls", traffic.calls(limen, local=caller, callee=callee, rate=rate,
                                             pem=limen.pem if transport == "tls" else None,
                                             seconds=seconds, **more)
    yield "registrations", traffic.registrations(limen, rate=50, users=PHONES, seconds=seconds)
    yield "connections", traffic.connections(limen, rate=20, hold=5000, seconds=seconds)
    yield "junk", traffic.junk(limen, rate=1000, seconds=seconds)


def _watch(limen, options):
    """Returns the readings: allocated bytes, resident bytes and descriptors."""
    began = time.monotonic()
    readings = []
    print("minute  allocated MB  resident MB  descriptors")
    for minute in range(1, options.soak_minutes + 1):
        time.sleep(max(0, began + minute * options.minute_seconds - time.monotonic()))
        allocated, resident, descriptors = limen.allocated(), limen.resident(), limen.descriptors()
        readings.append((allocated, resident, descriptors))
        print(f"{minute:>6}  {megabytes(allocated):>12}  {megabytes(resident):>11}"
              f"  {descriptors:>11}", flush=True)
        limen.reload()
    return readings


def _growth(series):
    """The last quarter against the second, which leaves the first for warming up."""
    if None in series:
        return None
    quarter = max(1, len(series) // 4)
    return ratio(statistics.median(series[-quarter:]),
                 statistics.median(series[quarter:2 * quarter] or series))


def soak(options, table):
    """mixed traffic and a reload each minute; not in the default list"""
    limen = Limen(options, rules="", tls=True, callee="udp")
    limen.declare(_site(limen))
    with limen.populate(PHONES), contextlib.ExitStack() as stack:
        seconds = options.soak_minutes * options.minute_seconds + 1
        loads = {name: stack.enter_context(load) for name, load in _loads(limen, seconds)}
        readings = _watch(limen, options)
        results = {name: load.finish() for name, load in loads.items()}
    for name, result in results.items():
        progress(f"{name}: {result}")
    table.add(f"failures in a soak of {options.soak_minutes * options.minute_seconds:g} s",
              sum(result.failed for result in results.values()), target=("<=", 0))
    for name, series in zip(("allocated memory", "resident memory", "descriptors"), zip(*readings)):
        table.add(f"  {name}, last quarter over second", _growth(series), target=("<=", FLAT))
