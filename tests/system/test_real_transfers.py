"""Transfers between clients that we did not write."""
import shutil

import pytest

from harness.phones import Baresip, Linphone
from harness.process import eventually

MODES = {"relay": "", "transfer": 'on.refer "ours" { when = { sender = "user" }, transfer() }'}
in_both_modes = pytest.mark.parametrize("mode", MODES)


def alice_calls_bob(site, mode, make, scheme):
    site.start(MODES[mode])
    phones = [make(user) for user in ("alice", "bob", "carol")]
    for phone in phones:
        phone.wait_until_registered()
    phones[0].dial(f"{scheme}:bob@example.com")
    for phone in phones[:2]:
        phone.expect_call()
    return phones


def linphones(site, mode):
    """They want the address that they connect to among the certificate's names."""
    issued = site.authority.issue(f"DNS:example.com,DNS:{site.hosts['outside']}")
    for path, name in zip(issued, ("border.pem", "border.key")):
        shutil.copy(path, site.folder / name)
    return alice_calls_bob(site, mode, lambda user: Linphone(site, user, scheme="sips"), "sips")


def only_alice_and_carol_talk(site, mode, alice, bob, carol):
    eventually(lambda: bob.calls() == [], "bob to be out of it")
    for phone in alice, carol:
        eventually(lambda: phone.calls() == ["StreamsRunning"], f"{phone.user} to have one call")
    assert ("REFER sip" in alice.log()) == (mode == "relay")
    carol.hang_up()
    eventually(lambda: alice.calls() == [], "alice's call to end")
    site.stop()
    assert not site.query("SELECT * FROM decisions WHERE decision = 'downgrade'")


@in_both_modes
def test_linphonec_transfers_blind(site, mode):
    alice, bob, carol = linphones(site, mode)
    bob.transfer("sips:carol@example.com")
    carol.expect_call()
    only_alice_and_carol_talk(site, mode, alice, bob, carol)


@in_both_modes
def test_linphonec_transfers_attended(site, mode):
    alice, bob, carol = linphones(site, mode)
    bob.hold()
    alice.expect_held()
    bob.dial("sips:carol@example.com")
    for phone in bob, carol:
        phone.expect_call()
    bob.join_calls()
    only_alice_and_carol_talk(site, mode, alice, bob, carol)


@in_both_modes
def test_baresip_transfers_blind(site, mode):
    alice, bob, carol = alice_calls_bob(site, mode, lambda user: Baresip(site, user, "tcp"), "sip")
    bob.transfer("sip:carol@example.com")
    assert carol.expect("CALL_ESTABLISHED")["peeruri"].startswith("sip:alice@")
    bob.expect_end()
    if mode == "relay":
        assert alice.expect("CALL_CLOSED")["peeruri"].startswith("sip:bob@")
    else:
        alice.expect_resumed()
    carol.hang_up()
    other = "carol" if mode == "relay" else "bob"
    assert alice.expect("CALL_CLOSED")["peeruri"].startswith(f"sip:{other}@")
