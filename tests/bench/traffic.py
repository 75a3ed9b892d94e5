"""Drives a server: with our own generator, in load/, or with SIPp."""
import contextlib
import json
import os
import re
import subprocess

from servers import CALLEE, CALLER, HERE, OUTSIDE, PASSWORD, PHONES, PORT, Failure

JUNK_SOURCES = f"127.78.0.1:{PORT}"
TLS_SOURCES = f"127.79.0.1:{PORT}"


class Result:
    """What load/tally.c prints."""

    def __init__(self, fields):
        self.__dict__.update(fields)
        self.failed = self.lost + self.refused + self.dropped
        self.is_clean = self.completed > 0 and not self.failed
        self.offered_rate = self.begun * 1e6 / self.offering_us
        self.completed_rate = self.completed_by_then * 1e6 / self.offering_us

    def __str__(self):
        refusal = f" (the last with {self.last_refusal})" if self.refused else ""
        dropped = f", {self.dropped} closed by the server" if self.dropped else ""
        return (f"{self.begun} begun at {self.offered_rate:.0f}/s, {self.lost} lost, "
                f"{self.refused} refused{refusal}, {self.retransmitted} retransmissions{dropped}")


class SippResult:
    def __init__(self, begun, lost):
        self.begun = begun
        self.lost = lost
        self.is_clean = not lost

    def __str__(self):
        return f"{self.begun} begun, {self.lost} lost"


class Load:
    """One run of the generator. It begins at once, and ends at the latest with its `with` block.
    `seconds` is how long it offers, and the other settings are those of load/options.c."""

    def __init__(self, server, mode, seconds=None, nice=0, **settings):
        settings = {"server": server.address(OUTSIDE), "duration": seconds and int(seconds * 1000),
                    **settings}
        self.process = subprocess.Popen(
            ["nice", "-n", str(nice), server.options.programs / "load/load", mode,
             *(f"{name}={value}" for name, value in settings.items() if value is not None)],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.__exit__(None, None, None)

    def is_running(self):
        return self.process.poll() is None

    def report(self):
        line = self.process.stdout.readline()
        if not line:
            raise Failure(f"the load generator ended with status {self.process.wait()}")
        return Result(json.loads(line))

    def finish(self):
        """Its last report."""
        with self:
            self.process.stdin.close()
            return self.report()


class Team:
    """One generator for each core, which share `in_flight` between them."""

    def __init__(self, kind, server, in_flight, **settings):
        size = min(len(os.sched_getaffinity(0)), in_flight)
        self.loads = [kind(server, in_flight=in_flight // size, **settings) for _ in range(size)]

    def finish(self):
        """Their counts added up, without their delays."""
        with contextlib.ExitStack() as stack:
            results = [load.finish() for load in list(map(stack.enter_context, self.loads))]
        sums = ("begun", "completed", "completed_by_then", "refused", "lost", "retransmitted",
                "dropped")
        return Result({key: (sum if key in sums else max)(vars(each)[key] for each in results)
                       for key in (*sums, "offering_us", "last_refusal")})


def calls(server, **settings):
    return Load(server, "call", **{"local": server.address(CALLER),
                                   "callee": server.address(CALLEE), **settings})


def sips_calls(server, **settings):
    return calls(server, pem=server.pem, **settings)


def registrations(server, **settings):
    return Load(server, "register", local=server.address(PHONES), password=PASSWORD, **settings)


def connections(server, **settings):
    """From so many addresses that no limit on one source applies."""
    return Load(server, "connect", local=TLS_SOURCES, sources=1000, **settings)


def handshakes(server, **settings):
    """A client's half costs more than a server's, so one generator would measure only itself."""
    return Team(connections, server, **settings)


def junk(server, **settings):
    """From so many addresses that each stays under its rate limit, so all of it is dealt with."""
    return Load(server, "junk", local=JUNK_SOURCES, sources=4096, **settings)


def with_cost(server, kind, **settings):
    """A result that also has `cost`: the server's CPU microseconds for each that was completed."""
    before = server.cpu_micros()
    result = kind(server, **settings).finish()
    result.cost = (server.cpu_micros() - before) / max(result.completed, 1)
    return result


@contextlib.contextmanager
def _sipp(server, scenario, host, count, seconds, *more):
    host = server.host(host)
    options = (f"-i {host} -mi {host} -ci {host} -p {PORT} -mp {PORT + 10} -cp {PORT + 20}"
               f" -bind_local -nostdin -buff_size 4194304 -m {count} -timeout {int(seconds) + 10}")
    with subprocess.Popen(["sipp", "-sf", HERE / scenario, *options.split(), *more], text=True,
                          cwd=server.folder, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as side:
        try:
            yield side
        finally:
            side.kill()


def _successes(side):
    shown = side.communicate()[0]
    counts = re.findall(r"Successful call\s*\|\s*\d+\s*\|\s*(\d+)", shown)
    if not counts:
        raise Failure(f"SIPp: {shown[-2000:]}")
    return int(counts[-1])


def sipp_calls(server, count, rate):
    with _sipp(server, "uas.xml", CALLEE, count, count / rate) as callee, \
         _sipp(server, "uac.xml", CALLER, count, count / rate, "-r", str(rate), "-l", str(count),
               server.address(OUTSIDE)) as caller:
        return SippResult(count, count - min(_successes(caller), _successes(callee)))
