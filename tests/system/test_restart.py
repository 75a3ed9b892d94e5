"""Calls and subscriptions outlive kill -9 and SIGTERM. test_restart_media.py has their media, and
test_saved_form.py the rows."""
import time

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.console import data
from harness.media import talk
from harness.message import sdp
from harness.process import eventually
from harness.restarts import MortalBorder, clock_moved_by, saved_rows, secrets_of
from harness.site import has
from test_reconnect import call_with, expect_bye, leave
from test_refer import notify as report, refer as relay_refer
from test_subscriptions import assert_gone, notify, refresh, subscribe
from test_transfer import TRANSFER, hear, refer, transfer_blind

BOB, PBX = "sip:bob@example.com", "sip:pbx@example.com"
each_way_down = pytest.mark.parametrize("how", ["crash", "stop"])


@pytest.fixture
def border(site):
    return MortalBorder(site)


def inform(dialog, other):
    """Returns the CSeq that the other side got."""
    dialog.send("INFO")
    received = other.agent.expect("INFO")
    assert (received["Call-ID"], received["From"], received["To"]) == (
        other.call_id, other.remote, other.local)
    other.agent.respond(received, 200)
    dialog.agent.expect(200, "INFO")
    return received.cseq


@pytest.mark.parametrize("how, ender", [("crash", "caller"), ("crash", "callee"),
                                        ("stop", "caller")])
def test_a_call_goes_on_unnoticed_and_gets_one_record(crossed, border, how, ender):
    alice, bob = parties = border.pair()
    sent = alice.call(bob)
    before, = data(border.site, "calls")
    border.restart(how)
    after, = data(border.site, "calls")
    assert after.pop("duration") >= before.pop("duration") and after == before
    for party in parties:
        party.agent.expect_nothing()
    assert not border.site.query("SELECT * FROM calls")
    assert data(border.site, "status")["totals"]["restored_calls"] == 1

    first, second = parties if ender == "caller" else parties[::-1]
    bye = hang_up(first.dialog, second.dialog)
    assert (bye.uri, bye["From"], bye["To"]) == (
        second.agent.contact, second.dialog.remote, second.dialog.local)
    record, = border.final_records()
    has(record, call_id=sent["Call-ID"], callee_call_id=bob.dialog.call_id, status=200,
        ended_by=ender, rule="to bob", caller_peer="alice", callee_peer="bob",
        caller_media="direct" if border.site.has_direct_media else "rtp")


def test_a_call_is_saved_within_a_second(border):
    alice, bob = border.pair()
    alice.call(bob)
    answered = time.monotonic()
    eventually(lambda: saved_rows(border.site), "the call to be saved")
    assert time.monotonic() - answered < 1


@pytest.mark.parametrize("how, statuses", [("crash", []), ("stop", [503])])
def test_a_call_that_rings_is_lost(border, how, statuses):
    alice, bob = border.pair()
    alice.invite(bob)
    bob.agent.respond(bob.expect("INVITE"), 180)
    alice.agent.expect(180)
    border.restart(how)
    assert not data(border.site, "calls")
    assert [row["status"] for row in border.final_records()] == statuses


def test_hold_outlives_a_crash_and_the_origin_goes_on(crossed, border):
    alice, bob = border.pair()
    alice.call(bob)
    for holder, held, offer, answer in ((alice, bob, "sendonly", "recvonly"),
                                        (alice, bob, "sendrecv", "sendrecv"),
                                        (bob, alice, "sendonly", "recvonly")):
        before = alice.heard, bob.heard
        border.restart()
        holder.audio.attributes, held.audio.attributes = [offer], [answer]
        holder.offer(held)
        assert f"a={offer}" in held.audio.far.lines and f"a={answer}" in holder.audio.far.lines
        for old, new in zip(before, (alice.heard, bob.heard)):
            assert (new.id, new.version, new.streams[0].address) == (
                old.id, old.version + 1, old.streams[0].address)


def test_an_offer_that_was_open_is_settled_afresh(border):
    alice, bob = border.pair()
    alice.call(bob)
    alice.audio.attributes = ["sendonly"]
    alice.dialog.send("INVITE", body=alice.sdp())
    lost = bob.expect("INVITE")
    bob.agent.respond(lost, 100)
    alice.agent.expect(100)
    version = bob.heard.version
    border.restart()
    alice.audio.attributes = []
    border.take_offers(alice, bob)
    assert "a=sendonly" not in bob.audio.far.lines and bob.heard.version > version
    talk(alice, bob)


def test_a_call_that_lacked_its_ack_is_ended(border):
    alice, bob = parties = border.pair()
    alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    alice.dialog = Dialog.placed(alice.agent, alice.expect(200))
    border.restart()
    border.expect_given_up(parties, "still being set up")


def test_cseq_rises_over_crashes_that_save_nothing(border):
    alice, bob = border.pair()
    alice.call(bob)
    border.await_saving()
    rows = saved_rows(border.site)
    to_bob, to_alice = [], []
    for _ in range(4):
        with secrets_of(border.site) as database:
            database.execute("BEGIN IMMEDIATE")
            for _ in range(5):
                to_bob.append(inform(alice.dialog, bob.dialog))
                to_alice.append(inform(bob.dialog, alice.dialog))
            border.site.crash()
        assert saved_rows(border.site) == rows
        border.come_up()
    for numbers in to_bob, to_alice:
        assert numbers == sorted(set(numbers))


