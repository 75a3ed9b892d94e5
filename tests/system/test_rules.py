"""Rules at work on live requests."""
import pytest

from harness.agent import connect
from harness.site import ZONES, has


def status_of(agent, uri="sip:1@example.com", headers=None, method="MESSAGE"):
    agent.request(method, uri, headers)
    agent.wait_until(lambda: agent.inbox)
    return agent.inbox.popleft().status


def test_the_first_verdict_wins_and_a_denial_is_recorded(site):
    pbx = site.peer("pbx")
    site.start('on.request "closed line" { when = { user = "4002", domain = "example.com" },'
               ' deny(486, "Closed") }\n'
               'on.request "extensions" { when = { user = "4*" }, bridge "pbx" }\n')
    alice = site.phone("alice")
    connect(alice, pbx, "sip:4001@example.com")
    alice.send(alice.make("INVITE", "sip:4002%00@example.com"))
    alice.expect(400)
    for uri in ("sip:4002@example.com", "sip:%34002@EXAMPLE.com.", "sip:4002;x=1@example.com",
                "sip:4-002@example.com;user=phone", f"sip:4002@{site.hosts['outside']}"):
        invite = alice.invite(uri)
        assert alice.expect_failure(invite, 486).reason == "Closed"
        has(site.decisions(invite)[0], decision="request", verdict="deny", rule="closed line",
            location="border.lua:1", floor="none", hop=None, status=486)


@pytest.mark.parametrize("when, holds", [
    ('method = "MESSAGE"', True), ('method = { "INVITE", "OPTIONS" }', False),
    ('scheme = "sip", to_scheme = "sip"', True), ('scheme = "sips"', False),
    ('user = "+49?0[1-3]*"', True), ('user = "+49"', False), ('user = "[*]*"', False),
    ('domain = "*.Example.ORG"', True), ("our_domain = true", False),
    ('from_user = "alice", from_domain = "example.com"', True),
    ('header = { ["user-agent"] = "Acme*" }', True), ('header = { s = "hi" }', True),
    ('header = { ["X-Two"] = "second" }', True), ('header = { ["X-None"] = "*" }', False),
    ('header = { ["X-None"] = false, Subject = true }', True),
    ("via_all_tls = true", False), ("retargeted = true", True),
    ('transport = "tcp"', True), ('transport = { "udp", "tls" }', False),
    ('source = "$net.0/24"', True), ('source = { "10.0.0.0/8", "::1" }', False),
    ('from_zone = "outside", sender = "user"', True), ('from_zone = "in*"', False),
    ("from_peer = false", True), ('auth_user = "alice@example.com"', True),
    ('identity = "*"', False), ('floor = "none"', True),
])
def test_conditions(site, when, holds):
    site.start(f'on.request "probe" {{ when = {{ {when} }}, deny(499) }}')
    status = status_of(site.phone("alice", "tcp"), "sip:+49301234@SIP.example.org.", {
        "User-Agent": "Acme 2", "Subject": "hi", "X-Two": ["first", "second"],
        "To": "<sip:reception@example.org>"})
    assert status == (499 if holds else 403)


def test_a_function_reads_the_same_facts(site):
    carrier = site.peer("carrier", "tls", "outside")
    site.start("""
        on.request "passes" (function() return nil end)
        on.request "echo" { when = { sender = "peer" }, function(req)
          return deny(499, table.concat({ req.method, req.user, req.from_peer, req.identity,
            req.floor, req.header.Subject, tostring(req.via_all_tls), tostring(req.auth_user),
            tostring(clock.utc.year > 2000) }, " "))
        end }""")
    carrier.request("MESSAGE", "sips:%31@example.com", {"Subject": "hi"})
    assert carrier.expect(499).reason == "MESSAGE 1 carrier carrier.example sips hi true nil true"


