"""Calls with a real proxy on each side: carrier, Kamailio, Limen, Kamailio, PBX."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.kamailio import behind_kamailio
from harness.message import sdp

URI = "sip:4001@example.com"


@pytest.fixture(params=["udp", "tcp"])
def ends(site, request):
    carrier = behind_kamailio(site, "carrier", "outside", request.param)
    pbx = behind_kamailio(site, "pbx", "inside", request.param)
    site.start('on.request "in" { when = { from_peer = "carrier" }, bridge "pbx" }')
    return carrier, pbx


def reinvite(dialog, other, offered, answered, version):
    offer = sdp(dialog.agent.user, version, direction=offered)
    answer = sdp(other.agent.user, version, direction=answered)
    dialog.send("INVITE", body=offer)
    received = other.agent.expect("INVITE")
    assert received.body == offer
    other.agent.respond(received, 200, body=answer)
    response = dialog.agent.expect(200, "INVITE")
    assert response.body == answer
    dialog.acknowledge(response)
    assert other.agent.expect("ACK").cseq == received.cseq


def test_each_side_sees_only_its_own_proxy_and_either_hangs_up(ends):
    carrier, pbx = ends
    call = connect(carrier, pbx, URI)
    for dialog, other in (call.caller, pbx), (call.callee, carrier):
        assert dialog.route
        assert all(dialog.agent.border_address[0] in route for route in dialog.route)
        assert not any(other.border_address[0].encode() in data for data in dialog.agent.seen)
    assert hang_up(call.caller, call.callee).uri == pbx.contact

    call = connect(carrier, pbx, URI)
    assert hang_up(call.callee, call.caller).uri == carrier.contact


def test_a_reliable_provisional_then_reinvites_both_ways(ends):
    carrier, pbx = ends
    sent = carrier.invite(URI, {"Supported": "100rel"})
    received = pbx.expect("INVITE")
    progress = pbx.respond(received, 183, {"Require": "100rel", "RSeq": 7}, sdp("pbx"))
    early = carrier.expect(183)
    assert (early.body, early["Require"]) == (sdp("pbx"), "100rel")
    caller, callee = Dialog.placed(carrier, early), Dialog.answered(pbx, received, progress)
    caller.send("PRACK", {"RAck": f"{early['RSeq']} {sent.cseq} INVITE"})
    carrier.expect(200, "PRACK")
    prack = pbx.expect("PRACK")
    assert prack["RAck"] == f"7 {received.cseq} INVITE"
    pbx.respond(prack, 200)

    pbx.answer(received)
    caller.acknowledge(carrier.expect(200, "INVITE"))
    pbx.expect("ACK")
    reinvite(caller, callee, "sendonly", "recvonly", 2)
    reinvite(callee, caller, "sendrecv", "sendrecv", 3)
    hang_up(callee, caller)


def test_cancel(ends):
    carrier, pbx = ends
    sent = carrier.invite(URI)
    received = pbx.expect("INVITE")
    pbx.respond(received, 180)
    carrier.expect(180)
    carrier.cancel(sent, {"Reason": "Q.850;cause=31"})
    carrier.expect(200, "CANCEL")
    carrier.expect_failure(sent, 487)
    cancel = pbx.expect("CANCEL")
    assert cancel["Reason"] == "Q.850;cause=31"
    pbx.respond(cancel, 200)
    pbx.respond(received, 487)
    assert pbx.expect("ACK").branch == received.branch
