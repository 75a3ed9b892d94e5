"""What each leg of an anchored call is told of the other's session."""
import pytest

from harness.agent import Dialog
from harness.media import PRIVATE, Border, Sdp, audio_in, talk, zones_with
from harness.site import ZONES

VIDEO = {"kind": "video", "formats": "96", "attributes": ["rtpmap:96 H264/90000"]}
FAX = {"kind": "image", "proto": "udptl", "formats": "t38",
       "attributes": ["T38FaxVersion:0", "T38FaxUdpEC:t38UDPRedundancy"]}


@pytest.fixture
def border(site):
    return Border(site)


def test_each_stream_has_its_own_ports_at_the_zones_address(border, site):
    alice, bob = border.pair()
    for party in alice, bob:
        party.add(**VIDEO)
        party.add(formats="8")
    alice.call(bob)
    for party, zone in (alice, "outside"), (bob, "inside"):
        streams = party.heard.streams
        assert [(each.kind, each.formats) for each in streams] == [
            ("audio", ["0"]), ("video", ["96"]), ("audio", ["8"])]
        assert {each.host for each in streams} == {party.heard.origin_host} == {site.hosts[zone]}
        assert len({each.port for each in streams}) == 3
        assert "a=rtpmap:96 H264/90000" in streams[1].lines
    talk(alice, bob)


def test_a_late_offer(border):
    alice, bob = border.pair()
    alice.call(bob, is_late=True)
    talk(alice, bob)


def test_a_call_turns_to_fax_and_back(border):
    alice, bob = border.pair()
    alice.call(bob)
    talk(alice, bob)
    for party in alice, bob:
        vars(party.audio).update(FAX)
    bob.offer(alice)
    assert alice.audio.far.lines[1:] == [f"a={each}" for each in FAX["attributes"]]
    for sequence in 0, 0x80c8:  # the second makes it look like RTCP
        udptl = sequence.to_bytes(2, "big") + b"\x06\xc0\x01\x80\x00\x00\xff\x00\x00"
        alice.audio.reaches(bob.audio, packet=udptl)
        bob.audio.reaches(alice.audio, packet=udptl)
    for party in alice, bob:
        vars(party.audio).update(kind="audio", proto="RTP/AVP", formats="0", attributes=[])
    alice.offer(bob)
    talk(alice, bob)


def test_refused_streams_keep_their_places_and_hold_no_ports(border):
    alice, bob = border.pair(pairs=8)
    for party in alice, bob:
        party.add(**VIDEO)
        party.add(kind="message", proto="TCP/MSRP", formats="*")
        party.add(formats="8")
    bob.streams[1].is_declined = bob.streams[2].is_declined = True
    alice.call(bob)
    assert [bool(each.port) for each in bob.heard.streams] == [True, True, False, True]
    assert [(each.kind, bool(each.port)) for each in alice.heard.streams] == [
        ("audio", True), ("video", False), ("message", False), ("audio", True)]
    alice.streams[3].reaches(bob.streams[3])
    assert border.pairs_in_use() == 4

    bob.streams[1].is_declined = False
    bob.offer(alice)
    bob.streams[1].reaches(alice.streams[1])
    alice.streams[3].is_declined = bob.streams[3].is_declined = True
    alice.offer(bob)
    assert bob.heard.streams[3].port == 0 and border.pairs_in_use() == 4


def test_ipv4_to_ipv6(border, site):
    port = 21000 + int(site.network.split(".")[1])
    alice = border.party("alice", zone="outside")
    bob = border.party("bob", peer={"host": "::1", "border": ("::1", port)})
    border.start(zones=ZONES.replace('"udp:$inside', f'"udp:[::1]:{port}", "udp:$inside'))
    alice.call(bob)
    assert bob.heard.values("c=") == ["IN IP6 ::1"]
    assert alice.heard.values("c=") == [f"IN IP4 {site.hosts['outside']}"]
    talk(alice, bob)
    assert bob.audio.rtp.dscp == 46


def test_a_phone_signals_over_ipv4_and_has_its_media_over_ipv6(border, site):
    port = 22000 + int(site.network.split(".")[1])
    alice, bob = border.pair(zones=ZONES.replace('"udp:$out', f'"udp:[::1]:{port}", "udp:$out'))
    alice.audio.move("::1")
    alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    assert Sdp(alice.agent.expect(200).body).values("c=") == ["IN IP6 ::1"]


