"""Reliable provisional responses, early media and changes to a session, whichever side has them."""
import email
import re

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import sdp

URI = "sip:1@example.com"
KNOWS_100REL = {"Supported": "100rel"}
ISUP = {"Content-Type": "application/isup"}
NO_UPDATE = {"Allow": "INVITE, ACK, CANCEL, BYE"}


@pytest.fixture
def ends(site, crossed):
    pbx, carrier = site.peer("pbx"), site.peer("carrier", zone="outside")
    site.start('on.request "out" { when = { from_peer = "pbx" }, bridge "carrier" }')
    return pbx, carrier


def reliably(agent, invite, status, rseq, body=b"", tag=None):
    return agent.respond(invite, status, {"Require": "100rel", "RSeq": rseq}, body, tag)


def take_prack(agent, invite, rseq, tag=None):
    prack = agent.expect("PRACK")
    assert prack["RAck"] == f"{rseq} {invite.cseq} INVITE"
    assert prack.tag("To") == (tag or agent.user)
    agent.respond(prack, 200)
    return prack


def send_prack(dialog, response, body=b""):
    dialog.send("PRACK", {"RAck": f"{response['RSeq']} {response.cseq} INVITE"}, body)
    return dialog.agent.expect(200, "PRACK")


def continuing(earlier, body):
    """The body with the next version of the earlier one's origin."""
    user, session, version, address = re.search(rb"\no=(\S+) (\S+) (\d+) (.*)", earlier).groups()
    return re.sub(rb"\no=.*", b"\no=%s %s %d %s" % (user, session, int(version) + 1, address), body)


def test_100rel_and_timer_are_offered_whether_or_not_the_caller_did(ends):
    pbx, carrier = ends
    pbx.invite(URI)
    invite = carrier.expect("INVITE")
    assert set(invite.items("Supported")) >= {"100rel", "timer"}
    assert (invite["Session-Expires"], invite["Min-SE"]) == ("1800", "90")
    assert invite.get("Require") is None


def test_each_reliable_response_gets_its_own_prack(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI)
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 7, sdp("early"))
    first = take_prack(carrier, invite, 7)
    reliably(carrier, invite, 183, 7, sdp("early"))
    reliably(carrier, invite, 181, 9)
    reliably(carrier, invite, 180, 8)
    assert take_prack(carrier, invite, 8).cseq == first.cseq + 1

    early, ringing = pbx.expect(183), pbx.expect(180)
    assert early.body == crossed(sdp("early")) and not early.get("RSeq") and not ringing.get("RSeq")
    carrier.respond(invite, 200)
    assert pbx.expect(200).body == crossed(sdp("early"))


def test_towards_the_caller_one_reliable_response_waits_for_the_last(ends):
    pbx, carrier = ends
    pbx.invite(URI, {"Require": "100rel"})
    invite = carrier.expect("INVITE")
    carrier.respond(invite, 183, body=sdp("carrier"))
    carrier.respond(invite, 180)
    carrier.answer(invite)
    carrier.expect_nothing()

    early = pbx.expect(183)
    dialog = Dialog.placed(pbx, early)
    dialog.send("PRACK", {"RAck": f"{int(early['RSeq']) + 1} 1 INVITE"})
    pbx.expect(481, "PRACK")
    send_prack(dialog, early)
    assert int(pbx.expect(180)["RSeq"]) == int(early["RSeq"]) + 1
    pbx.expect(200, "INVITE")


def test_each_fork_has_its_own_pracks_and_its_own_dialog_with_the_caller(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, KNOWS_100REL)
    invite = carrier.expect("INVITE")
    tags = set()
    for fork, rseq in ("one", 500), ("two", 3), ("one", 501):
        reliably(carrier, invite, 183, rseq, sdp(fork), fork)
        take_prack(carrier, invite, rseq, fork)
        early = pbx.expect(183)
        assert early.body == crossed(sdp(fork))
        send_prack(Dialog.placed(pbx, early), early)
        tags.add((fork, early.tag("To")))
    assert len(tags) == len({tag for _, tag in tags}) == 2


@pytest.mark.parametrize("supported", [{}, KNOWS_100REL])
def test_the_caller_ends_up_with_the_sdp_of_the_fork_that_answers(ends, crossed, supported):
    pbx, carrier = ends
    pbx.invite(URI, supported)
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("announcement"), "one")
    take_prack(carrier, invite, 1, "one")
    early = pbx.expect(183)
    carrier.respond(invite, 200, body=sdp("person"), tag="two")

    answer = pbx.expect(200)
    assert answer.body == crossed(sdp("person")) and answer.tag("To") != early.tag("To")
    Dialog.placed(pbx, answer).acknowledge(answer)
    assert carrier.expect("ACK").tag("To") == "two"


