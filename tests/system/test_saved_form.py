"""The rows in which calls are saved: those of each released form, and those that are amiss.

saved_forms/N.json has rows of form N, and what their parties knew. Every later Limen must take them
up, so the file of a released form never changes. To write that of the form that is being made:

    LIMEN_FREEZE=1 tests/system/run -k released_form
"""
import json
import os
import pathlib
import time

import pytest

from harness.agent import Dialog, connect, hang_up
from harness.media import Port, Sdp, talk
from harness.process import eventually
from harness.restarts import (CHECKSUM_SIZE, MortalBorder, clock_moved_by, put_rows, saved_rows,
                              secrets_of, with_checksum)
from harness.site import Site, has
from harness.srtp import AES
from test_restart_media import carries
from test_subscriptions import notify, refresh, subscribe

FORMS = pathlib.Path(__file__).parent / "saved_forms"
RULES = """\
on.request "direct" { when = { user = "direct" }, bridge { "bob", media = "direct" } }
on.downgrade "link" { when = { to_peer = "bob", cause = { "request", "media" } }, allow() }
"""


@pytest.fixture
def border(site):
    return MortalBorder(site)


@pytest.fixture
def fixed_site(tmp_path, authority):
    made = Site(tmp_path, "127.250.1", authority)
    yield made
    made.close()


def set_scene(border):
    """Alice is a phone with SIPS and SRTP, and the rest are peers in clear text."""
    fixed = {"port": 5080}
    bob, carol = border.party("bob", peer=fixed), border.party("carol", zone="outside", peer=fixed)
    border.start(RULES)
    alice = bob.twin()
    alice.agent = border.site.phone("alice", "tls", scheme="sips")
    alice.host = alice.agent.station.host
    alice.secure(AES, master=bytes(range(30)))
    for party in alice, bob:
        party.audio.rtp, party.audio.rtcp = Port(party.host, 4000), Port(party.host, 4001)
        party.audio.ssrc = 7
    return alice, bob, carol.agent


def freeze(border, alice, bob, carol):
    alice.agent.register()
    alice.call(bob)
    talk(alice, bob)
    direct = connect(carol, bob.agent, "sip:direct@example.com")
    dialogs = [alice.dialog, bob.dialog, *direct[:2],
               *subscribe(carol, bob.agent, "sip:bob@example.com")]
    border.go_down("stop")
    rows = saved_rows(border.site)
    FORMS.mkdir(exist_ok=True)
    (FORMS / f"{rows[0][2][0]}.json").write_text(json.dumps({
        "time": int(time.time()),
        "rows": [[number, home, state.hex()] for number, home, state in rows],
        "dialogs": [[each.call_id, each.local, each.remote, each.target, each.cseq]
                    for each in dialogs],
        "descriptions": ["\r\n".join(party.heard.lines + party.audio.far.lines + [""])
                         for party in (alice, bob)]}, indent=1) + "\n")
    border.come_up()


def take_up(border, alice, bob, carol, frozen):
    border.go_down("stop")
    put_rows(border.site, [(number, home, bytes.fromhex(state))
                           for number, home, state in frozen["rows"]])
    border.come_up(env=clock_moved_by(frozen["time"] + 60 - time.time()))
    agents = alice.agent, bob.agent, carol, bob.agent, carol, bob.agent
    dialogs = [Dialog(agent, *fields, None) for agent, fields in zip(agents, frozen["dialogs"])]
    for party, description in zip((alice, bob), frozen["descriptions"]):
        party.audio.follow(Sdp(description.encode()).streams[0])
    alice.audio.sequence += 100  # beyond what she had sent by then
    carries(alice.audio, bob.audio)
    carries(bob.audio, alice.audio)

    alice.agent.register()
    assert hang_up(dialogs[1], dialogs[0]).uri == alice.agent.contact
    hang_up(dialogs[2], dialogs[3])
    refresh(*dialogs[4:])
    notify(dialogs[5], carol, "terminated")
    anchored, direct = border.final_records()[-2:]
    has(anchored, call_id=dialogs[0].call_id, caller="alice@example.com", rule="to bob",
        ended_by="callee", caller_security="sips", callee_security="clear", caller_media="srtp",
        callee_media="rtp", caller_packets=2)
    has(direct, call_id=dialogs[2].call_id, rule="direct", ended_by="caller", callee_media="direct")
    assert anchored["duration"] >= 58
    border.come_up()


def test_each_released_form_is_restored(fixed_site):
    border = MortalBorder(fixed_site)
    scene = set_scene(border)
    if os.environ.get("LIMEN_FREEZE"):
        freeze(border, *scene)
    for path in [FORMS / "1.json", *FORMS.glob("[2-9].json")]:
        take_up(border, *scene, json.loads(path.read_text()))


def test_the_form_that_is_written_has_been_frozen(border):
    alice, bob = border.pair()
    alice.call(bob)
    border.go_down("stop")
    (_, _, state), = saved_rows(border.site)
    assert (FORMS / f"{state[0]}.json").exists()


@pytest.mark.parametrize("spoil, complaint", [
    (lambda state: state[:99] + bytes([state[99] ^ 1]) + state[100:], "it is damaged"),
    (lambda state: state[:len(state) // 2], "it is damaged"),
    (lambda state: b"", "it is damaged"),
    (lambda state: with_checksum(b"\xff" + state[1:-CHECKSUM_SIZE]), "a newer version"),
], ids=["a bit", "cut short", "empty", "newer"])
def test_a_row_that_cannot_be_read_costs_only_its_own_call(site, border, spoil, complaint):
    alice, bob = border.pair()
    others = alice.twin(), bob.twin()
    alice.call(bob)
    others[0].call(others[1])
    border.go_down("stop")
    number, home, state = saved_rows(site)[0]
    put_rows(site, [(number, home, spoil(state))])
    border.come_up()
    site.process.wait_for(f"error: a saved call or subscription is lost: {complaint}")
    alice.dialog.send("BYE")
    alice.agent.expect(481)
    talk(*others)
    others[0].hang_up(others[1])
    has(*border.final_records(), call_id=others[0].dialog.call_id)


def test_a_row_whose_call_has_its_record_is_dropped(site, border):
    """As after a crash between the commits to the two files."""
    alice, bob = border.pair()
    alice.call(bob)
    border.await_saving()
    rows = saved_rows(site)
    alice.hang_up(bob)
    ended = border.final_records()
    put_rows(site, rows)
    border.come_up()
    bob.dialog.send("BYE")
    bob.agent.expect(481)
    alice.agent.expect_nothing()
    assert len(ended) == 1 and border.final_records() == ended


def test_what_changed_while_the_file_was_locked_is_saved_afterwards(site, border):
    alice, bob = border.pair()
    others = alice.twin(), bob.twin()
    alice.call(bob)
    border.await_saving()
    with secrets_of(site) as database:
        database.execute("BEGIN IMMEDIATE")
        others[0].call(others[1])
        alice.hang_up(bob)
        site.process.wait_for("cannot write to the database: .*limen-secrets.db: .*is locked")
        talk(*others)
    eventually(lambda: [others[0].dialog.call_id.encode() in state
                        for _, _, state in saved_rows(site)] == [True], "the rows to catch up")
    border.restart()
    talk(*others)
    others[1].hang_up(others[0])
    assert [row["ended_by"] for row in border.final_records()] == ["caller", "callee"]
