"""Parties with media: they write and read SDP, and send and expect packets one at a time.

To show that a packet does not arrive, a test sends another after it, which must come first.
"""
import contextlib
import itertools
import random
import select
import socket
import struct
from urllib.parse import quote

from .agent import Dialog, hang_up
from .channels import PATIENCE, family_of
from .message import token
from .process import eventually
from .site import HEAD, ZONES
from .srtp import Key

PRIVATE = "192.168.7.7"  # what a phone behind NAT believes; no test lets a packet go there
pair_numbers = itertools.count()


class Section:
    """The lines of a session, or of one stream."""

    def __init__(self, lines):
        self.lines = lines

    def values(self, prefix):
        return [line[len(prefix):] for line in self.lines if line.startswith(prefix)]


class Sdp(Section):
    def __init__(self, body):
        assert body.startswith(b"v=0\r\n") and body.endswith(b"\r\n"), body
        head, *rest = body.decode().split("\r\nm=")
        super().__init__(head.splitlines())
        *_, self.id, version, _, _, self.origin_host = self.values("o=")[0].split()
        self.version = int(version)
        self.streams = [Described(f"m={text}".splitlines(), self) for text in rest]


class Described(Section):
    def __init__(self, lines, session):
        super().__init__(lines)
        self.kind, port, self.proto, *self.formats = lines[0][2:].split()
        self.port = int(port)
        self.host = (self.values("c=") or session.values("c="))[0].split()[2]
        self.address = self.host, self.port
        self.rtcp_address = self.host, int((self.values("a=rtcp:") or [self.port + 1])[0])
        self.keys = [Key.parse(value) for value in self.values("a=crypto:")]
        self.is_muxed = "a=rtcp-mux" in lines


def audio_in(message):
    return Sdp(message.body).streams[0]


class Port:
    def __init__(self, host, port=0):
        self.sock = socket.socket(family_of(host), socket.SOCK_DGRAM)
        try:
            self.sock.bind((host, port))
        except OSError:
            self.sock.close()
            raise
        self.address = self.sock.getsockname()[:2]
        self.sock.settimeout(PATIENCE)
        self.sock.setsockopt(*((socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS) if ":" in host
                               else (socket.IPPROTO_IP, socket.IP_RECVTOS)), 1)
        self.source = self.dscp = None  # of the latest packet

    def __del__(self):
        self.sock.close()

    def send(self, data, address):
        self.sock.sendto(data, address)

    def receive(self):
        data, ancillary, _, source = self.sock.recvmsg(1 << 16, 64)
        self.source, self.dscp = source[:2], max(ancillary[0][2]) >> 2
        return data

    def is_empty(self):
        return not select.select([self.sock], [], [], 0)[0]


def port_pair(host):
    for _ in range(100):
        port = 61000 + 2 * (next(pair_numbers) % 2000)
        with contextlib.suppress(OSError):
            return Port(host, port), Port(host, port + 1)
    raise AssertionError(f"no ports on {host}")


