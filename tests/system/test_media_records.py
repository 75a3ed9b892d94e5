"""How an anchored call ends: time-outs, the return of its ports, and its row in the calls view."""
import time

import pytest

from harness.agent import Dialog
from harness.media import Border, Port, talk
from harness.site import has


@pytest.fixture
def border(site):
    return Border(site)


def test_a_call_whose_media_stops_ends_unless_it_is_on_hold(border):
    """The call that times out is the last to be made, so it is the clock for the others."""
    alice, bob = border.pair(media="timeout = 1", pairs=10)
    held = []
    for offered, answered in ("sendonly", "recvonly"), ("inactive", "inactive"), (None, "recvonly"):
        held.append((caller := alice.twin(), callee := bob.twin()))
        caller.call(callee)
        caller.audio.attributes, callee.audio.attributes = [offered or "sendrecv"], [answered]
        caller.audio.claimed = None if offered else ("0.0.0.0", 9)
        caller.offer(callee)
    speaker, listener = alice.twin(), bob.twin()
    speaker.call(listener)
    sent = alice.call(bob)
    began = time.monotonic()
    talk(alice, bob)
    while not alice.agent.inbox and time.monotonic() < began + 15:
        speaker.audio.reaches(listener.audio)
        alice.agent._poll(0.02)
    assert time.monotonic() - began >= 1
    for party in alice, bob:
        bye = party.take_bye()
        assert bye["Call-ID"] == party.dialog.call_id and "Media timed out" in bye["Reason"]
    assert border.pairs_in_use() == 8

    caller, callee = held[0]
    caller.audio.attributes = callee.audio.attributes = []
    caller.offer(callee)
    speaker.hang_up(listener)
    assert alice.take_bye()["Call-ID"] == caller.dialog.call_id
    has(border.record(sent), status=200, ended_by="limen", reason="Media timed out")


def test_refreshes_do_not_put_the_time_out_off(border):
    alice, bob = border.pair(media="timeout = 1")
    alice.call(bob)
    for _ in range(150):
        alice.dialog.send("UPDATE", body=alice.sdp())
        bob.agent.wait_until(lambda: bob.agent.inbox)
        if (request := bob.agent.inbox.popleft()).method == "BYE":
            break
        bob.answer(request)
        bob.agent._poll(0.1)
    assert "Media timed out" in request["Reason"]


def test_with_no_port_free_new_calls_get_503(border):
    alice, bob = border.pair(pairs=3)
    alice.call(bob)
    for headers, body in (None, None), (None, b""), ({"Content-Type": "application/isup"}, b"\1"):
        sent = alice.invite(bob, headers, body)
        assert alice.agent.expect_failure(sent, 503).reason == "No Media Port Is Free"
    alice.add(kind="video", formats="96")
    alice.offer_in_vain(503)
    alice.streams.pop()
    talk(alice, bob)
    assert border.pairs_in_use() == 2
    alice.hang_up(bob)
    alice.call(bob)
    talk(alice, bob)
    has(border.record(sent), status=503, ended_by="limen")


def test_a_port_that_another_program_has_is_passed_over(border, site):
    squatters = [Port(site.hosts[zone], port) for zone in ("outside", "inside")
                 for port in (20001, 20004)]
    alice, bob = border.pair(pairs=4)
    alice.call(bob)
    talk(alice, bob)
    assert {alice.audio.far.port, bob.audio.far.port} == {20002, 20006}
    assert all(each.is_empty() for each in squatters)


def ringing(alice, bob, **options):
    sent = alice.invite(bob, **options)
    invite = bob.agent.expect("INVITE")
    bob.answer(invite, 183)
    return sent, invite, alice.agent.expect(183)


def terminate(bob, invite):
    bob.agent.respond(bob.agent.expect("CANCEL"), 200)
    bob.agent.respond(invite, 487)
    bob.agent.expect("ACK")


def caller_hangs_up(alice, bob):
    alice.call(bob)
    alice.hang_up(bob)


def callee_hangs_up(alice, bob):
    alice.call(bob, is_late=True)
    bob.hang_up(alice)


def callee_refuses(alice, bob):
    sent, invite, _ = ringing(alice, bob)
    bob.agent.respond(invite, 486)
    bob.agent.expect("ACK")
    alice.agent.expect_failure(sent, 486)


