"""From one target to the next: on.failure, weights, health checks, and TCP for large requests."""
import json

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.channels import Station
from harness.message import Relayed, sdp
from harness.shares import shares_of
from harness.site import has

NUMBER = "sip:4001@example.com"
LARGE = sdp("alice").replace(b"a=sendrecv", b"a=x-padding:" + b"x" * 1400 + b"\r\na=sendrecv")


def bridge(targets='"a", "b"'):
    return f'on.request "out" {{ when = {{ user = "4*" }}, bridge {{ {targets} }} }}\n'


def refuse(agent, status, headers=None):
    agent.respond(agent.expect("INVITE"), status, headers)
    agent.expect("ACK")


def test_by_default_only_503_and_408_lead_on(site):
    a, b = site.peer("a"), site.peer("b")
    site.start(bridge())
    alice = site.phone("alice")
    for status in 404, 486, 500, 603:
        sent = alice.invite(NUMBER)
        refuse(a, status)
        alice.expect_failure(sent, status)
        b.expect_nothing()
    for status in 408, 503:
        sent = alice.invite(NUMBER)
        refuse(a, status)
        refuse(b, 486)
        alice.expect_failure(sent, 486)


def test_rules_see_each_targets_own_status(site):
    a, b, c = site.peer("a"), site.peer("b"), site.peer("c")
    site.start(bridge('"a", "b", "c"') + """
        on.failure "unknown there" { when = { status = { 404, 603 } }, next_target() }
        on.failure "b is the last resort" { when = { to_peer = "b", status = 503 }, stop() }
        on.failure "broken" (function(req) if req.status == 488 then error "oops" end end)""")
    alice = site.phone("alice")
    for statuses, final in [([404, 503], 503), ([603, 486], 486), ([503, 404, 480], 480),
                            ([488], 500)]:
        sent = alice.invite(NUMBER)
        for agent, status in zip((a, b, c), statuses):
            refuse(agent, status)
        alice.expect_failure(sent, final)
        for agent in a, b, c:
            agent.expect_nothing()


def test_a_silent_target_is_left_and_its_late_answer_hung_up(site):
    a, b = site.peer("a"), site.peer("b")
    site.start(bridge('"a", "b", failover_timeout = 1'))
    alice = site.phone("alice")
    alice.invite(NUMBER)
    late = a.expect("INVITE")
    b.answer(b.expect("INVITE"))
    assert alice.expect(200).body == Relayed(sdp("b"))
    a.answer(late)
    a.expect("ACK")
    a.expect("BYE")


def test_a_target_that_has_spoken_has_until_the_ring_timeout(site):
    a, b, c = site.peer("a"), site.peer("b"), site.peer("c")
    site.start(bridge('"a", "b", failover_timeout = 1') + """
        on.request "clock" { when = { user = "5" }, bridge { "c", ring_timeout = 2 } }""")
    alice, carol = site.phone("alice"), site.phone("carol")
    alice.invite(NUMBER)
    invite = a.expect("INVITE")
    a.respond(invite, 100)
    timed = carol.invite("sip:5@example.com")
    c.expect("INVITE")
    carol.expect_failure(timed, 408)
    b.expect_nothing()
    a.answer(invite)
    assert alice.expect(200).body == Relayed(sdp("a"))


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE"])
def test_a_refused_connection_counts_as_503(site, method):
    a, b = site.peer("a", "tcp"), site.peer("b")
    a.station.close()
    site.start(bridge() + """
        on.failure "not for 4002" { when = { user = "4002", status = 503 }, stop() }""")
    alice = site.phone("alice")
    alice.request(method, NUMBER)
    b.respond(b.expect(method), 200, body=sdp("b"))
    alice.expect(200)
    alice.request(method, "sip:4002@example.com")
    alice.expect(503)


def test_a_cancelled_call_goes_no_further(site):
    a, b = site.peer("a"), site.peer("b")
    site.start(bridge())
    alice = site.phone("alice")
    sent = alice.invite(NUMBER)
    invite = a.expect("INVITE")
    alice.cancel(sent)
    alice.expect(200, "CANCEL")
    alice.expect_failure(sent, 487)
    a.respond(invite, 503)
    a.expect("ACK")
    b.expect_nothing()


