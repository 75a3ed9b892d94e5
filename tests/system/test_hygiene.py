"""Privileges, the binary, secrets, text from the network, and what TLS proves and offers."""
import base64
import hashlib
import json
import os
import pathlib
import pwd
import re
import socket
import ssl
import subprocess
import tempfile
import unicodedata

import pytest

from harness.agent import connect, hang_up
from harness.message import Message, digest_fields, sdp
from harness.pki import openssl
from harness.process import Process
from harness.site import HEAD, LIMEN, ZONES, Site, password_of

TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'
DAC_OVERRIDE_AND_FOWNER = 0b1010
LEGACY = "AES128-SHA"


def threads_of(site):
    tasks = pathlib.Path(f"/proc/{site.process.child.pid}/task").glob("*/status")
    threads = [dict(re.findall(r"(\w+):\s*(.*)", path.read_text())) for path in tasks]
    assert len(threads) >= 4  # signalling, log, store and media
    return threads


def test_root_keeps_only_its_access_to_files_in_every_thread(site):
    site.start()
    for thread in threads_of(site):
        assert thread["NoNewPrivs"] == "1"
        for kind in "CapInh", "CapPrm", "CapEff", "CapAmb":
            assert int(thread[kind], 16) & ~DAC_OVERRIDE_AND_FOWNER == 0
    assert "warning: running as root" in site.process.output


@pytest.fixture
def open_site(site):
    """Outside pytest's folders, which no other user may enter."""
    with tempfile.TemporaryDirectory() as folder:
        made = Site(pathlib.Path(folder), site.network, site.authority)
        yield made
        made.close()


def test_run_as(open_site):
    site, nobody = open_site, pwd.getpwnam("nobody")
    site.write(head=HEAD + 'run_as "nobody"\n', zones=ZONES.replace("5061", "443"))
    if pathlib.Path("/proc/self/uid_map").read_text().split()[2] == "1":
        result = site.command("run")  # there is no other user, and it must not stay root
        assert result.returncode == 1 and 'cannot become user "nobody"' in result.stderr
        return

    os.chown(site.folder, nobody.pw_uid, nobody.pw_gid)
    (site.folder / "border.key").chmod(0o600)
    bob = site.phone("bob", "tls", border=(site.hosts["outside"], 443))
    site.run()
    bob.register()
    for thread in threads_of(site):
        assert thread["Uid"].split() == [str(nobody.pw_uid)] * 4
        assert thread["Gid"].split() == [str(nobody.pw_gid)] * 4
        assert "0" not in thread["Groups"].split() and thread["NoNewPrivs"] == "1"
        assert not any(int(thread[kind], 16) for kind in ("CapInh", "CapPrm", "CapEff", "CapAmb"))
    assert {path.owner() for path in site.folder.glob("limen*.db*")} == {"nobody"}
    assert "running as root" not in site.process.output
    assert "border.key" in site.command("reload").stderr


def test_run_as_names_a_user_and_needs_a_restart(site):
    site.start()
    site.write(head=HEAD + 'run_as "no-such-user"\n')
    assert "limen.lua:4: changing run_as" in site.command("reload").stderr
    site.stop()
    result = site.command("run")
    assert result.returncode == 1 and 'there is no user "no-such-user"' in result.stderr


def test_the_program_is_hardened():
    elf = subprocess.run(["readelf", "-W", "--program-headers", "--dynamic", "--dyn-syms", LIMEN],
                         capture_output=True, text=True, check=True).stdout
    for sign in r"FLAGS_1.* NOW PIE", "GNU_RELRO", r"GNU_STACK.* RW  ", "__stack_chk_fail":
        assert re.search(sign, elf), sign
    assert "__asan_init" in elf or re.search(r"__\w+printf_chk", elf)


def all_that_is_shown(site, process, call_ids):
    """Of a site that has stopped. Text that is not UTF-8 fails to be read."""
    shown = [process.output]
    for view in "bindings", "calls", "decisions", "refusals":
        for row in site.query(f"SELECT * FROM {view}"):
            shown += map(str, row.values())
    for call_id in call_ids:
        shown.append(site.command("explain", "--call", call_id).stdout)
        as_json = site.command("explain", "--call", call_id, "--json").stdout
        assert json.loads(as_json) and as_json.isascii()
        shown.append(as_json)
    return "\n".join(shown)