class Stream:
    """One party's end of a stream. With a key it uses SRTP."""

    def __init__(self, host, kind="audio", proto=None, formats="0", attributes=(), key=None):
        self.rtp, self.rtcp = port_pair(host)
        self.kind, self.formats, self.attributes = kind, formats, list(attributes)
        self.proto = proto or ("RTP/SAVP" if key else "RTP/AVP")
        self.key = key
        self.claimed = None  # an address for its SDP, in place of its own
        self.is_declined = False
        self.far = self.far_key = None
        self.ssrc, self.sequence, self.timestamp = random.getrandbits(32), 1000, 0

    def move(self, host=None):
        """Returns its former RTP port."""
        former = self.rtp
        self.rtp, self.rtcp = port_pair(host or former.address[0])
        return former

    def describe(self):
        host, port = self.claimed or self.rtp.address
        attributes = self.attributes + ([self.key.attribute] if self.key else [])
        return [f"m={self.kind} {0 if self.is_declined else port} {self.proto} {self.formats}",
                f"c=IN IP{6 if ':' in host else 4} {host}"] + [f"a={each}" for each in attributes]

    def follow(self, far):
        """As a phone does, it keeps its counters for as long as the far key stays."""
        self.far = far
        key = next((key for key in far.keys if self.key and key.suite == self.key.suite), None)
        if key:
            self.key.tag = key.tag
        if not (key and self.far_key and key.master == self.far_key.master):
            self.far_key = key

    @property
    def is_muxed(self):
        return self.far.is_muxed and "rtcp-mux" in self.attributes

    def packet(self, payload=None, kind=0, step=1, ticks=160):
        self.sequence = (self.sequence + step) % (1 << 16)
        self.timestamp += ticks
        return struct.pack("!BBHII", 0x80, kind, self.sequence, self.timestamp, self.ssrc) + (
            payload or token().encode() * 4)

    def sealed(self, packet):
        return self.key.seal(packet) if self.far_key else packet

    def send(self, packet=None, **options):
        packet = packet or self.packet(**options)
        self.rtp.send(self.sealed(packet), self.far.address)
        return packet

    def receive(self):
        data = self.rtp.receive()
        assert self.rtp.source == self.far.address
        return self.far_key.open(data) if self.far_key else data

    def reaches(self, other, **options):
        sent = self.send(**options)
        assert other.receive() == sent

    def _report_path(self):
        return (self.rtp, self.far.address) if self.is_muxed else (self.rtcp, self.far.rtcp_address)

    def reports_to(self, other):
        report = struct.pack("!BBHI", 0x80, 200, 6, self.ssrc) + random.randbytes(20)
        port, address = self._report_path()
        port.send(self.key.seal_report(report) if self.far_key else report, address)
        port, address = other._report_path()
        data = port.receive()
        assert port.source == address
        assert (other.far_key.open_report(data) if other.far_key else data) == report


def talk(one, other):
    """RTP and RTCP cross both ways, on each stream of two parties."""
    for a, b in zip(one.streams, other.streams, strict=True):
        a.reaches(b)
        b.reaches(a)
        a.reports_to(b)
        b.reports_to(a)


class Party:
    """An agent's side of one call."""

    def __init__(self, border, agent, **audio):
        self.border = border
        self.agent = agent
        self.host = agent.station.host
        self.streams = []
        self.audio = self.add(**audio)
        self.dialog = self.heard = None
        self._said = None, 0

    def add(self, host=None, **options):
        self.streams.append(Stream(host or self.host, **options))
        return self.streams[-1]

    def secure(self, *key, proto="RTP/SAVP", **options):
        self.audio.key, self.audio.proto = Key(*key, **options), proto

    def drop_srtp(self):
        self.audio.key, self.audio.proto = None, "RTP/AVP"

    def sdp(self):
        lines = [line for stream in self.streams for line in stream.describe()]
        self._said = lines, self._said[1] + (lines != self._said[0])
        return "\r\n".join(["v=0", f"o={self.agent.user} 1 {self._said[1]} IN IP4 {self.host}",
                            "s=-", "t=0 0", *lines, ""]).encode()

    def take(self, message):
        """Follows the SDP in a message, which it returns."""
        self.heard = Sdp(message.body)
        for stream, far in zip(self.streams, self.heard.streams):
            stream.follow(far)
        return message

    def expect(self, *wanted):
        return self.take(self.agent.expect(*wanted))

    def invite(self, callee, headers=None, body=None):
        return self.agent.invite(f"{self.agent.scheme}:{callee.agent.user}@example.com", headers,
                                 self.sdp() if body is None else body)

    def answer(self, request, status=200, **options):
        response = self.agent.respond(request, status, **{"body": self.sdp(), **options})
        if not request.tag("To"):
            self.dialog = Dialog.answered(self.agent, request, response)

    def confirm(self, callee, has_answer=False):
        """Takes the 200 to an INVITE, and sees its ACK through."""
        response = self.expect(200, "INVITE")
        if not self.dialog or self.dialog.call_id != response["Call-ID"]:
            self.dialog = Dialog.placed(self.agent, response)
        self.dialog.acknowledge(response, self.sdp() if has_answer else b"")
        ack = callee.agent.expect("ACK")
        if has_answer:
            callee.take(ack)
        self.border.settle()

    def call(self, callee, is_late=False):
        sent = self.invite(callee, body=b"" if is_late else None)
        callee.answer((callee.agent if is_late else callee).expect("INVITE"))
        self.confirm(callee, is_late)
        return sent

    def offer(self, other, method="INVITE"):
        self.dialog.send(method, body=self.sdp())
        other.answer(other.expect(method))
        if method == "INVITE":
            self.confirm(other)
        else:
            self.expect(200, method)
            self.border.settle()

    def offer_in_vain(self, status, method="INVITE"):
        sent = self.dialog.send(method, body=self.sdp())
        return (self.agent.expect_failure(sent, status) if method == "INVITE"
                else self.agent.expect(status, method))

    def take_offer(self):
        """One that the border makes itself."""
        self.answer(self.expect("INVITE"))
        self.agent.expect("ACK")
        self.border.settle()

    def take_bye(self):
        bye = self.agent.expect("BYE")
        self.agent.respond(bye, 200)
        return bye

    def hang_up(self, other):
        hang_up(self.dialog, other.dialog)

    def refer(self, target, replacing=None, status=200):
        """With no reports. `replacing` is our party to a call with the target."""
        uri = f"{self.agent.scheme}:{target.agent.user}@example.com"
        if replacing:
            dialog = replacing.dialog
            theirs, ours = (side.rpartition("tag=")[2] for side in (dialog.remote, dialog.local))
            uri += "?Replaces=" + quote(f"{dialog.call_id};to-tag={theirs};from-tag={ours}", "")
        self.dialog.send("REFER", {"Refer-To": f"<{uri}>", "Refer-Sub": "false"})
        return self.agent.expect(status, "REFER")

    def twin(self, **audio):
        """The same agent, in another call."""
        return Party(self.border, self.agent, **audio)