def test_a_request_from_before_the_crash_is_out_of_order(border):
    alice, bob = border.pair()
    alice.call(bob)
    for _ in range(2):
        inform(alice.dialog, bob.dialog)
    border.restart()
    alice.dialog.send("INFO", cseq=alice.dialog.cseq - 1)
    assert alice.agent.expect(500).reason == "CSeq Out Of Order"


def test_a_relayed_refer_is_reported_on_across_a_crash(site, border):
    border.start()
    alice, bob = site.registered("alice"), site.registered("bob")
    call = connect(alice, bob, BOB)
    for _ in range(2):
        sent, received = relay_refer(call.callee, alice, {"Refer-To": "<sip:carol@example.com>"})
        border.restart()
        heard = report(call.caller, bob, f"refer;id={received.cseq}")
        assert heard["Event"] == f"refer;id={sent.cseq}"
    hang_up(call.callee, call.caller)


def test_a_restored_call_is_transferred_and_restored_again(site, crossed, border):
    border.start(TRANSFER)
    alice, bob, carol = map(site.registered, ("alice", "bob", "carol"))
    call = connect(alice, bob, BOB)
    border.restart()
    answered = transfer_blind(call.callee, alice, carol)
    border.restart()
    hang_up(answered, call.caller)
    first, second = border.final_records()
    has(first, call_id=call.sent["Call-ID"], ended_by="transfer")
    has(second, parent_call_id=call.sent["Call-ID"], callee="carol@example.com", ended_by="callee")


@each_way_down
def test_a_subscription_goes_on(site, border, how):
    pbx = border.party("pbx").agent
    border.start()
    alice = site.phone("alice")
    ours, theirs = subscribe(alice, pbx, PBX)
    notified, refreshed = notify(theirs, alice), refresh(ours, theirs)
    border.restart(how)
    assert notify(theirs, alice).cseq > notified.cseq
    assert refresh(ours, theirs).cseq > refreshed.cseq
    notify(theirs, alice, "terminated;reason=noresource")
    border.restart(how)
    assert_gone(ours, theirs)
    assert not border.final_records()


def test_a_subscription_runs_out_as_it_was_last_refreshed(site, border):
    pbx = border.party("pbx").agent
    border.start()
    alice = site.phone("alice")
    short, long = subscribe(alice, pbx, PBX), subscribe(alice, pbx, PBX)
    border.await_saving()
    refresh(*long, expires=3600)
    border.go_down()
    border.come_up(env=clock_moved_by(1800))
    notify(long[1], alice)
    assert_gone(*short)


def test_the_floor_and_the_grant_stay_when_their_rule_has_gone(site, border):
    grant = 'on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }\n'
    pbx = border.party("pbx").agent
    border.start(grant)
    alice, carol = site.registered("alice", "tls", scheme="sips"), site.registered("carol")
    call = connect(alice, pbx, "sips:pbx@example.com")
    border.go_down()
    border.edit(grant, "", "border.lua")
    border.come_up()

    ours = call.caller
    ours.agent = site.registered("alice", "tcp", host=alice.station.host)
    ours.send("INFO")
    ours.agent.expect(403)
    clear, ours.agent = ours.agent, alice
    alice.register()
    inform(call.callee, ours)
    inform(ours, call.callee)
    alice.expect_failure(alice.invite("sips:pbx@example.com"), 480)

    refer(call.callee, "sip:carol@example.com")
    hear(pbx, 480)
    has(site.decisions(call.sent, 3)[-1], decision="downgrade", cause="refer", floor="sips",
        verdict="deny")
    assert hang_up(call.callee, ours).uri.startswith("sips:")
    for agent in carol, clear:
        agent.expect_nothing()
    has(border.final_records()[-1], status=200, caller_security="sips", callee_security="clear")


@pytest.mark.parametrize("transport, role, is_bye_first", [
    ("tls", "caller", True), ("tls", "callee", False), ("tcp", "callee", True),
    ("tcp", "caller", False)])
def test_a_phone_is_found_once_it_registers_again(site, border, transport, role, is_bye_first):
    pbx = border.party("4001").agent
    border.start()
    alice = site.registered("alice", transport)
    ours, theirs = call_with(alice, pbx, role)
    border.restart()
    if is_bye_first:
        leave(theirs)
    alice.register()
    if not is_bye_first:
        leave(theirs)
    expect_bye(ours)


@pytest.mark.parametrize("is_bye_first", [True, False])
def test_the_users_other_phone_is_not_taken_for_it(site, border, is_bye_first):
    pbx = border.party("4001").agent
    border.start()
    alice, desk = site.registered("alice", "tls"), site.registered("alice", "tls")
    ours, theirs = call_with(alice, pbx)
    border.restart()
    if is_bye_first:
        leave(theirs)
    desk.register()
    if not is_bye_first:
        leave(theirs)
    desk.expect_nothing()
    alice.register()
    expect_bye(ours)