def test_hold_and_its_music(border):
    alice, bob = border.pair()
    alice.call(bob)
    bob.audio.attributes, alice.audio.attributes = ["sendonly"], ["recvonly"]
    bob.offer(alice)
    assert "a=sendonly" in alice.audio.far.lines and "a=recvonly" in bob.audio.far.lines
    bob.audio.reaches(alice.audio)
    bob.audio.attributes = alice.audio.attributes = []
    bob.offer(alice)
    assert "a=sendrecv" in alice.audio.far.lines and "a=sendrecv" in bob.audio.far.lines
    talk(alice, bob)


def test_hold_in_the_old_way(border, site):
    alice, bob = border.pair()
    alice.call(bob)
    talk(alice, bob)
    bob.audio.claimed, alice.audio.attributes = ("0.0.0.0", bob.audio.rtp.address[1]), ["recvonly"]
    bob.offer(alice)
    assert "a=sendonly" in alice.audio.far.lines and alice.audio.far.host == site.hosts["outside"]
    alice.audio.send()
    bob.audio.reaches(alice.audio)
    bob.audio.claimed, alice.audio.attributes = None, []
    bob.offer(alice)
    talk(alice, bob)


def test_a_legs_version_rises_exactly_when_its_own_sdp_changes(border):
    alice, bob = border.pair()
    alice.call(bob)
    ids = alice.heard.id, bob.heard.id
    assert ids[0] != ids[1] and "1" not in ids

    def rises(offerer, answerer, method="INVITE"):
        before = alice.heard.version, bob.heard.version
        offerer.offer(answerer, method)
        assert (alice.heard.id, bob.heard.id) == ids
        return alice.heard.version - before[0], bob.heard.version - before[1]

    assert rises(alice, bob) == rises(bob, alice, "UPDATE") == (0, 0)
    alice.audio.move()
    assert rises(alice, bob) == (0, 0)
    alice.audio.formats = "0 8"
    assert rises(alice, bob) == (0, 1)
    assert rises(bob, alice) == (0, 0)
    bob.audio.formats = "8"
    assert rises(alice, bob, "UPDATE") == (1, 0)
    talk(alice, bob)


def test_a_changed_port_comes_with_a_higher_version(border):
    alice, bob = border.pair()
    videos = alice.add(**VIDEO), bob.add(**VIDEO)
    alice.call(bob)
    history = [(alice.heard, bob.heard)]
    for is_declined in True, False, True, False:
        videos[0].is_declined = videos[1].is_declined = is_declined
        alice.offer(bob)
        history.append((alice.heard, bob.heard))
    for leg in zip(*history):
        assert len({each.streams[1].port for each in leg}) == 4
        assert [each.version - leg[0].version for each in leg] == [0, 1, 2, 3, 4]
    talk(alice, bob)


def test_a_refused_offer_uses_up_its_version(border):
    alice, bob = border.pair()
    alice.call(bob)
    alice.audio.formats = "8"
    sent = alice.dialog.send("INVITE", body=alice.sdp())
    refused = bob.agent.expect("INVITE")
    bob.agent.respond(refused, 488)
    bob.agent.expect("ACK")
    alice.agent.expect_failure(sent, 488)
    talk(alice, bob)
    alice.audio.formats = "9"
    alice.offer(bob)
    assert bob.heard.version > Sdp(refused.body).version


def telltale(host):
    return "\r\n".join([
        "v=0", "o=root 7 7 IN IP4 pbx.corp.example", f"s=call from {host}", f"i=at {host}",
        f"u=http://{host}/", "e=root@pbx.corp.example", f"c=IN IP4 {host}", "b=AS:84", "t=0 0",
        "a=ice-lite", "a=ice-ufrag:F7gI", "a=x-session:kept", f"a=x-box:{PRIVATE}",
        "m=audio 4000 RTP/AVP 0", f"c=IN IP4 {host}", "b=TIAS:64000",
        f"a=rtcp:4001 IN IP4 {host}", "a=ice-pwd:x9cml/YzichV2+XlhiMu8g", "a=ice-options:trickle",
        f"a=candidate:1 1 UDP 2130706431 {PRIVATE} 4000 typ host",
        "a=candidate:2 1 UDP 2130706431 0f3a.local 4000 typ host", "a=end-of-candidates",
        f"a=ssrc:5 cname:root@{host}", "a=ssrc:6 cname:root@PBX.corp.example",
        "a=altc:1 IP6 fd00::7 4000", "a=x-v6:[fd00::7]:4000", f"a=x-nat:{PRIVATE}:4000",
        f"a=x-end:it is at {PRIVATE}.", f"a=x-tag:host_{PRIVATE}_4000", "a=x-raw:addr:fd00::7",
        "a=ptime:20", "a=x-flag", "a=x-clock:12:30:45 v1.2.3", ""]).encode()


