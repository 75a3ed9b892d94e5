"""on.record_route, and the seal by which later requests cross as the first did."""
import re

import pytest

from harness.agent import Dialog, connect
from harness.process import eventually
from harness.site import has
from test_proxy import FAX, PRIVATE_LINK, TO_PBX, TO_PHONES, cross, to_pbx
from test_sips import TLS_PHONES, assert_sips_not_allowed, secure_phone

BOB = "sips:bob@example.com"


def secure_pair(site, rules=""):
    site.start(TO_PHONES + rules)
    return secure_phone(site, "alice"), secure_phone(site, "bob")


@pytest.mark.parametrize("rule, zone, transport, count", [
    ("", "outside", "udp", 1), ("", "inside", "udp", 2), ("", "outside", "tcp", 2),
    ("double()", "outside", "udp", 2), ("single()", "inside", "udp", 1),
    ("when = { sides_differ = false }, stay_off()", "outside", "udp", 0),
    ("when = { sides_differ = false }, stay_off()", "inside", "udp", 2)])
def test_f12_how_many_entries(site, rule, zone, transport, count):
    alice, pbx = to_pbx(site, rule and f'on.record_route "r" {{ {rule} }}\n', zone=zone,
                        transport=transport)
    alice.invite(FAX)
    got = pbx.expect("INVITE")
    assert len(got.items("Record-Route")) == count
    if count:
        theirs = pbx.answer(got)
        ours = Dialog.placed(alice, alice.expect(200))
        assert not cross(ours, theirs, "INFO").lines("Route")
        assert not cross(theirs, ours, "BYE").lines("Route")


@pytest.mark.parametrize("verdict", ["single", "stay_off"])
def test_f12_under_a_grant_only_double_is_valid(site, verdict):
    _, pbx = to_pbx(site, PRIVATE_LINK + f'on.record_route "r" {{ {verdict}() }}\n')
    call = connect(secure_phone(site, "alice"), pbx, "sips:6001@example.com")
    assert [entry.split(":")[0] for entry in call.received.items("Record-Route")] == [
        "<sip", "<sips"]


def test_a_dialog_outlives_a_restart_and_its_rules(site):
    alice, pbx = to_pbx(site)
    call = connect(alice, pbx, FAX)
    site.stop()
    site.start()
    assert cross(call.caller, call.callee, "INFO").uri == pbx.contact
    assert cross(call.callee, call.caller, "BYE").uri == alice.contact


def test_a_floor_and_its_grant_outlive_a_restart(site):
    pbx, carrier = site.peer("pbx"), site.peer("carrier", "tls", "outside")
    site.start(TO_PBX + PRIVATE_LINK)
    call = connect(carrier, pbx, "sips:6001@example.com")
    carrier.disconnect()
    site.stop()
    site.start()
    assert cross(call.callee, call.caller, "INFO").uri == carrier.contact
    assert cross(call.caller, call.callee, "BYE").uri == pbx.contact


def test_a_forged_or_borrowed_seal_opens_no_relay(site):
    alice, pbx = to_pbx(site)
    call, other = connect(alice, pbx, FAX), connect(alice, pbx, FAX)
    route = ", ".join(call.caller.route)
    seal = re.search(r"dialog=([^;>]+)", route)[1]
    forgeries = [seal[:at] + "AB"[seal[at] == "A"] + seal[at + 1:] for at in (0, 30, len(seal) - 2)]
    for headers in [*({"Route": route.replace(seal, forged)}
                      for forged in forgeries + [seal[:-4], seal[:3], seal * 3]),
                    {"Route": other.caller.route}, {"Call-ID": "another"},
                    {"From": "<sip:alice@example.com>;tag=another"}]:
        call.caller.send("INFO", headers)
        alice.expect(403)
        call.caller.send("ACK", headers)
    alice.expect_nothing()
    pbx.expect_nothing()


def test_a_third_party_cannot_use_the_seal(site):
    alice, pbx = to_pbx(site)
    call = connect(alice, pbx, FAX)
    mallory, eve = site.stranger(), site.phone("eve")
    mallory.send(call.callee.make("BYE", {"Via": mallory.via()}))
    mallory.expect(403)
    eve.submit(call.caller.make("BYE", {"Via": eve.via()}))
    eve.expect(403)
    alice.send(call.callee.make("BYE", {"Via": alice.via()}))
    alice.expect(403)
    alice.expect_nothing()
    pbx.expect_nothing()


def test_a_seal_does_not_route_a_new_request(site):
    alice, pbx = to_pbx(site)
    call = connect(alice, pbx, FAX)
    call.caller.target = "sip:900@far.example"
    alice.submit(call.caller.make("MESSAGE", {"To": "<sip:900@far.example>"}))
    alice.expect(403)
    pbx.expect_nothing()


def test_the_sender_does_not_choose_the_next_hop(site):
    alice, pbx = to_pbx(site)
    call, bystander = connect(alice, pbx, FAX), site.stranger()
    for dialog, other in (call.caller, call.callee), (call.callee, call.caller):
        dialog.target = bystander.contact
        cross(dialog, other, "INFO")
        cross(dialog, other, "INFO", {"Route": dialog.route + [f"<sip:{bystander.address};lr>"]})
    bystander.expect_nothing()