def test_no_password_digest_or_key_is_logged_or_recorded(site):
    pbx = site.peer("pbx", settings='credentials = { user = "us", password = "trunk-secret" }')
    site.start("""
        on.request "a" { when = { header = { ["Proxy-Authorization"] = "x" } }, deny(400) }
        on.request "b" { when = { user = "5*" }, deny(486) }
        on.downgrade "all" { when = { cause = { "request", "media", "keys" } }, allow() }
    """ + TO_PBX)
    alice = site.registered("alice", "tls", scheme="sips")
    key = base64.b64encode(os.urandom(30)).decode()
    offer = sdp().replace(b"RTP/AVP", b"RTP/SAVP") + (
        f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{key}\r\n".encode())
    refused = alice.invite("sips:5001:uri-secret@example.com", body=offer)
    alice.expect_failure(refused, 486)
    invite = alice.invite("sips:4001:uri-secret@example.com", body=offer)
    pbx.respond(pbx.expect("INVITE"), 401, {"WWW-Authenticate": 'Digest realm="pbx", nonce="1"'})
    pbx.expect("ACK")
    proved = pbx.expect("INVITE")
    pbx.answer(proved)
    own_key = re.search(r"inline:([^|\s]+)", alice.expect(200).body.decode())[1]
    request = alice.send(alice.make_register())
    wrong = alice.send(alice.answer_challenge(request, alice.expect(401), password="guess"))
    alice.expect(401)

    process = site.process
    site.stop()
    shown = all_that_is_shown(site, process, [refused["Call-ID"], invite["Call-ID"]])
    shown += "".join(path.read_text("latin-1") for path in site.folder.glob("limen.db*"))
    digests = [digest_fields(value)["response"] for value in (
        refused["Proxy-Authorization"], invite["Proxy-Authorization"], proved["Authorization"],
        wrong["Authorization"])]
    stored = hashlib.md5(f"alice:example.com:{password_of('alice')}".encode()).hexdigest()
    assert "from SRTP to RTP" in shown and "login failed" in shown
    passwords = [password_of("alice"), "trunk-secret", "uri-secret"]
    for secret in *passwords, *digests, stored, key, own_key:
        assert secret not in shown


def test_a_trace_shows_no_secret_and_no_control_character(site, alice, pbx):
    key = base64.b64encode(os.urandom(30)).decode()
    offer = sdp() + f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{key}\r\n".encode()
    tracer = Process([LIMEN, "trace", "--full", "--pcap", "capture"], cwd=site.folder)
    try:
        tracer.wait_for("Tracing")
        invite = alice.invite("sip:4001:uri-secret@example.com", {"Subject": "\x1b[2J"}, offer)
        pbx.respond(pbx.expect("INVITE"), 486)
        tracer.wait_for("SIP/2.0 486")
    finally:
        tracer.stop()
    assert "\x1b" not in tracer.output
    for shown in tracer.output, (site.folder / "capture").read_text("latin-1"):
        assert "inline:" in shown and "response=" in shown and "[2J" in shown
        for secret in key, "uri-secret", digest_fields(invite["Proxy-Authorization"])["response"]:
            assert secret not in shown


class Raw(Message):
    """Has these bytes wherever it says NASTY."""
    nasty = b""

    def __bytes__(self):
        return super().__bytes__().replace(b"NASTY", self.nasty)


@pytest.mark.parametrize("nasty", [b"\x1b[2J\x07", "\x9b2J\u202e".encode(), b"\xff\xc0\x9b",
                                   b"%1b%9b%0a%ff", b"';--%s%n"], ids=repr)
def test_text_from_the_network_stays_text(site, nasty):
    """It goes in one place at a time. Refusing the message is as good as escaping it."""
    pbx, carrier = site.peer("pbx"), site.peer("carrier", zone="outside")
    site.start(TO_PBX + """
        on.register "any" { when = { sender = "user" }, accept() }
        on.request "agent" { when = { header = { ["User-Agent"] = "x" } }, deny(400) }
        on.request "from" { when = { from_user = "x" }, deny(400) }
        on.request "raises" { when = { method = "INFO*" }, function(req)
            error(req.header["User-Agent"] .. req.user)
        end }
        on.request "rest" { when = { sender = "peer" }, deny(486) }
    """)
    bob = site.phone("bob")
    places = [{"User-Agent": "NASTY"}, {"Call-ID": "NASTY"}, {"To": "<sip:NASTY@example.com>"},
              {"From": '"NASTY" <sip:NASTY@example.com>;tag=1'}, {"From": "<tel:NASTY>;tag=1"},
              {"Contact": "<sip:NASTY@h.example>"}, {"Contact": "<sip:h.example;x=NASTY>"},
              {"Contact": '<sip:i.example>;+sip.instance="<NASTY>"'},
              {"Path": '"NASTY" <sip:h.example;lr>', "Supported": "path"}]

    def send(agent, message):
        raw = Raw(message.start, message.headers, message.body)
        raw.nasty = nasty
        agent.send(raw)
        agent.send(agent.make("OPTIONS", "sip:example.com", {"CSeq": "77 OPTIONS"}))
        agent.wait_until(lambda: any(b"CSeq: 77 " in data for data in agent.seen))
        agent.seen.clear()

    def challenge():
        asker = site.phone("bob", host=bob.station.host)
        asker.send(asker.make_register())
        return asker.expect(401)

    for number, place in enumerate(places):
        request = bob.make_register({"Contact": f"<sip:{number}@h.example>", **place})
        send(bob, bob.answer_challenge(request, challenge()))
        for method, user in ("MESSAGE", "1"), ("INFOX", "1"), ("INVITE", "4001"):
            send(carrier, carrier.make(method, f"sip:{user}@example.com",
                                       {"User-Agent": "plain", **place}))
    for method, user in ("NASTY", "1"), ("MESSAGE", "NASTY"), ("INVITE", "4NASTY"):
        send(carrier, carrier.make(method, f"sip:{user}@example.com"))
    send(bob, bob.answer_challenge(bob.make_register(), challenge(), username="NASTY"))
    send(carrier, carrier.make("MESSAGE", "sip:1@example.com",
                               {"Call-ID": "shown", "User-Agent": "NASTY"}))
    pbx.take_in()
    for invite in list(pbx.inbox):
        send(pbx, Message("SIP/2.0 486 NASTY", [
            (name, invite[name]) for name in ("Via", "From", "To", "Call-ID", "CSeq")]))
    send(carrier, carrier.make("MESSAGE", "sip:1@example.com", {"Call-ID": "shown"}))

    process = site.process
    site.stop()
    assert all(site.query(f"SELECT * FROM {view}") for view in ("bindings", "calls", "decisions"))
    shown = all_that_is_shown(site, process, ["shown"])
    for line in shown.split("\n"):
        assert not [char for char in line if char == "\ufffd"
                    or unicodedata.category(char) in ("Cc", "Cf")], ascii(line)
    assert all(re.match(r"\d{4}-\S+Z \w+: ", line) for line in process.output.splitlines())


@pytest.fixture(scope="session")
def rsa(authority):
    """The legacy suite needs an RSA key."""
    paths = authority.folder / "rsa.pem", authority.folder / "rsa.key"
    openssl("req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=rsa", "-CA",
            authority.certificate, "-CAkey", authority.key, "-out", paths[0], "-keyout", paths[1],
            "-addext", "subjectAltName=DNS:example.com,DNS:old.example,DNS:new.example",
            "-addext", "basicConstraints=CA:FALSE")
    return paths


def with_only(ciphers, context):
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(ciphers)
    return context


def suite_agreed(site, zone, host, ciphers=LEGACY):
    context = with_only(ciphers, ssl.create_default_context(cafile=site.authority.certificate))
    with socket.create_connection((site.hosts[zone], 5061), source_address=(host, 0)) as sock:
        try:
            with context.wrap_socket(sock, server_hostname="example.com") as secured:
                return secured.cipher()[0]
        except ssl.SSLError:
            return None


def test_s2_the_legacy_suite_is_for_a_zone_or_peer_that_asks(site, rsa):
    old = site.peer("old", "tls", "outside", 'identity = "old.example", legacy_cipher = true')
    site.start(head=HEAD.replace("border.pem", str(rsa[0])).replace("border.key", str(rsa[1])),
               zones=ZONES.replace('"inside" {', '"inside" { tls = { legacy_cipher = true },'))
    host = site.new_host()
    assert suite_agreed(site, "outside", host) is None
    assert suite_agreed(site, "outside", old.station.host) == LEGACY
    assert suite_agreed(site, "inside", host) == LEGACY
    assert "GCM" in suite_agreed(site, "inside", host, LEGACY + ":ECDHE+AESGCM")


def test_s2_the_legacy_suite_is_offered_only_to_a_peer_that_asks(site, rsa):
    old = site.peer("old", "tls", settings='identity = "old.example", legacy_cipher = true',
                    certificate=rsa)
    new = site.peer("new", "tls", certificate=rsa)
    for tls in old.station.tls, new.station.tls:
        tls.server = lambda server=tls.server: with_only(LEGACY, server())
    site.start('on.request "old" { when = { user = "1" }, bridge "old" }\n'
               'on.request "new" { bridge "new" }')
    alice = site.phone("alice")
    call = connect(alice, old, "sip:1@example.com")
    assert call.received.channel.sock.cipher()[0] == LEGACY
    hang_up(call.caller, call.callee)
    invite = alice.invite("sip:2@example.com")
    new.wait_until(lambda: new.station.failed_handshakes)
    alice.expect_failure(invite, 503)


def test_s5_a_rule_requires_from_to_match_the_certificate(site, other_authority):
    site.start('on.request "federation" { when = { sender = "stranger", from_certified = true },'
               " bridge(registered) }")
    bob = site.registered("bob")
    for transport, certificate in [("udp", None), ("tls", None),
                                   ("tls", site.authority.issue("DNS:other.example")),
                                   ("tls", site.authority.issue("DNS:*.example")),
                                   ("tls", other_authority.issue("DNS:elsewhere.example"))]:
        mallory = site.stranger(transport, certificate=certificate)
        mallory.expect_failure(mallory.invite("sip:bob@example.com"), 403)
    friend = site.stranger("tls", certificate=site.authority.issue("DNS:Elsewhere.example"))
    connect(friend, bob, "sip:bob@example.com")