def assert_tells_nothing(message, party):
    for secret in party.host, PRIVATE, "fd00", "corp.example", "ice-", "candidate":
        assert secret.encode() not in message.body.lower(), message


def test_no_inside_address_survives_and_unknown_attributes_cross(border):
    alice, bob = border.pair()
    bob.invite(alice, body=telltale(bob.host))
    invite = alice.expect("INVITE")
    assert_tells_nothing(invite, bob)
    assert {"a=x-session:kept", "b=AS:84"} <= set(alice.heard.lines)
    assert alice.audio.far.lines[1:] == [
        "b=TIAS:64000", "a=ptime:20", "a=x-flag", "a=x-clock:12:30:45 v1.2.3", "a=sendrecv"]


def test_nor_in_an_sdp_that_is_no_offer_or_answer(border):
    alice, bob = border.pair()
    sent = alice.invite(bob)
    bob.agent.respond(bob.agent.expect("INVITE"), 488, body=telltale(bob.host))
    bob.agent.expect("ACK")
    assert_tells_nothing(alice.agent.expect_failure(sent, 488), bob)

    alice.agent.request("OPTIONS", "sip:bob@example.com")
    bob.agent.respond(bob.agent.expect("OPTIONS"), 200, body=telltale(bob.host))
    assert_tells_nothing(alice.agent.expect(200), bob)

    alice.call(bob)
    for method, status in ("OPTIONS", 200), ("UPDATE", 488), ("INVITE", 488):
        sent = alice.dialog.send(method, body=alice.sdp() * (status == 488))
        bob.agent.respond(bob.agent.expect(method), status, body=telltale(bob.host))
        assert_tells_nothing(alice.agent.expect(status), bob)
    alice.agent.acknowledge_failure(sent, sent)
    bob.agent.expect("ACK")
    for method in "INFO", "BYE":
        bob.dialog.send(method, body=telltale(bob.host))
        assert_tells_nothing(alice.agent.expect(method), bob)


def test_nor_when_a_rule_anchors_between_direct_zones(border):
    alice, bob = border.pair(options='media = "anchor"',
                             zones=zones_with('media = "direct",', 'media = "direct",'))
    sent = alice.invite(bob)
    bob.agent.respond(bob.agent.expect("INVITE"), 488, body=telltale(bob.host))
    bob.agent.expect("ACK")
    assert_tells_nothing(alice.agent.expect_failure(sent, 488), bob)
    alice.call(bob)
    alice.dialog.send("OPTIONS")
    bob.agent.respond(bob.agent.expect("OPTIONS"), 200, body=telltale(bob.host))
    assert_tells_nothing(alice.agent.expect(200), bob)
    bob.dialog.send("BYE", body=telltale(bob.host))
    assert_tells_nothing(alice.agent.expect("BYE"), bob)


def test_an_answer_that_comes_twice_is_rewritten_twice(border):
    alice, bob = border.pair()
    alice.invite(bob, {"Supported": "100rel"})
    invite = bob.expect("INVITE")
    bob.answer(invite, 183, headers={"Require": "100rel", "RSeq": 1})
    bob.agent.respond(bob.agent.expect("PRACK"), 200)
    early = alice.expect(183)
    Dialog.placed(alice.agent, early).send("PRACK", {"RAck": f"{early['RSeq']} 1 INVITE"})
    alice.agent.expect(200, "PRACK")
    bob.answer(invite)
    assert alice.agent.expect(200, "INVITE").body in (b"", early.body)
    talk(alice, bob)


def multipart(*parts):
    return b"".join(b"--part\r\nContent-Type: %s\r\n\r\n%s\r\n" % part for part in parts) + (
        b"--part--\r\n")


ISUP = b"application/isup;version=itu-t92+", bytes(range(256)) + b"\r\nc=IN IP4 192.0.2.7\r\n"
MIXED = {"Content-Type": "multipart/mixed;boundary=part"}
SIGNED = {"Content-Type": 'multipart/signed;protocol="application/pkcs7-signature";boundary=part'}
ENCRYPTED = {"Content-Type": "application/pkcs7-mime;smime-type=enveloped-data"}


