"""SRTP on each leg: what is offered and accepted, and how keys and counters fare in mid-call."""
import os

import pytest

from harness.media import Border, Port, audio_in, talk, zones_with
from harness.srtp import AES, GCM, SUITES, Key

TLS = "tls", "tls"


@pytest.fixture
def border(site):
    return Border(site)


def secure_call(border, suite=AES, **options):
    alice, bob = border.pair(transports=TLS, **options)
    alice.secure(suite)
    bob.secure(suite)
    alice.call(bob)
    return alice, bob


def test_the_tests_own_srtp_derives_the_keys_of_rfc_3711():
    key = Key(master=bytes.fromhex("E1F97A0D3E018BE0D64FA32C06DE41390EC675AD498AFEEBB6960B3AABE6"))
    assert key.rtp.key.hex() == "c61e7a93744f39ee10734afe3ff7a087"
    assert key.rtp.salt.hex() == "30cbbc08863d8c85d49db34a9ae1"


@pytest.mark.parametrize("suite", SUITES)
def test_srtp_to_srtp_with_keys_for_each_leg(border, suite):
    alice, bob = secure_call(border, suite)
    ours = [key.master for party in (alice, bob) for key in party.audio.far.keys]
    assert len({alice.audio.key.master, bob.audio.key.master, *ours}) == len(ours) + 2
    assert [key.suite for key in alice.audio.far.keys] == [suite] == [bob.audio.far.keys[0].suite]
    talk(alice, bob)


def test_each_leg_has_its_own_suite_tag_and_mux(border):
    alice, bob = border.pair(transports=TLS)
    alice.secure(GCM, 7, proto="RTP/SAVPF")
    alice.audio.attributes = [
        "rtcp-mux", f"crypto:5 F8_128_HMAC_SHA1_80 inline:{Key().text}",
        Key(tag=6).attribute + " UNENCRYPTED_SRTP"]
    bob.secure("AES_CM_128_HMAC_SHA1_32", proto="RTP/SAVPF")
    alice.call(bob)
    assert [(key.tag, key.suite) for key in alice.audio.far.keys] == [(7, GCM)]
    assert alice.audio.far.proto == bob.audio.far.proto == "RTP/SAVPF"
    talk(alice, bob)


def test_each_stream_has_its_own_keys(border):
    alice, bob = border.pair(transports=TLS)
    for party in alice, bob:
        party.secure()
        party.add(kind="video", formats="96", key=Key())
    alice.call(bob, is_late=True)
    assert len({each.far_key.master for each in alice.streams + bob.streams}) == 4
    talk(alice, bob)


@pytest.mark.parametrize("suite", [AES, GCM])
def test_a_clear_leg_gets_plain_rtp(border, suite):
    alice, bob = border.pair(transports=("tls", "udp"))
    alice.agent.scheme = "sip"
    alice.secure(suite)
    alice.call(bob)
    for offerer, answerer in (bob, alice), (alice, bob):
        assert (bob.audio.far.proto, bob.audio.far.keys) == ("RTP/AVP", [])
        assert alice.audio.far.proto == "RTP/SAVP"
        talk(alice, bob)
        offerer.offer(answerer)


def test_a_leg_over_tls_is_offered_srtp_only_if_the_other_has_it(border):
    alice, bob = border.pair(transports=TLS)
    alice.call(bob)
    assert (bob.audio.far.proto, bob.audio.far.keys) == ("RTP/AVP", [])
    talk(alice, bob)
    alice.secure()
    bob.secure()
    alice.offer(bob)
    assert bob.audio.far.proto == "RTP/SAVP" and bob.audio.far_key
    talk(alice, bob)


def with_stance(border, stance, where, transport="udp"):
    """Bob has it, by his zone or in spite of it."""
    opposite = {"required": "off", "off": "required", "optional": "required"}[stance]
    alice = border.party("alice", zone="outside")
    bob = border.party("bob", transport, settings=f'srtp = "{stance}"' * (where == "peer"))
    bob.agent.scheme = "sip"
    border.start(zones=zones_with(inside=f'srtp = "{stance if where == "zone" else opposite}",'))
    return alice, bob


