"""Where the relay listens and sends, whom it hears, and how it follows a call that changes."""
import pathlib
import re
import signal

import pytest

from harness.agent import Dialog
from harness.media import PRIVATE, Border, Party, Port, audio_in, talk, zones_with
from harness.srtp import AES, GCM, Key

STUN = bytes.fromhex("000100002112a442") + bytes(12)


@pytest.fixture
def border(site):
    return Border(site)


@pytest.mark.parametrize("media, dscp", [("", 46), ("dscp = 26", 26)])
def test_the_port_range_and_dscp(border, media, dscp):
    alice, bob = border.pair(media=media, pairs=2)
    alice.call(bob)
    talk(alice, bob)
    assert {alice.audio.far.port, bob.audio.far.port} == {20000, 20002}
    assert {port.dscp for each in (alice.audio, bob.audio) for port in (each.rtp, each.rtcp)} == {
        dscp}


@pytest.mark.parametrize("setting, host", [
    ('advertise = "$net.200",', 200), ('advertise = "border.example",', 1),
    ('advertise = "$net.200", advertise_media = "$net.201",', 201)])
def test_the_advertised_address(border, site, setting, host):
    alice, bob = border.pair(zones=zones_with(setting))
    bob.call(alice)
    assert alice.audio.far.host == alice.heard.origin_host == f"{site.network}.{host}"
    alice.audio.far.address = site.hosts["outside"], alice.audio.far.port  # as the NAT would
    alice.audio.reaches(bob.audio)
    bob.audio.reaches(alice.audio)


def test_rtcp_at_a_port_of_its_own(border):
    alice, bob = border.pair()
    alice.audio.rtcp = Port(alice.host)
    alice.audio.attributes = [f"rtcp:{alice.audio.rtcp.address[1]}"]
    alice.call(bob)
    bob.audio.reports_to(alice.audio)


@pytest.mark.parametrize("callee_muxes", [True, False])
def test_rtcp_mux_is_each_legs_own_affair(border, callee_muxes):
    alice, bob = border.pair()
    alice.audio.attributes, bob.audio.attributes = ["rtcp-mux"], ["rtcp-mux"] * callee_muxes
    alice.call(bob)
    for _ in range(2):
        assert (alice.audio.is_muxed, bob.audio.is_muxed) == (True, callee_muxes)
        talk(alice, bob)
        bob.offer(alice)


def test_dtmf_events_cross(border):
    alice, bob = border.pair()
    alice.secure()
    for party in alice, bob:
        party.audio.formats = "0 101"
        party.audio.attributes = ["rtpmap:101 telephone-event/8000", "fmtp:101 0-16"]
    alice.call(bob)
    for one, other in (alice.audio, bob.audio), (bob.audio, alice.audio):
        assert {"a=rtpmap:101 telephone-event/8000", "a=fmtp:101 0-16"} <= set(one.far.lines)
        one.reaches(other, kind=0x80 | 101, payload=b"\x05\x0a\x00\xa0")
        for _ in range(3):
            one.reaches(other, kind=101, payload=b"\x05\x8a\x03\x20", ticks=0)


def behind_nat(border):
    """Alice's SDP has an address of another zone's, so nothing can be sent to it."""
    alice, bob = border.pair(zones=zones_with(inside=f'networks = "{PRIVATE}",'))
    alice.audio.claimed = PRIVATE, 4000
    alice.call(bob)
    return alice, bob


def test_a_phone_behind_nat_is_found_by_its_packets(border):
    alice, bob = behind_nat(border)
    talk(alice, bob)


@pytest.mark.parametrize("keep_alive", [b"", STUN])
def test_a_keep_alive_opens_the_way_and_goes_no_further(border, keep_alive):
    alice, bob = behind_nat(border)
    alice.audio.rtp.send(keep_alive, alice.audio.far.address)
    bob.audio.reaches(alice.audio)
    alice.audio.reaches(bob.audio)


