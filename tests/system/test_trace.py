"""`limen trace`, its capture files, and HEP."""
import base64
import json
import re
import signal
import socket
import struct
import subprocess

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.channels import PATIENCE
from harness.message import digest_fields
from harness.process import Process, eventually
from harness.site import HEAD, LIMEN, ZONES, has

TO_PBX = 'on.request "extensions" { when = { user = "4*" }, bridge "pbx" }\n'
PROXIED = 'on.request "fax" { when = { user = "6*" }, proxy "pbx" }\n'
LINK = 'on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }\n'
SECURE = {"transport": "tls", "scheme": "sips"}
SECRET = "5ec2e75ec2e7"


def trace(site, *options):
    site.programs.append(Process([LIMEN, "trace", *options], cwd=site.folder))
    site.programs[-1].wait_for("Tracing")
    return site.programs[-1]


def finished(viewer):
    assert viewer.wait() == 0, viewer.output
    return viewer.output


def events(viewer):
    return [json.loads(line) for line in finished(viewer).splitlines()[1:]]


def steps(viewer):
    """Such as "caller INVITE" for each message."""
    starts = [(event["side"], event["message"].split()) for event in events(viewer)
              if "message" in event]
    return [f"{side} {words[words[0] == 'SIP/2.0']}" for side, words in starts]


def tool(*command):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    return result.stdout


