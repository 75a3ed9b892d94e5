"""In a call with a floor, media gets weaker and keys cross a clear hop only under a grant."""
import pytest

from harness.media import Border, audio_in, talk
from harness.site import has
from harness.srtp import Key

FALLS, SHOWS = "SRTP Would Continue As RTP", "An SRTP Key Would Cross A Clear Hop"
ROLES = {"anchored": {}, "direct": {"options": 'media = "direct"'}, "proxy": {"verb": "proxy"}}
UNCONDITIONED = 'on.downgrade "anything" { allow() }\n'
SIGNALLING = 'on.downgrade "signalling" { when = { hop = "clear" }, allow() }\n'


def granting(*causes):
    return SIGNALLING + "".join(
        f'on.downgrade "{cause} granted" {{ when = {{ cause = "{cause}" }}, allow() }}\n'
        for cause in causes)


@pytest.fixture
def border(site):
    return Border(site)


def ends(border, rules, role="anchored", transport="udp", settings=""):
    """Alice has SIPS and SRTP."""
    alice = border.party("alice", "tls", "outside")
    bob = border.party("bob", transport, settings=settings)
    border.start(rules, **ROLES[role])
    alice.secure()
    return alice, bob


def assert_decided(border, request, cause, verdict):
    """Once, by the rule that names the cause or by the default."""
    def rows():
        return border.site.query("SELECT * FROM decisions WHERE call_id = ? AND cause = ?",
                                 request["Call-ID"], cause)

    border.site.stop()
    assert len(rows()) == 1, rows()
    has(rows()[0], decision="downgrade", floor="sips", verdict=verdict,
        rule=f"{cause} granted" if verdict == "allow" else "default: no weaker media")


def assert_saw_no_key(party):
    party.border.settle()
    party.agent.take_in()
    assert not [data for data in party.agent.seen if b"inline:" in data]


@pytest.mark.parametrize("rules", [UNCONDITIONED, granting(), granting("keys")])
def test_no_other_grant_lets_srtp_become_rtp(border, rules):
    alice, bob = ends(border, rules)
    sent = alice.invite(bob)
    assert alice.agent.expect_failure(sent, 488).reason == FALLS
    bob.agent.expect_nothing()
    assert_decided(border, sent, "media", "deny")


@pytest.mark.parametrize("is_late", [False, True])
def test_a_grant_for_media_lasts_for_the_call(border, is_late):
    alice, bob = ends(border, granting("media"))
    if is_late:
        alice.drop_srtp()
    sent = alice.call(bob, is_late)
    alice.secure()
    alice.offer(bob)
    bob.offer(alice, "UPDATE")
    assert alice.audio.far_key and not bob.audio.far_key
    talk(alice, bob)
    assert_saw_no_key(bob)
    assert_decided(border, sent, "media", "allow")


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("rules", [UNCONDITIONED, granting("media")])
def test_no_other_grant_lets_a_key_cross_a_clear_hop(border, role, rules):
    alice, bob = ends(border, rules, role, settings='srtp = "required"')
    sent = alice.invite(bob)
    assert alice.agent.expect_failure(sent, 488).reason == SHOWS
    bob.agent.expect_nothing()
    assert_decided(border, sent, "keys", "deny")


@pytest.mark.parametrize("role", ROLES)
def test_a_grant_for_keys_lasts_for_the_call(border, role):
    alice, bob = ends(border, granting("keys"), role, settings='srtp = "required"')
    bob.secure()
    sent = alice.call(bob)
    talk(alice, bob)
    alice.secure()
    alice.offer(bob)
    bob.offer(alice, "UPDATE")
    talk(alice, bob)
    assert_decided(border, sent, "keys", "allow")


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_key_in_mid_call_needs_its_grant_too(border, role, method):
    alice, bob = ends(border, granting("media"), role)
    alice.drop_srtp()
    sent = alice.call(bob)
    bob.secure()
    assert bob.offer_in_vain(488, method).reason == SHOWS
    alice.agent.expect_nothing()
    talk(alice, bob)
    assert_decided(border, sent, "keys", "deny")


@pytest.mark.parametrize("role", ["direct", "proxy"])
@pytest.mark.parametrize("status", [183, 200])
def test_a_key_in_a_response_does_not_reach_the_clear_hop(border, role, status):
    alice, bob = ends(border, granting(), role)
    alice.drop_srtp()
    alice.call(bob)
    bob.dialog.send("INVITE")
    alice.secure()
    alice.answer(alice.agent.expect("INVITE"), status)
    bob.agent.wait_until(lambda: [each for each in bob.agent.inbox if each.status != 100])
    assert_saw_no_key(bob)


