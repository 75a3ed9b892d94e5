"""Transfers that Limen carries out itself. Bob transfers Alice to Carol."""
import re
from urllib.parse import quote

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import sdp
from harness.process import eventually
from harness.site import ZONES, has

TRANSFER = 'on.refer "we transfer" { when = { sender = "user" }, transfer() }\n'
GRANT = 'on.downgrade "granted" { when = { cause = { "refer", "replaces" } }, allow() }\n'
BOB, CAROL = "sip:bob@example.com", "sip:carol@example.com"
SECURE = {"transport": "tls", "scheme": "sips"}


def begin(site, rules="", first=None, third=None, **parts):
    site.start(rules + TRANSFER, **parts)
    alice, bob = (site.registered(user, **first or {}) for user in ("alice", "bob"))
    carol = site.registered("carol", **third or {})
    return alice, bob, carol, connect(alice, bob, f"{alice.scheme}:bob@example.com")


def hear(transferor, status):
    notify = transferor.expect("NOTIFY")
    transferor.respond(notify, 200)
    assert notify.body.startswith(b"SIP/2.0 %d " % status)
    assert notify["Subscription-State"].startswith("active" if status < 200 else "terminated")


def refer(dialog, uri, status=200):
    dialog.send("REFER", {"Refer-To": f"<{uri}>"})
    dialog.agent.expect(status, "REFER")
    if status == 200:
        hear(dialog.agent, 100)


def replacing(dialog, uri=CAROL):
    theirs, ours = (side.rpartition("tag=")[2] for side in (dialog.remote, dialog.local))
    return f"{uri}?Replaces=" + quote(f"{dialog.call_id};to-tag={theirs};from-tag={ours}", safe="")


def pick_up(target, invite):
    dialog = target.answer(invite)
    target.expect("ACK")
    return dialog


def take_offer(agent, version=1):
    reinvite = agent.expect("INVITE")
    agent.respond(reinvite, 200, body=sdp(agent.user, version))
    agent.expect("ACK")
    return reinvite


def leave(dialog):
    dialog.send("BYE")
    dialog.agent.expect(200, "BYE")


def dismissed(agent):
    agent.respond(agent.expect("BYE"), 200)


def ring(target, transferor):
    invite = target.expect("INVITE")
    target.respond(invite, 180)
    hear(transferor, 180)
    return invite


def hold(dialog, other):
    dialog.send("INVITE", body=sdp(dialog.agent.user, 2, direction="sendonly"))
    other.respond(other.expect("INVITE"), 200, body=sdp(other.user, 2, direction="recvonly"))
    dialog.acknowledge(dialog.agent.expect(200, "INVITE"))
    other.expect("ACK")


def transfer_blind(dialog, transferee, target):
    refer(dialog, f"sip:{target.user}@example.com")
    invite = target.expect("INVITE")
    assert invite.uri == target.contact
    answered = pick_up(target, invite)
    hear(dialog.agent, 200)
    take_offer(transferee)
    leave(dialog)
    return answered


@pytest.fixture(autouse=True)
def has_media_of(crossed):
    """Whether an offer is that party's description, off hold, under whatever origin."""
    def has_media_of(agent, offer):
        origin = re.search(rb"\no=.*", offer.body)[0]
        return offer.body == crossed(re.sub(rb"\no=.*", origin, sdp(agent.user)))

    return has_media_of


def test_blind(site, crossed, has_media_of):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    invite = ring(carol, bob)
    assert invite.body == crossed(sdp("alice")) and "sip:alice@" in invite["From"]
    answered = pick_up(carol, invite)
    hear(bob, 200)
    assert has_media_of(carol, take_offer(alice))
    dismissed(bob)
    hang_up(call.caller, answered)
    has(site.decisions(call.sent)[0], decision="refer", verdict="transfer", rule="we transfer")


def test_attended_and_off_hold(site, has_media_of):
    alice, bob, carol, call = begin(site)
    hold(call.callee, alice)
    second = connect(bob, carol, CAROL)
    hold(second.caller, carol)
    refer(call.callee, replacing(second.caller))
    dismissed(bob)
    hear(bob, 200)
    leave(call.callee)
    for agent, other in (carol, alice), (alice, carol):
        assert has_media_of(other, take_offer(agent, 3))
    hang_up(second.callee, call.caller)