def collector(site):
    """A socket, and the head of a site file that sends HEP to it."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind((site.new_host(), 9060))
    sock.settimeout(PATIENCE)
    address = sock.getsockname()[0]
    return sock, HEAD + f'hep {{ address = "{address}:9060", id = 2001, password = "homer" }}\n'


def chunks(packet):
    assert struct.unpack_from("!4sH", packet) == (b"HEP3", len(packet))
    found, rest = {}, packet[6:]
    while rest:
        kind, length = struct.unpack_from("!IH", rest)
        found[kind], rest = rest[6:length], rest[length:]
    return found


LADDER = """\
UTC               CALLER                   LIMEN                   CALLEE
#1   alice@example.com to 4001@example.com, Call-ID {call_id}
#1   |====== INVITE sips ======>|                          | tls:{alice}
#1   |<===== 407 Proxy... ======|                          | tls:{alice}
#1   |======== ACK sips =======>|                          | tls:{alice}
#1   |====== INVITE sips ======>|                          | tls:{alice}
#1   |                          * on.request "extensions": bridge
#1   |<====== 100 Trying =======|                          | tls:{alice}
#1   |                          * on.downgrade "private link": allow sips to clear
#1   |                          |--------- INVITE -------->| udp:{pbx} pbx CLEAR
#1   |                          |<------- 200 Fine --------| udp:{pbx} pbx CLEAR
#1   |<======= 200 Fine ========|                          | tls:{alice}
#1   |======== ACK sips =======>|                          | tls:{alice}
#1   |                          |---------- ACK ---------->| udp:{pbx} pbx CLEAR
"""


def test_a_downgraded_call_as_a_ladder_and_as_json(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX + LINK)
    alice = site.phone("alice", **SECURE)
    ladder, as_json = trace(site, "--count", 10), trace(site, "--count", 10, "--json")
    call = connect(alice, pbx, "sips:4001@example.com")
    call_id, source = call.sent["Call-ID"], "%s:%d" % alice.channel.sock.getsockname()
    shown = re.sub(r"(?m)^\d\d:\d\d:\d\d\.\d{3} ", "", finished(ladder)).partition("\n")[2]
    assert shown == LADDER.format(call_id=call_id, alice=source, pbx=pbx.address)

    rows = events(as_json)
    assert {row["call_id"] for row in rows} == {call_id}
    has(rows[3], event="received", side="caller", transport="tls", remote=source, peer=None,
        local=f"{site.hosts['outside']}:5061")
    has(rows[7], event="sent", side="callee", transport="udp", peer="pbx",
        message=bytes(call.received).decode())
    [recorded] = site.decisions(call.sent)
    assert rows[6].pop("event") == "decision" and rows[6].pop("at")[:4] == recorded["at"][:4]
    has(recorded, **rows[6])


@pytest.mark.parametrize("option", ["--user=alice", "--user=sip:alice@example.com", "--peer=pbx",
                                    "--call=wanted"])
def test_a_filter_shows_a_whole_call_and_no_other(site, option):
    pbx = site.peer("pbx")
    site.start(TO_PBX)
    alice, bob, carol = site.phone("alice"), site.phone("bob"), site.registered("carol")
    viewer = trace(site, option, "--json", "--count", 10)
    connect(bob, carol, "sip:carol@example.com")
    connect(alice, pbx, "sip:4001@example.com", {"Call-ID": "wanted"})
    assert steps(viewer) == [
        "caller INVITE", "caller 407", "caller ACK", "caller INVITE", "caller 100",
        "callee INVITE", "callee 200", "caller 200", "caller ACK", "callee ACK"]
    assert "carol" not in viewer.output


def test_a_peer_is_named_before_its_handshake_is_done(site):
    pbx = site.peer("pbx", "tls")
    site.start(TO_PBX)
    alice, viewer = site.phone("alice"), trace(site, "--peer", "pbx", "--json", "--count", 6)
    alice.invite("sip:4001@example.com")
    has(events(viewer)[-1], event="sent", peer="pbx", remote=pbx.address)


def test_the_sides_of_a_proxied_call_between_two_ports_of_one_host(site):
    site.start('on.request "through" { proxy(registered) }')
    alice = site.phone("alice", "tcp")
    bob = site.registered("bob", "tcp", host=alice.station.host)
    viewer = trace(site, "--json", "--count", 10)
    connect(alice, bob, "sip:bob@example.com")
    assert steps(viewer)[5:] == ["callee INVITE", "callee 200", "caller 200", "caller ACK",
                                 "callee ACK"]


@pytest.mark.parametrize("number", [4001, 6001], ids=["bridged", "proxied"])
def test_a_call_that_began_before_the_trace(site, number):
    pbx = site.peer("pbx")
    site.start(TO_PBX + PROXIED)
    call = connect(site.phone("alice"), pbx, f"sip:{number}@example.com")
    viewer = trace(site, "--call", call.sent["Call-ID"], "--json", "--count", 4)
    call.callee.send("BYE")
    call.caller.agent.respond(call.caller.agent.expect("BYE"), 200)
    seen = steps(viewer)
    assert seen[0] == "callee BYE"
    assert sorted(seen[1:]) == ["callee 200", "caller 200", "caller BYE"]


def test_a_transfer_stays_in_its_call(site):
    site.start('on.refer "we transfer" { transfer() }')
    alice, bob, carol = (site.registered(user) for user in ("alice", "bob", "carol"))
    viewer = trace(site, "--user", "alice")
    call = connect(alice, bob, "sip:bob@example.com")
    call.callee.send("REFER", {"Refer-To": "<sip:carol@example.com>"})
    viewer.wait_for(rf"#1 +\| +\|-+ INVITE -+>\| udp:{carol.address}")
    assert 'on.refer "we transfer": transfer' in viewer.output and "#2" not in viewer.output


def test_a_registration_and_a_refusal(site):
    site.start('on.request "closed" { deny(486) }')
    alice, viewer = site.phone("alice"), trace(site, "--count", 9)
    alice.register()
    alice.expect_failure(alice.invite("sip:1@example.com"), 486)
    assert re.search(r'(?s)#1 .* 401 \(REGISTER\) .*on.register "default: [^"]*": accept\n'
                     r'.* 200 OK \(REGISTER\) .*#2 .*on.request "closed": deny 486\n',
                     finished(viewer))


def test_tshark_and_sngrep_read_a_capture_of_tls_and_ipv6(site):
    pbx = site.peer("pbx", host="::1")
    site.start(TO_PBX + LINK,
               zones=ZONES.replace('"udp:$inside', '"udp:[::1]:5093", "udp:$inside'))
    alice, viewer = site.phone("alice", **SECURE), trace(site, "--pcap", "a.pcap", "--count", 14)
    call = connect(alice, pbx, "sips:4001@example.com")
    hang_up(call.caller, call.callee)
    assert f"| udp:{pbx.address} pbx CLEAR" in finished(viewer)
    capture, copy = site.folder / "a.pcap", site.folder / "b.pcap"
    assert capture.stat().st_mode & 0o777 == 0o600

    fields = ["ip.src", "ipv6.src", "udp.srcport", "sip.Call-ID", "udp.checksum.status",
              "ip.checksum.status"]
    rows = [line.split("\t") for line in tool(
        "tshark", "-nr", capture, "-oudp.check_checksum:TRUE", "-oip.check_checksum:TRUE",
        "-Tfields", *(f"-e{field}" for field in fields)).splitlines()]
    assert len(rows) == 14 and all(row[3] and row[4] == "1" for row in rows), rows
    assert rows[1] == [site.hosts["outside"], "", "5061", call.sent["Call-ID"], "1", "1"]
    assert rows[5] == ["", "::1", "5093", call.received["Call-ID"], "1", ""]

    tool("sngrep", "-F", "-N", "-q", "-I", capture, "-O", copy)  # it writes what it understood
    assert copy.stat().st_size == capture.stat().st_size
    result = site.command("trace", "--pcap", "a.pcap")
    assert result.returncode == 1 and "a.pcap: File exists" in result.stderr


ENCODED = base64.b64encode(f"a=crypto:1 X inline:{SECRET}".encode()).decode()
HEADERS = [
    'Authorization: Digest username="a", response="$"', "authorization:Digest RESPONSE = $ ,a=b",
    'Proxy-Authorization: Digest a=b,\r\n response\r\n\t=\r\n "$"', "Authorization:Basic $",
    'Authorization: Digest response="0\r\n $"', "Authorization\t:\r\n\tBearer\r\n $",
    'Authorization: NTLM gssapi-data="$"', 'Authentication-Info: rspauth="$"',
    'WWW-Authenticate: Digest ik="$", ck="$"', "m: <sip:a:$@b>", "m: sips:" + "a" * 600 + ":$@b",
    "Call-Info: <https://a:$@b/>", "r: <sip:a@b?Authorization=Digest%20response%3D%22$%22>",
    "r: <sip:a@b?x=y&body=a%3Dcrypto%3A1%20X%20inline%3A$>",
]
BODIES = [
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:$|2^20|1:4;INLINE:$ FEC_KEY=inline:$",
    "v=0\nk=clear:$\na=key-mgmt:mikey $\na=ice-pwd:$", "\r\n".join(HEADERS),
    f"--b\r\nContent-Transfer-Encoding: BASE64\r\n\r\n{ENCODED}\r\n--b\r\n\r\nk=base64:$\r\n",
]


def test_no_secret_is_shown_saved_or_exported(site):
    sock, head = collector(site)
    site.start(head=head)
    alice, mallory = site.phone("alice"), site.stranger()
    texts = [(f"{header}\r\n", "") for header in HEADERS] + [("e: gzip\r\n", ENCODED)] + [
        ("c: multipart/mixed;boundary=b\r\n", body + "\r\n--b\r\n\r\nplain") for body in BODIES]
    viewers = [trace(site, "--full", "--pcap", "a.pcap"), trace(site, "--json")]
    response = digest_fields(alice.submit(alice.make_register())["Authorization"])["response"]
    alice.expect(200)
    for header, body in texts:
        request = mallory.make("MESSAGE", f"sip:a:{SECRET}@example.com", {"Content-Type": None},
                               body.replace("$", SECRET).encode())
        mallory.send(bytes(request).replace(b"Via:", f"{header}Via:".replace("$", SECRET).encode()))
    mallory.send(mallory.make("OPTIONS", "sip:the-end@example.com"))

    exported = b""
    with sock:
        while b"the-end" not in exported:
            exported += sock.recv(1 << 16)
    for viewer in viewers:
        viewer.wait_for("OPTIONS sip:the-end")
    for seen in (exported.decode("latin-1"), (site.folder / "a.pcap").read_text("latin-1"),
                 *(viewer.output for viewer in viewers)):
        assert seen.count("MESSAGE sip:a:xxx") == len(texts) and "x" * len(response) in seen
        assert seen.count("plain") == len(BODIES) and "|2^20|1:4" in seen
        for secret in SECRET, ENCODED, response:
            assert not re.findall(f".{{0,60}}{re.escape(secret)}", seen)


def test_a_decision_shows_no_secret_of_its_target(site, pbx, alice):
    call, viewer = connect(alice, pbx, "sip:4001@example.com"), trace(site, "--json")
    call.caller.send("REFER", {"Refer-To": f"<sip:a:{SECRET}@b?Authorization=Basic%20{SECRET}>"})
    viewer.wait_for('"decision":"refer".*"target":"sip:a@b[^\n]*\n')
    assert SECRET not in viewer.output


def test_hostile_text_stays_text(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX)
    alice, hostile = site.phone("alice"), "\x1b]0;title\x07\x9b2J\u202e\x08"
    viewers = [trace(site, "--full"), trace(site, "--json")]
    alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 180, reason="\x9b\u202e")
    alice.send(alice.make("MESSAGE", "sip:1@example.com", body=hostile.encode() + b"\r#9\xff\0"))
    alice.send(alice.make(hostile, "sip:1@example.com", {"Call-ID": hostile, "From": hostile}))
    alice.send(alice.make("OPTIONS", "sip:the-end@example.com"))
    for viewer in viewers:
        viewer.wait_for("OPTIONS sip:the-end")
        assert not re.findall(r"[^\n -~]", viewer.output)
    assert " 400 malformed " in viewers[0].output and "From: \\x1b]0;title" in viewers[0].output


def test_a_viewer_that_stops_reading_holds_up_nothing_and_learns_what_it_lost(site, pbx, alice):
    viewer, pings = trace(site, "--json"), 90
    viewer.child.send_signal(signal.SIGSTOP)
    for _ in range(pings):
        alice.send(alice.make("OPTIONS", "sip:%s:%d" % alice.border_address, body=b"." * 60000))
        alice.wait_until(lambda: alice.inbox)
        alice.inbox.clear()
    sent = alice.invite("sip:4001@example.com")
    pbx.answer(pbx.expect("INVITE"))
    answer = alice.expect(200, sent.method)
    Dialog.placed(alice, answer).acknowledge(answer)
    pbx.expect("ACK")
    viewer.child.send_signal(signal.SIGCONT)
    viewer.wait_for('"event":"loss","records":.*\n')
    viewer.child.send_signal(signal.SIGINT)
    *shown, loss = events(viewer)
    messages, decisions_and_legs = 2 * pings + 10, 2
    assert len(shown) + loss["records"] >= messages + decisions_and_legs > len(shown)


def test_a_daemon_that_is_down_or_stops(site):
    site.write()
    result = site.command("trace", "--pcap", "a.pcap")
    assert result.returncode == 1 and "it is not running" in result.stderr
    assert not (site.folder / "a.pcap").exists()
    site.run()
    viewers = [trace(site) for _ in range(8)]
    assert "too many traces" in site.command("trace").stderr
    site.stop()
    for viewer in viewers:
        assert viewer.wait() == 1 and viewer.output.endswith("the daemon has stopped\n")


def test_wrong_usage(site):
    site.write()
    assert [site.command("trace", "--count", count).returncode for count in ("0", "x")] == [2, 2]
    assert 'there is no peer "pxb"' in site.command("trace", "--peer", "pxb").stderr


def test_hep_follows_a_reload_and_links_the_legs(site):
    pbx = site.peer("pbx", host="::1")
    sock, head = collector(site)
    zones = ZONES.replace('"udp:$inside', '"udp:[::1]:5094", "udp:$inside')
    site.start(TO_PBX + LINK, zones=zones)
    site.write(TO_PBX + LINK, zones=zones, head=head)
    assert site.command("reload").returncode == 0
    alice = site.phone("alice", **SECURE)
    call = connect(alice, pbx, "sips:4001@example.com")
    with sock:
        packets = [chunks(sock.recv(1 << 16)) for _ in range(10)]
    assert {(packet[11], packet[12], packet[14]) for packet in packets} == {
        (b"\1", struct.pack("!I", 2001), b"homer")}
    assert [packets[0][kind] for kind in (1, 2, 3, 4, 8)] == [
        b"\2", b"\6", socket.inet_aton(alice.station.host),
        socket.inet_aton(site.hosts["outside"]), struct.pack("!H", 5061)]
    [leg] = [packet for packet in packets if 17 in packet]
    assert [leg[kind] for kind in (1, 2, 5, 15, 17)] == [
        b"\x0a", b"\x11", bytes(15) + b"\1", bytes(call.received), call.sent["Call-ID"].encode()]
    hang_up(call.caller, call.callee)  # with the collector gone


def test_sngrep_receives_both_legs_by_hep(site):
    pbx, address, settings = site.peer("pbx"), site.new_host() + ":9060", site.folder / "sngreprc"
    settings.write_text("set eep.listen.pass homer\n")
    # It must capture on some device. This one is a dead end, so all that it counts came by HEP.
    sngrep = Process(["sngrep", "-F", "-f", settings, "-N", "--calls", "-L", f"udp:{address}",
                      "-d", "far"])
    site.programs.append(sngrep)
    eventually(lambda: address in tool("ss", "-uln"), "sngrep to listen")
    site.start(TO_PBX + LINK, head=HEAD + f'hep {{ address = "{address}", password = "homer" }}\n')
    connect(site.phone("alice", **SECURE), pbx, "sips:4001@example.com")
    sngrep.wait_for("Dialog count: 2")
