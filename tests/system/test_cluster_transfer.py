"""Transfers whose parties, calls and REFERs are at different nodes."""
from urllib.parse import quote, unquote

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.site import has


def phones(cluster, places, rules="", transport="udp", scheme="sip"):
    """Alice, Bob and Carol, at the nodes that `places` names."""
    users = "alice", "bob", "carol"
    cluster.start(rules, users=users)
    made = [getattr(cluster, place).registered(user, transport, scheme=scheme)
            for user, place in zip(users, places)]
    cluster.agree()
    return made


def replacing(dialog):
    theirs, ours = (side.rpartition("tag=")[2] for side in (dialog.remote, dialog.local))
    name = quote(f"{dialog.call_id};to-tag={theirs};from-tag={ours}", "")
    return f"<sip:carol@example.com?Replaces={name}>"


def refer(dialog, recipient, target, status=202):
    """Returns the URI that the recipient is given, and its headers."""
    dialog.send("REFER", {"Refer-To": target})
    received = recipient.expect("REFER")
    recipient.respond(received, status)
    dialog.agent.expect(status, "REFER")
    uri, _, header = received["Refer-To"].strip("<>").partition("?")
    name, _, value = header.partition("=")
    return uri, {name: unquote(value)} if name else {}


@pytest.mark.parametrize("places", ["aab", "abb", "aba"])
@pytest.mark.parametrize("is_bob_the_caller", [False, True])
def test_an_attended_transfer(cluster, places, is_bob_the_caller):
    alice, bob, carol = phones(cluster, places)
    first = (connect(bob, alice, "sip:alice@example.com").caller if is_bob_the_caller
             else connect(alice, bob, "sip:bob@example.com").callee)
    second = connect(bob, carol, "sip:carol@example.com")
    alice.invite(*refer(first, alice, replacing(second.caller)))

    invite = carol.expect("INVITE")
    assert invite["Replaces"].startswith(f"{second.callee.call_id};")
    carols = carol.answer(invite)
    answer = alice.expect(200, "INVITE")
    alices = Dialog.placed(alice, answer)
    alices.acknowledge(answer)
    carol.expect("ACK")
    hang_up(second.callee, second.caller)
    hang_up(alices, carols)


def test_nobody_hands_on_a_call_of_another_node_that_is_not_theirs(cluster):
    alice, bob, carol = phones(cluster, "aab")
    dave = cluster.b.phone("dave")
    first = connect(alice, bob, "sip:bob@example.com")
    others = connect(dave, carol, "sip:carol@example.com")
    invite = alice.invite(*refer(first.callee, alice, replacing(others.caller)))
    alice.expect_failure(invite, 403)
    carol.expect_nothing()


def test_a_declined_refer_gives_no_right_at_the_other_node(cluster):
    alice, bob, carol = phones(cluster, "abb")
    first = connect(alice, bob, "sip:bob@example.com")
    second = connect(bob, carol, "sip:carol@example.com")
    invite = alice.invite(*refer(first.callee, alice, replacing(second.caller), 603))
    alice.expect_failure(invite, 403)
    carol.expect_nothing()


def test_the_floor_of_a_refer_holds_at_the_node_of_its_recipient(cluster):
    alice, bob, _ = phones(cluster, "abb", transport="tls", scheme="sips")
    dave = cluster.b.registered("dave")
    first = connect(alice, bob, "sips:bob@example.com")
    refer(first.caller, bob, "<sips:dave@example.com>")
    invite = bob.invite("sip:dave@example.com")
    bob.expect_failure(invite, 480)
    dave.expect_nothing()
    has(cluster.b.decisions(first.sent)[0], decision="downgrade", floor="sips", verdict="deny")
