"""`limen call`: third-party call control (RFC 3725)."""
import json

import pytest

from harness.agent import Dialog, hang_up
from harness.message import Relayed, sdp
from harness.process import Process, eventually
from harness.site import LIMEN, has

SECURE = {"transport": "tls", "scheme": "sips"}


def begin(site, rules=""):
    site.start(rules)
    return site.registered("alice"), site.registered("bob")


def dial(site, *arguments):
    site.programs.append(Process([LIMEN, "call", *arguments], cwd=site.folder))
    return site.programs[-1]


def pick_up(agent, address="192.0.2.1"):
    invite = agent.expect("INVITE")
    answer = agent.respond(invite, 200, body=sdp(agent.user, address=address))
    return invite, Dialog.answered(agent, invite, answer), agent.expect("ACK")


def introduce(first, second):
    invite, one, ack = pick_up(first)
    assert invite.uri == first.contact and f":{second.user}@" in invite["From"]
    assert not invite.body and b"m=audio" in ack.body
    invite, other, _ = pick_up(second, "192.0.2.2")
    assert invite.uri == second.contact and f":{first.user}@" in invite["From"]
    assert invite.body == Relayed(sdp(first.user, address="192.0.2.1"))
    assert pick_up(first)[0].body == Relayed(sdp(second.user, address="192.0.2.2"))
    return one, other


def fails(command, complaint):
    assert command.wait() == 1 and complaint in command.output, command.output


def test_two_parties_are_connected(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob@example.com")
    hang_up(*introduce(alice, bob))
    assert command.wait() == 0 and command.output.startswith("connected, as call ")


def test_json_names_the_call_of_the_decisions(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob", "--json")
    hang_up(*reversed(introduce(alice, bob)))
    assert command.wait() == 0
    for row in site.decisions({"Call-ID": json.loads(command.output)["call_id"]}, 2):
        has(row, decision="derive", cause="3pcc", verdict="allow")


def test_the_first_party_fails(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob")
    alice.respond(alice.expect("INVITE"), 486)
    fails(command, "sip:alice@example.com: 486")
    bob.expect_nothing()


def test_the_second_party_fails(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob")
    pick_up(alice)
    bob.respond(bob.expect("INVITE"), 603)
    fails(command, "sip:bob@example.com: 603")
    alice.expect("BYE")


def test_the_first_party_hangs_up_meanwhile(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob")
    dialog = pick_up(alice)[1]
    bob.respond(bob.expect("INVITE"), 180)
    dialog.send("BYE")
    bob.expect("CANCEL")
    fails(command, "sip:alice@example.com: 487")


@pytest.mark.parametrize("rule", [
    'on.derive "no" { when = { cause = "3pcc" }, deny(403) }',
    'on.request "no" { when = { auth_user = "alice@example.com" }, deny(403) }'])
def test_a_rule_refuses(site, rule):
    alice, _ = begin(site, rule)
    fails(dial(site, "alice", "bob"), "403")
    alice.expect_nothing()
    eventually(lambda: site.query("SELECT * FROM decisions WHERE rule = 'no'"), "the refusal")


def test_it_can_count_as_another_users_call(site):
    alice, bob = begin(
        site, 'on.request "no" { when = { auth_user = "alice@example.com" }, deny(403) }')
    command = dial(site, "alice", "bob", "--as", "bob")
    introduce(alice, bob)
    assert command.wait() == 0


def test_d1_one_sips_address_sets_the_floor_for_both(site):
    site.start()
    alice, bob = (site.registered(user, **SECURE) for user in ("alice", "bob"))
    carol = site.registered("carol")
    fails(dial(site, "carol", "sips:bob@example.com"), "480")
    carol.expect_nothing()
    [row] = eventually(lambda: site.query("SELECT * FROM decisions WHERE verdict = 'deny'"), "it")
    has(row, decision="downgrade", cause="3pcc", floor="sips", hop="clear")
    command = dial(site, "alice", "sips:bob@example.com")
    introduce(alice, bob)
    assert command.wait() == 0


def test_bad_arguments(site):
    site.start()
    for arguments, status, complaint in [
            (["alice"], 2, "FIRST SECOND"), (["a", "b", "c"], 2, "unexpected"),
            (["alice", "b b"], 1, "not an address"), (["", "bob"], 1, "not an address"),
            (["alice", "b" * 2000], 1, "bbb"), (["a@x.example", "b@x.example"], 1, "--as"),
            (["alice", "bob", "--as", "a@x.example"], 1, "--as")]:
        result = site.command("call", *arguments)
        assert result.returncode == status and complaint in result.stderr, result


def test_without_a_daemon(site):
    site.write()
    fails(dial(site, "alice", "bob"), "no daemon")


def test_the_daemon_stops_meanwhile(site):
    alice, bob = begin(site)
    command = dial(site, "alice", "bob")
    pick_up(alice)
    bob.respond(bob.expect("INVITE"), 180)
    bob.ping()
    site.stop()
    fails(command, "503")
    alice.expect("BYE")
    bob.expect("CANCEL")
