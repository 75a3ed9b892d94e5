"""Transfers that Limen carries out itself."""
from harness.agent import connect, hang_up
from harness.message import sdp

TRANSFER = 'on.refer "we transfer" { when = { sender = "user" }, transfer() }\n'


def hear(transferor, status):
    notify = transferor.expect("NOTIFY")
    transferor.respond(notify, 200)
    assert notify.body.startswith(b"SIP/2.0 %d " % status)
    return notify


def test_blind(site):
    site.start(TRANSFER)
    alice, bob, carol = (site.registered(user) for user in ("alice", "bob", "carol"))
    call = connect(alice, bob, "sip:bob@example.com")
    call.callee.send("REFER", {"Refer-To": "<sip:carol@example.com>"})
    bob.expect(202)
    hear(bob, 100)
    invite = carol.expect("INVITE")
    assert invite.body == sdp("alice")
    answer = carol.respond(invite, 200, body=sdp("carol", address="192.0.2.3"))
    carol.expect("ACK")
    assert hear(bob, 200)["Subscription-State"].startswith("terminated")
    reinvite = alice.expect("INVITE")
    assert b"c=IN IP4 192.0.2.3" in reinvite.body
    alice.respond(reinvite, 200, body=sdp("alice"))
    alice.expect("ACK")
    hang_up(call.caller, type(call.caller).answered(carol, invite, answer))