def test_a_phone_is_found_under_a_new_contact(site, border):
    pbx = border.party("4001").agent
    border.start()
    ours, theirs = call_with(site.registered("alice", "tls"), pbx)
    border.restart()
    leave(theirs)
    ours.agent = site.registered("alice", "tls")
    expect_bye(ours)


@pytest.mark.parametrize("transport", ["tcp", "tls"])
@pytest.mark.parametrize("role", ["caller", "callee"])
def test_a_peer_is_dialled_again(border, transport, role):
    alice, bob = border.pair(transports=(transport, transport))
    alice.call(bob)
    border.restart()
    peer, leaver = (alice, bob) if role == "caller" else (bob, alice)
    leaver.dialog.channel = None
    bye = hang_up(leaver.dialog, peer.dialog)
    assert bye["Call-ID"] == peer.dialog.call_id
    assert bye.channel.sock.getsockname()[1] == peer.agent.station.port


def test_caps_count_a_restored_call(site, border):
    pbx = border.party("pbx", settings="limits = { calls = 1 }").agent
    border.start()
    alice = site.phone("alice")
    call = connect(alice, pbx, PBX)
    border.restart()
    alice.expect_failure(alice.invite(PBX), 503)
    hang_up(call.caller, call.callee)
    connect(alice, pbx, PBX)


def test_the_longest_duration_counts_from_the_answer(border):
    alice, bob = parties = border.pair(options="max_duration = 600")
    alice.call(bob)
    border.go_down()
    border.come_up(env=clock_moved_by(598))
    for party in parties:
        party.take_bye()
    record, = border.final_records()
    assert record["ended_by"] == "limen" and record["duration"] >= 600


def test_a_call_that_ran_out_meanwhile_is_not_charged_for_the_outage(border):
    alice, bob = parties = border.pair(options="max_duration = 600")
    alice.call(bob)
    border.go_down()
    border.come_up(env=clock_moved_by(3600))
    assert border.expect_given_up(parties, "run out")["duration"] == 600


def test_the_session_timer_goes_on(border):
    alice, bob = parties = border.pair()
    alice.invite(bob)
    bob.answer(bob.expect("INVITE"),
               headers={"Require": "timer", "Session-Expires": "600;refresher=uac"})
    alice.confirm(bob)
    told = bob.heard
    border.go_down()
    border.come_up(env=clock_moved_by(400))
    renewal = bob.expect("INVITE")
    assert renewal["Session-Expires"] == "600;refresher=uac" and bob.heard.lines == told.lines
    bob.answer(renewal, headers={"Session-Expires": "600;refresher=uac"})
    bob.agent.expect("ACK")
    border.go_down()
    border.come_up(env=clock_moved_by(3600))
    assert 1000 <= border.expect_given_up(parties, "run out")["duration"] < 3600


def test_a_call_whose_listener_has_moved_is_ended_from_the_new_one(site, crossed, border):
    alice, bob = parties = border.pair()
    alice.call(bob)
    border.go_down()
    border.edit(f"udp:{site.hosts['outside']}:5060", f"udp:{site.hosts['outside']}:5070")
    border.come_up()
    border.expect_given_up(parties, "listener is gone")


def test_a_call_with_no_way_to_one_party_is_ended_for_the_other(site, border):
    alice, bob = border.pair(transports=("udp", "tcp"))
    bob.call(alice)
    border.go_down()
    border.edit(f'"udp:{site.hosts["outside"]}:5060", ', "")
    border.edit(f"udp:{alice.agent.address}", f"tcp:{alice.agent.address}")
    border.come_up()
    border.expect_given_up([bob], "listener is gone")
    alice.agent.take_in()
    assert not alice.agent.inbox


def test_1000_held_calls_survive_and_end_cleanly(site, border):
    alice, bob = border.party("alice", "tcp", "outside").agent, border.party("bob", "tcp").agent
    border.start()

    def forget():
        """An agent compares each message with all that it has seen."""
        alice.seen.clear()
        bob.seen.clear()

    calls = []
    for _ in range(1000):
        call = connect(alice, bob, BOB)
        call.caller.send("INVITE", body=sdp("alice", 2, direction="sendonly"))
        bob.respond(bob.expect("INVITE"), 200, body=sdp("bob", 2, direction="recvonly"))
        call.caller.acknowledge(alice.expect(200))
        bob.expect("ACK")
        call.callee.channel = None
        calls.append(call)
        forget()
    border.restart()
    status = data(site, "status")
    assert status["totals"]["restored_calls"] == status["calls"]["answered"] == 1000

    wanted = []
    for number, call in enumerate(calls):
        ender, other = (call.callee, call.caller) if number % 2 else (call.caller, call.callee)
        assert hang_up(ender, other)["Call-ID"] == other.call_id
        wanted.append((call.sent["Call-ID"], 200, "callee" if number % 2 else "caller", "rtp"))
        forget()
    assert [(row["call_id"], row["status"], row["ended_by"], row["caller_media"])
            for row in border.final_records()] == wanted