@pytest.mark.parametrize("role", ["direct", "proxy"])
def test_nor_one_in_an_ack_a_failure_or_a_list_of_capabilities(border, role):
    alice, bob = ends(border, granting(), role)
    alice.drop_srtp()
    alice.call(bob)
    alice.secure()
    bob.dialog.send("OPTIONS")
    alice.answer(alice.agent.expect("OPTIONS"))
    bob.agent.expect(200)
    sent = bob.dialog.send("INVITE", body=bob.sdp())
    alice.answer(alice.agent.expect("INVITE"), 488)
    alice.agent.expect("ACK")
    bob.agent.expect_failure(sent, 488)

    alice.dialog.send("INVITE")
    bob.answer(bob.agent.expect("INVITE"))
    alice.dialog.acknowledge(alice.agent.expect(200, "INVITE"), alice.sdp())
    bob.agent.expect("ACK")
    assert_saw_no_key(bob)


@pytest.mark.parametrize("role", ["direct", "proxy"])
@pytest.mark.parametrize("method", ["INFO", "BYE"])
def test_nor_one_in_a_request_that_makes_no_offer(border, role, method):
    alice, bob = ends(border, granting(), role)
    alice.drop_srtp()
    alice.call(bob)
    alice.secure()
    alice.dialog.send(method, body=alice.sdp())
    if (role, method) == ("proxy", "INFO"):
        alice.agent.expect(488)
    else:
        bob.agent.expect(method)
    assert_saw_no_key(bob)


MIXED = {"Content-Type": "multipart/mixed;boundary=part"}


def quoted(party):
    """A response, as S/MIME tunnels one (RFC 3261 section 23.4) or a NOTIFY reports it."""
    return b"SIP/2.0 200 OK\r\nContent-Type: application/sdp\r\n\r\n" + party.sdp()


def with_a_copy(party):
    return (b"--part\r\nContent-Type: application/sdp\r\n\r\n%s\r\n--part\r\n"
            b"Content-Type: message/sip\r\n\r\n%s\r\n--part--\r\n" % (party.sdp(), quoted(party)))


def test_nor_one_in_a_copy_beside_the_sdp_that_is_rewritten(border):
    alice, bob = ends(border, granting("media"))
    sent = alice.invite(bob, MIXED, with_a_copy(alice))
    assert alice.agent.expect_failure(sent, 488).reason == SHOWS
    alice.call(bob)
    sent = bob.dialog.send("INVITE", body=bob.sdp())
    alice.answer(alice.expect("INVITE"), headers=MIXED, body=with_a_copy(alice))
    assert bob.agent.expect_failure(sent, 488).reason == SHOWS
    assert_saw_no_key(bob)


@pytest.mark.parametrize("role", ROLES)
def test_nor_one_that_another_body_quotes(border, role):
    alice, bob = ends(border, granting(), role)
    alice.drop_srtp()
    alice.call(bob)
    alice.dialog.send("INFO", {"Content-Type": "text/plain"}, b"k=2\r\n")
    bob.agent.respond(info := bob.agent.expect("INFO"), 200)
    assert info.body == b"k=2\r\n"
    alice.agent.expect(200, "INFO")

    alice.secure()
    bob.dialog.send("OPTIONS")
    alice.answer(alice.agent.expect("OPTIONS"), headers=MIXED, body=with_a_copy(alice))
    bob.agent.expect(200)
    alice.dialog.send("INFO", {"Content-Type": "message/sipfrag"}, quoted(alice))
    if role == "proxy":
        alice.agent.expect(488)
    else:
        assert bob.agent.expect("INFO").body == b"SIP/2.0 200 OK\r\n"
    assert_saw_no_key(bob)


@pytest.mark.parametrize("role", ROLES)
def test_a_late_offer_with_a_key_on_the_clear_hop(border, role):
    alice, bob = ends(border, granting("media"), role)
    sent = alice.invite(bob, body=b"")
    bob.secure()
    bob.answer(bob.agent.expect("INVITE"))
    assert alice.agent.expect_failure(sent, 488).reason == SHOWS
    bob.agent.expect("ACK")
    bob.take_bye()
    assert_saw_no_key(bob)
    assert_decided(border, sent, "keys", "deny")


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("verdict", ["allow", "deny"])
def test_an_answer_that_turns_srtp_down(border, role, verdict):
    alice, bob = ends(border, granting(*["media"] * (verdict == "allow")), role, "tls")
    alice.audio.proto = "RTP/AVP"
    sent = alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    if verdict == "allow":
        alice.confirm(bob)
        talk(alice, bob)
    else:
        assert alice.agent.expect_failure(sent, 488).reason == FALLS
        bob.agent.expect("ACK")
        bob.take_bye()
    assert_decided(border, sent, "media", verdict)


