"""linphonec and baresip, driven as a person would drive them."""
import array
import fcntl
import json
import math
import os
import re
import socket
import struct
import threading
import time
import wave

from .channels import PATIENCE
from .process import Process, eventually
from .site import DOMAIN, PORTS, password_of

RATE = 8000  # samples a second, as in G.711
WAVE_HEADER = 44
FRAME = RATE // 50 * 2  # bytes in a packet's worth
WINDOW = 5 * FRAME  # in which to look for a tone
FRESH = 4 * WINDOW  # more than a phone has in its buffers, or makes up for lost packets


def write_tone(path, pitch):
    with wave.open(str(path), "wb") as tone:
        tone.setparams((1, 2, RATE, 0, "NONE", ""))
        second = b"".join(struct.pack("<h", int(9000 * math.sin(n * pitch * math.tau / RATE)))
                          for n in range(RATE))
        tone.writeframes(second * 90)


def has_tone(sound, pitch):
    """Whether it is loud, and most of its energy is at this pitch, by Goertzel's algorithm."""
    samples = array.array("h", sound)
    factor = 2 * math.cos(pitch * math.tau / RATE)
    last = before = 0
    for sample in samples:
        last, before = sample + factor * last - before, last
    at_pitch = 2 * (last * last + before * before - factor * last * before) / len(samples)
    energy = sum(sample * sample for sample in samples)
    return energy > len(samples) * 1000 ** 2 and at_pitch > 0.8 * energy


class Phone:
    """It is on the site's loopback, unless it has a `place` of namespaces.py, where it also
    records what it hears. In a call it plays a tone of its `pitch`. `encryption` is None, "srtp" or
    "dtls"."""

    def __init__(self, site, user, transport, place=None, pitch=440, encryption=None):
        self.site = site
        self.user = user
        self.transport = transport
        self.pitch = pitch
        self.encryption = encryption
        self.host = place.host if place else site.new_host()
        self.prefix = place.prefix if place else []
        self.new_socket = place.socket if place else lambda kind: socket.socket(type=kind)
        border = place.border if place else site.hosts["outside"]
        self.proxy = f"sip:{border}:{PORTS[transport]};transport={transport}"
        self.folder = site.folder / user
        self.folder.mkdir()
        self.tone = self.folder / "tone.wav"
        write_tone(self.tone, pitch)
        site.add_user(user)

    def wait_until_registered(self):
        return eventually(lambda: self.site.query("SELECT * FROM bindings WHERE aor = ?",
                                                  f"{self.user}@{DOMAIN}"),
                          f"{self.user} to register")[0]

    def listen_for(self, other):
        """A probe for the other's tone in the newest part of what it records from now on."""
        mark = len(self.recording())

        def hears():
            nonlocal mark
            sound = self.recording()
            mark = min(mark, len(sound))  # it may begin again
            return len(sound) - mark >= FRESH and has_tone(sound[-WINDOW:], other.pitch)

        return hears

    def has_ever_heard(self, other):
        sound = self.recording()
        return any(has_tone(sound[end - WINDOW:end], other.pitch)
                   for end in range(WINDOW, len(sound) + 1, WINDOW))


class Linphone(Phone):
    """It checks the border's certificate, and answers by itself."""

    def __init__(self, site, user, transport="tls", scheme="sip", trusted=None, algorithm="MD5",
                 **options):
        super().__init__(site, user, transport, **options)
        (self.folder / ".local/share/linphone").mkdir(parents=True)
        (self.folder / "log").touch()
        ports = {name: -1 if name == transport else 0 for name in PORTS}
        (self.folder / "rc").write_text(f"""
[sip]
sip_port={ports['udp']}
sip_tcp_port={ports['tcp']}
sip_tls_port={ports['tls']}
bind_address={self.host}
use_ipv6=0
root_ca={trusted or site.folder / 'ca.pem'}
verify_server_certs=1
verify_server_cn=1
default_proxy=0
media_encryption={self.encryption or 'none'}
media_encryption_mandatory={bool(self.encryption):d}
[net]
dns_srv_enabled=0
dns_search_enabled=0
[rtp]
audio_rtp_port=-1
[sound]
echocancellation=0
[proxy_0]
reg_proxy=<{self.proxy}>
reg_route=<{self.proxy}>
reg_identity={scheme}:{user}@{DOMAIN}
reg_expires=600
reg_sendregister=1
publish=0
[auth_info_0]
username={user}
passwd={password_of(user)}
realm={DOMAIN}
algorithm={algorithm}
""")
        self.process = Process([*self.prefix, "stdbuf", "-oL", "linphonec", "-a", "-d", 3,
                                "-c", self.folder / "rc", "-l", self.folder / "log"],
                               env={**os.environ, "HOME": str(self.folder)})
        site.programs.append(self.process)
        self.mark = 0
        for line in "soundcard use files", f"play {self.tone}", f"record {self.folder}/heard.wav":
            self.process.type(line)

    def expect(self, pattern):
        self.mark = self.process.wait_for(pattern, self.mark).end()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def recording(self):
        """At RATE only if the call is in G.711."""
        path = self.folder / "heard.wav"
        sound = path.read_bytes()[WAVE_HEADER:] if path.exists() else b""
        return sound[:len(sound) & ~1]

    def wait_until_registered(self):
        def is_registered():
            mark = self.process.type("status register")
            return "identity=" in self.process.wait_for(r"registered[^\n]*\n", mark)[0]

        eventually(is_registered, f"{self.user} to register")
        return super().wait_until_registered()

    def dial(self, uri):
        self.process.type(f"call {uri}")

    def hang_up(self):
        self.process.type("terminate")

    def type_in_call(self, command):
        """It reports a call before the ACK, and does not retry what then gets 491."""
        eventually(lambda: re.findall(r"(?m)^(INVITE|ACK) sip", self.log())[-1:] == ["ACK"],
                   f"{self.user}'s last INVITE to be acknowledged")
        self.process.type(command)

    def hold(self):
        self.type_in_call("pause")
        self.expect("Call .* is now paused")

    def resume(self):
        self.type_in_call("resume")
        self.expect_call()

    def transfer(self, uri):
        self.type_in_call(f"transfer {uri}")

    def press(self, key):
        self.process.type(key)

    def expect_key(self, key):
        self.expect(f"Receiving tone {re.escape(key)} from")

    def join_calls(self):
        """An attended transfer of its first call to its second."""
        self.type_in_call("transfer 1 --to-call 2")

    def calls(self):
        """The state of each call that it has."""
        mark = self.process.type("calls")
        self.process.type("status register")
        table = self.process.wait_for(r"(?s)(Call states|No active call).*?registered", mark)[0]
        return re.findall(r"(?m)^\d+ *\|[^|]*\| *(\w+)", table)

    def expect_held(self):
        self.expect("Call .* has been paused by")

    def expect_resumed(self):
        self.expect_call()

    def expect_call(self):
        self.expect("Media streams established")

    def expect_end(self):
        self.expect(r"Call \d+ with .* ended")