def test_a_late_offer_is_answered_in_the_ack(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, body=b"")
    invite = carrier.expect("INVITE")
    carrier.answer(invite)
    answer = pbx.expect(200)
    Dialog.placed(pbx, answer).acknowledge(answer, sdp("pbx"))
    assert (invite.body, answer.body) == (b"", crossed(sdp("carrier")))
    assert carrier.expect("ACK").body == crossed(sdp("pbx"))


def test_or_in_the_prack(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, KNOWS_100REL, body=b"")
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("carrier"))
    early = pbx.expect(183)
    send_prack(Dialog.placed(pbx, early), early, sdp("pbx"))
    assert take_prack(carrier, invite, 1).body == crossed(sdp("pbx"))


def test_an_early_offer_to_a_caller_without_100rel_is_put_right_afterwards(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, body=b"")
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("carrier"))
    stopgap = take_prack(carrier, invite, 1).body
    assert b"a=inactive" in stopgap
    assert pbx.expect(183).body == b""
    carrier.respond(invite, 200)
    answer = pbx.expect(200)
    assert answer.body == crossed(sdp("carrier"))
    Dialog.placed(pbx, answer).acknowledge(answer, sdp("pbx"))
    assert carrier.expect("ACK").body == b""
    offer = carrier.expect("INVITE").body
    assert offer == continuing(stopgap, offer) == crossed(continuing(stopgap, sdp("pbx")))


def test_an_update_crosses_an_early_dialog(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, KNOWS_100REL)
    invite = carrier.expect("INVITE")
    theirs = Dialog.answered(carrier, invite, reliably(carrier, invite, 183, 1, sdp("carrier")))
    take_prack(carrier, invite, 1)
    early = pbx.expect(183)
    send_prack(Dialog.placed(pbx, early), early)

    theirs.send("UPDATE", body=sdp("carrier", 2, "192.0.2.7"))
    update = pbx.expect("UPDATE")
    pbx.respond(update, 200, body=sdp("pbx", 2))
    assert update.body == crossed(sdp("carrier", 2, "192.0.2.7"))
    assert carrier.expect(200, "UPDATE").body == crossed(sdp("pbx", 2))


def test_an_ack_does_not_answer_an_update_that_overtook_it(ends):
    pbx, carrier = ends
    pbx.invite(URI, KNOWS_100REL, body=b"")
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("carrier"))
    early = pbx.expect(183)
    ours = Dialog.placed(pbx, early)
    send_prack(ours, early, sdp("pbx"))
    take_prack(carrier, invite, 1)
    theirs = carrier.answer(invite)
    answer = pbx.expect(200)
    theirs.send("UPDATE", body=sdp("carrier", 2, direction="sendonly"))
    pbx.expect("UPDATE")
    ours.acknowledge(answer)
    assert carrier.expect("ACK").body == b""


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
@pytest.mark.parametrize("side", [0, 1])
def test_hold_and_resume(ends, crossed, method, side):
    call = connect(*ends, URI)
    holder, held = call[side], call[1 - side]
    for version, offered, answered in (2, "sendonly", "recvonly"), (3, "sendrecv", "sendrecv"):
        offer = sdp(holder.agent.user, version, direction=offered)
        answer = sdp(held.agent.user, version, direction=answered)
        holder.send(method, body=offer)
        request = held.agent.expect(method)
        held.agent.respond(request, 200, body=answer)
        response = holder.agent.expect(200, method)
        assert (request.body, response.body) == (crossed(offer), crossed(answer))
        if method == "INVITE":
            holder.acknowledge(response)
            held.agent.expect("ACK")
    hang_up(holder, held)


@pytest.mark.parametrize("says_so", [True, False])
def test_an_update_becomes_a_reinvite_for_one_who_lacks_it(ends, crossed, says_so):
    pbx, carrier = ends
    call = connect(pbx, carrier, URI, answer_headers=NO_UPDATE if says_so else {})
    call.caller.send("UPDATE", body=sdp("pbx", 2, direction="sendonly"))
    if not says_so:
        carrier.respond(carrier.expect("UPDATE"), 405)
    reinvite = carrier.expect("INVITE")
    carrier.respond(reinvite, 200, body=sdp("carrier", 2, direction="recvonly"))
    carrier.expect("ACK")
    assert reinvite.body == crossed(sdp("pbx", 2, direction="sendonly"))
    assert pbx.expect(200, "UPDATE").body == crossed(sdp("carrier", 2, direction="recvonly"))


