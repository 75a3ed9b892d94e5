"""Finding the next hop by RFC 3263, against dnsmasq."""
import collections
import contextlib
import json
import socket

import pytest

from harness.agent import connect, hang_up
from harness.channels import PATIENCE
from harness.names import NameServer
from harness.process import eventually
from harness.shares import shares_of
from harness.site import HEAD, ZONES, has

BY_DNS = 'on.request "out" { when = { domain = "*.example" }, bridge { dns, zone = "outside" } }\n'
TO_CARRIER = 'on.request "out" { when = { user = "4*" }, bridge "carrier" }\n'
ANY_DOWNGRADE = 'on.downgrade "any" { when = { cause = "request" }, allow() }\n'


@pytest.fixture
def names(site):
    return NameServer(site)


def start(site, names, rules=BY_DNS, ttl=300, **parts):
    names.start(ttl)
    site.start(rules, head=HEAD + f'name_servers "{names.host}"\n', **parts)


def server(site, transport="udp", proves="far.example", **options):
    if transport == "tls":
        options.update(scheme="sips", certificate=site.authority.issue(f"DNS:{proves}"))
    return site.stranger(transport, listens=True, **options)


def declare_carrier(site, address):
    site.declarations.append(f'peer "carrier" {{ zone = "outside", address = "{address}" }}\n')


def deliver(sender, receiver, uri):
    sender.request("MESSAGE", uri)
    message = receiver.expect("MESSAGE")
    receiver.respond(message, 200)
    sender.expect(200)
    return message


@pytest.mark.parametrize("preferred", ["udp", "tcp", "tls"])
def test_naptr_chooses_the_transport(site, names, preferred):
    servers = {transport: server(site, transport) for transport in ("udp", "tcp", "tls")}
    for transport, agent in servers.items():
        names.naptr("far.example", transport, "pool.example",
                    *((10, 90) if transport == preferred else (20, 10)))
        names.srv("pool.example", agent)
    start(site, names)
    call = connect(site.phone("alice"), servers[preferred], "sip:bob@far.example")
    assert call.received.uri == "sip:bob@far.example"
    hang_up(call.caller, call.callee)


def test_srv_targets_are_tried_by_priority_under_new_branches(site, names):
    first, second, third = (server(site) for _ in range(3))
    for agent, priority in (second, 20), (first, 10), (third, 30):
        names.srv("far.example", agent, priority, weight=priority)
    start(site, names)
    alice = site.phone("alice")
    alice.invite("sip:bob@far.example")
    branches = set()
    for agent, status in (first, 503), (second, 503), (third, 200):
        invite = agent.expect("INVITE")
        branches.add(invite.branch)
        agent.respond(invite, status)
    alice.expect(200)
    assert len(branches) == 3


def test_srv_weights_share_the_load(site, names):
    heavy, light = server(site, "udp"), server(site, "udp")
    names.srv("far.example", heavy, weight=3)
    names.srv("far.example", light, weight=1)
    pbx = site.peer("pbx")
    start(site, names)
    share, _ = shares_of(pbx, "sip:bob@far.example", [heavy, light], 400)
    assert 248 < share < 352  # six standard deviations


def test_the_best_of_more_srv_records_than_are_kept(site, names):
    best, other = server(site), server(site)
    for number in range(61):
        names.srv("far.example", *((best, 1) if number == 30 else (other, 2)))
    pbx = site.peer("pbx")
    start(site, names)
    assert shares_of(pbx, "sip:bob@far.example", [best, other], 1) == [1, 0]