def with_secure_video(*parties):
    for party in parties:
        party.secure()
        party.add(kind="video", formats="96", key=Key())


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("way", ["declined", "inactive"])
@pytest.mark.parametrize("verdict", ["allow", "deny"])
def test_secure_video_is_no_cover_for_audio_that_falls(border, role, way, verdict):
    alice, bob = ends(border, granting(*["media"] * (verdict == "allow")), role, "tls")
    with_secure_video(alice, bob)
    plain = alice.add(), bob.add()
    sent = alice.invite(bob)
    bob.audio.is_declined, bob.audio.attributes = way == "declined", ["inactive"]
    bob.answer(bob.expect("INVITE"))
    if verdict == "allow":
        alice.confirm(bob)
        plain[0].reaches(plain[1])
    else:
        assert alice.agent.expect_failure(sent, 488).reason == FALLS


@pytest.mark.parametrize("role", ROLES)
def test_nor_for_a_fax_in_its_place(border, role):
    alice, bob = ends(border, UNCONDITIONED, role, "tls")
    with_secure_video(alice, bob)
    alice.call(bob)
    alice.audio.is_declined = True
    alice.add(kind="image", proto="udptl", formats="t38")
    assert alice.offer_in_vain(488).reason == FALLS


@pytest.mark.parametrize("role", ROLES)
def test_video_may_be_declined_beside_a_clear_stream_of_another_kind(border, role):
    alice, bob = ends(border, UNCONDITIONED, role, "tls")
    with_secure_video(alice, bob)
    for party in alice, bob:
        party.add(kind="application", proto="UDP/BFCP", formats="*")
    bob.streams[1].is_declined = True
    alice.call(bob)
    alice.audio.reaches(bob.audio)


def test_the_second_try_without_srtp_needs_a_grant(border):
    alice, bob = ends(border, UNCONDITIONED, transport="tls")
    sent = alice.invite(bob)
    bob.agent.respond(bob.agent.expect("INVITE"), 488)
    bob.agent.expect("ACK")
    alice.agent.expect_failure(sent, 488)
    bob.agent.expect_nothing()
    assert_decided(border, sent, "media", "deny")


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_srtp_is_not_given_up_in_mid_call(border, role, method):
    alice, bob = ends(border, UNCONDITIONED, role, "tls")
    bob.secure()
    sent = alice.call(bob)
    key = bob.audio.key
    bob.drop_srtp()
    assert bob.offer_in_vain(488, method).reason == FALLS
    bob.audio.key = key
    talk(alice, bob)
    assert_decided(border, sent, "media", "deny")


@pytest.mark.parametrize("role", ["direct", "proxy"])
def test_nor_for_srtp_that_does_not_encrypt(border, role):
    alice, bob = ends(border, UNCONDITIONED, role, "tls")
    bob.secure()
    alice.call(bob)
    key, bob.audio.key = bob.audio.key, None
    for line in (f"{key.attribute} UNENCRYPTED_SRTP",
                 f"crypto:1 NULL_HMAC_SHA1_80 inline:{key.text}"):
        bob.audio.attributes = [line]
        assert bob.offer_in_vain(488).reason == FALLS


@pytest.mark.parametrize("role", ROLES)
def test_unless_a_rule_allows_it(border, role):
    alice, bob = ends(border, granting("media"), role, "tls")
    bob.secure()
    sent = alice.call(bob)
    for party in [bob] + [alice] * (role != "anchored"):
        party.drop_srtp()
    bob.offer(alice)
    assert bool(alice.audio.far_key) == (role == "anchored")
    talk(alice, bob)
    assert_decided(border, sent, "media", "allow")


@pytest.mark.parametrize("role", ["anchored", "direct"])
def test_an_answer_that_gives_up_srtp_in_mid_call_ends_it(border, role):
    alice, bob = ends(border, UNCONDITIONED, role, "tls")
    bob.secure()
    alice.call(bob)
    sent = alice.dialog.send("INVITE", body=alice.sdp())
    bob.drop_srtp()
    bob.answer(bob.expect("INVITE"))
    assert alice.agent.expect_failure(sent, 488).reason == FALLS
    assert "cause=488" in alice.take_bye()["Reason"]


