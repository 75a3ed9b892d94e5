"""Each limit at its value and past it, and what overload sheds."""
import re
import socket

import pytest

from harness.agent import connect, hang_up
from harness.message import sdp, token
from harness.names import NameServer
from harness.site import HEAD, ZONES

TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'


def start(site, limits, rules="", **parts):
    site.start(rules, head=HEAD + f"limits {{ {limits} }}\n", **parts)


def options(agent, headers=None, body=b""):
    return agent.make("OPTIONS", "sip:example.com", headers, body)


def assert_counted(site, limit):
    site.process.wait_for(rf"warning: over the limit on {limit}: \w+:[\d.:]+ \(1 so far\)")


def assert_is_closed(agent):
    agent.wait_until(lambda: agent.channel.closed, "the connection to close")


def of_size(agent, size):
    request = options(agent, {"X-Filler": ""})
    return request.changed({"X-Filler": "x" * (size - len(bytes(request)))})


def with_headers(agent, count):
    request = options(agent, {"Content-Length": 0})
    return request.changed({"X-Filler": ["x"] * (count - len(request.headers))})


def with_vias(agent, count):
    return options(agent, {"Via": ", ".join(agent.via() for _ in range(count))})


def with_hops(header):
    return lambda agent, count: options(agent, {header: ["<sip:example.com;lr>"] * count})


def nested(agent, depth):
    kind, body = "text/plain", "x"
    for level in range(depth):
        body = f"--b{level}\r\nContent-Type: {kind}\r\n\r\n{body}\r\n--b{level}--\r\n"
        kind = f"multipart/mixed;boundary=b{level}"
    return options(agent, {"Content-Type": kind}, body.encode())


def with_streams(agent, count):
    return options(agent, body=sdp() + b"m=audio 4002 RTP/AVP 0\r\n" * (count - 1))


@pytest.mark.parametrize("limit, make, default, lower, status", [
    ("message_size", of_size, 65535, 2000, 513),
    ("headers", with_headers, 256, 20, 513),
    ("vias", with_vias, 70, 3, 483),
    ("routes", with_hops("Route"), 64, 2, 513),
    ("routes", with_hops("Record-Route"), 64, 2, 513),
    ("routes", with_hops("Path"), 64, 2, 513),
    ("multipart_depth", nested, 4, 1, 413),
    ("sdp_streams", with_streams, 16, 2, 488),
], ids=lambda value: value if isinstance(value, str) else "")
def test_the_extent_of_a_message(site, limit, make, default, lower, status):
    site.start(zones=ZONES.replace('"inside" {', f'"inside" {{ limits = {{ {limit} = {lower} }},'))
    for transport, zone, value in ("tcp", "outside", default), ("udp", "inside", lower):
        agent = site.stranger(transport, zone)
        agent.send(make(agent, value))
        agent.expect(200)
        agent.send(make(agent, value + 1))
        agent.expect(status)
    assert_counted(site, limit)


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_a_declared_length_gets_513_before_its_body_comes(site, transport):
    start(site, "message_size = 2000")
    agent = site.stranger(transport)
    agent.send(options(agent, {"Content-Length": 2000}))
    agent.expect(513)
    assert_counted(site, "message_size")


def test_a_zone_inherits_the_sites_limits_and_a_reload_changes_them(site):
    zones = ZONES.replace('"inside" {', '"inside" { limits = { vias = 3 },')
    start(site, "vias = 2", zones=zones)
    outside, inside = site.stranger("tcp"), site.stranger(zone="inside")
    for agent, status in (outside, 483), (inside, 200):
        agent.send(with_vias(agent, 3))
        agent.expect(status)
    site.write()
    assert site.command("reload").returncode == 0
    outside.send(with_vias(outside, 3))
    outside.expect(200)


@pytest.mark.parametrize("declaration, complaint", [
    ("limits { message_size = 65536 }", "message_size"),
    ("limits { header = 20 }", "header"),
    ("limits {} limits {}", "already declared"),
    ('zone "z" { listen = "udp:$net.3", limits = { connections = 5 } }', "all zones"),
    ("retention { calls = 0 }", "calls"),
])
def test_a_wrong_limit(site, declaration, complaint):
    site.write(head=HEAD + declaration + "\n")
    result = site.command("check")
    assert result.returncode == 1 and re.search(f"limen.lua:4: .*{complaint}", result.stderr)