class Border:
    """A site whose parties are peers, each of which is called by its name."""

    def __init__(self, site):
        self.site = site
        self.names = []
        self.ports = range(16384, 32768)
        self._bystander = site.stranger()

    def party(self, name, transport="udp", zone="inside", settings="", peer=None, **audio):
        if transport == "tls":
            settings = f'identity = "{name}.example", {settings}'
        self.names.append(name)
        return Party(self, self.site.peer(name, transport, zone, settings, **peer or {}), **audio)

    def start(self, rules="", verb="bridge", options="", media="", pairs=None, zones=ZONES):
        """With one thread, packets are served in the order in which they came."""
        if pairs:
            self.ports = range(20000, 20000 + 2 * pairs)
            media = f"ports = {{ {self.ports[0]}, {self.ports[-1]} }}, {media}"
        routes = [f'on.request "to {name}" {{ when = {{ user = "{name}" }},'
                  f' {verb} {{ "{name}", {options} }} }}\n' for name in self.names]
        routes.append('on.refer "we transfer" { when = { sender = "peer" }, transfer() }\n')
        self.site.start(rules + "".join(routes), zones=zones,
                        head=HEAD + f"media {{ threads = 1, {media} }}\n")

    def pair(self, rules="", transports=("udp", "udp"), **options):
        """Alice outside and Bob inside, with the border running."""
        parties = self.party("alice", transports[0], "outside"), self.party("bob", transports[1])
        self.start(rules, **options)
        return parties

    def settle(self):
        """The border steers its relay just after it has passed the SDP on."""
        self._bystander.ping()

    def take_offers(self, *parties):
        """In whatever order and number the border makes them."""
        while True:
            self.settle()
            for party in parties:
                party.agent.take_in()
            if not (due := [party for party in parties if party.agent.inbox]):
                return
            due[0].take_offer()

    def pairs_in_use(self):
        """Of a range that start() has made small."""
        self.settle()
        free = 0
        for zone, port in itertools.product(("outside", "inside"), self.ports):
            with contextlib.suppress(OSError):
                free += bool(Port(self.site.hosts[zone], port))
        return len(self.ports) - free / 2

    def record(self, request, count=1):
        """The last of a call's rows in the calls view, once it has that many."""
        return eventually(lambda: self.site.query(
            "SELECT * FROM calls WHERE ? IN (call_id, parent_call_id) ORDER BY id",
            request["Call-ID"])[count - 1:], "the call's record")[-1]


def zones_with(outside="", inside=""):
    return ZONES.replace('"outside" {', f'"outside" {{ {outside}').replace(
        '"inside" {', f'"inside" {{ {inside}')
