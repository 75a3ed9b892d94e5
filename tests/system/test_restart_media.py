"""The relay after a restart: the same ports and keys, and no keystream twice."""
import signal
import struct

import pytest

from harness.media import PRIVATE, Port, talk, zones_with
from harness.phones import Baresip, Linphone
from harness.process import Process, eventually
from harness.restarts import MortalBorder, saved_rows, secrets_of
from harness.site import LIMEN, ZONES, has
from harness.srtp import AES, GCM
from test_media_grants import assert_saw_no_key, ends, granting
from test_real_media import call, had_sound, hear_each_other, networks, phones_of, records

each_suite = pytest.mark.parametrize("suite", [AES, GCM])
__all__ = ["networks"]  # a fixture


@pytest.fixture
def border(site):
    return MortalBorder(site)


def secure_call(border, suite=AES):
    parties = border.pair(transports=("tls", "tls"))
    for party in parties:
        party.secure(suite)
    parties[0].call(parties[1])
    assert all(party.audio.far_key.suite == suite for party in parties)
    return parties


def without_ssrc(packet):
    return packet[:8] + packet[12:]


def carries(sender, receiver, **options):
    """Returns the packet as it came, which may be under another SSRC."""
    sent = sender.send(**options)
    received = receiver.receive()
    assert without_ssrc(received) == without_ssrc(sent)
    return received


def carries_soon(sender, receiver):
    """The first few may be spent on finding the rollover counter. None after those is lost."""
    sent = [without_ssrc(sender.send()) for _ in range(8)]
    first = sent.index(without_ssrc(receiver.receive()))
    assert [without_ssrc(receiver.receive()) for _ in sent[first + 1:]] == sent[first + 1:]


def send_report(sender, receiver, about=1):
    """A receiver report. Returns its SRTCP index, and whom it is from and about, as it came."""
    report = struct.pack("!BBHII", 0x81, 201, 7, sender.ssrc, about) + bytes(20)
    sender.rtcp.send(sender.key.seal_report(report), sender.far.rtcp_address)
    data = receiver.rtcp.receive()
    index = receiver.far_key.rtcp.split(data)[0][-4:]
    return index, *struct.unpack("!II", receiver.far_key.open_report(data)[4:12])


def leap(stream):
    """Makes it count on, by less than half of all sequence numbers. Returns the sealed packet."""
    return stream.sealed(stream.packet(step=30000))


@pytest.mark.parametrize("how", ["crash", "stop"])
def test_audio_and_video_resume_on_the_same_ports(border, how):
    alice, bob = parties = border.pair(pairs=4)
    for party in parties:
        party.add(kind="video", formats="31", attributes=["rtcp-mux"])
    alice.call(bob)
    for _ in range(2):
        talk(alice, bob)
        border.restart(how)
    talk(alice, bob)
    latecomer = alice.twin()
    alice.agent.expect_failure(latecomer.invite(bob), 503)

    alice.hang_up(bob)
    assert border.pairs_in_use() == 0
    latecomer.call(second := bob.twin())
    talk(latecomer, second)


def test_the_record_counts_the_packets_of_both_lives(border):
    alice, bob = border.pair()
    alice.call(bob)
    talk(alice, bob)
    border.restart("stop")
    alice.audio.reaches(bob.audio)
    alice.hang_up(bob)
    has(*border.final_records(), caller_packets=2, callee_packets=1, caller_lost=0, audio=None)


def test_a_phone_behind_nat_need_not_speak_first(border):
    alice, bob = border.pair(zones=zones_with(inside=f'networks = "{PRIVATE}",'))
    alice.audio.claimed = PRIVATE, 4000
    alice.call(bob)
    talk(alice, bob)
    border.restart("stop")
    bob.audio.reaches(alice.audio)
    bob.audio.reports_to(alice.audio)
    Port(border.site.new_host()).send(alice.audio.packet(), alice.audio.far.address)
    talk(alice, bob)