def test_a_flood_of_faults_makes_one_line(site):
    start(site, "vias = 1")
    agent = site.stranger()
    for _ in range(50):
        agent.send(with_vias(agent, 2))
        agent.expect(483)
    process = site.process
    site.stop()
    assert 1 <= process.output.count("over the limit on vias") <= 2


@pytest.mark.parametrize("user, status, line, summary", [
    ("buggy", 500, 'rule "buggy" failed', "rules keep failing"),
    ("edited", 500, "and a proxy cannot", "rules keep failing"),
    ("closed", 503, "failed: Connection refused", "connections keep failing"),
    ("nowhere", 503, "has no address in DNS", "targets keep lacking an address"),
])
def test_a_run_of_failures_makes_ten_lines(site, user, status, line, summary):
    site.peer("pbx")
    sender, names = site.peer("sender", zone="outside"), NameServer(site)
    names.start()
    closed = f'peer "closed" {{ zone = "inside", address = "tcp:{site.new_host()}:5060" }}\n'
    site.start("""
        on.request "buggy" { when = { user = "buggy" }, function() error("boom") end }
        on.request "edited" { when = { user = "edited" }, proxy "pbx" }
        on.send "hide" { when = { to_peer = "pbx" }, anonymize() }
        on.request "closed" { when = { user = "closed" }, bridge "closed" }
        on.request "nowhere" { bridge "sip:nowhere.example:5060" }
    """, zones=ZONES + closed, head=HEAD + f'name_servers "{names.host}"\n')
    for _ in range(30):
        sender.request("MESSAGE", f"sip:{user}@example.com")
        sender.expect(status)
    process = site.process
    site.stop()
    assert 10 <= process.output.count(line) <= 20
    assert f"warning: {summary}: further lines are left out" in process.output


def test_a_response_past_a_limit_is_dropped(alice, pbx):
    invite = alice.invite("sip:4001@example.com")
    received = pbx.expect("INVITE")
    pbx.respond(received, 603, {"X-Filler": ["x"] * 256})
    pbx.respond(received, 486)
    alice.expect_failure(invite, 486)


def contacts(phone, count):
    return {"Contact": [f"<sip:{token()}@{phone.address}>" for _ in range(count)]}


def test_bindings(site):
    start(site, "bindings = 3")
    bob = site.phone("bob")
    bob.register(contacts(bob, 3))
    assert bob.register(contacts(bob, 1), 403).reason == "Too Many Bindings"
    assert_counted(site, "bindings")
    bob.send(bob.make_register(contacts(bob, 7)))
    bob.expect(403)
    assert len(site.query("SELECT * FROM bindings")) == 3


def test_fork_breadth(site):
    start(site, "fork_breadth = 2")
    alice, phones = site.phone("alice"), [site.registered("bob") for _ in range(2)]
    invite = alice.invite("sip:bob@example.com")
    for phone in phones:
        phone.respond(phone.expect("INVITE"), 486)
    alice.expect_failure(invite, 486)
    third = site.registered("bob")
    alice.expect_failure(alice.invite("sip:bob@example.com"), 440)
    third.expect_nothing()
    assert_counted(site, "fork_breadth")


def test_connections_per_source(site):
    start(site, "connections_per_source = 2")
    host = site.new_host()
    first, second, third, fourth = (site.stranger("tcp", host=host) for _ in range(4))
    first.ping()
    second.ping()
    assert_is_closed(third)
    assert_counted(site, "connections_per_source")
    site.stranger("tcp").ping()
    first.disconnect()
    fourth.ping()


def test_connections_in_all_keep_out_neither_phones_nor_peers(site):
    pbx = site.peer("pbx", "tcp")
    start(site, "connections = 2")
    bob, idler = site.registered("bob", "tcp"), site.stranger("tcp")
    idler.ping()
    carol = site.registered("carol", "tls")
    assert_is_closed(idler)
    assert_counted(site, "connections")
    assert_is_closed(site.stranger("tcp"))
    for agent in pbx, bob, carol:
        agent.ping()