class Baresip(Phone):
    ENCRYPTIONS = {None: "", "srtp": ";mediaenc=srtp-mand", "dtls": ";mediaenc=dtls_srtp"}

    def __init__(self, site, user, transport, outbound=False, place=None, **options):
        super().__init__(site, user, transport, place, **options)
        # Phones in one place share its address. Each takes the port after this one for TLS.
        port = 5070 + 4 * len(site.programs) if place else 5070
        (self.folder / "config").write_text(f"""
sip_listen {self.host}:{port}
net_interface {self.host}
dns_server {self.host}:53
audio_source aufile,{self.tone}
audio_player {"alsa,speaker" if place else "aubridge,speaker"}
audio_alert aubridge,alert
ctrl_tcp_listen {self.host}:{port + 2}
module_path /usr/lib/baresip/modules
module g711.so
module aufile.so
module aubridge.so
module alsa.so
module srtp.so
module dtls_srtp.so
module_tmp uuid.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
""")
        (self.folder / "accounts").write_text(
            f'<sip:{user}@{DOMAIN};transport={transport}>;auth_pass="{password_of(user)}";'
            f'outbound="{self.proxy}";answermode=auto;regint=600'
            + self.ENCRYPTIONS[self.encryption] + ";sipnat=outbound" * outbound + "\n")
        self.process = Process([*self.prefix, "stdbuf", "-oL", "baresip", "-4", "-s",
                                "-f", self.folder],
                               env={**os.environ, "ALSA_CONFIG_PATH": str(self.folder / "alsa")})
        site.programs.append(self.process)
        self.sound = b""
        if place:
            self._record()
        self.process.wait_for("baresip is ready")
        self.control = self.new_socket(socket.SOCK_STREAM)
        self.control.settimeout(PATIENCE)
        self.control.connect((self.host, port + 2))
        self.events = self.control.makefile("rb")

    def _record(self):
        """Its own recorder, sndfile, stops for good at the first hold, so its speaker is a pipe.
        Nothing paces that but its reader, and it fills the time between packets with zeros."""
        pipe = self.folder / "speaker"
        os.mkfifo(pipe)
        (self.folder / "alsa").write_text(
            f'pcm.speaker {{ type file slave.pcm {{ type null }} file "{pipe}" format raw }}')
        speaker = open(pipe, "r+b", buffering=0)
        os.set_blocking(speaker.fileno(), False)
        size = fcntl.fcntl(speaker, fcntl.F_SETPIPE_SZ, 4096) // FRAME * FRAME

        def listen():
            with speaker:
                while self.process.child.returncode is None:
                    played = speaker.read(size) or b""
                    frames = (played[at:at + FRAME] for at in range(0, len(played), FRAME))
                    self.sound += b"".join(filter(any, frames))
                    time.sleep(0.01)

        threading.Thread(target=listen, daemon=True).start()

    def recording(self):
        return self.sound

    def log(self):
        return self.process.output

    def command(self, name, parameters=""):
        text = json.dumps({"command": name, "params": parameters}).encode()
        self.control.sendall(b"%d:%s," % (len(text), text))

    def expect(self, event_type):
        while True:
            length = b"".join(iter(lambda: self.events.read(1) or b":", b":"))
            event = json.loads(self.events.read(int(length) + 1)[:-1])
            if event.get("type") == event_type:
                return event
            assert event.get("type") != "CALL_CLOSED", event

    def dial(self, uri):
        self.command("dial", f"<{uri}>")

    def hang_up(self):
        self.command("hangup")

    def hold(self):
        self.command("hold")
        self._expect_description("answer", "sendonly")

    def resume(self):
        self.command("resume")
        self._expect_description("answer", "sendrecv")

    def transfer(self, uri):
        self.command("transfer", uri)

    def press(self, key):
        self.command("sndcode", key)

    def expect_key(self, key):
        assert self.expect("CALL_DTMF_START")["param"] == key

    def expect_held(self):
        self._expect_description("offer", "recvonly")

    def expect_resumed(self):
        self._expect_description("offer", "sendrecv")

    def _expect_description(self, kind, direction):
        """The far end's offer or answer has come, and left our audio with this direction."""
        assert self.expect("CALL_REMOTE_SDP")["param"] == kind
        self.command("audio_debug")
        report = self.expect(None)["data"]  # a command's response has no type
        assert f"dir={direction}" in report, report

    def expect_call(self):
        self.expect("CALL_ESTABLISHED")

    def expect_end(self):
        self.expect("CALL_CLOSED")