def test_a_phone_behind_nat_that_had_not_spoken_is_found(border):
    alice, bob = border.pair(zones=zones_with(inside=f'networks = "{PRIVATE}",'))
    alice.audio.claimed = PRIVATE, 4000
    alice.call(bob)
    border.restart()
    talk(alice, bob)


def test_silence_still_ends_a_restored_call(border):
    alice, bob = parties = border.pair()
    alice.call(bob)
    border.go_down()
    border.edit("threads = 1,", "threads = 1, timeout = 1,")
    border.come_up()
    border.expect_given_up(parties, "Media timed out")


@pytest.mark.parametrize("offset", [0, 1], ids=["rtp", "rtcp"])
def test_a_call_whose_port_is_taken_is_ended(border, offset):
    alice, bob = parties = border.pair(pairs=2)
    alice.call(bob)
    border.go_down()
    squatter = Port(bob.audio.far.host, bob.audio.far.port + offset)
    border.come_up()
    squatter.sock.close()
    assert border.pairs_in_use() == 0
    border.expect_given_up(parties, "media port")


@pytest.mark.parametrize("ports", ["20002, 20005", "19998, 20001"])
def test_a_call_whose_port_has_left_the_range_is_ended(border, ports):
    alice, bob = parties = border.pair(pairs=2)
    alice.call(bob)
    border.go_down()
    border.edit("20000, 20003", ports)
    border.come_up()
    border.expect_given_up(parties, "media port")


def test_a_wider_range_keeps_the_call(border):
    alice, bob = border.pair(pairs=2)
    alice.call(bob)
    border.go_down()
    border.edit("20000, 20003", "19998, 20005")
    border.come_up()
    others = alice.twin(), bob.twin()
    others[0].call(others[1])
    talk(alice, bob)
    talk(*others)


@each_suite
def test_no_index_is_used_twice_under_a_key(border, suite):
    """Each life is restored from the same row, and Alice uses the same numbers in each."""
    alice, bob = (party.audio for party in secure_call(border, suite))
    border.await_saving()
    rtp, rtcp = [], []
    for _ in range(3):
        with secrets_of(border.site) as database:
            database.execute("BEGIN IMMEDIATE")
            alice.sequence = bob.sequence = 1000
            for sender, receiver in 2 * [(alice, bob), (bob, alice)]:
                packet = carries(sender, receiver)
                rtp.append((receiver, packet[8:12], packet[2:4]))
                rtcp.append((receiver, *send_report(sender, receiver)))
            border.site.crash()
        border.come_up()
    assert len(set(rtp)) == len(set(rtcp)) == 12


@each_suite
def test_reports_name_the_sources_as_each_party_knows_them(border, suite):
    alice, bob = (party.audio for party in secure_call(border, suite))
    border.restart()
    alias_of = {sender: int.from_bytes(carries(sender, receiver)[8:12], "big")
                for sender, receiver in ((alice, bob), (bob, alice))}
    for sender, receiver in (alice, bob), (bob, alice):
        assert send_report(sender, receiver, about=alias_of[receiver])[1:] == (
            alias_of[sender], receiver.ssrc)


@each_suite
@pytest.mark.parametrize("how, before, during", [("stop", 5, 0), ("stop", 3, 7), ("crash", 5, 3)])
def test_a_sender_that_has_rolled_over_is_heard(border, suite, how, before, during):
    """The crash comes with a row that knows of no packet."""
    alice, bob = (party.audio for party in secure_call(border, suite))
    border.await_saving()
    alice.reaches(bob)
    for _ in range(before):
        alice.rtp.send(leap(alice), alice.far.address)
        bob.receive()
    getattr(border.site, how)()
    for _ in range(during):
        leap(alice)
    border.come_up()
    send_report(alice, bob)
    carries_soon(alice, bob)
    for _ in range(3):
        alice.rtp.send(leap(alice), alice.far.address)
        assert bob.receive()[4:8] == alice.timestamp.to_bytes(4, "big")


@each_suite
@pytest.mark.parametrize("is_first", [True, False])
def test_a_packet_from_before_the_restart_is_a_replay(border, suite, is_first):
    alice, bob = (party.audio for party in secure_call(border, suite))
    old = [alice.send() for _ in range(3)]
    assert [bob.receive() for _ in old] == old
    border.restart("stop")
    if not is_first:
        carries(alice, bob)
    for packet in old:
        alice.send(packet)
    carries(alice, bob)


