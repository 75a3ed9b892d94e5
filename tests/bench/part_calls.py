"""The parts about calls over UDP with direct media."""
import concurrent.futures
import contextlib
import time

import traffic
from servers import Failure, Floor, Kamailio, Limen
from table import Samples, difference, progress, ratio

PROBE_STEP = 1.08  # the search for the highest rate stops when it is known to within this
BACK_OFF = 0.88  # the step between the long runs


def _cpu_after_linger(server):
    time.sleep(0 if server.options.quick else server.linger)
    return server.cpu_micros()


def cpu(options, table):
    """CPU per call from SIPp, counted until the last transaction has expired"""
    samples = Samples()
    count = int(options.call_rate * options.cpu_seconds)
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(server) for server in (
            Limen(options), Kamailio(options), Kamailio(options, "STATELESS"), Floor(options))]
        pool = stack.enter_context(concurrent.futures.ThreadPoolExecutor(len(servers)))
        for _ in range(options.rounds):
            runs = []
            for server in servers:  # each lingers while the next has its load
                before = server.cpu_micros()
                result = traffic.sipp_calls(server, count, options.call_rate)
                runs.append((server, before, result, pool.submit(_cpu_after_linger, server)))
            for server, before, result, after in runs:
                samples.add(server.name, result, cost=(after.result() - before) / count)
    table.compare(f"CPU per call at {options.call_rate:,}/s, us", samples, "cost",
                  floor=samples.median("forwarder", "cost"), ratio_target=("<=", 0.5))
    table.add("  against Kamailio stateless", samples.median("Limen", "cost"),
              samples.median("Kamailio stateless", "cost"))


def _offer(options, kind, rate, seconds, patience):
    """To a fresh server, which has no backlog from the last try."""
    with kind(options) as server:
        result = traffic.calls(server, rate=rate, seconds=seconds, patience=patience,
                               strict=1).finish()
    progress(f"{server.name} at {rate}/s for {seconds:g} s: {result}")
    return result


def _probe(options, kind):
    """Queues and retransmissions can hide overload for a short time, so a probe allows no
    retransmission. The first guess is what the server completes when it sets the pace."""
    with kind(options) as server:
        paced = traffic.calls(server, in_flight=64, seconds=options.probe_seconds).finish()
    good, bad = 0, None
    rate = max(1, min(int(paced.completed_rate), options.most_rate))
    while True:
        result = _offer(options, kind, rate, options.probe_seconds, 1000)
        if result.is_clean and not result.retransmitted and result.offered_rate > 0.98 * rate:
            good = rate
        else:
            bad = rate
        if good >= options.most_rate or bad and bad <= max(good * PROBE_STEP, 10):
            return good
        rate = (min(int(good * 1.25) + 1, options.most_rate) if not bad
                else (good + bad + 1) // 2 if good else int(bad * 0.75))
        if rate == bad:
            return good


def _confirm(options, kind, rate):
    """Steps up from the guess until a call is lost, or down until none is."""
    best, has_lost = None, False
    for _ in range(options.confirm_tries):
        if not 1 <= rate <= options.most_rate or best and has_lost:
            break
        result = _offer(options, kind, rate, options.confirm_seconds, 4000)
        if result.is_clean:
            best = min(rate, round(result.offered_rate))
        has_lost |= not result.is_clean
        rate = int(rate / BACK_OFF if result.is_clean else rate * BACK_OFF)
    return best


def rate(options, table):
    """the highest call rate with none lost"""
    kinds = Limen, Kamailio
    guesses = [_probe(options, kind) for kind in kinds]
    rates = [_confirm(options, kind, guess) for kind, guess in zip(kinds, guesses)]
    with Floor(options) as floor:
        ceiling = traffic.calls(floor, in_flight=64, seconds=options.probe_seconds).finish()
    table.add(f"calls/s with none lost for {options.confirm_seconds:g} s", *rates,
              ceiling.completed_rate, ratio_target=(">=", 2))
    table.notes.append("the forwarder's call rate is from one short run with 64 calls in flight, "
                       "and shows how much the generator can offer")


def time_calls(samples, name, server, options):
    result = traffic.calls(server, rate=options.call_rate, seconds=options.seconds).finish()
    samples.add(name, result, p50=result.p50_us, p99=result.p99_us, longest=result.max_us)


def add_delay_rows(table, samples, work, limen, floor, kamailio=None):
    base = samples.median(floor, "p50")
    for key in "p50", "p99":
        table.add(f"added delay {work}, {key}, us", difference(samples.median(limen, key), base),
                  difference(samples.median(kamailio, key), base) if kamailio else "",
                  samples.median(floor, key), target=("<", 1000) if key == "p99" else None)
    note = "the forwarder's delay is the whole of it, and the others' is less its median"
    if note not in table.notes:
        table.notes.append(note)


def _time_while_busy(samples, limen, options):
    """Registrations fill the write-ahead log, so that it is checkpointed. Returns how many reloads
    and checkpoints there were."""
    reloads, before = 0, limen.checkpoints()
    pace = {"rate": options.call_rate, "seconds": 2 * options.seconds}
    with traffic.registrations(limen, users=options.users, **pace) as phones, \
         traffic.calls(limen, **pace) as load:
        while load.is_running():
            limen.reload()
            reloads += 1
            time.sleep(0.5)
        result, registered = load.finish(), phones.finish()
    checkpoints = limen.checkpoints() - before
    if not registered.is_clean or not (checkpoints or options.quick):
        raise Failure(f"{checkpoints} checkpoints; registrations: {registered}")
    samples.add("Limen, busy", result, p50=result.p50_us, p99=result.p99_us, longest=result.max_us)
    return reloads, checkpoints


def delay(options, table):
    """added delay per message, also while reloading and checkpointing"""
    samples = Samples()
    upsets = []
    with Limen(options).populate(options.users) as limen, Kamailio(options) as kamailio, \
         Floor(options) as floor:
        for _ in range(options.rounds):
            for server in limen, kamailio, floor:
                time_calls(samples, server.name, server, options)
            upsets.append(_time_while_busy(samples, limen, options))
    reloads, checkpoints = map(sum, zip(*upsets))
    add_delay_rows(table, samples, f"at {options.call_rate:,} calls/s", "Limen", "forwarder",
                   "Kamailio")
    add_delay_rows(table, samples, f"with {reloads} reloads, {checkpoints} checkpoints",
                   "Limen, busy", "forwarder")


def held(options, table):
    """memory per held call"""
    samples = Samples()
    with Limen(options) as limen, Kamailio(options) as kamailio:
        runs = []
        for server in limen, kamailio:  # Limen's wait covers Kamailio's load
            before = server.allocated(), server.proportional()
            result = traffic.calls(server, count=options.held_calls, rate=options.held_rate,
                                   in_flight=256, hold="ever").finish()
            wait = options.held_wait if server is limen else min(options.held_wait, 10)
            runs.append((server, before, result, time.monotonic() + wait))
        for server, before, result, due in runs:
            time.sleep(max(0, due - time.monotonic()))
            after = server.allocated(), server.proportional()
            allocated, resident = (ratio(difference(*pair), options.held_calls)
                                   for pair in zip(after, before))
            samples.add(server.name, result, allocated=allocated, resident=resident)
    table.compare(f"bytes allocated per held call, {options.held_calls:,} held", samples,
                  "allocated", target=("<=", 2000))
    table.compare("  resident (PSS)", samples, "resident")