def test_early_media_of_a_failed_target_gives_way(site):
    a, b = site.peer("a"), site.peer("b")
    site.start(bridge())
    alice = site.phone("alice")
    alice.invite(NUMBER)
    invite = a.expect("INVITE")
    a.respond(invite, 183, body=sdp("a"))
    early = alice.expect(183)
    a.respond(invite, 503)
    b.answer(b.expect("INVITE"))
    answer = alice.expect(200)
    assert answer.body == Relayed(sdp("b")) and answer.tag("To") != early.tag("To")


def test_weights_share_the_load_and_zero_is_a_reserve(site):
    spare, a, b, pbx = (site.peer(name) for name in ("spare", "a", "b", "pbx"))
    site.start(bridge('"spare", "a", "b", weights = { 0, 3, 1 }'))
    shares = shares_of(pbx, NUMBER, [spare, a, b], 400)
    assert shares[0] == 0 and 248 < shares[1] < 352  # six standard deviations


def test_the_floor_holds_on_every_retry(site):
    a, clear, granted = site.peer("a", "tls"), site.peer("clear"), site.peer("granted")
    last = site.peer("last", "tls")
    site.start(bridge('"a", "clear", "granted", "last"') + """
        on.downgrade "link" { when = { to_peer = "granted" }, allow() }""")
    alice = site.phone("alice", "tls", scheme="sips")
    alice.invite("sips:4001@example.com")
    refuse(a, 503)
    refuse(granted, 503)
    assert last.expect("INVITE").uri.startswith("sips:")
    clear.expect_nothing()


def test_a_failure_stands_when_the_rest_are_below_the_floor(site):
    a, b = site.peer("a", "tls"), site.peer("b")
    site.start(bridge('"a", "b", floor = "tls"'))
    alice = site.phone("alice")
    sent = alice.invite(NUMBER)
    refuse(a, 503)
    alice.expect_failure(sent, 503)
    b.expect_nothing()


def test_a_reload_between_two_targets(site):
    a, b, c = site.peer("a"), site.peer("b"), site.peer("c")
    site.start(bridge('"a", "b", "c"'))
    site.phone("alice").invite(NUMBER)
    invite = a.expect("INVITE")
    del site.declarations[:2]
    site.write()
    assert site.command("reload").returncode == 0
    a.respond(invite, 503)
    c.expect("INVITE")
    b.expect_nothing()


def next_invite(agent):
    agent.wait_until(lambda: any(message.method == "INVITE" for message in agent.inbox))
    return next(message for message in agent.inbox if message.method == "INVITE")


def test_a_dead_peer_is_skipped_until_it_is_back_even_across_a_reload(site):
    a, b = site.peer("a", settings="ping = 1"), site.peer("b")
    site.start(bridge('"a", "b", failover_timeout = 32'))
    alice = site.phone("alice")
    first = a.expect("OPTIONS")
    assert first.uri == f"sip:{a.address}"
    site.process.wait_for('peer "a" is down: it does not answer')
    connect(alice, b, NUMBER)
    assert site.command("reload").returncode == 0
    connect(alice, b, NUMBER)

    def answers_its_way_back():
        while a.inbox:
            a.respond(a.expect("OPTIONS"), 404)
        return 'peer "a" is up' in site.process.output

    a.wait_until(answers_its_way_back)
    alice.invite(NUMBER)
    assert next_invite(a).uri == f"sip:4001@{a.address}"


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_a_peer_that_answers_503_is_down_until_its_ping_is_removed(site, transport):
    identity = 'identity = "a.example", ' * (transport == "tls")
    a = site.peer("a", transport, settings=identity + "ping = 60")
    site.start(bridge('"a"'))
    a.respond(a.expect("OPTIONS"), 503)
    site.process.wait_for('peer "a" is down: it answers 503')
    alice = site.phone("alice")
    alice.expect_failure(alice.invite(NUMBER), 503)

    site.declarations[0] = site.declarations[0].replace("ping = 60", "")
    site.write(bridge('"a"'))
    assert site.command("reload").returncode == 0
    connect(alice, a, NUMBER)


def test_a_reload_starts_a_health_check(site):
    a = site.peer("a", "tcp")
    a.station.close()
    site.start()
    site.declarations[0] = site.declarations[0].replace(" }", " ping = 60 }")
    site.write()
    assert site.command("reload").returncode == 0
    assert site.process.wait_for('peer "a" is down')


def tcp_side_of(site, agent):
    twin = site.stranger("tcp", "inside")
    twin.station = Station("tcp", agent.station.host, agent.station.port, listens=True)
    return twin