def test_srtp_is_renegotiated_and_transferred(border):
    alice, bob, carol = parties = [border.party(name, "tls") for name in ("alice", "bob", "carol")]
    border.start()
    for party in parties:
        party.secure()
    alice.call(bob)
    border.restart()
    bob.dialog.channel = None
    keys = [party.audio.far_key.master for party in (alice, bob)]
    alice.offer(bob)
    assert [party.audio.far_key.master for party in (alice, bob)] == keys
    carries(alice.audio, bob.audio)
    alice.secure()
    alice.offer(bob)
    carries(alice.audio, bob.audio)
    carries(bob.audio, alice.audio)

    bob.refer(carol)
    carol.answer(carol.expect("INVITE"))
    carol.agent.expect("ACK")
    border.take_offers(alice, carol)
    for _ in range(2):
        carries(alice.audio, carol.audio)
        carries(carol.audio, alice.audio)
        border.restart()


def test_a_grant_for_media_stays_when_its_rule_has_gone(border):
    alice, bob = ends(border, granting("media"))
    alice.call(bob)
    border.go_down()
    border.edit(granting("media"), "", "border.lua")
    border.come_up()
    alice.offer(bob)
    carries(alice.audio, bob.audio)
    carries(bob.audio, alice.audio)
    assert alice.audio.far_key
    assert_saw_no_key(bob)


def test_srtp_may_not_become_rtp_after_a_restart(border):
    alice, bob = secure_call(border)
    border.restart()
    bob.dialog.channel = None
    bob.drop_srtp()
    assert bob.offer_in_vain(488).reason == "SRTP Would Continue As RTP"


def test_keys_are_in_the_secrets_file_alone(site, border):
    alice, bob = secure_call(border)
    keys = [key for party in (alice, bob) for key in (party.audio.key, party.audio.far_key)]
    border.await_saving()
    output = site.process.output
    border.restart()
    (_, _, state), = saved_rows(site)
    assert all(key.text.encode() in state for key in keys)
    assert {path.stat().st_mode & 0o077 for path in site.folder.glob("limen-secrets.db*")} == {0}
    alice.hang_up(bob)
    border.await_saving()
    public = (output + site.process.output).encode() + b"".join(
        path.read_bytes() for path in site.folder.glob("limen.db*"))
    assert alice.dialog.call_id.encode() in public
    site.stop()
    left = public + b"".join(path.read_bytes() for path in site.folder.glob("limen-secrets.db*"))
    assert not [key for key in keys if key.master in left or key.text.encode() in left]


def test_real_phones_hear_each_other_again(site, networks):  # noqa: F811
    """Bob comes back by registering, and Alice with her re-INVITE."""
    networks.start(site, "", ZONES)
    alice, bob = phones_of(site, networks, ("alice", "bob"), (Baresip, "srtp"), (Linphone, "srtp"))
    call(alice, bob)
    hear_each_other(alice, bob)
    eventually(lambda: saved_rows(site), "the call to be saved")
    lost = bob.wait_until_registered()["source"]
    bob.process.child.send_signal(signal.SIGSTOP)  # or its one prompt retry would come too soon
    site.crash()
    site.process = Process([*networks.border.prefix, LIMEN, "run"], cwd=site.folder)
    site.process.wait_for("restored 1 calls")
    bob.process.child.send_signal(signal.SIGCONT)
    eventually(lambda: site.query("SELECT 1 FROM bindings WHERE aor LIKE 'bob@%' AND source != ?",
                                  lost), "Bob to register again")
    hear_each_other(alice, bob)
    for holder, held in (alice, bob), (bob, alice):
        holder.hold()
        held.expect_held()
        holder.resume()
        held.expect_resumed()
    hear_each_other(alice, bob)
    bob.hang_up()
    alice.expect_end()
    had_sound(*records(site, 1), "srtp", "srtp")
