"""How long audio stops when a node dies and keepalived moves its addresses, and when Limen is
killed and started again at once; and what a registration and a call cost each node and Redis. It
needs what the cluster's system tests need.

    python3 tests/bench/cluster.py build/plain/limen

All the calls are anchored and held. A sample of them, spread evenly, carries a packet every 20 ms,
and a call's gap is the longest wait between two that arrive, by the kernel's clock. keepalived runs
contrib/keepalived.conf, so a takeover includes the time that it takes to notice.
"""
import argparse
import contextlib
import io
import itertools
import os
import pathlib
import re
import socket
import statistics
import struct
import sys
import tempfile
import threading
import time

INTERVAL = 0.02
SO_TIMESTAMP = 29
FEED_BYTES = ("\"local feed = redis.call('KEYS', '*:feed')[1]"
              " return feed and redis.call('MEMORY', 'USAGE', feed, 'SAMPLES', 0) or 0\"")


class Listener(threading.Thread):
    """Sends the sample's audio, and notes when each packet arrives."""

    def __init__(self, crowd, sample):
        super().__init__(daemon=True)
        self.crowd = crowd
        self.arrivals = {number: [] for number in sample}
        self.is_done = False
        self.sock = crowd.ports[1].sock
        self.sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        self.sock.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 0)

    def run(self):
        self.sock.setblocking(False)
        start = time.monotonic()
        for sequence in itertools.count(2):
            if self.is_done:
                return
            for number in self.arrivals:
                self.crowd.send(number, 0, sequence)
            time.sleep(max(0, start + (sequence - 1) * INTERVAL - time.monotonic()))
            with contextlib.suppress(BlockingIOError):
                while True:
                    packet, [(_, _, stamp)], _, _ = self.sock.recvmsg(2048, 64)
                    seconds, micros = struct.unpack("ll", stamp)
                    number = int.from_bytes(packet[8:12], "big")
                    self.arrivals[number].append(seconds + micros / 1e6)

    def has_heard_all_since(self, moment):
        return all(times and times[-1] > moment for times in self.arrivals.values())

    def gaps(self):
        self.is_done = True
        self.join()
        return [max(b - a for a, b in itertools.pairwise(times))
                for times in self.arrivals.values()]


def take_over(cluster):
    cluster.a.power_off()
    return cluster.b


def restart(cluster):
    cluster.a.crash()
    cluster.a.launch()
    cluster.a.process.wait_for("is ready")
    return cluster.a


@contextlib.contextmanager
def running_cluster(**options):
    from harness.cluster import Cluster
    from harness.cluster_calls import Crowd
    from harness.pki import Authority

    with tempfile.TemporaryDirectory() as name, \
            contextlib.redirect_stdout(io.StringIO()), \
            Cluster(pathlib.Path(name), Authority(pathlib.Path(name))) as cluster:
        crowd = Crowd(cluster.a)
        cluster.start(crowd.rules, Crowd.HEAD, users=(), **options)
        yield cluster, crowd


def measure_gaps(event, calls, sampled):
    from harness.process import eventually

    with running_cluster(has_keepalived=True) as (cluster, crowd):
        crowd.place(calls)
        crowd.talk()
        cluster.agree()
        listener = Listener(crowd, range(0, calls, max(1, calls // sampled)))
        listener.start()
        time.sleep(0.5)
        server = event(cluster)
        server.wait_for_calls(calls)
        restored = time.time()
        eventually(lambda: listener.has_heard_all_since(restored + 0.5), "audio on every call")
        return listener.gaps()


def usage(cluster):
    """The microseconds of CPU of node a, node b and Redis; and the bytes in Redis but its feed."""
    cluster.a.wait_for_metrics(cluster_waiting=0)
    time.sleep(0.3)
    spent = [sum(int(path.read_text().split()[0]) / 1000 for path in
                 pathlib.Path(f"/proc/{each.process.child.pid}/task").glob("*/schedstat"))
             for each in (*cluster.nodes, cluster.redis)]
    feed = cluster.redis.ask("EVAL", FEED_BYTES, "0")
    used = re.search(r"used_memory:(\d+)", cluster.redis.ask("INFO memory"))[1]
    return [*spent, int(used) - int(feed)]


def cost_of(cluster, count, work):
    before = usage(cluster)
    work()
    return [(new - old) / count for old, new in zip(before, usage(cluster))]


def measure_costs(users, calls):
    from harness.site import password_of

    def add_users():
        (cluster.a.folder / "users.csv").write_text("user,password\n" + "".join(
            f"u{number}@example.com,{password_of('u0')}\n" for number in range(users)))
        cluster.a.command("user", "import", "users.csv").check_returncode()
        cluster.b.wait_for_metrics(users=users)
        cluster.users.add("u0")

    def register():
        phone = cluster.a.phone("u0")
        for number in range(users):
            phone.user = f"u{number}"
            phone.register()
        cluster.b.wait_for_metrics(bindings=users)

    with running_cluster() as (cluster, crowd):
        return {"a user": cost_of(cluster, users, add_users),
                "a registration": cost_of(cluster, users, register),
                "an anchored call, answered": cost_of(cluster, calls, lambda: crowd.place(calls))}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    parser.add_argument("limen", type=pathlib.Path)
    parser.add_argument("--calls", type=int, default=1000)
    parser.add_argument("--users", type=int, default=20000)
    parser.add_argument("--sampled", type=int, default=50)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if "LIMEN_IN_NAMESPACE" not in os.environ:
        os.execvpe("unshare", ["unshare", "--net", *["--map-root-user"] * (os.getuid() != 0),
                               sys.executable, "-B", *sys.argv],
                   {**os.environ, "LIMEN_IN_NAMESPACE": "1", "LIMEN": str(options.limen.resolve()),
                    "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
    sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "system"))

    print(f"The gap in audio, with {options.calls} calls held")
    for title, event in ("takeover", take_over), ("kill -9 and restart", restart):
        for _ in range(options.rounds):
            gaps = measure_gaps(event, options.calls, options.sampled)
            print(f"{title:20} median {statistics.median(gaps):.2f} s, worst {max(gaps):.2f} s,"
                  f" of {len(gaps)} calls", flush=True)

    print(f"\n{'The cost of':28}its node, us  the other, us  Redis, us  Redis, bytes")
    for title, (own, other, redis, size) in measure_costs(options.users, options.calls).items():
        print(f"{title:28}{own:12.0f}{other:15.0f}{redis:11.0f}{size:14.0f}")


if __name__ == "__main__":
    main()
