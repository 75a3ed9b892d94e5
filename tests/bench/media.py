"""G.711 through Limen, rtpengine in user space and a bare forwarder, on loopback: the CPU that a
packet costs in each, and then whether Limen loses any under many calls.

    make -C build/plain tests/bench/rtp_load tests/bench/rtp_floor
    python3 tests/bench/media.py build/plain/limen

Each round starts each relay afresh, in turn, and one that loses a packet does not count. With SRTP
the callers have 80-bit tags and the callees 32-bit ones, or else rtpengine would pass the keys on
and leave the packets as they are.
"""
import argparse
import base64
import collections
import contextlib
import math
import os
import pathlib
import re
import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import time

HOST = "127.0.0.1"
BORDER, CALLER, CALLEE, CONTROL = 15100, 15101, 15102, 15104
FIRST_PHONE, FIRST_FLOOR = 15200, 20000
STREAMS_PER_PORT = 20
PATIENCE = 10
SITE = """
zone "outside" { listen = "udp:127.0.0.1:15100" }
zone "inside" { listen = "udp:127.0.0.1:15103" }
peer "caller" { zone = "outside", address = "udp:127.0.0.1:15101" }
peer "callee" { zone = "inside", address = "udp:127.0.0.1:15102" }
on.request "across" { when = { from_peer = "caller" }, bridge "callee" }
"""

Result = collections.namedtuple("Result", "sent lost overflowed late_ms micros")


class Phone:
    """One end of a call. It has SRTP if it has `tag_bits`."""

    def __init__(self, port, tag_bits):
        self.port = port
        self.tag_bits = tag_bits
        self.suite = f"AES_CM_128_HMAC_SHA1_{tag_bits}"
        self.key = os.urandom(30)
        self.relay_port = None

    def sdp(self, offer=None):
        text = (f"v=0\r\no=- 1 1 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\n"
                f"m=audio {self.port} RTP/{'SAVP' if self.tag_bits else 'AVP'} 0\r\n"
                "a=rtpmap:0 PCMU/8000\r\na=ptime:20\r\na=sendrecv\r\n")
        if self.tag_bits:
            tag = re.search(rf"a=crypto:(\d+) {self.suite} ", offer)[1] if offer else 1
            text += f"a=crypto:{tag} {self.suite} inline:{base64.b64encode(self.key).decode()}\r\n"
        return text

    def learn(self, message):
        self.relay_port = int(re.search(r"m=audio (\d+)", message)[1])