def signed(sdp):
    return multipart((b"application/sdp", sdp), (b"application/pkcs7-signature", ISUP[1]))


def test_only_the_sdp_of_a_multipart_body_changes(border):
    alice, bob = border.pair()
    alice.invite(bob, MIXED, multipart(ISUP, (b"application/sdp", alice.sdp()), ISUP))
    invite = bob.agent.expect("INVITE")
    before, after = multipart(ISUP, (b"application/sdp", b"<sdp>"), ISUP).split(b"<sdp>")
    assert invite["Content-Type"] == MIXED["Content-Type"]
    assert invite.body.startswith(before) and invite.body.endswith(after)
    bob.audio.follow(Sdp(invite.body[len(before):-len(after)]).streams[0])
    bob.answer(invite)
    alice.confirm(bob)
    talk(alice, bob)


def test_so_does_one_in_a_last_part_that_is_not_closed(border):
    alice, bob = border.pair()
    body = multipart(ISUP, (b"application/sdp", telltale(bob.host)))
    bob.invite(alice, MIXED, body.removesuffix(b"--part--\r\n"))
    invite = alice.agent.expect("INVITE")
    assert_tells_nothing(invite, bob)
    assert ISUP[1] in invite.body and b"m=audio" in invite.body


def test_a_parts_own_length_stays_true(border):
    alice, bob = border.pair()
    kind = b"application/sdp\r\nContent-Length: %d" % len(alice.sdp())
    alice.invite(bob, MIXED, multipart((kind, alice.sdp()), ISUP))
    head, _, rest = bob.agent.expect("INVITE").body.partition(b"\r\n\r\n")
    assert head.endswith(b"Content-Length: %d" % rest.index(b"\r\n--part"))


@pytest.mark.parametrize("headers, wrap", [(SIGNED, signed), (ENCRYPTED, lambda sdp: sdp[::-1])])
def test_a_signed_or_encrypted_body_is_left_whole(border, headers, wrap):
    alice, bob = border.pair('on.send "few" { codecs "PCMA" }\n', pairs=2)
    alice.invite(bob, headers, wrap(alice.sdp()))
    invite = bob.agent.expect("INVITE")
    bob.answer(invite, headers=headers, body=wrap(bob.sdp()))
    answer = alice.agent.expect(200)
    assert (invite.body, answer.body) == (wrap(alice.sdp()), wrap(bob.sdp()))
    assert invite["Content-Type"] == answer["Content-Type"] == headers["Content-Type"]
    assert border.pairs_in_use() == 0


def test_a_signed_offer_in_mid_call_takes_the_media_off_the_relay(border):
    alice, bob = border.pair(pairs=2)
    alice.call(bob)
    alice.dialog.send("INVITE", SIGNED, signed(alice.sdp()))
    invite = bob.agent.expect("INVITE")
    assert invite.body == signed(alice.sdp())
    bob.answer(invite)
    alice.confirm(bob)
    assert alice.audio.far.address == bob.audio.rtp.address and border.pairs_in_use() == 0


def test_after_a_signed_answer_its_sender_is_told_where_the_media_is(border):
    alice, bob = border.pair()
    alice.invite(bob)
    bob.answer(bob.expect("INVITE"), headers=SIGNED, body=signed(bob.sdp()))
    answer = alice.agent.expect(200)
    assert answer.body == signed(bob.sdp())
    Dialog.placed(alice.agent, answer).acknowledge(answer)
    bob.agent.expect("ACK")
    first = bob.heard
    bob.take_offer()
    assert bob.audio.far.address == alice.audio.rtp.address
    assert (bob.heard.id, bob.heard.version) == (first.id, first.version + 1)


@pytest.mark.parametrize("outside, inside, options, is_direct", [
    ("direct", "direct", "", True), ("direct", "anchor", "", False),
    ("anchor", "direct", "", False), ("anchor", "anchor", 'media = "direct"', True),
    ("direct", "direct", 'media = "anchor"', False)])
def test_media_is_direct_if_both_zones_or_the_rule_say_so(border, outside, inside, options,
                                                          is_direct):
    alice, bob = border.pair(options=options,
                             zones=zones_with(f'media = "{outside}",', f'media = "{inside}",'))
    alice.call(bob)
    assert (bob.audio.far.address == alice.audio.rtp.address) == is_direct
    talk(alice, bob)