def test_handshake_time_and_message_time(site):
    start(site, "handshake_time = 1, message_time = 2")
    bob = site.registered("bob", "tcp")
    no_hello = site.stranger("tcp", border=(site.hosts["outside"], 5061))
    no_message, half_a_head, half_a_body = (site.stranger("tcp") for _ in range(3))
    no_hello.channel.send(b"\x16\3\1")
    no_message.channel.send(b"\r\n\r\n")
    for agent, cut in (half_a_head, 100), (half_a_body, -1):
        agent.ping()
        agent.channel.send(bytes(options(agent, body=sdp()))[:cut])
    for agent in no_hello, no_message, half_a_head, half_a_body:
        assert_is_closed(agent)
    assert_counted(site, "handshake_time")
    assert_counted(site, "message_time")
    bob.ping()


def test_queued_bytes(site):
    """Responses repeat the Via, so each is 30 kB. The kernel must not hold megabytes for us."""
    start(site, "queued_bytes = 65536")
    reader, deaf = site.stranger("tcp"), site.stranger("tcp")
    deaf.channel.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    for _ in range(20):
        request = options(reader, {"Via": reader.via() + ";x=" + "x" * 30000})
        reader.send(request)
        reader.expect(200)
    deaf.channel.send(bytes(request) * 20)
    assert_counted(site, "queued_bytes")
    assert_is_closed(deaf)
    reader.ping()


def answers_to_a_burst(site, agent, count):
    """Another source's ping comes back after whatever the burst gets."""
    for _ in range(count):
        agent.send(options(agent))
    site.stranger(border=agent.border_address).ping()
    agent.take_in()
    return [agent.inbox.popleft().status for _ in range(len(agent.inbox))]


def test_request_rate(site):
    pbx = site.peer("pbx")
    start(site, "request_rate = 1, request_burst = 10", TO_PBX)
    bob = site.registered("bob")
    call = connect(bob, pbx, "sip:4001@example.com")
    forger = site.stranger(host=bob.station.host)
    answers = answers_to_a_burst(site, forger, 40)
    assert set(answers) == {200} and 10 <= len(answers) < 25
    assert_counted(site, "request_rate")

    assert answers_to_a_burst(site, pbx, 40) == [200] * 40
    bob.register()
    hang_up(call.caller, call.callee)
    site.stranger("tcp", host=bob.station.host).ping()


def test_over_its_rate_a_connection_is_told_to_wait(site):
    start(site, "request_rate = 1, request_burst = 3")
    agent = site.stranger("tcp")
    agent.channel.send(b"".join(bytes(options(agent)) for _ in range(4)))
    for _ in range(3):
        agent.expect(200)
    assert 2 <= int(agent.expect(503)["Retry-After"]) <= 10


def test_overload_sheds_new_requests_and_calls_still_end(site):
    pbx, flooder = site.peer("pbx"), site.peer("flooder", zone="outside")
    site.start(TO_PBX + """on.request "slow" { when = { user = "slow" }, function()
        for _ = 1, 400000 do end
        return deny(486)
    end }""")
    alice = site.phone("alice")
    call = connect(alice, pbx, "sip:4001@example.com")
    bye = call.caller.make("BYE")

    def flood(count):
        for _ in range(count):
            flooder.send(flooder.make("MESSAGE", "sip:slow@example.com", {"X-Filler": "x" * 5000}))

    def keep_flooding_until(condition, repeated=None):
        for _ in range(1000):
            flooder.inbox.clear()
            flood(16)
            if repeated:  # as a phone would, since a full socket drops it
                alice.send(repeated)
            flooder.wait_until(lambda: flooder.inbox)
            flooder.take_in()
            alice.take_in()
            if found := condition():
                return found
        pytest.fail("the flood has run out")

    flood(400)
    refusal, *_ = keep_flooding_until(
        lambda: [answer for answer in flooder.inbox if answer.status == 503])
    assert refusal.reason == "Overloaded" and 2 <= int(refusal["Retry-After"]) <= 10
    keep_flooding_until(lambda: alice.inbox, bye)
    alice.expect(200, "BYE")
    pbx.respond(pbx.expect("BYE"), 200)
    site.process.wait_for(r"overloaded, so new requests get 503: udp:\S+ \(1 so far\)")
