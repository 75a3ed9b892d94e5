"""Calls between phones on different nodes. Alice is at a, and Bob at b."""
import re
import shutil
import subprocess

import pytest

from harness.agent import Dialog, connect
from harness.cluster import IDENTITY, NODE_PORT
from harness.cluster_calls import converse, reconnect
from harness.console import hang_up, records
from harness.media import talk
from harness.message import sdp
from harness.site import TOP, has

BOB = "sip:bob@example.com"
PROXY = 'on.request "phones" { proxy(registered) }\n'


def parties(cluster, transport, rules=""):
    cluster.start(rules)
    scheme = "sips" if transport == "tls" else "sip"
    return [cluster.party(node, user, transport, scheme=scheme)
            for node, user in zip(cluster.nodes, ("alice", "bob"))]


def call(alice, bob):
    """A further call between their phones, with SRTP if it is by sips."""
    pair = alice.twin(), bob.twin()
    if alice.agent.scheme == "sips":
        for party in pair:
            party.secure()
    pair[0].call(pair[1])
    return pair


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_a_call_goes_through_the_node_of_the_callee(cluster, transport):
    phones = parties(cluster, transport)
    for leaver in 0, 1:
        alice, bob = pair = call(*phones)
        assert bob.dialog.channel.remote == bob.agent.border_address
        assert alice.audio.far.host == bob.audio.far.host == cluster.a.hosts["outside"]
        talk(alice, bob)
        for offerer, answerer in pair, pair[::-1]:
            offerer.audio.move()
            offerer.offer(answerer)
            talk(alice, bob)
        pair[leaver].hang_up(pair[1 - leaver])

    security = "sips" if transport == "tls" else "clear"
    for row, leaver in zip(records(cluster.a, 2), ("caller", "callee")):
        has(row, status=200, ended_by=leaver, caller_security=security, callee_security=security)
    cluster.b.stop()
    assert not cluster.b.query("SELECT * FROM calls")


@pytest.mark.parametrize("transport", ["udp", "tls"])
def test_a_proxied_call_goes_through_it_too(cluster, transport):
    alice, bob = (party.agent for party in parties(cluster, transport, PROXY))
    for leaver in 0, 1:
        made = connect(alice, bob, f"{alice.scheme}:bob@example.com")
        assert (made.received["Call-ID"], made.received.body) == (
            made.sent["Call-ID"], made.sent.body)
        assert made.received.channel.remote == bob.border_address
        ours, theirs = made[leaver], made[1 - leaver]
        ours.send("INVITE", body=sdp(ours.agent.user, 2))
        theirs.agent.answer(theirs.agent.expect("INVITE"))
        ours.acknowledge(ours.agent.expect(200, "INVITE"))
        theirs.agent.expect("ACK")
        hang_up(ours, theirs)


def without_mark(dialog, agent):
    return Dialog(agent, dialog.call_id, dialog.local, dialog.remote, dialog.target,
                  dialog.cseq + 10, None, [re.sub(r";node=\d+", "", hop) for hop in dialog.route])


def test_a_seal_opens_only_at_the_node_that_has_its_dialog(cluster):
    cluster.start(PROXY)
    alice, bob = cluster.a.phone("alice"), cluster.party(cluster.a, "bob").agent
    made = connect(alice, bob, BOB)
    hang_up(made.caller, made.callee)
    elsewhere = cluster.b.phone("alice")
    without_mark(made.caller, elsewhere).send("INVITE", body=sdp("alice", 2))
    elsewhere.expect(481)
    bob.expect_nothing()


@pytest.mark.parametrize("event", ["takeover", "restart"])
def test_proxied_srtp_that_was_agreed_late_stays_srtp(cluster, event):
    cluster.start(PROXY)
    alice, bob = (cluster.party(cluster.a, user, "tls", scheme="sips") for user in ("alice", "bob"))
    for party in alice, bob:
        party.secure()
    alice.agent.invite("sips:bob@example.com", body=b"")
    bob.agent.respond(bob.agent.expect("INVITE"), 200, body=bob.sdp())
    answer = alice.agent.expect(200, "INVITE")
    dialog = Dialog.placed(alice.agent, answer)
    dialog.acknowledge(answer, body=alice.sdp())
    bob.agent.expect("ACK")
    if event == "takeover":
        cluster.a.power_off()
        cluster.move(cluster.a, to=cluster.b)
    else:
        cluster.a.crash()
        cluster.a.run()
    for party in alice, bob:
        reconnect(party)
    dialog.cseq = alice.agent.submit(dialog.make("UPDATE", body=sdp("alice", 2))).cseq
    alice.agent.expect(488)
    alice.agent.submit(dialog.make("UPDATE", body=alice.sdp()))
    assert b"RTP/SAVP" in bob.agent.expect("UPDATE").body


