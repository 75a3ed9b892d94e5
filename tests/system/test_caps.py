"""Caps on concurrent calls and on call rate, for peers and for users."""
import pytest

from harness.agent import connect, hang_up
from harness.message import sdp
from harness.process import eventually
from harness.site import ZONES

NUMBER = "sip:4001@example.com"
BOB = "sip:bob@example.com"
RULES = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'


def zones_with(limits):
    return ZONES.replace('"outside" {', f'"outside" {{ limits = {{ {limits} }},')


def test_a_peers_calls_count_in_both_directions(site):
    pbx = site.peer("pbx", settings="limits = { calls = 2 }")
    site.start(RULES)
    alice, bob = site.phone("alice"), site.registered("bob")
    outward = connect(alice, pbx, NUMBER)
    connect(pbx, bob, BOB)
    alice.expect_failure(alice.invite(NUMBER), 503)
    assert pbx.expect_failure(pbx.invite(BOB), 503).reason == "Too Many Calls"

    alice.request("MESSAGE", NUMBER)
    pbx.respond(pbx.expect("MESSAGE"), 200)
    alice.expect(200)
    hang_up(outward.callee, outward.caller)
    connect(pbx, bob, BOB)


def test_a_full_peer_overflows_to_the_next(site):
    pbx, spare = site.peer("pbx", settings="limits = { calls = 1 }"), site.peer("spare")
    site.start(RULES.replace('"pbx" }', '{ "pbx", "spare" } }'))
    alice = site.phone("alice")
    alice.invite(NUMBER)
    pbx.expect("INVITE")
    connect(site.phone("carol"), spare, NUMBER)
    pbx.expect_nothing()


def end_by_bye(alice, pbx):
    call = connect(alice, pbx, NUMBER)
    hang_up(call.caller, call.callee)


def end_by_refusal(alice, pbx):
    sent = alice.invite(NUMBER)
    pbx.respond(pbx.expect("INVITE"), 486)
    pbx.expect("ACK")
    alice.expect_failure(sent, 486)


def end_by_cancel(alice, pbx):
    sent = alice.invite(NUMBER)
    invite = pbx.expect("INVITE")
    pbx.respond(invite, 180)
    alice.expect(180)
    alice.cancel(sent)
    alice.expect(200, "CANCEL")
    alice.expect_failure(sent, 487)
    pbx.respond(pbx.expect("CANCEL"), 200)
    pbx.respond(invite, 487)
    pbx.expect("ACK")


def end_for_want_of_a_target(alice, pbx):
    alice.expect_failure(alice.invite("sip:nobody@example.com"), 404)


def end_by_max_duration(alice, pbx):
    connect(alice, pbx, "sip:5@example.com")
    for agent in alice, pbx:
        agent.respond(agent.expect("BYE"), 200)


def test_each_way_of_ending_frees_exactly_one_place(site):
    pbx = site.peer("pbx", settings="limits = { calls = 1 }")
    site.start(RULES + """
        on.request "brief" { when = { user = "5" }, bridge { "pbx", max_duration = 1 } }""",
               zones=zones_with("user_calls = 1"))
    alice, carol = site.phone("alice"), site.phone("carol")
    for end in (end_by_bye, end_by_refusal, end_by_cancel, end_for_want_of_a_target,
                end_by_max_duration):
        end(alice, pbx)
    connect(alice, pbx, NUMBER)
    alice.expect_failure(alice.invite(NUMBER), 403)
    carol.expect_failure(carol.invite(NUMBER), 503)


def test_a_users_cap_covers_all_their_phones_and_nobody_elses(site):
    pbx = site.peer("pbx")
    site.start(RULES, zones=zones_with("user_calls = 1"))
    desk, mobile = site.registered("bob"), site.phone("bob", "tcp")
    connect(desk, pbx, NUMBER)
    assert mobile.expect_failure(mobile.invite(NUMBER), 403).reason == "Too Many Calls"
    connect(site.phone("alice"), pbx, NUMBER)
    connect(pbx, desk, BOB)


def test_a_cap_brought_in_by_a_reload_counts_the_calls_in_progress(site):
    pbx = site.peer("pbx")
    site.start(RULES)
    alice = site.phone("alice")
    call = connect(alice, pbx, NUMBER)
    site.write(RULES, zones=zones_with("user_calls = 1"))
    assert site.command("reload").returncode == 0
    alice.expect_failure(alice.invite(NUMBER), 403)
    hang_up(call.caller, call.callee)
    connect(alice, pbx, NUMBER)


def statuses_of_a_burst(caller, uri, count):
    """Any challenges are answered first, so that the calls themselves come together."""
    invites = [caller.make("INVITE", uri, body=sdp()) for _ in range(count)]
    if caller.password:
        invites = [caller.answer_challenge(invite, caller.expect_failure(caller.send(invite), 407))
                   for invite in invites]
    caller.channel.send(b"".join(map(bytes, invites)))
    finals = []
    while len(finals) < count:
        caller.wait_until(lambda: caller.inbox)
        finals += [status for status in [caller.inbox.popleft().status] if status >= 200]
    return finals


@pytest.mark.parametrize("kind, refusal", [("peer", 503), ("user", 403)])
def test_a_senders_rate_allows_a_seconds_worth_and_recovers(site, kind, refusal):
    pbx = site.peer("pbx", "tcp", settings="limits = { call_rate = 2 }")
    site.start(zones=zones_with("user_call_rate = 2"))
    caller = pbx if kind == "peer" else site.phone("alice", "tcp")
    nobody = "sip:nobody@example.com"
    assert statuses_of_a_burst(caller, nobody, 3) == [404, 404, refusal]
    eventually(lambda: statuses_of_a_burst(caller, nobody, 1) == [404], "room for a call")


def test_the_rate_towards_a_peer(site):
    pbx, spare = site.peer("pbx", settings="limits = { call_rate = 1 }"), site.peer("spare")
    sender = site.peer("sender", "tcp")
    site.start(RULES.replace('"pbx" }', '{ "pbx", "spare" } }'))
    sender.channel.send(b"".join(
        bytes(sender.make("INVITE", f"sip:{user}@example.com", body=sdp())) for user in (41, 42)))
    assert pbx.expect("INVITE").uri.startswith("sip:41@")
    assert spare.expect("INVITE").uri.startswith("sip:42@")


@pytest.mark.parametrize("of_zone, of_peer, complaint", [
    ("user_calls = 0", "", "limen.lua:4: user_calls must be a whole number from 1 to"),
    ("calls = 1", "", 'limen.lua:4: unknown key "calls" in limits'),
    ("", "call_rate = 0.5", "limen.lua:6: call_rate must be a whole number from 1 to"),
    ("", "user_calls = 1", 'limen.lua:6: unknown key "user_calls" in limits'),
])
def test_wrong_limits(site, of_zone, of_peer, complaint):
    site.peer("pbx", settings=f"limits = {{ {of_peer} }}")
    site.write(zones=zones_with(of_zone))
    result = site.command("check")
    assert result.returncode == 1 and complaint in result.stderr
