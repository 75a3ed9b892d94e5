"""Framing, keep-alives, where responses go, IPv6, and malformed requests."""
import itertools
import os

import pytest

from harness.agent import connect, hang_up
from harness.message import param

STREAMS = pytest.mark.parametrize("transport", ["tcp", "tls"])
ipv6_ports = itertools.count(20000 + os.getpid() % 100 * 100, 2)  # ::1 is shared by all tests


def options(agent, headers=None):
    return agent.make("OPTIONS", "sip:example.com", headers)


@pytest.fixture
def running(site):
    site.start()
    return site


@STREAMS
def test_a_ping_gets_a_pong(running, transport):
    agent = running.stranger(transport)
    agent.channel.send(b"\r\n")
    agent.ping()
    assert agent.channel.line_ends == 0
    agent.channel.send(b"\r\n\r\n")
    agent.ping()
    assert agent.channel.line_ends == 1


def test_keep_alives_and_noise_over_udp_get_no_answer(running):
    agent = running.stranger()
    for noise in b"\r\n\r\n", b"", b"\1\1\0\0!\x12\xa4B" + bytes(12), b"hello there\r\n\r\n":
        agent.channel.send(noise)
    agent.expect_nothing()


@STREAMS
def test_messages_in_pieces_and_in_bunches(running, transport):
    agent = running.stranger(transport)
    for byte in bytes(agent.make("OPTIONS", "sip:example.com", body=b"x\r\n\r\ny")):
        agent.channel.send(bytes([byte]))
    agent.expect(200)
    requests = [options(agent) for _ in range(50)]
    agent.channel.send(b"".join(map(bytes, requests)))
    assert [agent.expect(200).branch for _ in requests] == [each.branch for each in requests]


@STREAMS
@pytest.mark.parametrize("length, status", [("-1", 400), (["0", "5"], 400), ("9999999", 513)])
def test_a_stream_that_cannot_be_framed_is_told_why_and_closed(running, transport, length, status):
    agent = running.stranger(transport)
    agent.send(options(agent, {"Content-Length": length}))
    agent.expect(status)
    agent.wait_until(lambda: agent.channel.closed)


def test_an_endless_head_is_cut_off(running):
    agent = running.stranger("tcp")
    agent.channel.send(bytes(options(agent))[:-2] + b"X-Filler: 0123456789\r\n" * 4000)
    agent.expect(513)
    agent.wait_until(lambda: agent.channel.closed)


def test_compact_folded_and_lf_only_forms(running):
    agent = running.stranger()
    agent.channel.send(
        f"OPTIONS sip:example.com SIP/2.0\nv: {agent.via()}\nf:\n\t<sip:a@b.example>\n ;tag=1\n"
        "T : sip:example.com\ni: compact\ncseq: 7\n OPTIONS\n\n".encode())
    assert agent.expect(200)["Call-ID"] == "compact"


def test_rport_and_received(running):
    agent = running.stranger()
    agent.send(options(agent, {"Via": f"SIP/2.0/UDP {agent.station.host}:9;rport;branch=z9hG4bK1"}))
    via = agent.expect(200)["Via"]
    assert (param(via, "received"), param(via, "rport")) == (
        agent.station.host, str(agent.station.port))


def test_without_rport_the_response_goes_to_the_port_in_via(running):
    sender = running.stranger()
    listener = running.stranger(host=sender.station.host)
    sender.send(options(listener))
    listener.expect(200)


def test_via_cannot_aim_a_response_at_another_host(running):
    sender, victim = running.stranger(), running.stranger()
    host = victim.station.host
    sender.send(options(sender, {"Via": f"{victim.via()};received={host};maddr={host}"}))
    assert param(sender.expect(200)["Via"], "received") == sender.station.host
    victim.expect_nothing()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("headers, reason", [
    ({"From": None}, "Missing From Header"),
    ({"To": '"open <sip:a@example.com>'}, "Malformed To Header"),
    ({"Call-ID": ["one", "two"]}, "More Than One Call-ID Header"),
    ({"CSeq": "1 BYE"}, "Wrong Method In CSeq Header"),
    ({"Max-Forwards": "many"}, "Malformed Max-Forwards Header"),
    ({"Contact": "<sip:a@example.com"}, "Malformed Contact Header"),
    ({"Subject": "a\rInjected: b"}, "Malformed Header Line"),
])
def test_a_400_names_the_fault(running, transport, headers, reason):
    agent = running.stranger(transport)
    agent.send(options(agent, headers))
    assert agent.expect(400).reason == reason
    agent.ping()


def test_what_cannot_be_answered_is_dropped(running):
    agent = running.stranger()
    agent.send(options(agent, {"Via": None}))
    agent.send(agent.make("ACK", "sip:example.com", {"To": "<"}))
    agent.expect_nothing()


def test_a_peer_that_is_down(site):
    site.peer("pbx", "tcp").station.close()
    site.start('on.request "out" { bridge "pbx" }')
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:1@example.com"), 503)
    site.process.wait_for("connection to tcp:.* failed: Connection refused")


def test_a_peer_by_name(site):
    pbx = site.stranger(zone="inside", host="127.0.0.1")
    site.declarations.append(
        f'peer "pbx" {{ zone = "inside", address = "udp:localhost:{pbx.station.port}" }}\n')
    site.start('on.request "out" { bridge "pbx" }')
    call = connect(site.phone("alice"), pbx, "sip:1@example.com")
    assert call.received.uri == f"sip:1@localhost:{pbx.station.port}"
    hang_up(call.callee, call.caller)


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_ipv6_in_and_out_and_to_ipv4(site, transport):
    port = next(ipv6_ports)
    v6 = {"host": "::1", "border": ("::1", port)}
    pbx = site.peer("pbx", transport, zone="v6", settings="", scheme="sip", **v6)
    site.start('on.request "pbx" { when = { user = "4*" }, bridge "pbx" }',
               zones=f'zone "v6" {{ listen = "{transport}:[::1]:{port}" }}\n'
                     'zone "outside" { listen = "udp:$outside:5060" }\n')
    alice, bob = site.phone("alice"), site.registered("bob", transport, **v6)
    assert site.query("SELECT source FROM bindings")[0]["source"].startswith("[::1]:")

    for callee, user in (bob, "bob"), (pbx, "4001"):
        call = connect(alice, callee, f"sip:{user}@example.com")
        assert call.received["Via"].startswith(f"SIP/2.0/{transport.upper()} [::1]:{port};")
        assert "::1" not in call.answer.head
        hang_up(call.callee, call.caller)