def test_a_neighbours_flood_does_not_keep_an_answer_from_the_other_node(cluster):
    cluster.start(head="limits { request_rate = 1, request_burst = 20 }\n")
    alice, bob = cluster.a.phone("alice"), cluster.party(cluster.b, "bob").agent
    neighbour = cluster.b.stranger(host=bob.station.host)
    alice.invite(BOB)
    invite = bob.expect("INVITE")
    for _ in range(40):
        neighbour.send(neighbour.make("OPTIONS", "sip:example.com"))
    bob.answer(invite)
    alice.expect(200, "INVITE")
    assert cluster.b.metrics()['troubles_total{trouble="request_rate"}'] > 0


def test_a_call_rings_at_both_nodes_and_the_loser_is_cancelled(cluster):
    alice, far = (party.agent for party in parties(cluster, "udp"))
    near = cluster.party(cluster.a, "bob").agent
    alice.invite(BOB)
    ringing = far.expect("INVITE")
    far.respond(ringing, 180)
    alice.expect(180)
    near.answer(near.expect("INVITE"))
    alice.expect(200, "INVITE")
    far.respond(far.expect("CANCEL"), 200)
    far.respond(ringing, 487)
    assert far.expect("ACK").branch == ringing.branch


def test_a_peer_calls_a_phone_at_the_other_node(cluster):
    pbx = cluster.a.peer("pbx")
    _, bob = parties(cluster, "tcp")
    made = connect(pbx, bob.agent, BOB)
    assert "10.0.0." not in made.received.head
    hang_up(made.callee, made.caller)


def test_a_pbx_that_passes_sdp_on_may_send_the_call_back_through_the_other_node(cluster):
    pbx = cluster.a.peer("pbx")
    alice, bob = parties(cluster, "udp",
                         'on.request "out" { when = { sender = "user" }, bridge "pbx" }\n')
    alice.invite(bob)
    inward = pbx.expect("INVITE")
    pbx.border_address = pbx.channel.remote = cluster.b.hosts["inside"], 5060
    pbx.invite(BOB, body=inward.body)
    bob.answer(bob.expect("INVITE"))
    answer = pbx.expect(200, "INVITE")
    Dialog.placed(pbx, answer).acknowledge(answer)
    bob.agent.expect("ACK")
    pbx.border_address = pbx.channel.remote = cluster.a.hosts["inside"], 5060
    pbx.respond(inward, 200, body=answer.body)
    alice.dialog = Dialog.placed(alice.agent, final := alice.expect(200, "INVITE"))
    alice.dialog.acknowledge(final)
    pbx.expect("ACK")
    cluster.settle()
    assert cluster.b.hosts["inside"].encode() in answer.body
    talk(alice, bob)


def test_sips_does_not_reach_a_clear_phone_at_the_other_node(cluster):
    cluster.start()
    alice, bob = cluster.a.phone("alice", "tls", scheme="sips"), cluster.party(cluster.b, "bob")
    invite = alice.invite("sips:bob@example.com")
    assert "SIPS Not Allowed" in alice.expect_failure(invite, 480)["Warning"]
    bob.agent.expect_nothing()
    has(cluster.a.decisions(invite)[0], decision="downgrade", floor="sips", hop="clear",
        verdict="deny", target=bob.agent.contact)


def test_a_rule_lets_it_and_the_clear_phone_sees_no_keys(cluster):
    cluster.start('on.downgrade "old phones" { when = { party = "phone" }, allow() }\n'
                  'on.downgrade "their media" { when = { cause = "media" }, allow() }\n')
    alice = cluster.party(cluster.a, "alice", "tls", scheme="sips")
    bob = cluster.party(cluster.b, "bob")
    alice.secure()
    invite = alice.call(bob)
    assert (bob.audio.far.proto, bob.audio.far.keys) == ("RTP/AVP", [])
    talk(alice, bob)
    bob.hang_up(alice)
    has(cluster.a.decisions(invite, 2)[0], floor="sips", hop="clear", verdict="allow",
        rule="old phones")
    has(records(cluster.a, 1)[0], caller_security="sips", callee_security="clear")