@pytest.mark.parametrize("uri, port, asked", [
    ("sip:bob@far.example", 5060, {"NAPTR", "SRV", "A", "AAAA"}),
    ("sip:bob@far.example;transport=udp", 5060, {"SRV", "A", "AAAA"}),
    ("sip:bob@far.example:5070", 5070, {"A", "AAAA"}),
])
def test_what_the_uri_leaves_open_is_asked_once(site, names, uri, port, asked):
    far = server(site, port=port)
    names.address("far.example", far.station.host)
    start(site, names)
    alice = site.phone("alice")
    assert deliver(alice, far, uri).uri == uri
    deliver(alice, far, uri.replace("far", "FAR"))
    queries = collections.Counter(names.queries())
    assert {kind for kind, _ in queries} == asked and set(queries.values()) == {1}


def test_a_name_with_only_an_ipv6_address(site, names):
    far = server(site, host="::1")
    names.srv("far.example", far)
    port = 15000 + int(site.network.split(".")[1])
    start(site, names, zones=ZONES.replace('"udp:$outside', f'"udp:[::1]:{port}", "udp:$outside'))
    message = deliver(site.phone("alice"), far, "sip:bob@far.example")
    assert message["Via"].startswith(f"SIP/2.0/UDP [::1]:{port};")


def test_a_transport_that_the_zone_lacks_is_as_good_as_absent(site, names):
    far = server(site, port=5060)
    names.naptr("far.example", "tls", "far.example")
    names.srv("far.example", server(site, "tls"))
    names.address("far.example", far.station.host)
    declare_carrier(site, "sip:far.example")
    start(site, names, TO_CARRIER + BY_DNS.replace('"out"', '"by name"'),
          zones='zone "outside" { listen = "udp:$outside:5060" }\n')
    alice = site.phone("alice")
    assert deliver(alice, far, "sip:4001@example.com").uri == "sip:4001@far.example"
    assert deliver(alice, far, "sip:bob@far.example").uri == "sip:bob@far.example"


def test_a_uri_target_by_name(site, names):
    far = server(site, "tcp")
    names.srv("far.example", far)
    start(site, names, """on.request "out" { when = { user = "4*" },
        bridge { "sip:desk@far.example;transport=tcp", zone = "outside" } }""")
    call = connect(site.phone("alice"), far, "sip:4001@example.com")
    assert call.received.uri == "sip:desk@far.example;transport=tcp"
    hang_up(call.callee, call.caller)


@pytest.mark.parametrize("kind, transport", [
    ("sip", "tcp"), ("udp", "udp"), ("tls", "tls"), ("sips", "tls")])
def test_a_peer_by_name_is_called_and_recognised(site, names, kind, transport):
    servers = {each: server(site, each) for each in ("udp", "tcp", "tls")}
    names.naptr("far.example", "tcp", "far.example")
    for agent in servers.values():
        names.srv("far.example", agent)
    declare_carrier(site, f"{kind}:far.example")
    start(site, names, TO_CARRIER)
    bob, far = site.registered("bob"), servers[transport]
    far.scheme = "sip"
    call = connect(bob, far, "sip:4001@example.com")
    assert call.received.uri == "sip:4001@far.example"
    hang_up(call.caller, call.callee)
    deliver(far, bob, "sip:bob@example.com")


def test_a_peer_is_followed_when_it_moves_and_kept_when_dns_fails(site, names):
    old, new = server(site, port=5060), server(site, port=5060)
    names.address("far.example", old.station.host)
    declare_carrier(site, "udp:far.example:5060")
    start(site, names, TO_CARRIER + 'on.request "in" { when = { sender = "peer" }, deny(486) }',
          ttl=1)
    alice = site.phone("alice")
    deliver(alice, old, "sip:4001@example.com")

    def is_recognised():
        new.request("MESSAGE", "sip:bob@example.com")
        new.wait_until(lambda: new.inbox)
        return new.inbox.popleft().status == 486

    assert not is_recognised()
    names.stop()
    names.records.clear()
    names.address("far.example", new.station.host)
    names.start(ttl=1)
    eventually(is_recognised, "the new address")

    names.stop()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as silent:
        silent.bind((names.host, 53))
        silent.settimeout(PATIENCE)
        silent.recv(512)  # the answer has expired
        deliver(alice, new, "sip:4001@example.com")

        silent.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while silent.recv(512):
                pass
        silent.settimeout(PATIENCE)
        silent.recv(512)  # it is being asked for again
        alice.request("MESSAGE", "sip:4001@example.com")
        alice.ping()
        assert new.station.poll(0), "the request waits for a name server that is known to fail"