def callee_redirects(alice, bob):
    sent = alice.invite(bob, body=b"")
    bob.agent.respond(bob.agent.expect("INVITE"), 302, {"Contact": "<sip:1@example.com>"})
    bob.agent.expect("ACK")
    alice.agent.expect_failure(sent, 302)


def cancel(alice, bob):
    sent, invite, _ = ringing(alice, bob)
    alice.agent.cancel(sent)
    alice.agent.expect(200, "CANCEL")
    alice.agent.expect_failure(sent, 487)
    return invite


def caller_cancels(alice, bob):
    terminate(bob, cancel(alice, bob))


def an_answer_crosses_the_cancel(alice, bob):
    invite = cancel(alice, bob)
    bob.agent.expect("CANCEL")
    bob.answer(invite)
    bob.agent.expect("ACK")
    bob.take_bye()


def callee_ignores_the_cancel(alice, bob):
    cancel(alice, bob)
    bob.agent.respond(bob.agent.expect("CANCEL"), 200)


def caller_hangs_up_early(alice, bob):
    sent, invite, early = ringing(alice, bob)
    Dialog.placed(alice.agent, early).send("BYE")
    alice.agent.expect(200, "BYE")
    alice.agent.expect_failure(sent, 487)
    terminate(bob, invite)


def callee_ignores_the_bye(alice, bob):
    alice.call(bob)
    alice.dialog.send("BYE")
    alice.agent.expect(200, "BYE")
    bob.agent.expect("BYE")


def callee_hangs_up_before_the_ack(alice, bob):
    alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    alice.agent.expect(200)
    bob.dialog.send("BYE")
    bob.agent.expect(200, "BYE")


def a_bye_meets_a_reinvite(alice, bob):
    alice.call(bob)
    alice.dialog.send("INVITE", body=alice.sdp())
    bob.agent.respond(bob.agent.expect("INVITE"), 100)
    bob.dialog.send("BYE")
    bob.agent.expect(200, "BYE")


def callee_has_forgotten_the_call(alice, bob):
    alice.call(bob)
    alice.dialog.send("UPDATE", body=alice.sdp())
    bob.agent.respond(bob.agent.expect("UPDATE"), 481)
    alice.agent.wait_until(lambda: "BYE" in [each.method for each in alice.agent.inbox])


def the_ack_has_a_bad_answer(alice, bob):
    alice.invite(bob, body=b"")
    bob.answer(bob.agent.expect("INVITE"))
    offer = alice.agent.expect(200)
    Dialog.placed(alice.agent, offer).acknowledge(offer, b"v=0\r\n")
    alice.take_bye()


def the_ack_has_no_answer(alice, bob):
    alice.invite(bob, body=b"")
    bob.answer(bob.agent.expect("INVITE"))
    offer = alice.agent.expect(200)
    dialog = Dialog.placed(alice.agent, offer)
    dialog.acknowledge(offer)
    dialog.send("BYE")
    alice.agent.wait_until(lambda: "BYE" in [each.method for each in alice.agent.inbox])


@pytest.mark.parametrize("ending", [
    caller_hangs_up, callee_hangs_up, callee_refuses, callee_redirects, caller_cancels,
    an_answer_crosses_the_cancel, callee_ignores_the_cancel, caller_hangs_up_early,
    callee_ignores_the_bye, callee_hangs_up_before_the_ack, a_bye_meets_a_reinvite,
    callee_has_forgotten_the_call, the_ack_has_a_bad_answer, the_ack_has_no_answer])
def test_ports_return_at_once(border, ending):
    carol, dave = border.party("carol"), border.party("dave")
    ending(*border.pair(pairs=2))
    assert border.pairs_in_use() == 0
    carol.call(dave)
    talk(carol, dave)


def test_ports_return_when_time_runs_out(border):
    alice, bob = border.pair(pairs=4, options="ring_timeout = 1, max_duration = 1")
    alice.twin().call(bob.twin())
    ringing(alice, bob)
    assert border.pairs_in_use() == 4
    alice.agent.wait_until(lambda: {each.status or each.method for each in alice.agent.inbox} >= {
        "BYE", 408})
    assert border.pairs_in_use() == 0


