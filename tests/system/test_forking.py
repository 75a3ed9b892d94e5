"""A user's phones: together, by q-value, and the best of their failures."""
import pytest

from harness.message import Relayed, sdp

BOB = "sip:bob@example.com"


def rule(targets):
    return f'on.request "bob" {{ when = {{ user = "bob" }}, bridge {{ {targets} }} }}\n'


def phones(site, *q_values, **options):
    made = [site.phone("bob", **options) for _ in q_values]
    for phone, q in zip(made, q_values):
        phone.register({"Contact": f"<{phone.contact}>" + f";q={q}" * (q is not None)})
    return made


def refuse(phone, invite, status):
    phone.respond(invite, status)
    phone.expect("ACK")


def ring(phone, caller):
    invite = phone.expect("INVITE")
    phone.respond(invite, 180)
    caller.expect(180)
    return invite


def test_equal_q_values_ring_together_and_lower_ones_after(site):
    site.start()
    last, half, plain, other_half, full = phones(site, "0", "0.5", None, "0.500", "1.0")
    alice = site.phone("alice")
    alice.invite(BOB)
    for group, waiting in ([plain, full], [half, other_half, last]), ([half, other_half], [last]):
        for phone, invite in [(phone, phone.expect("INVITE")) for phone in group]:
            for later in waiting:
                later.expect_nothing()
            refuse(phone, invite, 486)
    last.answer(last.expect("INVITE"))
    alice.expect(200)


def test_ring_timeout_moves_on_and_at_last_gives_408(site):
    site.start(rule("registered, ring_timeout = 1"))
    alice = site.phone("alice")
    group = phones(site, "1", "0.5")
    sent = alice.invite(BOB)
    for phone in group:
        invite = ring(phone, alice)
        assert phone.expect("CANCEL").branch == invite.branch
    alice.expect_failure(sent, 408)


def test_a_6xx_stops_all_the_phones(site):
    site.start()
    desk, mobile, later = phones(site, "1", "1", "0.5")
    alice = site.phone("alice")
    sent = alice.invite(BOB)
    ring(desk, alice)
    refuse(mobile, mobile.expect("INVITE"), 603)
    desk.expect("CANCEL")
    alice.expect_failure(sent, 603)
    later.expect_nothing()


@pytest.mark.parametrize("q_values", [("1", "1"), ("1", "0.5")], ids=["together", "in turn"])
def test_the_best_failure_goes_back(site, q_values):
    site.start()
    group = phones(site, *q_values)
    alice = site.phone("alice")
    for statuses, best in [((500, 486), 486), ((486, 500), 486), ((486, 603), 603),
                           ((503, 404), 404), ((408, 486), 486), ((480, 486), 486),
                           ((486, 480), 486), ((404, 415), 415), ((407, 486), 486),
                           ((503, 500), 500)]:
        sent = alice.invite(BOB)
        for phone, status in zip(group, statuses):
            refuse(phone, phone.expect("INVITE"), status)
        alice.expect_failure(sent, best)


def test_two_answers_at_once_leave_one_call(site):
    site.start()
    desk, mobile = phones(site, None, None)
    alice = site.phone("alice")
    alice.invite(BOB)
    at_desk, at_mobile = desk.expect("INVITE"), mobile.expect("INVITE")
    desk.answer(at_desk)
    mobile.answer(at_mobile)
    alice.expect(200)
    mobile.expect("ACK")
    mobile.expect("BYE")
    alice.expect_nothing()


def test_cancel_reaches_every_ringing_phone_and_no_other(site):
    site.start()
    desk, mobile, later = phones(site, "1", "1", "0.5")
    alice = site.phone("alice")
    sent = alice.invite(BOB)
    ring(desk, alice), ring(mobile, alice)
    alice.cancel(sent)
    alice.expect(200, "CANCEL")
    alice.expect_failure(sent, 487)
    desk.expect("CANCEL"), mobile.expect("CANCEL")
    later.expect_nothing()


def test_voicemail_after_the_phones(site):
    voicemail = site.peer("voicemail")
    site.start(rule('registered, "voicemail"') + """
        on.failure "busy" { when = { status = { 486, 603 } }, next_target() }""")
    alice = site.phone("alice")

    def reaches_voicemail():
        voicemail.answer(voicemail.expect("INVITE"))
        return alice.expect(200).body == Relayed(sdp("voicemail"))

    alice.invite(BOB)
    assert reaches_voicemail()

    desk, mobile = phones(site, "1", "0.5")
    alice.invite(BOB)
    for phone in desk, mobile:
        refuse(phone, phone.expect("INVITE"), 486)
    assert reaches_voicemail()

    alice.invite(BOB)
    refuse(desk, desk.expect("INVITE"), 603)
    assert reaches_voicemail()
    mobile.expect_nothing()


def test_a_sips_call_rings_only_the_phones_that_meet_its_floor(site):
    site.start()
    [clear] = phones(site, "1")
    [secure] = phones(site, "0.5", transport="tls", scheme="sips")
    alice = site.phone("alice", "tls", scheme="sips")
    sent = alice.invite("sips:bob@example.com")
    refuse(secure, secure.expect("INVITE"), 486)
    alice.expect_failure(sent, 486)
    clear.expect_nothing()