def test_a_name_that_does_not_exist(site, names):
    declare_carrier(site, "sip:gone.example")
    start(site, names)
    site.process.wait_for('peer "carrier" cannot be reached: gone.example has no address in DNS')
    alice = site.phone("alice")
    for _ in range(2):
        alice.expect_failure(alice.invite("sip:bob@nowhere.example"), 503)
    site.process.wait_for("nowhere.example has no address in DNS")
    assert names.queries().count(("A", "nowhere.example")) == 1


def test_a_domain_that_declines_the_service_is_not_tried_by_its_address(site, names):
    far = server(site, port=5060)
    names.records.append("--srv-host=_sip._udp.far.example")
    names.address("far.example", far.station.host)
    start(site, names)
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:bob@far.example"), 503)
    far.expect_nothing()


def test_a_silent_name_server_holds_up_only_those_who_need_it(site):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as silent:
        silent.bind((site.new_host(), 5353))
        silent.settimeout(PATIENCE)
        site.start(BY_DNS, head=HEAD + f'name_servers "{silent.getsockname()[0]}:5353"\n')
        alice, bob, carol = site.phone("alice"), site.registered("bob"), site.phone("carol")
        waiting = alice.invite("sip:bob@far.example:5060")
        assert b"\3far\7example" in silent.recv(512)

        impatient = carol.invite("sip:bob@far.example:5060")
        carol.cancel(impatient)
        carol.expect(200, "CANCEL")
        carol.expect_failure(impatient, 487)
        connect(carol, bob, "sip:bob@example.com")
        alice.expect_nothing()
        alice.expect_failure(waiting, 503)

        carol.invite("sip:bob@other.example")
        carol.expect(100)
        site.stop()  # cleanly, with a question open


def test_the_next_name_server_stands_in(site, names):
    far = server(site)
    names.srv("far.example", far)
    names.start()
    site.start(BY_DNS, head=HEAD + f'name_servers {{ "[::1]:5354", "::1", "{names.host}:53" }}\n')
    assert deliver(site.phone("alice"), far, "sip:bob@far.example").uri == "sip:bob@far.example"


def test_dns_does_not_lead_a_sender_into_another_zone(site, names):
    pbx = site.peer("pbx")
    names.srv("far.example", pbx)
    start(site, names)
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:bob@far.example"), 503)
    pbx.expect_nothing()


@pytest.mark.parametrize("by_peer", [False, True])
def test_sips_passes_over_clear_records_and_never_falls_back_to_them(site, names, by_peer):
    clear, secure = server(site), server(site, "tls")
    for order, agent in enumerate([clear, secure, clear]):
        names.naptr("far.example", agent.station.transport, "pool.example", order)
    names.srv("pool.example", clear)
    names.srv("pool.example", secure)
    declare_carrier(site, "sip:far.example")
    start(site, names, (TO_CARRIER if by_peer else BY_DNS) + ANY_DOWNGRADE)
    alice = site.phone("alice", "tls", scheme="sips")
    sent = alice.invite("sips:4001@far.example")
    invite = secure.expect("INVITE")
    assert invite.uri == "sips:4001@far.example"
    assert secure.station.tls.names_asked == ["far.example"]
    secure.respond(invite, 503)
    alice.expect_failure(sent, 503)
    clear.expect_nothing()


@pytest.mark.parametrize("rules, status", [(BY_DNS, 503), (TO_CARRIER, 480)])
def test_sips_to_a_domain_with_only_clear_records(site, names, rules, status):
    clear = server(site)
    names.naptr("far.example", "udp", "far.example")
    names.srv("far.example", clear)
    declare_carrier(site, "sip:far.example")
    start(site, names, rules)
    alice = site.phone("alice", "tls", scheme="sips")
    alice.expect_failure(alice.invite("sips:4001@far.example"), status)
    clear.expect_nothing()