def phones_for(calls, is_secure):
    """The callers and their callees."""
    return [[Phone(FIRST_PHONE + 2 * (2 * (call // STREAMS_PER_PORT) + side), tag_bits * is_secure)
             for call in range(calls)] for side, tag_bits in enumerate((80, 32))]


def write_streams(folder, phones):
    (folder / "streams").write_text("".join(
        f"{phone.port} {phone.relay_port} {phone.tag_bits} {phone.key.hex(' ')}\n"
        for side in phones for phone in side))
    return folder / "streams"


@contextlib.contextmanager
def running(command, folder, ready):
    log = folder / "log"
    with open(log, "w") as output:
        child = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE
        while ready not in log.read_text():
            if child.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command[0]} did not start")
            time.sleep(0.02)
        yield child.pid
    finally:
        status = child.poll()
        child.kill()
        child.wait()
        if status is not None:
            sys.exit(f"{command[0]} ended with status {status}:\n{log.read_text()[-4000:]}")


def bound(port):
    made = socket.socket(type=socket.SOCK_DGRAM)
    made.bind((HOST, port))
    made.settimeout(PATIENCE)
    return made


def sip(start, headers, body=""):
    headers = [*headers, *["Content-Type: application/sdp"] * bool(body)]
    return "\r\n".join([start, *headers, f"Content-Length: {len(body)}", "", body]).encode()


def header(message, name):
    return re.search(rf"(?m)^{name}: [^\r]*", message)[0]


def expect(end, start, mark=""):
    """Passes over repeats from earlier calls."""
    while True:
        data, source = end.recvfrom(65536)
        message = data.decode()
        if re.match(r"SIP/2.0 [3-6]", message):
            sys.exit(f"limen refused a call: {message.splitlines()[0]}")
        if message.startswith(start) and mark in message:
            return message, source


def call_by_sip(near, far, number, caller, callee):
    def send(method, uri, to, body=""):
        near.sendto(sip(f"{method} {uri} SIP/2.0", [
            f"Via: SIP/2.0/UDP {HOST}:{CALLER};branch=z9hG4bK{method}{number}", "Max-Forwards: 70",
            f"From: <sip:a{number}@{HOST}>;tag=a", to, f"Call-ID: {number}@bench",
            f"CSeq: 1 {method}", f"Contact: <sip:{HOST}:{CALLER}>"], body), (HOST, BORDER))

    send("INVITE", f"sip:b{number}@{HOST}:{BORDER}", f"To: <sip:b{number}@{HOST}>", caller.sdp())
    invite, source = expect(far, f"INVITE sip:b{number}@")
    callee.learn(invite)
    far.sendto(sip("SIP/2.0 200 OK", [
        *(header(invite, name) for name in ("Via", "From", "Call-ID", "CSeq")),
        header(invite, "To") + ";tag=b", f"Contact: <sip:{HOST}:{CALLEE}>"], callee.sdp(invite)),
        source)
    answer, _ = expect(near, "SIP/2.0 200", f"Call-ID: {number}@bench")
    caller.learn(answer)
    send("ACK", re.search("<(.*?)>", header(answer, "Contact"))[1], header(answer, "To"))
    expect(far, "ACK", header(invite, "Call-ID"))


@contextlib.contextmanager
def limen(build, folder, phones):
    # A clear leg gets SRTP only where that is required.
    stance = 'srtp = "required", ' * bool(phones[0][0].tag_bits)
    (folder / "limen.lua").write_text(SITE.replace("listen", stance + "listen"))
    with running([build, "run"], folder, "is ready") as pid:
        with bound(CALLER) as near, bound(CALLEE) as far:
            for number, pair in enumerate(zip(*phones)):
                call_by_sip(near, far, number, *pair)
        yield pid


def bencode(value):
    if isinstance(value, dict):
        return "d" + "".join(bencode(key) + bencode(value[key]) for key in sorted(value)) + "e"
    return f"{len(value)}:{value}"


def ng(control, command, number, sdp, more):
    request = {"command": command, "call-id": f"{number}@bench", "from-tag": "a", "sdp": sdp,
               "ICE": "remove", "DTLS": "off", **more}
    control.sendto(f"{command}{number} {bencode(request)}".encode(), (HOST, CONTROL))
    reply = control.recv(65536).decode()
    if "6:result2:ok" not in reply:
        sys.exit(f"rtpengine refused a call: {reply}")
    return reply


@contextlib.contextmanager
def rtpengine(_, folder, phones):
    (folder / "rtpengine.conf").write_text("[rtpengine]\n")
    command = ["rtpengine", "--config-file=rtpengine.conf", "--table=-1", "--foreground",
               "--log-stderr", f"--interface={HOST}", f"--listen-ng={HOST}:{CONTROL}"]
    with running(command, folder, "Startup complete") as pid:
        with bound(CALLER) as control:
            for number, (caller, callee) in enumerate(zip(*phones)):
                offer = ng(control, "offer", number, caller.sdp(), {})
                callee.learn(offer)
                caller.learn(ng(control, "answer", number, callee.sdp(offer), {"to-tag": "b"}))
        yield pid


def forwarder(build, folder, phones):
    for number, phone in enumerate(phones[0] + phones[1]):
        phone.relay_port = FIRST_FLOOR + number
    return running([build.parent / "tests/bench/rtp_floor", write_streams(folder, phones)], folder,
                   "is ready")


def cpu_seconds(pid):
    return sum(int(path.read_text().split()[0])
               for path in pathlib.Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def measure(options, relay, calls, is_secure=False):
    """The loss is that of the warm-up too; the CPU is not."""
    phones = phones_for(calls, is_secure)
    with tempfile.TemporaryDirectory() as name, \
            relay(options.limen, pathlib.Path(name), phones) as pid, \
            subprocess.Popen([options.limen.parent / "tests/bench/rtp_load",
                              write_streams(pathlib.Path(name), phones)],
                             stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as load:
        def offer(seconds):
            print(seconds, file=load.stdin, flush=True)
            return [int(word) for word in load.stdout.readline().split()] or sys.exit(1)

        warm_up = offer(options.warm_up)
        before = cpu_seconds(pid)
        proper = offer(options.seconds)
        spent = cpu_seconds(pid) - before
    sent, received, overflowed, lateness = zip(warm_up, proper)
    if not received[1]:
        sys.exit(f"no packet came through {relay.__name__}")
    return Result(sum(sent), sum(sent) - sum(received), sum(overflowed), max(lateness) / 1000,
                  spent / received[1] * 1e6)


def compare(options):
    results = {(media, relay): [] for media, relay in [
        ("RTP", rtpengine), ("RTP", limen), ("RTP", forwarder), ("SRTP", rtpengine),
        ("SRTP", limen)]}
    for _ in range(options.rounds):
        for (media, relay), rounds in results.items():
            rounds.append(measure(options, relay, options.calls, media == "SRTP"))

    medians = {key: statistics.median([run.micros for run in rounds if not run.lost] or [math.nan])
               for key, rounds in results.items()}
    print(f"{options.calls} calls\nmedia  relay      CPU us/packet  to rtpengine   lost  rounds")
    for (media, relay), rounds in results.items():
        median = medians[media, relay]
        print(f"{media:<6} {relay.__name__:<10} {median:>13.1f}"
              f" {median / medians[media, rtpengine]:>13.2f}"
              f" {sum(each.lost for each in rounds):>6} ",
              *(f"{each.micros:.1f}" for each in rounds), flush=True)


def load_limen(options):
    """What the generator dropped is counted as lost. If it is late, it catches up in a burst."""
    print(f"\n{options.many_calls} calls through limen\n"
          "     sent   lost  in the generator  its worst delay, ms  CPU us/packet")
    lost = 0
    for _ in range(options.rounds):
        result = measure(options, limen, options.many_calls)
        print(f"{result.sent:>9} {result.lost:>6} {result.overflowed:>17} {result.late_ms:>20.1f}"
              f" {result.micros:>14.1f}", flush=True)
        lost += result.lost
    return lost


def main():
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("limen", type=lambda path: pathlib.Path(path).resolve())
    parser.add_argument("--calls", type=int, default=200, help="for the comparison")
    parser.add_argument("--many-calls", type=int, default=1000, help="for the loss")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10, help="of each round")
    parser.add_argument("--warm-up", type=float, default=4,
                        help="seconds before each round, in which the relays latch")
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    compare(options)
    sys.exit(1 if load_limen(options) else 0)


if __name__ == "__main__":
    main()