def test_blind_takes_the_call_off_hold(site):
    alice, bob, carol, call = begin(site)
    hold(call.callee, alice)
    refer(call.callee, CAROL)
    invite = carol.expect("INVITE")
    answered = pick_up(carol, invite)
    assert b"only" not in invite.body + take_offer(alice, 3).body
    hang_up(call.caller, answered)


def test_the_transferor_can_do_without_reports(site):
    alice, bob, carol, call = begin(site)
    call.callee.send("REFER", {"Refer-To": f"<{CAROL}>", "Refer-Sub": "false"})
    assert bob.expect(200)["Refer-Sub"] == "false"
    pick_up(carol, carol.expect("INVITE"))
    take_offer(alice)
    dismissed(bob)


def test_the_transferors_permissions_apply(site):
    alice, bob, carol, call = begin(site, """on.request "not bob" {
        when = { auth_user = "bob@example.com", user = "carol" }, deny(403) }""")
    refer(call.callee, CAROL, 403)
    carol.expect_nothing()
    has(site.decisions(call.sent, 2)[1], decision="request", verdict="deny", rule="not bob")
    hang_up(transfer_blind(call.caller, bob, carol), call.callee)


def test_the_transferors_cap_applies(site):
    zones = ZONES.replace('"outside" {', '"outside" { limits = { user_calls = 1 },')
    alice, bob, carol, call = begin(site, zones=zones)
    other = connect(bob, carol, CAROL)
    call.callee.send("REFER", {"Refer-To": f"<{CAROL}>"})
    bob.wait_until(lambda: bob.inbox)
    assert bob.inbox.popleft().reason == "Too Many Calls"
    hang_up(other.caller, other.callee)
    hang_up(call.caller, transfer_blind(call.callee, alice, carol))


def test_a_failing_target_leaves_the_call_up(site):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    carol.respond(carol.expect("INVITE"), 486)
    carol.expect("ACK")
    hear(bob, 486)
    refer(call.callee, "sip:nobody@example.com")
    hear(bob, 404)
    hang_up(call.caller, call.callee)


@pytest.mark.parametrize("answers", [True, False])
def test_the_transferor_hangs_up_while_the_target_rings(site, has_media_of, answers):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    invite = ring(carol, bob)
    leave(call.callee)
    alice.expect_nothing()
    if answers:
        answered = pick_up(carol, invite)
        assert has_media_of(carol, take_offer(alice))
        hang_up(answered, call.caller)
    else:
        carol.respond(invite, 486)
        dismissed(alice)


def test_the_transferee_hangs_up_while_the_target_rings(site):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    invite = ring(carol, bob)
    leave(call.caller)
    assert carol.expect("CANCEL").branch == invite.branch
    hear(bob, 487)
    dismissed(bob)


def test_attended_while_the_second_call_rings(site, has_media_of):
    alice, bob, carol, call = begin(site)
    sent = bob.invite(CAROL)
    invite = carol.expect("INVITE")
    carol.respond(invite, 180)
    refer(call.callee, replacing(Dialog.placed(bob, bob.expect(180))))
    bob.expect_failure(sent, 487)
    answered = pick_up(carol, invite)
    hear(bob, 200)
    for agent, other in (carol, alice), (alice, carol):
        assert has_media_of(other, take_offer(agent))
    hang_up(answered, call.caller)


@pytest.mark.parametrize("status, headers", [
    (503, {}), (401, {"WWW-Authenticate": 'Digest realm="pbx", nonce="1", qop="auth"'})])
def test_replaces_names_the_leg_that_is_live(site, has_media_of, status, headers):
    pbx = site.peer("pbx", settings='credentials = { user = "acme", password = "sesame" }')
    spare = site.peer("spare")
    alice, bob, _, call = begin(
        site, 'on.request "out" { when = { user = "4" }, bridge { "pbx", "spare" } }')
    bob.invite("sip:4@example.com")
    pbx.respond(pbx.expect("INVITE"), status, headers, tag="dead")
    pbx.expect("ACK")
    live = spare if status == 503 else pbx
    answered = live.answer(live.expect("INVITE"))
    answer = bob.expect(200)
    second = Dialog.placed(bob, answer)
    second.acknowledge(answer)
    live.expect("ACK")
    refer(call.callee, replacing(second))
    reinvite = take_offer(live)
    assert (reinvite["Call-ID"], reinvite.tag("To")) == (answered.call_id, live.user)
    assert has_media_of(live, take_offer(alice))
    hang_up(call.caller, answered)