def test_nor_does_it_when_the_phone_has_lost_its_connection(site):
    _, pbx = to_pbx(site)
    alice, bystander = site.phone("alice", "tcp"), site.stranger("tcp", listens=True)
    call = connect(alice, pbx, FAX)
    alice.disconnect()
    call.callee.target = bystander.contact
    call.callee.send("BYE")
    pbx.expect(480)
    bystander.expect_nothing()
    assert not bystander.station.streams


def test_the_seal_ends_with_max_duration(site):
    pbx = site.peer("pbx")
    site.start('on.request "brief" { proxy { "pbx", max_duration = 1 } }')
    alice = site.phone("alice")
    alice.invite(FAX)
    pbx.answer(pbx.expect("INVITE"))
    ours = Dialog.placed(alice, alice.expect(200))

    def is_over():
        ours.send("INFO", {"Max-Forwards": 0})
        alice.wait_until(lambda: alice.inbox)
        return alice.inbox.popleft().status == 481

    eventually(is_over, "the seal to expire")
    pbx.expect_nothing()


def test_f1_f2_a_proxy_keeps_the_floor(site):
    alice, pbx = to_pbx(site)
    alice.send(alice.make("MESSAGE", "sips:6001@example.com"))
    alice.expect(403)
    secure = secure_phone(site, "alice")
    assert_sips_not_allowed(secure.expect_failure(secure.invite("sips:6001@example.com"), 480))
    pbx.expect_nothing()


def test_f2_f8_a_secure_dialog_stays_so(site):
    alice, bob = secure_pair(site)
    call = connect(alice, bob, BOB)
    [entry] = call.received.items("Record-Route")
    assert entry.startswith("<sips:") and "transport" not in entry

    clear = site.phone("alice", host=alice.station.host)
    for call.caller.target in bob.contact, f"sip:bob@{bob.address}":
        clear.send(call.caller.make("BYE", {"Via": clear.via()}))
        clear.expect(403)
    call.caller.send("UPDATE", {"Contact": f"<sip:alice@{alice.address}>"})
    alice.expect(400)
    bob.expect_nothing()
    assert cross(call.caller, call.callee, "BYE").uri == bob.contact


def test_f6_a_sip_contact_needs_a_grant(site):
    _, bob = secure_pair(site)
    alice = site.phone("alice", "tls")
    alice.expect_failure(alice.invite(BOB), 400)
    bob.expect_nothing()


def test_f6_f8_a_granted_phone_is_spoken_to_as_sip(site):
    _, bob = secure_pair(site, TLS_PHONES)
    alice = site.phone("alice", "tls")
    call = connect(alice, bob, BOB)
    has(site.decisions(call.sent)[0], cause="contact", hop="tls", verdict="allow")
    assert [entry.split(":")[0] for entry in call.received.items("Record-Route")] == [
        "<sips", "<sip"]
    assert cross(call.caller, call.callee, "UPDATE").uri == bob.contact
    assert cross(call.callee, call.caller, "BYE").uri == alice.contact


def test_f8_an_answer_with_a_sip_contact_is_ended(site):
    alice, bob = secure_pair(site)
    invite = alice.invite(BOB)
    bob.answer(bob.expect("INVITE"), {"Contact": f"<sip:bob@{bob.address}>"})
    assert bob.expect("ACK").uri == bob.expect("BYE").uri == bob.contact
    assert_sips_not_allowed(alice.expect_failure(invite, 480))


def test_f8_so_is_that_of_a_second_fork(site):
    alice, bob = secure_pair(site)
    call = connect(alice, bob, BOB)
    bob.answer(call.received, {"Contact": f"<sip:bob@{bob.address}>"}, tag="late")
    assert bob.expect("ACK").tag("To") == bob.expect("BYE").tag("To") == "late"
    alice.expect_nothing()
    has(site.decisions(call.sent)[0], cause="contact", verdict="deny")


def test_f9_routes_are_raised_and_a_sips_route_forces_tls(site):
    core, pbx = site.peer("core", "tls"), site.peer("pbx")
    site.start(TO_PBX + 'on.request "core" { proxy "core" }')
    alice = secure_phone(site, "alice")
    alice.request("MESSAGE", BOB, {"Route": f"<sip:{core.address};lr>, <sip:far.example;lr>"})
    assert core.expect("MESSAGE").items("Route") == [
        f"<sips:{core.address};lr>", "<sips:far.example;lr>"]
    alice.request("MESSAGE", "sip:bob@example.com", {"Route": f"<sips:{core.address}>"})
    assert core.expect("MESSAGE").uri == f"sips:{core.address}"
    alice.request("MESSAGE", FAX, {"Route": f"<sips:{pbx.address};lr>"})
    assert_sips_not_allowed(alice.expect(480))
    pbx.expect_nothing()