@pytest.mark.parametrize("where", ["zone", "peer"])
def test_srtp_is_required(border, where):
    alice, bob = with_stance(border, "required", where)
    assert bob.agent.expect_failure(bob.invite(alice), 488).reason == "SRTP Is Required"
    sent = alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    alice.agent.expect_failure(sent, 488)
    bob.agent.expect("ACK")
    bob.take_bye()

    bob.secure()
    alice.call(bob)
    assert bob.audio.far.proto == "RTP/SAVP" and not alice.audio.far.keys
    key = bob.audio.key
    bob.drop_srtp()
    bob.offer_in_vain(488)
    bob.audio.key = key
    talk(alice, bob)


@pytest.mark.parametrize("where", ["zone", "peer"])
def test_srtp_is_off(border, where):
    alice, bob = with_stance(border, "off", where, "tls")
    alice.secure()
    alice.call(bob)
    assert (bob.audio.far.proto, bob.audio.far.keys) == ("RTP/AVP", [])
    talk(alice, bob)
    bob.secure()
    assert bob.offer_in_vain(488).reason == "SRTP Is Turned Off"


def test_srtp_is_optional_for_one_peer(border):
    alice, bob = with_stance(border, "optional", "peer")
    bob.call(alice)
    talk(alice, bob)
    bob.secure()
    bob.offer(alice)
    assert bob.audio.far_key
    talk(alice, bob)


@pytest.mark.parametrize("transport, stance, is_taken_up", [
    ("tls", "optional", True), ("udp", "optional", False), ("udp", "required", True),
    ("tls", "off", False)])
def test_a_best_effort_offer(border, transport, stance, is_taken_up):
    alice, bob = with_stance(border, stance, "peer", transport)
    bob.secure(proto="RTP/AVP")
    bob.call(alice)
    assert bob.audio.far.proto == "RTP/AVP" and bool(bob.audio.far_key) == is_taken_up
    talk(alice, bob)
    alice.offer(bob)
    assert bool(bob.audio.far_key) == is_taken_up
    talk(alice, bob)


def test_a_phone_that_refuses_srtp_is_tried_once_without(border):
    alice, bob = border.pair(transports=("udp", "tls"), pairs=2)
    alice.secure()

    def refuse(proto):
        invite = bob.agent.expect("INVITE")
        assert audio_in(invite).proto == proto
        bob.agent.respond(invite, 488)
        bob.agent.expect("ACK")

    sent = alice.invite(bob)
    refuse("RTP/SAVP")
    refuse("RTP/AVP")
    alice.agent.expect_failure(sent, 488)

    alice.invite(bob)
    refuse("RTP/SAVP")
    bob.answer(bob.expect("INVITE"))
    alice.confirm(bob)
    talk(alice, bob)
    alice.offer(bob)
    assert bob.audio.far.proto == "RTP/AVP" and alice.audio.far_key
    talk(alice, bob)


def test_an_answer_with_our_own_key_is_refused(border):
    alice, bob = border.pair(transports=TLS)
    alice.secure()
    sent = alice.invite(bob)
    invite = bob.expect("INVITE")
    bob.secure(master=bob.audio.far.keys[0].master)
    bob.answer(invite)
    alice.agent.expect_failure(sent, 488)


@pytest.mark.parametrize("suite", [AES, GCM])
def test_a_key_with_an_mki(border, suite):
    alice, bob = border.pair()
    alice.secure(suite, mki=b"\0\0\1\2")
    alice.call(bob)
    talk(alice, bob)