@pytest.mark.parametrize("options", ["", 'media = "direct"'])
def test_rules_filter_and_order_codecs(border, options):
    alice, bob = border.pair(
        'on.send "few" { when = { to_peer = "bob" }, codecs("opus", "PCM*", "!PCMU") }\n',
        options=options)
    alice.audio.formats = "0 18 8 111 101"
    alice.audio.attributes = ["rtpmap:18 G729/8000", "fmtp:18 annexb=no", "rtpmap:111 OPUS/48000/2",
                              "rtpmap:101 telephone-event/8000"]
    bob.audio.formats = "8"
    alice.call(bob)
    assert bob.audio.far.formats == ["111", "8", "101"] and not bob.audio.far.values("a=fmtp")
    talk(alice, bob)

    alice.audio.formats = "0 101"
    assert alice.offer_in_vain(488).reason == "No Codec That Is Allowed"
    assert alice.agent.expect_failure(alice.invite(bob), 488).reason == "No Codec That Is Allowed"
    alice.audio.formats = "18 8"
    alice.offer(bob, "UPDATE")
    assert bob.audio.far.formats == ["8"]


def test_a_bad_offer_is_refused_with_the_cause(border):
    alice, bob = border.pair(pairs=4)
    alice.call(bob)
    good = alice.sdp()
    for old, new, status, cause in [
            (b"v=0", b"v=1", 400, "v=0"), (b"o=alice", b"i=alice", 400, "o="),
            (b"c=IN IP4", b"c=IN IP9", 400, "c="), (b"c=IN", b"i=IN", 400, "Without c="),
            (b"audio 6", b"audio 96", 400, "Port"), (b"AVP 0", b"AVP 128", 400, "Payload Type"),
            (b"s=-", b"s=\x01", 400, "Control"), (b"s=-", b"what", 400, "Without A Type"),
            (b"m=", b"m=audio 0 RTP/AVP 0\r\n" * 16 + b"m=", 488, "Too Many Streams"),
            (b"RTP/AVP", b"TCP/MSRP", 488, "Relayed"), (b"RTP/AVP", b"RTP/SAVP", 488, "Key")]:
        bad = good.replace(old, new)
        assert cause in alice.agent.expect_failure(alice.invite(bob, body=bad), status).reason
        sent = alice.dialog.send("INVITE", body=bad)
        assert cause in alice.agent.expect_failure(sent, status).reason
    two = multipart(*[(b"application/sdp", good)] * 2)
    assert "More Than One" in alice.agent.expect_failure(alice.invite(bob, MIXED, two), 488).reason
    bob.agent.expect_nothing()
    talk(alice, bob)
    assert border.pairs_in_use() == 2


def test_a_bad_answer_ends_the_call_with_the_cause(border):
    alice, bob = border.pair(pairs=2)
    for old, new, cause in (b"c=IN IP4", b"c=IN", "c="), (b"audio", b"video", "Does Not Fit"):
        sent = alice.invite(bob)
        bob.answer(bob.expect("INVITE"), body=bob.sdp().replace(old, new))
        assert cause in alice.agent.expect_failure(sent, 488).reason
        bob.agent.expect("ACK")
        bob.take_bye()
    assert border.pairs_in_use() == 0


def test_an_offer_with_no_streams_gets_them_later(border):
    alice, bob = border.pair()
    alice.audio.is_declined = bob.audio.is_declined = True
    alice.invite(bob)
    invite = bob.expect("INVITE")
    assert audio_in(invite).port == 0
    bob.answer(invite)
    alice.confirm(bob)
    alice.audio.is_declined = bob.audio.is_declined = False
    alice.offer(bob)
    talk(alice, bob)


@pytest.mark.parametrize("headers, wrap", [(SIGNED, signed), (ENCRYPTED, lambda sdp: sdp[::-1])])
def test_a_sealed_offer_that_is_refused_leaves_the_call_on_the_relay(border, headers, wrap):
    alice, bob = border.pair(pairs=2)
    alice.call(bob)
    alice.dialog.send("UPDATE", headers, wrap(alice.sdp()))
    bob.agent.respond(bob.agent.expect("UPDATE"), 415)
    alice.agent.expect(415)
    alice.agent.expect_nothing()
    alice.offer(bob)
    talk(alice, bob)
    assert border.pairs_in_use() == 2


def test_a_rule_that_asks_for_the_relay_refuses_a_signed_offer(border):
    alice, bob = border.pair(options='media = "anchor"')
    sent = alice.invite(bob, SIGNED, signed(alice.sdp()))
    assert "Cannot Be Relayed" in alice.agent.expect_failure(sent, 488).start
    bob.agent.expect_nothing()