def test_the_ports_of_a_target_that_failed_serve_the_next(border):
    carol = border.party("carol")
    alice, bob = border.pair('on.request "two" { when = { user = "bob" },'
                             ' bridge { "carol", "bob" } }\n', pairs=2)
    alice.invite(bob)
    carol.agent.respond(carol.agent.expect("INVITE"), 503)
    bob.answer(bob.expect("INVITE"))
    alice.confirm(bob)
    talk(alice, bob)


def test_the_ports_of_a_stream_that_was_offered_in_vain_return(border):
    alice, bob = border.pair(pairs=4)
    alice.call(bob)
    alice.add(kind="video", formats="96")
    sent = alice.dialog.send("INVITE", body=alice.sdp())
    invite = bob.agent.expect("INVITE")
    assert border.pairs_in_use() == 4
    bob.agent.respond(invite, 488)
    alice.agent.expect_failure(sent, 488)
    assert border.pairs_in_use() == 2


def test_packets_loss_and_jitter_of_each_leg(border):
    alice, bob = border.pair()
    alice.secure()
    sent = alice.call(bob)
    alice.audio.sequence = 65530
    for step in [1] * 10 + [4, -1, 2] + [1] * 7:
        alice.audio.reaches(bob.audio, step=step, ticks=4000)
    began = time.monotonic()
    for _ in range(30):
        bob.audio.timestamp = int((time.monotonic() - began) * 8000)
        bob.audio.reaches(alice.audio, ticks=0)
    alice.audio.reports_to(bob.audio)
    bob.hang_up(alice)
    row = border.record(sent)
    has(row, status=200, ended_by="callee", audio=None, caller_media="srtp", callee_media="rtp",
        caller_packets=20, caller_lost=2, callee_packets=30, callee_lost=0,
        callee_call_id=bob.dialog.call_id, rule="to bob")
    assert row["callee_jitter_ms"] < 100 < row["caller_jitter_ms"] < 500


def test_no_audio_from(border):
    alice, bob = border.pair()
    for party in alice, bob:
        party.add(kind="video", formats="96")
    of_alice, of_bob = "no audio from caller alice@alice.example", (
        "no audio from callee bob@example.com")
    calls = []
    for speakers, words in ([(alice, bob)], of_bob), ([(bob, alice)], of_alice), (
            [], f"{of_alice}; {of_bob}"):
        calls.append((alice.call(bob), words))
        for one, other in speakers:
            one.audio.reaches(other.audio)
        alice.streams[1].reaches(bob.streams[1])
        bob.audio.reports_to(alice.audio)
        alice.hang_up(bob)
    for sent, words in calls:
        has(border.record(sent), audio=words)


def test_early_media_is_not_the_calls_audio(border):
    alice, bob = border.pair()
    sent, invite, early = ringing(alice, bob)
    alice.take(early)
    bob.take(invite)
    border.settle()
    bob.audio.reaches(alice.audio)
    bob.answer(invite)
    alice.confirm(bob)
    alice.audio.reaches(bob.audio)
    alice.hang_up(bob)
    has(border.record(sent), audio="no audio from callee bob@example.com")


def test_direct_media_has_no_figures(border):
    alice, bob = border.pair(options='media = "direct"')
    sent = alice.call(bob)
    alice.hang_up(bob)
    has(border.record(sent), caller_media="direct", callee_media="direct", caller_packets=None,
        callee_jitter_ms=None, audio=None, ended_by="caller")


def test_each_part_of_a_transferred_call_has_its_own_figures(border):
    carol = border.party("carol")
    alice, bob = border.pair()
    sent = alice.call(bob)
    talk(alice, bob)
    bob.refer(carol)
    carol.answer(carol.expect("INVITE"))
    carol.agent.expect("ACK")
    border.take_offers(alice, carol)
    for _ in range(3):
        alice.audio.reaches(carol.audio)
    has(border.record(sent), ended_by="transfer", caller_packets=1, callee_packets=1, audio=None)
    alice.hang_up(carol)
    has(border.record(sent, 2), parent_call_id=sent["Call-ID"], caller_packets=3, caller_lost=0,
        callee_packets=0, callee_media="rtp", audio="no audio from callee carol@example.com")