def wrap(one, other):
    """In steps that pass for loss, and not for a new start."""
    for _ in range(25):
        one.audio.reaches(other.audio, step=2900)
        other.audio.reaches(one.audio, step=2900)
    assert all(max(each.audio.far_key.highest.values()) >> 16 == 1 for each in (one, other))


@pytest.mark.parametrize("suite", [AES, GCM])
def test_the_rollover_counter_outlasts_reinvites(border, suite):
    alice, bob = secure_call(border, suite)
    keys = alice.audio.far_key, bob.audio.far_key
    wrap(alice, bob)
    for offerer, answerer, direction in (alice, bob, "sendrecv"), (bob, alice, "inactive"), (
            bob, alice, "sendrecv"):
        offerer.audio.attributes = answerer.audio.attributes = [direction]
        offerer.audio.move()
        offerer.offer(answerer)
    assert (alice.audio.far_key, bob.audio.far_key) == keys
    talk(alice, bob)


@pytest.mark.parametrize("suite", [AES, GCM])
@pytest.mark.parametrize("in_offer", [True, False])
def test_a_new_key_in_mid_call(border, suite, in_offer):
    alice, bob = secure_call(border, suite)
    wrap(alice, bob)
    former, bobs = alice.audio.key, bob.audio.far_key
    alice.secure(suite)
    alice.offer(bob) if in_offer else bob.offer(alice)
    alice.audio.rtp.send(former.seal(straggler := alice.audio.packet()), alice.audio.far.address)
    assert bob.audio.receive() == straggler and bob.audio.far_key is bobs
    talk(alice, bob)
    alice.audio.rtp.send(former.seal(alice.audio.packet()), alice.audio.far.address)
    talk(alice, bob)


def test_a_new_suite_in_mid_call_and_back(border):
    alice, bob = secure_call(border)
    wrap(alice, bob)
    for suite in GCM, AES:
        alice.secure(suite)
        alice.offer(bob)
        assert alice.audio.far_key.suite == suite
        talk(alice, bob)


def test_srtp_comes_back_after_a_spell_of_fax(border):
    alice, bob = secure_call(border, rules='on.downgrade "fax" { when = { cause = "media" },'
                                           " allow() }\n")
    wrap(alice, bob)
    for party in alice, bob:
        vars(party.audio).update(kind="image", proto="udptl", formats="t38", key=None)
    alice.offer(bob)
    alice.audio.reaches(bob.audio, packet=b"\0\0\1\2\0\0")
    for party in alice, bob:
        vars(party.audio).update(kind="audio", formats="0")
        party.secure()
    alice.offer(bob)
    assert alice.audio.far_key and bob.audio.far_key
    talk(alice, bob)


def test_a_new_device_gets_a_new_key(border):
    alice, bob = secure_call(border)
    wrap(alice, bob)
    former = alice.audio.far_key
    alice.audio.move()
    alice.secure()
    alice.offer(bob)
    assert alice.audio.far_key is not former
    talk(alice, bob)


@pytest.mark.parametrize("is_late", [False, True])
def test_also_one_that_turns_up_in_an_answer(border, is_late):
    alice, bob = secure_call(border)
    wrap(alice, bob)
    former = alice.audio.far_key
    alice.audio.move()
    alice.secure()
    if is_late:
        alice.dialog.send("INVITE")
        bob.answer(bob.agent.expect("INVITE"))
        alice.confirm(bob, has_answer=True)
    else:
        bob.offer(alice)
    alice.take_offer()
    assert alice.audio.far_key is not former
    talk(alice, bob)
    bob.agent.expect_nothing()


def test_also_a_fork_that_answers_after_early_media_has_wrapped(border):
    alice, bob = border.pair(transports=TLS)
    early, answering = bob.twin(key=Key()), bob.twin(key=Key())
    alice.secure()
    alice.invite(bob)
    invite = early.expect("INVITE")
    early.answer(invite, 183, tag="early")
    alice.expect(183)
    border.settle()
    wrap(alice, early)
    answering.answer(answering.take(invite), tag="answering")
    alice.confirm(bob)
    answering.take_offer()
    talk(alice, answering)