def test_a_refused_change_leaves_the_call_as_it_was(ends):
    pbx, carrier = ends
    call = connect(pbx, carrier, URI)
    request = call.caller.send("INVITE", body=sdp("pbx", 2, "192.0.2.7"))
    carrier.respond(carrier.expect("INVITE"), 488)
    carrier.expect("ACK")
    pbx.expect_failure(request, 488)
    carrier.expect_nothing()
    hang_up(call.callee, call.caller)


def test_updates_that_cross_get_491(ends):
    pbx, carrier = ends
    call = connect(pbx, carrier, URI)
    call.caller.send("UPDATE", body=sdp("pbx", 2, "192.0.2.7"))
    update = carrier.expect("UPDATE")
    call.callee.send("UPDATE", body=sdp("carrier", 2, "192.0.2.8"))
    carrier.expect(491)
    carrier.respond(update, 491)
    pbx.expect(491)


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_change_refreshes_both_targets(ends, method):
    pbx, carrier = ends
    call = connect(pbx, carrier, URI)
    call.caller.send(method, {"Contact": f"<sip:moved@{pbx.address}>"}, sdp("pbx", 2))
    carrier.respond(carrier.expect(method), 200, {"Contact": f"<sip:also@{carrier.address}>"},
                    sdp("carrier", 2))
    response = pbx.expect(200)
    if method == "INVITE":
        call.caller.acknowledge(response)
        carrier.expect("ACK")
    call.caller.send("INFO")
    assert carrier.expect("INFO").uri.startswith("sip:also@")
    assert hang_up(call.callee, call.caller).uri.startswith("sip:moved@")


def test_a_200_with_no_sdp_means_the_answer_in_its_183(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI)
    invite = carrier.expect("INVITE")
    carrier.respond(invite, 183, body=sdp("carrier"))
    carrier.respond(invite, 200, {"Session-Expires": "2;refresher=uac"})
    pbx.expect(183)
    answer = pbx.expect(200)
    Dialog.placed(pbx, answer).acknowledge(answer)
    carrier.expect("ACK")
    assert answer.body == crossed(sdp("carrier"))
    assert carrier.expect("INVITE").body == invite.body == crossed(sdp("pbx"))


def test_an_interval_is_never_raised_in_the_answer(ends):
    assert connect(*ends, URI, {"Session-Expires": 60}).answer["Session-Expires"].startswith("60;")


def parts_of(message):
    whole = email.message_from_bytes(
        f"Content-Type: {message['Content-Type']}\r\n\r\n".encode() + message.body)
    return {part.get_content_type(): part.get_payload(decode=True) for part in whole.get_payload()}


def test_other_bodies_stay_when_sdp_is_added(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI)
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("carrier"))
    take_prack(carrier, invite, 1)
    pbx.expect(183)
    theirs = Dialog.answered(carrier, invite, carrier.respond(invite, 200, ISUP, b"\x09\0"))
    answer = pbx.expect(200)
    assert parts_of(answer) == {"application/isup": b"\x09\0",
                                "application/sdp": crossed(sdp("carrier"))}
    Dialog.placed(pbx, answer).acknowledge(answer)
    theirs.send("BYE", ISUP, b"\x0c\2\0")
    bye = pbx.expect("BYE")
    assert (bye["Content-Type"], bye.body) == (ISUP["Content-Type"], b"\x0c\2\0")


def test_a_second_answer_comes_as_an_offer_from_the_same_origin(ends, crossed):
    pbx, carrier = ends
    pbx.invite(URI, KNOWS_100REL)
    invite = carrier.expect("INVITE")
    reliably(carrier, invite, 183, 1, sdp("carrier"))
    take_prack(carrier, invite, 1)
    early = pbx.expect(183)
    dialog = Dialog.placed(pbx, early)
    send_prack(dialog, early)
    other = sdp("other", address="192.0.2.7")
    carrier.respond(invite, 200, {"Content-Type": "multipart/mixed;boundary=b"},
                    b"--b\r\nContent-Type: application/sdp\r\n\r\n" + other
                    + b"\r\n--b\r\nContent-Type: application/isup\r\n\r\nANM\r\n--b--\r\n")
    answer = pbx.expect(200)
    assert parts_of(answer) == {"application/isup": b"ANM"}
    dialog.acknowledge(answer)
    offer = pbx.expect("INVITE").body
    assert early.body == crossed(sdp("carrier"))
    assert offer == continuing(early.body, offer) == crossed(continuing(early.body, other))
