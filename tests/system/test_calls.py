"""The B2BUA: two legs, and what crosses between them."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import Relayed, param, sdp, uri_of

TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'
TRANSPORTS = ["udp", "tcp", "tls"]


@pytest.mark.parametrize("calling", TRANSPORTS)
@pytest.mark.parametrize("called", TRANSPORTS)
def test_phones_call_each_other_and_either_hangs_up(site, calling, called):
    site.start()
    alice, bob = site.phone("alice", calling), site.registered("bob", called)

    first = connect(alice, bob, "sip:bob@example.com")
    assert first.received.uri == bob.contact
    assert first.received.body == Relayed(first.sent.body)
    assert first.answer.body == Relayed(sdp("bob"))
    assert hang_up(first.caller, first.callee).uri == bob.contact

    second = connect(alice, bob, "sip:bob@example.com")
    assert hang_up(second.callee, second.caller).uri == alice.contact


def test_each_leg_is_its_own_dialog(site, alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com", {"CSeq": "700 INVITE"})
    sent, received = call.sent, call.received
    assert received["Call-ID"] != sent["Call-ID"]
    assert received.tag("From") != sent.tag("From")
    assert call.answer.tag("To") != "pbx"
    assert received.cseq == 1
    assert len(received.items("Via")) == 1
    assert received["Via"].startswith(f"SIP/2.0/UDP {site.hosts['inside']}:5060;")
    assert received.uri == f"sip:4001@{pbx.address}"
    assert received.contact == f"sip:{site.hosts['inside']}:5060"
    assert call.answer.contact == f"sip:{site.hosts['outside']}:5060"


def test_no_address_crosses_in_a_header(site, pbx):
    bob = site.registered("bob")
    inside = pbx.station.host
    call = connect(pbx, bob, f"sip:bob@{site.hosts['inside']}", {
        "From": f'"{inside}" <sip:4001@{pbx.address};x-node={inside}>;tag=1',
        "Record-Route": f"<sip:{pbx.address};lr>", "Route": f"<sip:{site.hosts['inside']};lr>",
        "Subject": f"from {inside}.", "Call-Info": f"<http://{inside}/photo>",
        "P-Asserted-Identity": f"<sip:4001@{inside}>", "User-Agent": f"PBX at {inside}",
    }, answer_headers={"Warning": f'399 {bob.station.host} "Low battery"'})
    bye = hang_up(call.caller, call.callee, {"Reason": f'SIP;text="[{inside}] left"'})

    for message in call.received, bye:
        for address in inside, site.hosts["inside"]:
            assert address + ":" not in message.head and address + ">" not in message.head
        assert inside not in message.head
    assert uri_of(call.received["From"]) == f"sip:4001@{site.hosts['outside']}"
    assert uri_of(call.received["To"]) == "sip:bob@example.com"
    assert bob.station.host not in call.answer.head
    assert call.answer["Warning"] == '399 limen "Low battery"'


def test_an_address_in_a_failure_stays_behind(alice, pbx):
    invite = alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 302, reason=f"Try {pbx.address}", headers={
        "Contact": [f"<sip:1@{pbx.address}>", "<sip:1@[2001:db8::5]>", "<sip:2@example.com>"]})
    response = alice.expect_failure(invite, 302)
    assert response.reason == "Moved Temporarily"
    assert response.lines("Contact") == ["<sip:2@example.com>"]


def test_each_leg_keeps_its_own_route_set(alice, pbx):
    near = ["<sip:p1.example;lr>", "<sip:p2.example;lr>"]
    far = ["<sip:p4.example;lr>", "<sip:p3.example;lr>"]
    for caller_hangs_up in True, False:
        call = connect(alice, pbx, "sip:4001@example.com", {"Record-Route": near},
                       {"Record-Route": far})
        assert call.answer.items("Record-Route") == near
        assert not call.received.lines("Record-Route")
        if caller_hangs_up:
            assert hang_up(call.caller, call.callee).items("Route") == far[::-1]
        else:
            assert hang_up(call.callee, call.caller).items("Route") == near


def test_provisional_responses_cross(alice, pbx):
    alice.invite("sip:4001@example.com")
    alice.expect(100)
    invite = pbx.expect("INVITE")
    pbx.respond(invite, 100)
    pbx.respond(invite, 180, reason="Ringing away")
    pbx.respond(invite, 183, body=sdp("early"))
    ringing, progress = alice.expect(180), alice.expect(183)
    assert ringing.reason == "Ringing away" and progress.body == Relayed(sdp("early"))
    pbx.answer(invite)
    assert ringing.tag("To") == progress.tag("To") == alice.expect(200).tag("To")


def test_an_answer_in_the_ack_crosses(alice, pbx):
    alice.invite("sip:4001@example.com", body=b"")
    pbx.answer(pbx.expect("INVITE"))
    offer = alice.expect(200)
    Dialog.placed(alice, offer).acknowledge(offer, sdp("late"))
    ack = pbx.expect("ACK")
    assert ack.body == Relayed(sdp("late")) and ack["Content-Type"] == "application/sdp"


@pytest.mark.parametrize("status, crossed", [(486, 486), (603, 603), (503, 503), (407, 403)])
def test_a_failure_crosses_and_is_acknowledged(alice, pbx, status, crossed):
    sent = alice.invite("sip:4001@example.com")
    received = pbx.expect("INVITE")
    pbx.respond(received, status)
    ack = pbx.expect("ACK")
    assert (ack.branch, ack.tag("To")) == (received.branch, "pbx")
    alice.expect_failure(sent, crossed)


def test_cancel(alice, pbx):
    sent = alice.invite("sip:4001@example.com")
    received = pbx.expect("INVITE")
    pbx.respond(received, 180)
    ringing = alice.expect(180)

    alice.cancel(sent, {"Reason": "Q.850;cause=16"})
    assert alice.expect(200, "CANCEL").tag("To") == ringing.tag("To")
    alice.expect_failure(sent, 487)
    cancel = pbx.expect("CANCEL")
    assert (cancel.branch, cancel["Reason"]) == (received.branch, "Q.850;cause=16")
    pbx.respond(cancel, 200)
    pbx.respond(received, 487)
    pbx.expect("ACK")


def test_cancel_waits_for_a_provisional_response(alice, pbx):
    sent = alice.invite("sip:4001@example.com")
    received = pbx.expect("INVITE")
    alice.cancel(sent)
    alice.expect(200, "CANCEL")
    alice.expect_failure(sent, 487)
    pbx.expect_nothing()
    pbx.respond(received, 100)
    pbx.expect("CANCEL")


def test_cancel_of_nothing_and_by_someone_else(site, alice, pbx):
    sent = alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 180)
    mallory = site.stranger()
    mallory.cancel(sent.changed({"Via": sent["Via"] + ";rport"}))
    mallory.expect(481)
    pbx.expect_nothing()


def test_bye_in_an_early_dialog_ends_the_attempt(alice, pbx):
    sent = alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 180)
    Dialog.placed(alice, alice.expect(180)).send("BYE")
    alice.expect(200, "BYE")
    alice.expect_failure(sent, 487)
    pbx.expect("CANCEL")


def test_max_forwards_carries_over(alice, pbx):
    alice.invite("sip:4001@example.com", {"Max-Forwards": 9})
    assert pbx.expect("INVITE")["Max-Forwards"] == "8"
    alice.invite("sip:4001@example.com", {"Max-Forwards": None})
    assert pbx.expect("INVITE")["Max-Forwards"] == "70"
    alice.send(alice.make("INVITE", "sip:4001@example.com", {"Max-Forwards": 0}))
    alice.expect(483)


def test_options_to_the_border_is_answered_for_anyone(site):
    site.start()
    mallory = site.stranger()
    for uri in "sip:example.com", f"sip:{site.hosts['outside']}:5060":
        mallory.request("OPTIONS", uri, {"Max-Forwards": 0})
        assert "INVITE" in mallory.expect(200).items("Allow")
    mallory.request("OPTIONS", "sip:elsewhere.example")
    mallory.expect(403)


def test_a_retransmitted_invite_makes_one_call(alice, pbx):
    sent = alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 180)
    alice.expect(180)
    alice.send(sent)
    alice.wait_until(lambda: alice.repeats)
    assert alice.repeats[0].status == 180
    pbx.expect_nothing()


def test_requests_for_no_dialog_get_481(alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com")
    call.caller.send("BYE", {"Call-ID": "another"})
    alice.expect(481)
    hang_up(call.caller, call.callee)
    call.caller.send("BYE")
    alice.expect(481)


def test_a_request_out_of_order_gets_500(alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com", {"CSeq": "10 INVITE"})
    call.caller.send("BYE", cseq=5)
    alice.expect(500)
    pbx.expect_nothing()


def test_a_third_party_cannot_hang_up(site, alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com")
    for dialog, zone, status in (call.caller, "outside", 407), (call.callee, "inside", 403):
        mallory = site.stranger(zone=zone)
        mallory.send(dialog.make("BYE"))
        mallory.expect(status)
    hang_up(call.caller, call.callee)


def test_a_user_on_a_new_flow_proves_it_and_the_call_follows(site, alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com")
    carol, moved = site.phone("carol"), site.phone("alice")
    call.caller.agent = carol
    carol.submit(call.caller.make("INFO"))
    carol.expect(403)

    call.caller.agent = moved
    moved.submit(call.caller.make("INFO"))
    pbx.respond(pbx.expect("INFO"), 200)
    moved.expect(200)
    hang_up(call.callee, call.caller)
    alice.expect_nothing()


def test_hold_crosses_as_a_reinvite(alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com")
    call.callee.send("INVITE", body=sdp("pbx", 2, direction="sendonly"))
    hold = alice.expect("INVITE")
    assert hold.body == Relayed(sdp("pbx", 2, direction="sendonly"))
    alice.respond(hold, 200, body=sdp("alice", 2, direction="recvonly"))
    call.callee.acknowledge(pbx.expect(200))
    assert alice.expect("ACK").cseq == hold.cseq


def test_all_of_a_users_phones_ring_and_the_first_answer_wins(site):
    site.start()
    desk, mobile = site.registered("bob"), site.registered("bob", "tcp")
    alice = site.phone("alice")
    alice.invite("sip:bob@example.com")
    at_desk, at_mobile = desk.expect("INVITE"), mobile.expect("INVITE")
    desk.respond(at_desk, 180)
    alice.expect(180)
    mobile.answer(at_mobile)
    alice.expect(200)
    assert param(desk.expect("CANCEL")["Reason"], "cause") == "200"


def test_who_cannot_be_reached(site):
    site.start()
    site.add_user("bob")
    alice = site.phone("alice")
    for uri, status in [("sip:bob@example.com", 480), ("sip:nobody@example.com", 404),
                        ("sip:bob@elsewhere.example", 403)]:
        assert not alice.expect_failure(alice.invite(uri), status).lines("Warning")


def test_a_message_crosses_outside_any_dialog(alice, pbx):
    alice.request("MESSAGE", "sip:4001@example.com", {"Content-Type": "text/plain"}, b"\0hi\r\n")
    message = pbx.expect("MESSAGE")
    assert (message.body, message["Content-Type"]) == (b"\0hi\r\n", "text/plain")
    pbx.respond(message, 202)
    alice.expect(202)


def test_an_extension_that_we_lack_gets_420(alice):
    alice.invite("sip:4001@example.com", {"Require": "teleport, warp"})
    assert alice.expect(420).items("Unsupported") == ["teleport", "warp"]


def test_a_stranger_does_not_become_one_of_our_users(site):
    site.start('on.request "in" { when = { sender = "stranger" }, bridge(registered) }',
               zones='zone "outside" { listen = "udp:$outside", advertise = "example.com" }\n')
    bob = site.registered("bob")
    site.stranger().invite("sip:bob@example.com", {"From": "<sip:alice@192.0.2.7>;tag=1"})
    assert uri_of(bob.expect("INVITE")["From"]) == "sip:alice@anonymous.invalid"


def test_a_redirect_with_nothing_left_of_it_becomes_480(alice, pbx):
    invite = alice.invite("sip:4001@example.com")
    pbx.respond(pbx.expect("INVITE"), 302, {"Contact": f"<sip:1@{pbx.address}>"})
    alice.expect_failure(invite, 480)


def test_an_ack_may_come_from_a_new_port_and_proves_nothing(site, alice, pbx):
    alice.invite("sip:4001@example.com")
    pbx.answer(pbx.expect("INVITE"))
    answer = alice.expect(200)
    rebound = site.stranger(host=alice.station.host)
    dialog = Dialog.placed(rebound, answer)
    dialog.acknowledge(answer)
    pbx.expect("ACK")
    dialog.send("BYE")
    rebound.expect(407)


def test_a_peer_may_answer_from_any_of_its_addresses(site):
    pbx = site.peer("pbx", settings='source = "$net.0/24"')
    site.start(TO_PBX)
    alice, twin = site.phone("alice"), site.stranger(zone="inside")
    alice.invite("sip:4001@example.com")
    invite = pbx.expect("INVITE")
    invite.channel = twin.channel
    twin.respond(invite, 180)
    alice.expect(180)


def test_a_peer_whose_connection_closed_while_ringing_is_dialled_again(site):
    pbx = site.peer("pbx", "tcp")
    site.start(TO_PBX)
    bob = site.registered("bob")
    sent = bob.invite("sip:4001@example.com")
    received = pbx.expect("INVITE")
    pbx.respond(received, 180)
    bob.expect(180)
    pbx.disconnect(received.channel)
    bob.cancel(sent)
    bob.expect(200)
    bob.expect_failure(sent, 487)
    assert pbx.expect("CANCEL").branch == received.branch

    pbx.invite("sip:bob@example.com")
    received = bob.expect("INVITE")
    pbx.disconnect()
    bob.answer(received)
    pbx.expect(200, "INVITE")