def test_a_large_request_goes_by_tcp_and_the_dialog_stays_on_udp(site):
    a = site.peer("a")
    stream = tcp_side_of(site, a)
    site.start(bridge('"a"'))
    alice = site.phone("alice")
    alice.invite(NUMBER, body=LARGE)
    invite = stream.expect("INVITE")
    assert invite["Via"].startswith("SIP/2.0/TCP ") and invite.body == Relayed(LARGE)
    theirs = stream.answer(invite, {"Contact": f"<{a.contact}>"})
    answer = alice.expect(200)
    ours = Dialog.placed(alice, answer)
    ours.acknowledge(answer)
    assert a.expect("ACK")["Via"].startswith("SIP/2.0/UDP ")
    hang_up(theirs, ours)


def test_cancel_follows_a_large_invite_onto_tcp(site):
    stream = tcp_side_of(site, site.peer("a"))
    site.start(bridge('"a"'))
    alice = site.phone("alice")
    sent = alice.invite(NUMBER, body=LARGE)
    invite = stream.expect("INVITE")
    stream.respond(invite, 180)
    alice.expect(180)
    alice.cancel(sent)
    assert stream.expect("CANCEL")["Via"] == invite["Via"]


def test_a_large_request_falls_back_to_udp(site):
    a = site.peer("a")
    site.start(bridge('"a"'))
    alice = site.phone("alice")
    alice.invite(NUMBER, body=LARGE)
    invite = a.expect("INVITE")
    assert invite["Via"].startswith("SIP/2.0/UDP ") and invite.body == Relayed(LARGE)
    a.answer(invite)
    alice.expect(200)


@pytest.mark.parametrize("limit, body, transport", [(4000, LARGE, "UDP"), (500, sdp(), "TCP")],
                         ids=["raised", "lowered"])
def test_udp_limit_moves_the_threshold(site, limit, body, transport):
    a = site.peer("a", settings=f"udp_limit = {limit}")
    receiver = {"UDP": a, "TCP": tcp_side_of(site, a)}[transport]
    site.start(bridge('"a"'))
    site.phone("alice").invite(NUMBER, body=body)
    assert receiver.expect("INVITE")["Via"].startswith(f"SIP/2.0/{transport} ")


@pytest.mark.parametrize("rule, complaint", [
    (bridge('"a", "b", weights = { 1 }'), "bridge has 2 targets and 1 weights"),
    (bridge('"a", "b", weights = { 1, -1 }'), "weights must be a whole number from 0 to 65535"),
    (bridge('"a", failover_timeout = 0'), "failover_timeout must be a whole number from 1 to 32"),
    (bridge('"a", ring_timeout = "long"'), "ring_timeout must be a whole number"),
    (bridge('"a", "c"'), 'unknown peer "c"'),
    (bridge('"a", nil, "b"'), "bridge needs a target"),
    (bridge('[1] = "a", [3] = "b"'), "bridge needs a target"),
    (bridge('"dns"'), "dns is a target of its own, written without quotes"),
    (bridge('"registered"'), "registered is a target of its own, written without quotes"),
    (bridge('dns, zone = "nowhere"'), 'unknown zone "nowhere"'),
    (bridge('"sip:far.example;transport=sctp"'), '"sip:far.example;transport=sctp" '),
    ('on.failure "f" { deny() }', "deny is a verdict of on."),
    ('on.failure "f" { next_target }', "next_target needs its parentheses"),
    ('on.failure "f" { next_target("b") }', "next_target() takes no arguments"),
    ('on.request "r" { stop() }', "stop is a verdict of on.failure, not of on.request"),
])
def test_wrong_rules(site, rule, complaint):
    site.peer("a"), site.peer("b")
    site.write("\n" + rule)
    result = site.command("check")
    assert result.returncode == 1 and f"border.lua:2: {complaint}" in result.stderr


@pytest.mark.parametrize("weights, shown", [("1, 1", "a"), ("1, 1000", "a"), ("0, 1", "b")])
def test_explain_always_shows_the_first_target_that_has_a_chance(site, weights, shown):
    site.peer("a"), site.peer("b")
    site.write(bridge(f'"a", "b", weights = {{ {weights} }}'))
    [hop] = json.loads(site.command("explain", "--json", NUMBER, "--from", "alice").stdout)["hops"]
    has(hop, target=shown)