@pytest.mark.parametrize("offerer", [0, 1])
def test_the_latch_moves_only_after_a_reinvite(border, offerer):
    alice, bob = parties = behind_nat(border)
    talk(alice, bob)
    former = alice.audio.move()
    alice.audio.send()
    former.send(marker := alice.audio.packet(), alice.audio.far.address)
    assert bob.audio.receive() == marker
    assert bob.audio.send() == former.receive()

    parties[offerer].offer(parties[1 - offerer])
    former.send(straggler := alice.audio.packet(), alice.audio.far.address)
    assert bob.audio.receive() == straggler
    talk(alice, bob)
    former.send(alice.audio.packet(), alice.audio.far.address)
    talk(alice, bob)
    assert former.is_empty()


def test_media_may_be_on_another_host_than_the_signalling(border, site):
    alice, bob = border.pair(zones=zones_with(inside='networks = "$net.128/25",'))
    bob.audio.move(f"{site.network}.130")
    alice.call(bob)
    talk(alice, bob)
    former = bob.audio.move(f"{site.network}.131")
    bob.offer(alice)
    alice.audio.reaches(bob.audio)
    former.send(bob.audio.packet(), bob.audio.far.address)
    talk(bob, alice)


def test_a_third_party_neither_injects_nor_steals(border, site):
    alice, bob = behind_nat(border)
    thief = Port(site.new_host())
    for moment in "before the latch", "after it", "after a re-INVITE":
        for packet in alice.audio.packet(), b"", STUN:
            thief.send(packet, alice.audio.far.address)
            thief.send(packet, alice.audio.far.rtcp_address)
        talk(alice, bob)
        if moment == "after it":
            alice.offer(bob)
    assert thief.is_empty()


def test_a_neighbour_who_gets_in_first_loses_to_the_declared_port(border):
    alice, bob = border.pair()
    alice.call(bob)
    neighbour = Port(alice.host)
    neighbour.send(b"", alice.audio.far.address)
    talk(alice, bob)
    neighbour.send(alice.audio.packet(), alice.audio.far.address)
    talk(alice, bob)
    assert neighbour.is_empty()


def send_in_vain(party, packet=None):
    """Before the other party has been heard, when only its SDP says where this should go."""
    party.audio.send(packet)
    party.audio.rtcp.send(packet or party.audio.packet(), party.audio.far.rtcp_address)


def test_an_sdp_cannot_aim_into_another_zone(border, site):
    alice, bob = border.pair(zones=zones_with(inside='networks = "$net.128/25",'))
    for host in f"{site.network}.130", bob.host, site.hosts["inside"], site.hosts["outside"]:
        target = Port(host)
        alice.audio.claimed = target.address
        alice.audio.attributes = [f"rtcp:{target.address[1]} IN IP4 {host}"]
        alice.call(bob)
        send_in_vain(bob)
        target.send(alice.audio.packet(), alice.audio.far.address)
        talk(alice, bob)
        assert target.is_empty()
        alice.hang_up(bob)


@pytest.mark.parametrize("shares_our_host", [False, True])
def test_nor_at_our_own_sip_port(border, site, shares_our_host):
    ours = site.hosts["outside"]
    alice = border.party("alice", zone="outside", peer={"host": ours} if shares_our_host else {})
    bob = border.party("bob")
    border.start()
    alice.audio.claimed = ours, 5060
    alice.call(bob)
    witness = site.stranger(host=ours)
    ping = witness.make("OPTIONS", f"sip:{ours}:5060")
    send_in_vain(bob, bytes(ping))
    talk(alice, bob)
    witness.expect_nothing()
    assert len(witness.seen) == 1


def test_nor_at_another_calls_media_port(border, site):
    """The first call's party is on our host, so its latch would take a packet of ours."""
    bob = border.party("bob")
    border.start()
    alice, mallory = (Party(border, site.phone(name, host=site.hosts["outside"]))
                      for name in ("alice", "mallory"))
    accomplice = bob.twin()
    alice.call(bob)
    mallory.audio.claimed = alice.audio.far.address
    mallory.call(accomplice)
    send_in_vain(accomplice)
    talk(mallory, accomplice)
    talk(alice, bob)