@pytest.mark.parametrize("transport", ["udp", "tls"])
@pytest.mark.parametrize("lost", [0, 1], ids=["of the caller", "of the callee"])
def test_a_call_outlives_the_node(cluster, transport, lost):
    phones = parties(cluster, transport)
    calls = [call(*phones) for _ in range(2)]
    dead, survivor = cluster.nodes[lost], cluster.nodes[1 - lost]
    cluster.agree()
    dead.power_off()
    cluster.move(dead, to=survivor, calls=0 if lost else 2)
    for pair in calls:
        converse(*pair)
    if transport == "tls":
        reconnect(phones[lost], *(pair[lost].dialog for pair in calls))

    for leaver, pair in enumerate(calls):
        pair[leaver].offer(pair[1 - leaver])
        converse(*pair)
        pair[leaver].hang_up(pair[1 - leaver])
    assert [row["ended_by"] for row in records(survivor, 2)] == ["caller", "callee"]


def test_a_call_outlives_a_restart_of_the_callees_node(cluster):
    alice, bob = call(*parties(cluster, "udp"))
    cluster.b.crash()
    cluster.b.run()
    talk(alice, bob)
    bob.offer(alice)
    alice.hang_up(bob)


def test_a_call_to_a_phone_whose_connection_has_closed_fails_as_at_its_own_node(cluster):
    _, bob = parties(cluster, "tls")
    bob.agent.disconnect()
    for node in cluster.b, cluster.a:
        alice = node.phone("alice")
        alice.expect_failure(alice.invite(BOB), 480)


@pytest.mark.parametrize("comes_back_to", [0, 1], ids=["a", "b"])
def test_the_bye_waits_for_a_phone_whose_connection_has_closed(cluster, comes_back_to):
    alice, bob = call(*parties(cluster, "tls"))
    bob.agent.disconnect()
    alice.dialog.send("BYE")
    alice.agent.expect(200, "BYE")
    bob.agent.border_address = cluster.nodes[comes_back_to].hosts["outside"], 5061
    bob.agent.register()
    assert bob.take_bye()["Call-ID"] == bob.dialog.call_id


def test_the_node_port_is_only_for_those_with_a_nodes_certificate(cluster, other_authority):
    def visitor(certificate):
        agent = cluster.b.stranger("tls", certificate=certificate,
                                   border=(cluster.b.hosts["outside"], NODE_PORT))
        agent.station.tls.server_name = IDENTITY
        return agent

    def is_served(agent):
        try:
            agent.channel.send(b"\r\n\r\n")
        except OSError:
            return False
        agent.wait_until(lambda: agent.channel.closed or agent.channel.line_ends)
        return bool(agent.channel.line_ends)

    cluster.start(users=())
    assert not is_served(visitor(None))
    assert not is_served(visitor(cluster.authority.issue("DNS:pbx.example")))
    assert not is_served(visitor(other_authority.issue(f"DNS:{IDENTITY}")))
    assert is_served(visitor(cluster.authority.issue(f"DNS:{IDENTITY}")))


def test_the_set_up_in_the_guide_carries_a_call(cluster):
    guide = (TOP / "docs/clustering.md").read_text()
    commands, site_file = (re.search(rf"(?s)```{kind}\n(.*?)```", guide)[1]
                           for kind in ("sh", "lua"))
    subprocess.run(["sh", "-ec", commands], cwd=cluster.a.folder, check=True, capture_output=True)
    for name in "cluster.key", "node.pem", "node.key":
        shutil.copy(cluster.a.folder / name, cluster.b.folder)
    cluster.start_redis()
    for node in cluster.nodes:
        (node.folder / "limen.lua").write_text(
            site_file.replace("10.0.0.31", "10.0.0.1") + f'metrics "{node.own_host}:9464"\n')
        cluster.give(node, to=node)
        node.run()
    cluster.a.add_user("alice")
    cluster.a.add_user("bob")
    cluster.agree()
    talk(*call(cluster.party(cluster.a, "alice"), cluster.party(cluster.b, "bob")))
