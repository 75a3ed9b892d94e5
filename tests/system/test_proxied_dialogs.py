"""What a proxied dialog's own parties can and cannot do with its route."""
import pytest

from harness.agent import Dialog, connect
from harness.message import sdp

URI = "sip:6001@example.com"


def start(site, role="proxy"):
    pbx = site.peer("pbx")
    site.start(f'on.request "in" {{ when = {{ from_peer = "pbx" }}, {role}(registered) }}\n'
               f'on.request "out" {{ {role} "pbx" }}')
    return pbx


def cross(dialog, other, method, headers=None):
    dialog.send(method, headers)
    request = other.expect(method)
    other.respond(request, 200)
    dialog.agent.expect(200, method)
    return request


def assert_goes_nowhere(dialog, other, headers=None):
    dialog.agent.expect_failure(dialog.send("INVITE", headers, sdp()), 481)
    other.expect_nothing()


def test_the_route_is_of_no_use_with_another_tag_or_after_the_bye(site):
    pbx = start(site)
    ours = connect(site.phone("alice"), pbx, URI).caller
    assert_goes_nowhere(ours, pbx, {"To": "<sip:+1900555@carrier.example>;tag=invented"})
    cross(ours, pbx, "BYE")
    assert_goes_nowhere(ours, pbx)


def test_nor_to_a_callee_who_declined(site):
    pbx = start(site)
    bob = site.registered("bob")
    sent = pbx.invite("sip:bob@example.com")
    invite = bob.expect("INVITE")
    theirs = Dialog.answered(bob, invite, bob.respond(invite, 486))
    pbx.expect_failure(sent, 486)
    bob.expect("ACK")
    assert_goes_nowhere(theirs, pbx)


def test_a_subscription_carries_no_call(site):
    pbx = start(site)
    alice = site.phone("alice")
    alice.request("SUBSCRIBE", URI, {"Event": "presence"})
    pbx.respond(pbx.expect("SUBSCRIBE"), 200, {"Expires": 60})
    assert_goes_nowhere(Dialog.placed(alice, alice.expect(200)), pbx)


@pytest.mark.parametrize("role", ["proxy", "bridge"])
def test_f1_a_sips_request_in_a_sip_dialog_does_not_leave_in_clear_text(site, role):
    pbx = start(site, role)
    alice = site.phone("alice", "tls")
    ours = connect(alice, pbx, URI).caller
    ours.target = ours.target.replace("sip:", "sips:").replace(";transport=tls", "")
    ours.send("INFO")
    assert alice.expect(480)["Warning"].startswith("380 ")
    pbx.expect_nothing()


def test_f8_a_phone_cannot_pass_for_a_proxy(site):
    site.start('on.request "r" { proxy(registered) }')
    alice, bob = (site.registered(user, "tls", scheme="sips") for user in ("alice", "bob"))
    ours = connect(alice, bob, "sips:bob@example.com").caller
    ours.send("UPDATE", {"Via": [alice.via(), alice.via()], "Contact": "<sip:a@192.0.2.1>"})
    alice.expect(400)

    sent = alice.invite("sips:bob@example.com")
    invite = bob.expect("INVITE")
    bob.answer(invite, {"Contact": f"<sip:bob@{bob.address}>",
                        "Record-Route": ["<sips:192.0.2.1;lr>", *invite.lines("Record-Route")]})
    alice.expect_failure(sent, 480)


def test_it_follows_a_phone_that_proves_itself_on_a_new_flow(site):
    pbx = start(site)
    alice, moved = site.phone("alice"), site.phone("alice")
    call = connect(alice, pbx, URI)
    moved.submit(call.caller.make("UPDATE", {"Via": moved.via()}))
    pbx.respond(pbx.expect("UPDATE"), 200)
    moved.expect(200)
    cross(call.callee, moved, "BYE")
    alice.expect_nothing()


def test_but_never_to_the_users_other_phone(site):
    pbx = start(site)
    desk, mobile = site.phone("bob", "tcp"), site.phone("bob", "tcp")
    desk.register({"Contact": f'<{desk.contact}>;+sip.instance="<urn:x:desk>"'})
    ours = connect(pbx, desk, "sip:bob@example.com").caller
    mobile.register({"Contact": f'<{mobile.contact}>;+sip.instance="<urn:x:mobile>"'})
    desk.disconnect()
    ours.send("INFO")
    pbx.expect(480)
    mobile.expect_nothing()


def test_a_third_users_gruu_is_not_looked_up(site):
    start(site)
    carol = site.phone("carol")
    carol.register({"Contact": f'<{carol.contact}>;+sip.instance="<urn:x:c>"'})
    bob = site.registered("bob")
    ours = connect(site.agents[0], bob, "sip:bob@example.com").caller
    ours.target = "sip:carol@example.com;gr=urn:x:c"
    assert cross(ours, bob, "INFO").uri == ours.target