def test_a_peer_may_hand_our_own_sdp_back(border):
    alice, carol = (border.party(name, zone="outside") for name in ("alice", "carol"))
    pbx = border.party("pbx")
    border.start()
    alice.invite(pbx)
    first = pbx.agent.expect("INVITE")
    pbx.invite(carol, body=first.body)
    carol.answer(carol.expect("INVITE"))
    answer = pbx.agent.expect(200)
    Dialog.placed(pbx.agent, answer).acknowledge(answer)
    carol.agent.expect("ACK")
    pbx.answer(first, body=answer.body)
    alice.confirm(pbx)
    pbx.audio.rtp.send(pbx.audio.packet(), audio_in(first).address)
    talk(alice, carol)


def test_a_peer_cannot_join_a_call_by_naming_its_port(border):
    alice, bob, spy = border.party("alice", zone="outside"), *map(border.party, ("bob", "spy"))
    border.start()
    alice.call(bob)
    other = alice.twin()
    spy.audio.claimed = bob.audio.far.address
    spy.call(other)
    other.audio.send()
    for _ in range(2):
        talk(alice, bob)
    assert other.audio.rtp.is_empty()


@pytest.mark.parametrize("is_secure", [False, True])
def test_early_media(border, is_secure):
    alice, bob = border.pair(transports=["tls" if is_secure else "udp"] * 2)
    for party in [alice, bob] * is_secure:
        party.secure()
    alice.invite(bob)
    invite = bob.expect("INVITE")
    bob.answer(invite, 183)
    early = alice.expect(183)
    border.settle()
    talk(bob, alice)
    bob.answer(invite)
    alice.confirm(bob)
    assert alice.heard.lines + alice.audio.far.lines == early.body.decode().splitlines()
    talk(bob, alice)


def ring_both(border, site, **options):
    alice = border.party("alice", zone="outside")
    border.start(**options)
    phones = [Party(border, site.registered("bob")) for _ in range(2)]
    alice.secure()
    alice.invite(phones[0])
    invites = [phone.expect("INVITE") for phone in phones]
    for phone, invite in zip(phones, invites):
        phone.answer(invite, 183)
        alice.expect(183)
        border.settle()
        talk(phone, alice)
    return alice, phones, invites


def test_the_fork_that_answers_is_heard_and_no_other(border, site):
    alice, (first, second), invites = ring_both(border, site, pairs=3)
    first.audio.send()
    talk(second, alice)
    assert first.audio.rtp.is_empty()
    first.answer(invites[0])
    alice.confirm(first)
    second.agent.expect("CANCEL")
    second.audio.send()
    talk(first, alice)
    assert second.audio.rtp.is_empty() and border.pairs_in_use() == 2


def test_when_the_fork_that_is_heard_fails_the_other_is_heard_again(border, site):
    alice, (first, second), invites = ring_both(border, site)
    second.agent.respond(invites[1], 486)
    second.agent.expect("ACK")
    border.settle()
    talk(first, alice)


@pytest.mark.parametrize("winner", [0, 1])
@pytest.mark.parametrize("suites", [(None, None), (AES, AES), (AES, GCM)])
def test_forks_beyond_a_peer_share_our_port(border, suites, winner):
    alice, bob = border.pair(transports=("tls", "tls"))
    forks = [bob.twin(key=suite and Key(suite)) for suite in suites]
    if suites[0]:
        alice.secure()
    alice.invite(bob)
    invite = bob.agent.expect("INVITE")
    for tag, fork in enumerate(forks):
        fork.answer(fork.take(invite), 183, tag=f"fork{tag}")
        alice.expect(183)
        border.settle()
        talk(alice, fork)
    forks[winner].answer(invite, tag=f"fork{winner}")
    alice.confirm(bob)
    forks[1 - winner].audio.send()
    talk(alice, forks[winner])
    assert forks[1 - winner].audio.rtp.is_empty()