def test_a_491_is_waited_out(site, has_media_of):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    answered = pick_up(carol, carol.expect("INVITE"))
    alice.respond(alice.expect("INVITE"), 491)
    alice.expect("ACK")
    assert has_media_of(carol, take_offer(alice))
    hang_up(call.caller, answered)


def test_d1_every_further_transfer_keeps_the_floor(site):
    alice, bob, carol, call = begin(
        site, 'on.refer "too deep" { when = { depth = 3 }, deny(603) }', SECURE, SECURE)
    dave, dialog = site.registered("dave"), call.callee
    for target in carol, bob, carol:
        refer(dialog, "sip:dave@example.com")
        hear(dialog.agent, 480)
        dialog = transfer_blind(dialog, alice, target)
    refer(dialog, BOB, 603)
    dave.expect_nothing()
    hang_up(call.caller, dialog)
    site.stop()
    assert site.query("SELECT call_id, cause, floor, verdict FROM decisions"
                      " WHERE decision = 'downgrade'") == 3 * [
        {"call_id": call.sent["Call-ID"], "cause": "refer", "floor": "sips", "verdict": "deny"}]


def test_d1_a_grant_admits_a_weaker_target_and_leaves_the_floor(site):
    alice, bob, carol, call = begin(site, GRANT.replace("cause", 'user = "carol", cause'), SECURE)
    dave = site.registered("dave")
    answered = transfer_blind(call.callee, alice, carol)
    has(site.decisions(call.sent, 2)[1], cause="refer", floor="sips", hop="clear", rule="granted")
    refer(answered, "sip:dave@example.com")
    hear(carol, 480)
    dave.expect_nothing()


@pytest.mark.parametrize("granted", [True, False])
@pytest.mark.parametrize("secure_one", ["first", "second"])
def test_d1_joining_a_secure_call_with_a_clear_one_needs_a_grant(site, secure_one, granted):
    site.start(TRANSFER + GRANT * granted)
    bob = site.registered("bob", **SECURE)
    alice = site.registered("alice", **SECURE if secure_one == "first" else {})
    carol = site.registered("carol", **SECURE if secure_one == "second" else {})
    call = connect(alice, bob, f"{alice.scheme}:bob@example.com")
    second = connect(bob, carol, f"{carol.scheme}:carol@example.com")
    refer(call.callee, replacing(second.caller), 200 if granted else 403)
    [row] = eventually(lambda: site.query("SELECT * FROM decisions WHERE decision = 'downgrade'"),
                       "the decision")
    has(row, call_id=call.sent["Call-ID"], cause="replaces", floor="sips", hop="clear",
        verdict="allow" if granted else "deny")
    if granted:
        for agent in carol, alice:
            take_offer(agent)
        hang_up(call.caller, second.callee)
    else:
        for each in call, second:
            hang_up(each.caller, each.callee)


def test_d1_a_clear_call_that_still_rings_is_held_to_the_floor(site):
    alice, bob, carol, call = begin(site, first=SECURE)
    sent = bob.invite(CAROL)
    invite = carol.expect("INVITE")
    carol.respond(invite, 180)
    refer(call.callee, replacing(Dialog.placed(bob, bob.expect(180))))
    bob.expect_failure(sent, 487)
    pick_up(carol, invite)
    dismissed(carol)
    hear(bob, 403)
    hang_up(call.caller, call.callee)


def test_both_hang_up_while_the_target_rings(site):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    invite = ring(carol, bob)
    leave(call.callee)
    leave(call.caller)
    assert carol.expect("CANCEL").branch == invite.branch


def test_one_transfer_at_a_time(site):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    invite = ring(carol, bob)
    for dialog in call.caller, call.callee:
        refer(dialog, CAROL, 491)
    pick_up(carol, invite)
    hear(bob, 200)


@pytest.mark.parametrize("refusals", [[488], [500] * 6])
def test_a_transferee_that_refuses_the_new_media_ends_the_call(site, refusals):
    alice, bob, carol, call = begin(site)
    refer(call.callee, CAROL)
    pick_up(carol, carol.expect("INVITE"))
    for status in refusals:
        alice.respond(alice.expect("INVITE"), status)
        alice.expect("ACK")
    for agent in alice, carol:
        assert "cause=488" in agent.expect("BYE")["Reason"]
