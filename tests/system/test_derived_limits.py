"""What a REFER or a redirect must not be good for."""
import urllib.parse

import pytest

from harness.agent import Dialog, connect

FOLLOW = 'on.derive "follow" { when = { cause = "redirect" }, allow() }\n'


def name_of(dialog):
    own, other = (each.rpartition("tag=")[2] for each in (dialog.local, dialog.remote))
    return f"{dialog.call_id};to-tag={other};from-tag={own}"


def refer_to(uri, dialog):
    return {"Refer-To": f"<{uri}?Replaces={urllib.parse.quote(name_of(dialog))}>"}


@pytest.mark.parametrize("role", ["bridge", "proxy"])
def test_a_refer_hands_on_no_right_to_someone_elses_call(site, role):
    site.start(f'on.request "r" {{ {role}(registered) }}')
    alice, bob, carol, dave = (site.registered(user) for user in ("alice", "bob", "carol", "dave"))
    theirs = connect(alice, bob, "sip:bob@example.com").caller
    carol.request("REFER", "sip:dave@example.com", refer_to("sip:bob@example.com", theirs))
    if role == "proxy":
        dave.respond(dave.expect("REFER"), 200)
    carol.expect(200 if role == "proxy" else 403)
    dave.expect_failure(dave.invite("sip:bob@example.com", {"Replaces": name_of(theirs)}), 403)
    bob.expect_nothing()


def test_a_refer_does_not_unmask_an_anonymous_caller(site):
    site.start()
    alice, bob = site.phone("alice"), site.registered("bob")
    ours = connect(alice, bob, "sip:bob@example.com", {"Privacy": "id;user"}).callee
    bob.request("REFER", "sip:bob@example.com", refer_to(ours.target, ours))
    head = bob.expect("REFER").head
    assert "alice" not in head and alice.station.host not in head


def test_a_refer_that_was_declined_sets_no_floor(site):
    site.start()
    carol = site.phone("carol", "tls", scheme="sips")
    secure, clear = site.registered("bob", "tls", scheme="sips"), site.phone("bob")
    police = site.registered("112")
    carol.request("REFER", "sips:bob@example.com", {"Refer-To": "<sips:112@nowhere.example>"})
    secure.respond(secure.expect("REFER"), 603)
    carol.expect(603)
    connect(clear, police, "sip:112@example.com")


def test_d1_a_redirect_from_an_upgraded_leg_keeps_its_floor(site):
    site.start(FOLLOW + 'on.upgrade "up" { allow() }')
    alice, carol = site.phone("alice"), site.registered("carol")
    bob = site.registered("bob", "tls", scheme="sips")
    sent = alice.invite("sip:bob@example.com")
    bob.respond(bob.expect("INVITE"), 302, {"Contact": "<sip:carol@example.com>"})
    assert alice.expect_failure(sent, 480)["Warning"].startswith("380 ")
    carol.expect_nothing()


def test_a_redirect_has_the_limits_of_the_rule_that_it_leads_to(site):
    site.start(FOLLOW + 'on.request "dear" { when = { user = "carol" },'
               " bridge { registered, max_duration = 1 } }")
    alice, bob, carol = (site.registered(user) for user in ("alice", "bob", "carol"))
    alice.invite("sip:bob@example.com")
    bob.respond(bob.expect("INVITE"), 302, {"Contact": "<sip:carol@example.com>"})
    carol.answer(carol.expect("INVITE"))
    answer = alice.expect(200)
    Dialog.placed(alice, answer).acknowledge(answer)
    assert "Longest duration" in alice.expect("BYE")["Reason"]


def test_the_subscription_of_our_own_transfer_ends_here(site):
    site.start('on.refer "we transfer" { transfer() }')
    alice, bob, carol = (site.registered(user) for user in ("alice", "bob", "carol"))
    ours = connect(alice, bob, "sip:bob@example.com").callee
    ours.send("REFER", {"Refer-To": "<sip:carol@example.com>"})
    bob.expect(200)
    bob.respond(bob.expect("NOTIFY"), 200)
    ours.send("SUBSCRIBE", {"Event": "refer", "Expires": 0})
    bob.expect(200)
    assert bob.expect("NOTIFY")["Subscription-State"].startswith("terminated")
    ours.send("SUBSCRIBE", {"Event": "refer"})
    bob.expect(403)
    alice.expect_nothing()
    carol.expect("INVITE")
