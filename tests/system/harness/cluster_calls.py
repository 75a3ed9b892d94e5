"""Calls that are to outlive their node."""
import collections
import itertools
import struct

from .agent import Dialog, hang_up
from .media import Port, audio_in

Held = collections.namedtuple("Held", "dialogs relays")  # of each, the carrier's and the PBX's


class Crowd:
    """Many anchored calls from a carrier to a PBX. Each side has one port for all its audio."""
    HEAD = "limits { request_rate = false }\n"

    def __init__(self, node, suffix=""):
        carrier, pbx = f"carrier{suffix}", f"pbx{suffix}"
        self.rules = (f'on.request "to {pbx}" '
                      f'{{ when = {{ from_peer = "{carrier}" }}, bridge "{pbx}" }}\n')
        self.agents = node.peer(carrier, zone="outside"), node.peer(pbx)
        self.ports = [Port(agent.station.host) for agent in self.agents]
        self.calls = []

    def _sdp(self, side):
        host, port = self.ports[side].address
        return (f"v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
                f"m=audio {port} RTP/AVP 0\r\n").encode()

    def place(self, count=1):
        carrier, pbx = self.agents
        for _ in range(count):
            carrier.invite("sip:4000@example.com", body=self._sdp(0))
            invite = pbx.expect("INVITE")
            theirs = Dialog.answered(pbx, invite, pbx.respond(invite, 200, body=self._sdp(1)))
            answer = carrier.expect(200, "INVITE")
            ours = Dialog.placed(carrier, answer)
            ours.acknowledge(answer)
            pbx.expect("ACK")
            self.calls.append(Held((ours, theirs), (audio_in(answer), audio_in(invite))))

    def send(self, number, side, sequence=1):
        """A packet whose SSRC is the call's number."""
        packet = struct.pack("!BBHII", 0x80, 0, sequence, 160 * sequence, number) + bytes(160)
        self.ports[side].send(packet, self.calls[number].relays[side].address)
        return packet

    def talk(self):
        for number, side in itertools.product(range(len(self.calls)), (0, 1)):
            sent = self.send(number, side)
            assert self.ports[1 - side].receive() == sent
            assert self.ports[1 - side].source == self.calls[number].relays[1 - side].address

    def end(self, count):
        """The oldest, from each side in turn."""
        for number in range(count):
            dialogs = self.calls.pop(0).dialogs
            leaver, other = dialogs[number % 2], dialogs[1 - number % 2]
            assert hang_up(leaver, other)["Call-ID"] == other.call_id


def reconnect(party, *dialogs):
    """A phone gives up a connection whose far end is gone, and registers on a new one."""
    party.agent.channel.close()
    party.agent._channel = None
    for dialog in dialogs:
        dialog.channel = None
    party.agent.register()
    for dialog in dialogs:  # its first request on the new one proves who it is
        dialog.cseq = party.agent.submit(dialog.make("UPDATE")).cseq
        party.agent.expect(200, "UPDATE")


def converse(one, other):
    """Audio crosses both ways, under whatever SSRCs. Returns those that were heard."""
    heard = []
    for speaker, listener in (one.audio, other.audio), (other.audio, one.audio):
        sent, received = speaker.send(), listener.receive()
        assert (received[:8], received[12:]) == (sent[:8], sent[12:])
        heard.append(int.from_bytes(received[8:12], "big"))
    return heard