def test_a_new_ssrc_in_mid_call(border):
    alice, bob = secure_call(border)
    wrap(alice, bob)
    first = alice.audio.ssrc, alice.audio.sequence
    for alice.audio.ssrc, alice.audio.sequence in (first[0] ^ 1, 65535), (first[0] ^ 2, 9), first:
        talk(alice, bob)
        talk(alice, bob)


@pytest.mark.parametrize("step", [-30000, -50, 0, 20000])
def test_a_sender_that_starts_its_numbers_again_under_a_new_key(border, step):
    alice, bob = secure_call(border)
    for _ in range(60):
        alice.audio.reaches(bob.audio)
    before = dict(bob.audio.far_key.highest)
    alice.secure()
    alice.offer(bob)
    assert alice.audio.send(step=step)[4:] == bob.audio.receive()[4:]
    assert all(index > before[ssrc] for ssrc, index in bob.audio.far_key.highest.items())
    assert alice.audio.send()[4:] == bob.audio.receive()[4:]


@pytest.mark.parametrize("suite", [AES, GCM])
def test_forged_and_replayed_packets_go_no_further(border, suite):
    alice, bob = border.pair()
    alice.secure(suite)
    alice.call(bob)
    stream, neighbour = alice.audio, Port(alice.host)
    stream.move()  # as a NAT would, so that only the key tells her from her neighbour
    neighbour.send(Key(suite).seal(stream.packet()), stream.far.address)
    neighbour.send(b"", stream.far.address)
    heard = stream.sealed(plain := stream.packet())
    stream.rtp.send(heard, stream.far.address)
    assert bob.audio.receive() == plain

    good = stream.sealed(stream.packet())
    for bad in (heard, stream.packet(), good[:-1], good[:12], good[:3], os.urandom(200),
                good[:20] + bytes([good[20] ^ 1]) + good[21:], b"\x9f" + good[1:]):
        stream.rtp.send(bad, stream.far.address)
        stream.rtcp.send(bad, stream.far.rtcp_address)
    talk(alice, bob)

    alice.offer(bob)
    neighbour.send(heard, stream.far.address)
    talk(alice, bob)
    assert neighbour.is_empty()


def test_a_packet_that_comes_twice_is_sealed_once(border):
    alice, bob = border.pair()
    alice.secure()
    alice.call(bob)
    late, packet = bob.audio.packet(), bob.audio.packet()
    bob.audio.reaches(alice.audio, packet=packet)
    bob.audio.send(packet[:12] + b"other words under the same keystream")
    bob.audio.reaches(alice.audio, packet=late)


DTLS = ["fingerprint:sha-256 " + ":".join(f"{byte:02X}" for byte in range(100, 132)),
        "tls-id:abc3de65cddef001be82", "rtcp-mux"]


@pytest.mark.parametrize("proto", ["UDP/TLS/RTP/SAVP", "UDP/TLS/RTP/SAVPF", "RTP/SAVP"])
def test_dtls_srtp_crosses_end_to_end(border, proto):
    alice, bob = border.pair(transports=TLS, options='srtp = "required"')
    for party, role in (alice, "actpass"), (bob, "active"):
        party.audio.proto, party.audio.attributes = proto, [f"setup:{role}"] + DTLS
    sent = alice.call(bob)
    for one, other in (bob.audio, alice.audio), (alice.audio, bob.audio):
        assert other.far.proto == proto and other.far.host != one.rtp.address[0]
        assert other.far.lines[1:] == [f"a={each}" for each in one.attributes + ["sendrecv"]]
        one.reaches(other, packet=b"\x16\xfe\xfd" + os.urandom(1400))
        one.reaches(other, packet=Key().seal(one.packet()))
    talk(alice, bob)
    alice.hang_up(bob)
    assert border.record(sent)["callee_media"] == "srtp"
