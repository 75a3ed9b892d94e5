"""linphonec and baresip, driven as a person would drive them."""
import json
import math
import os
import re
import socket
import struct
import wave

from .channels import PATIENCE
from .process import Process, eventually
from .site import DOMAIN, PORTS, password_of


def write_tone(path):
    with wave.open(str(path), "wb") as tone:
        tone.setparams((1, 2, 8000, 0, "NONE", ""))
        second = b"".join(struct.pack("<h", int(9000 * math.sin(n * 440 * math.tau / 8000)))
                          for n in range(8000))
        tone.writeframes(second * 90)


class Phone:
    def __init__(self, site, user, transport):
        self.site = site
        self.user = user
        self.transport = transport
        self.host = site.new_host()
        self.proxy = f"sip:{site.hosts['outside']}:{PORTS[transport]};transport={transport}"
        self.folder = site.folder / user
        self.folder.mkdir()
        self.tone = self.folder / "tone.wav"
        write_tone(self.tone)
        site.add_user(user)

    def wait_until_registered(self):
        return eventually(lambda: self.site.query("SELECT * FROM bindings WHERE aor = ?",
                                                  f"{self.user}@{DOMAIN}"),
                          f"{self.user} to register")[0]


class Linphone(Phone):
    """It checks the border's certificate, and answers by itself."""

    def __init__(self, site, user, transport="tls", scheme="sip", trusted=None, algorithm="MD5"):
        super().__init__(site, user, transport)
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
        self.process = Process(["stdbuf", "-oL", "linphonec", "-c", self.folder / "rc", "-a",
                                "-d", 3, "-l", self.folder / "log"],
                               env={**os.environ, "HOME": str(self.folder)})
        site.programs.append(self.process)
        self.mark = 0
        for line in "soundcard use files", f"play {self.tone}", f"record {self.folder}/heard.wav":
            self.process.type(line)

    def expect(self, pattern):
        self.mark = self.process.wait_for(pattern, self.mark).end()

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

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
    def __init__(self, site, user, transport, outbound=False):
        super().__init__(site, user, transport)
        (self.folder / "config").write_text(f"""
sip_listen {self.host}:5070
net_interface {self.host}
dns_server {self.host}:53
audio_source aufile,{self.tone}
audio_player aubridge,speaker
audio_alert aubridge,alert
ctrl_tcp_listen {self.host}:4444
module_path /usr/lib/baresip/modules
module g711.so
module aufile.so
module aubridge.so
module_tmp uuid.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
""")
        (self.folder / "accounts").write_text(
            f'<sip:{user}@{DOMAIN};transport={transport}>;auth_pass="{password_of(user)}";'
            f'outbound="{self.proxy}";answermode=auto;regint=600'
            + ";sipnat=outbound" * outbound + "\n")
        self.process = Process(["stdbuf", "-oL", "baresip", "-4", "-s", "-f", self.folder])
        site.programs.append(self.process)
        self.process.wait_for("baresip is ready")
        self.control = socket.create_connection((self.host, 4444), PATIENCE)
        self.events = self.control.makefile("rb")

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