@pytest.mark.parametrize("rules", [BY_DNS, TO_CARRIER])
def test_the_certificate_must_name_the_domain_and_not_the_srv_target(site, names, rules):
    impostor, genuine = server(site, "tls", proves="node.example"), server(site, "tls")
    names.address("node.example", impostor.station.host)
    names.records.append(f"--srv-host=_sips._tcp.far.example,node.example,{impostor.station.port}")
    names.srv("far.example", genuine)
    declare_carrier(site, "sips:far.example")
    start(site, names, rules)
    site.phone("alice", "tls", scheme="sips").invite("sips:4001@far.example")
    impostor.wait_until(lambda: impostor.station.failed_handshakes
                        or any(stream.closed for stream in impostor.station.streams))
    assert genuine.expect("INVITE").uri == "sips:4001@far.example"
    assert not impostor.seen


def test_a_reload_cannot_change_the_name_servers(site, names):
    start(site, names)
    site.write(BY_DNS, head=HEAD + f'name_servers "{site.new_host()}"\n')
    assert "limen.lua:4: changing name_servers needs a restart" in site.command("reload").stderr


@pytest.mark.parametrize("servers, complaint", [
    ('"ns.example"', 'limen.lua:4: name_servers must be an IP address'),
    ('"127.0.0.1:99999"', 'limen.lua:4: name_servers must be an IP address'),
    ("{}", "limen.lua:4: name_servers must be a list with at least one item"),
    ('"127.0.0.1"\nname_servers "::1"', "limen.lua:5: name_servers is already declared"),
])
def test_wrong_name_servers(site, servers, complaint):
    site.write(head=HEAD + f"name_servers {servers}\n")
    result = site.command("check")
    assert result.returncode == 1 and complaint in result.stderr


def test_explain_and_test_need_no_name_server(site, names):
    declare_carrier(site, "sip:carrier.example")
    site.declarations.append(
        'peer "pbx" { zone = "inside", address = "udp:pbx.example", ping = 5,'
        ' register = "1@pbx.example" }\n')
    names.start()
    site.write(TO_CARRIER + BY_DNS.replace('"out"', '"by name"') + """
        on.request "home" { when = { user = "5*" }, bridge "pbx" }
        on.request "desk" { when = { user = "6*" },
          bridge { "sip:desk@far.example", zone = "inside" } }""",
               head=HEAD + f'name_servers "{names.host}"\n')
    for uri, sender, hop in [
        ("sip:4001@example.com", "pbx", dict(target="carrier", uri="sip:4001@carrier.example")),
        ("sip:5001@example.com", "carrier", dict(target="pbx", zone="inside")),
        ("sip:6001@example.com", "alice", dict(uri="sip:desk@far.example", zone="inside")),
        ("sips:bob@far.example", "alice", dict(uri="sips:bob@far.example", hop="sips")),
    ]:
        result = site.command("explain", "--json", uri, "--from", sender)
        assert result.returncode == 0, result.stderr
        report = json.loads(result.stdout)
        assert report["decisions"][0]["sender_name"].startswith(sender)
        has(report["hops"][0], **hop)

    (site.folder / "border_test.lua").write_text("""
        test "out" { request = "INVITE sip:4001@example.com", from = "pbx",
          expect = { target = "carrier" } }
        test "in" { request = "INVITE sip:5001@example.com", from = "carrier",
          expect = { target = "pbx" } }
        test "by name" { request = "INVITE sip:bob@far.example", from = "pbx",
          expect = { target = "sip:bob@far.example" } }""")
    result = site.command("test")
    assert result.returncode == 0, result.stdout + result.stderr
    assert not names.queries()