def trio(border, **options):
    parties = [border.party(name, zone=zone) for name, zone in (
        ("alice", "outside"), ("bob", "inside"), ("carol", "inside"))]
    border.start(**options)
    return parties


def leave(party):
    party.dialog.send("BYE")
    party.agent.expect(200, "BYE")


def test_a_blind_transfer(border):
    alice, bob, carol = trio(border, pairs=3)
    alice.secure()
    carol.audio.formats, carol.audio.ssrc, carol.audio.sequence = "0 8", bob.audio.ssrc, 40000
    alice.call(bob)
    first = alice.heard
    bob.refer(carol)
    invite = carol.expect("INVITE")
    assert alice.host.encode() not in invite.body and not carol.audio.far.keys
    talk(alice, bob)
    carol.answer(invite)
    carol.agent.expect("ACK")
    alice.take_offer()
    assert (alice.heard.id, alice.heard.version) == (first.id, first.version + 1)
    assert alice.audio.far.address == first.streams[0].address
    bob.audio.send()
    assert carol.audio.send()[4:] == alice.audio.receive()[4:]
    alice.audio.reaches(carol.audio)
    assert bob.audio.rtp.is_empty()
    leave(bob)
    assert border.pairs_in_use() == 2
    alice.hang_up(carol)
    assert border.pairs_in_use() == 0


def test_a_transfer_that_fails_leaves_the_media_as_it_was(border):
    alice, bob, carol = trio(border, pairs=3)
    alice.call(bob)
    bob.refer(carol)
    invite = carol.expect("INVITE")
    carol.answer(invite, 183)
    carol.agent.respond(invite, 486)
    carol.agent.expect("ACK")
    assert border.pairs_in_use() == 2
    talk(alice, bob)


@pytest.mark.parametrize("direct", [None, "bob", "carol"])
def test_an_attended_transfer_is_anchored_if_either_call_was(border, site, direct):
    rule = (f'on.request "direct" {{ when = {{ user = "{direct}" }},'
            f' bridge {{ "{direct}", media = "direct" }} }}\n')
    alice, bob, carol = trio(border, pairs=4, rules=rule if direct else "")
    consulting = bob.twin()
    alice.call(bob)
    bob.audio.attributes, alice.audio.attributes = ["sendonly"], ["recvonly"]
    bob.offer(alice)
    consulting.call(carol)
    before = alice.heard, carol.heard
    alice.audio.attributes = []
    bob.refer(carol, consulting)
    consulting.take_bye()
    leave(bob)
    border.take_offers(alice, carol)
    for party, zone, earlier in zip((alice, carol), ("outside", "inside"), before):
        assert party.audio.far.host == site.hosts[zone] and "a=sendrecv" in party.audio.far.lines
        is_changed = party.audio.far.lines != earlier.streams[0].lines
        assert party.heard.id == earlier.id and party.heard.version >= earlier.version + is_changed
    talk(alice, carol)
    assert border.pairs_in_use() == 2


def test_a_burst_on_one_stream_crosses_without_a_pause_for_each_packet(border, site):
    def sleeps():
        return sum(int(re.search(r"^voluntary_ctxt_switches:\s*(\d+)", path.read_text(), re.M)[1])
                   for path in pathlib.Path(f"/proc/{daemon.pid}/task").glob("*/status"))

    alice, bob = border.pair()
    alice.call(bob)
    talk(alice, bob)
    daemon = site.process.child
    before = sleeps()
    daemon.send_signal(signal.SIGSTOP)
    try:
        for _ in range(100):
            alice.audio.send()
    finally:
        daemon.send_signal(signal.SIGCONT)
    for _ in range(100):
        bob.audio.receive()
    assert sleeps() - before < 60