@pytest.mark.parametrize("rule, admitted", [
    ("", False),
    ('on.request "r" { bridge(registered) }', False),
    ('on.request "r" { when = { sender = "*" }, bridge(registered) }', False),
    ('on.request "r" (function() return bridge(registered) end)', False),
    ('on.request "r" { when = { sender = { "peer", "stranger" } }, bridge(registered) }', True),
])
def test_only_a_rule_that_names_strangers_admits_them(site, rule, admitted):
    site.start(rule)
    bob, mallory = site.registered("bob"), site.stranger()
    if admitted:
        connect(mallory, bob, "sip:bob@example.com")
    else:
        assert status_of(mallory, "sip:bob@example.com") == 403
        bob.expect_nothing()
    site.stop()
    assert not site.query("SELECT * FROM decisions")


def test_a_refusal_applies_to_strangers_too(site):
    site.start('on.request "no" { deny(404) }')
    assert status_of(site.stranger()) == 404


def test_a_peer_is_known_by_its_source_in_its_own_zone(site):
    pbx = site.peer("pbx", settings='source = "$net.128/25"')
    site.start('on.request "peer" { when = { from_peer = "pbx" }, deny(499) }')
    assert status_of(site.stranger(zone="inside", host=f"{site.network}.200")) == 499
    assert status_of(site.stranger(zone="outside", host=f"{site.network}.201")) == 403
    assert status_of(pbx) == 403


def test_peers_on_one_host_differ_by_port(site):
    first = site.peer("first")
    second = site.peer("second", host=first.station.host)
    site.start('on.request "who" (function(req) return deny(499, req.from_peer) end)')
    for peer in first, second:
        peer.request("MESSAGE", "sip:1@example.com")
        assert peer.expect(499).reason == peer.user


@pytest.mark.parametrize("body, complaint", [
    ('error("boom")', "border.lua:2: boom"),
    ("return undefined_name", 'border.lua:2: undefined global "undefined_name"'),
    ("return req.usr", 'border.lua:2: unknown fact "usr"; did you mean "user"'),
    ('return bridge "nowhere"', 'border.lua:1: unknown peer "nowhere"'),
    ("return allow()", "border.lua:1: allow is a verdict of on.derive"),
    ('return { kind = "bridge", registered = true }', "a rule gives a verdict"),
    ("while true do end", "border.lua:2: the (instruction|time) budget is spent"),
])
def test_a_failing_rule_costs_that_request_a_500(site, body, complaint):
    site.start(f'on.request "buggy" {{ when = {{ user = "1" }}, function(req)\n{body} end }}')
    alice = site.phone("alice")
    assert status_of(alice) == 500
    site.process.wait_for(f'rule "buggy" failed.*{complaint}')
    assert status_of(alice, "sip:2@example.com") == 404


def test_bridge_can_replace_the_user(site):
    pbx = site.peer("pbx")
    site.start('on.request "hunt" { when = { user = "0" }, bridge { registered, user = "bob" } }\n'
               'on.request "out" { bridge { "pbx", user = "+1 555@x" } }')
    alice = site.phone("alice")
    connect(alice, site.registered("bob"), "sip:0@example.com")
    assert connect(alice, pbx, "sip:1@example.com").received.uri == (
        f"sip:+1%20555%40x@{pbx.address}")


def test_a_number_and_a_foreign_domain_reach_a_peer_whole(site):
    pbx = site.peer("pbx")
    site.start('on.request "out" { bridge "pbx" }')
    alice = site.phone("alice")
    assert connect(alice, pbx, "tel:+15550100").received.uri == (
        f"sip:+15550100@{pbx.address};user=phone")
    assert connect(alice, pbx, "sip:bob@example.org").received.uri == "sip:bob@example.org"


def test_a_uri_target_leaves_through_the_zone_that_has_its_network(site):
    server = site.stranger(zone="inside", host=f"{site.network}.200")
    site.start(f'on.request "out" {{ bridge "sip:{server.address}" }}',
               zones=ZONES.replace('zone "inside" {', 'zone "inside" { networks = "$net.128/25",'))
    call = connect(site.phone("alice"), server, "sip:1@example.com")
    assert call.received.uri == f"sip:1@{server.address}"
    assert call.received.channel.remote == (site.hosts["inside"], 5060)