@pytest.mark.parametrize("role", ROLES)
def test_a_call_without_a_floor_needs_no_grant(border, site, role):
    alice, bob = ends(border, "", role, settings='srtp = "required"')
    alice.agent.scheme = "sip"
    bob.secure()
    alice.call(bob)
    talk(alice, bob)
    site.stop()
    assert not site.query("SELECT * FROM decisions WHERE decision = 'downgrade'")


@pytest.mark.parametrize("verb, options", [("bridge", ""), ("bridge", 'media = "direct"'),
                                           ("proxy", "")])
def test_a_rule_requires_srtp_of_a_sips_call(border, verb, options):
    alice, bob = border.pair(granting("media") + f"""on.request "secure" {{
        when = {{ scheme = "sips" }}, {verb} {{ "bob", srtp = "required", {options} }} }}
        """, ("tls", "tls"))
    assert alice.agent.expect_failure(alice.invite(bob), 488).reason == "SRTP Is Required"
    alice.secure()
    sent = alice.invite(bob)
    bob.answer(bob.expect("INVITE"))
    assert alice.agent.expect_failure(sent, 488).reason == "SRTP Is Required"
    bob.agent.expect("ACK")
    bob.take_bye()

    bob.secure()
    alice.call(bob)
    talk(alice, bob)
    for party in alice, bob:
        party.drop_srtp()
        assert party.offer_in_vain(488).reason == "SRTP Is Required"


def before_transfer(border, rules, role="anchored", settings=""):
    """Alice and Bob have SIPS and SRTP. Carol is on a clear hop."""
    carol = border.party("carol", settings=settings)
    alice, bob = ends(border, rules, role, "tls")
    bob.secure()
    return alice, bob, carol, alice.call(bob)


@pytest.mark.parametrize("role, cause, other", [("anchored", "media", "keys"),
                                                ("direct", "keys", "media")])
def test_a_blind_transfer_needs_the_grant(border, role, cause, other):
    alice, bob, carol, sent = before_transfer(border, granting(other), role)
    bob.refer(carol)
    carol.agent.expect_nothing()
    talk(alice, bob)
    assert_decided(border, sent, cause, "deny")


@pytest.mark.parametrize("role, cause", [("anchored", "media"), ("anchored", "keys"),
                                         ("direct", "keys")])
def test_and_goes_ahead_with_it(border, role, cause):
    alice, bob, carol, sent = before_transfer(border, granting(cause), role,
                                              'srtp = "required"' * (cause == "keys"))
    bob.refer(carol)
    if cause == "keys":
        carol.secure()
    invite = carol.expect("INVITE")
    assert bool(audio_in(invite).keys) == (cause == "keys")
    carol.answer(invite)
    carol.agent.expect("ACK")
    alice.take_offer()
    assert alice.audio.far_key
    talk(alice, carol)
    assert_decided(border, sent, cause, "allow")


def consult(bob, carol, is_secure):
    """In a call that has no floor."""
    consulting = bob.twin()
    if is_secure:
        consulting.secure()
        carol.secure()
    bob.agent.scheme = "sip"
    consulting.call(carol)
    bob.agent.scheme = "sips"
    return consulting


ATTENDED = [("anchored", "media"), ("anchored", "keys"), ("direct", "keys")]


@pytest.mark.parametrize("role, cause", ATTENDED + [("direct", "media")])
def test_an_attended_transfer_needs_the_grant(border, role, cause):
    alice, bob, carol, sent = before_transfer(
        border, granting(*{"media", "keys"} - {cause}), role,
        'srtp = "required"' * (cause == "keys"))
    consulting = consult(bob, carol, cause == "keys")
    bob.refer(carol, consulting, 488)
    talk(alice, bob)
    talk(consulting, carol)
    assert_decided(border, sent, cause, "deny")


@pytest.mark.parametrize("role, cause", ATTENDED)
def test_and_joins_the_calls_with_it(border, role, cause):
    alice, bob, carol, sent = before_transfer(border, granting(cause), role,
                                              'srtp = "required"' * (cause == "keys"))
    consulting = consult(bob, carol, cause == "keys")
    bob.refer(carol, consulting)
    border.take_offers(alice, carol)
    assert alice.audio.far_key and bool(carol.audio.far_key) == (cause == "keys")
    talk(alice, carol)
    assert_decided(border, sent, cause, "allow")
