"""Runs Limen, Kamailio and a bare forwarder in turn on loopback, and prints a table of medians,
ratios and targets. Each run is reported on standard error, and one that loses a call does not
count. The exit status is 1 unless every target is met.

It needs an idle machine, the programs that `make bench` builds, and Debian's kamailio,
kamailio-tls-modules, kamailio-sqlite-modules, sip-tester, openssl and procps.
"""
import argparse
import os
import pathlib
import resource
import shutil
import signal
import sys
import time

from part_calls import cpu, delay, held, rate
from part_registrar import bindings, register
from part_soak import soak
from part_strain import junk, overload
from part_tls import idle, storm, tls
from servers import Failure
from table import Table, progress

DEFAULT_PARTS = cpu, rate, delay, held, register, idle, tls, bindings, junk, overload, storm
PARTS = {part.__name__: part for part in (*DEFAULT_PARTS, soak)}

SIZES = {  # the default, the value under --quick, and the meaning
    "rounds": (3, 1, "runs behind each median"),
    "seconds": (4.0, 0.5, "of a run, where no other option says"),
    "call-rate": (1000, 100, "cpu, delay, bindings, storm: calls a second"),
    "users": (100000, 200, "delay, register, junk: users in the database"),
    "in-flight": (256, 4, "register, storm: registrations or handshakes at once"),
    "cpu-seconds": (10.0, 0.5, "cpu: of a run"),
    "probe-seconds": (3.0, 0.3, "rate: of a probe"),
    "confirm-seconds": (60.0, 1.0, "rate: of the run that confirms it"),
    "confirm-tries": (5, 2, "rate: the most such runs"),
    "most-rate": (100000, 200, "rate: the highest that is tried"),
    "held-calls": (100000, 200, "held: calls"),
    "held-rate": (4000, 400, "held: calls set up a second"),
    "held-wait": (45.0, 0.5, "held: seconds from the last answer to the reading"),
    "connections": (15000, 50, "idle: connections"),
    "bindings": (1000000, 2000, "bindings: the larger number"),
    "junk-rate": (50000, 500, "junk: datagrams a second"),
    "real-rate": (200, 20, "junk: calls a second"),
    "junk-seconds": (60.0, 1.2, "junk: of the run"),
    "overload-seconds": (15.0, 1.0, "overload: of the run"),
    "slow-turns": (0, 20000, "overload: turns of a loop that slows each call; with 0 there is one "
                             "only if twice the capacity cannot be offered"),
    "soak-minutes": (20, 4, "soak: minutes"),
    "minute-seconds": (60.0, 1.0, "soak: the length of its minute"),
}


def parse_options():
    listing = "".join(f"  {name:10}{part.__doc__}\n" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"parts:\n{listing}",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("limen", type=lambda path: pathlib.Path(path).resolve())
    parser.add_argument("parts", nargs="*", metavar="PART", default=[])
    parser.add_argument("--quick", action="store_true",
                        help="tiny sizes, which try the benchmark and measure nothing")
    parser.add_argument("--folder", default="/var/tmp",
                        help="for the databases, so on a real disk (/var/tmp)")
    for name, (default, _, meaning) in SIZES.items():
        parser.add_argument(f"--{name}", type=type(default), metavar="N",
                            help=f"{meaning} ({default})")
    options = parser.parse_intermixed_args()

    for name, (default, quick, _) in SIZES.items():
        key = name.replace("-", "_")
        if getattr(options, key) is None:
            setattr(options, key, quick if options.quick else default)
        elif getattr(options, key) <= 0 and name != "slow-turns":
            parser.error(f"--{name} must be above 0")
    for name in set(options.parts) - set(PARTS):
        parser.error(f"there is no part '{name}'; the parts are {', '.join(PARTS)}")
    options.folder = pathlib.Path(options.folder).resolve()
    options.programs = options.limen.parent / "tests/bench"
    for program in options.limen, options.programs / "floor", options.programs / "load/load":
        if not program.exists():
            parser.error(f"{program} is missing; `make bench` builds it")
    os.environ["PATH"] += ":/usr/sbin"
    for program in "kamailio", "sipp", "openssl", "pgrep":
        if not shutil.which(program):
            parser.error(f"{program} is not installed; --help lists the packages")
    return options


def main():
    options = parse_options()
    most_descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_descriptors, most_descriptors))
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    table = Table()
    if options.quick:
        table.notes.append("these figures are from --quick, and mean nothing")
    for part in [PARTS[name] for name in options.parts] or DEFAULT_PARTS:
        print(f"{part.__name__}: {part.__doc__}", file=sys.stderr, flush=True)
        began = time.monotonic()
        try:
            part(options, table)
        except Failure as failure:
            table.fail(f"the part '{part.__name__}' failed: {failure}")
        except KeyboardInterrupt:
            table.fail(f"the part '{part.__name__}' was interrupted")
            break
        progress(f"took {time.monotonic() - began:.0f} s")
    print(table)
    return table.has_miss


if __name__ == "__main__":
    sys.exit(main())
