"""Sound between clients that we did not write, in networks that only the border joins.

Alice is at home, behind a NAT. Bob and Carol are in the office. One end of each call is baresip,
which keeps it to G.711.
"""
import shutil

import pytest

from harness.namespaces import INSIDE, OUTSIDE, Networks
from harness.phones import Baresip, Linphone
from harness.process import eventually
from harness.site import ZONES, has

PITCHES = {"alice": 560, "bob": 830, "carol": 1270}  # no harmonics, and no tones of a phone's own
MODES = {"relay": "", "transfer": 'on.refer "ours" { when = { sender = "user" }, transfer() }'}


@pytest.fixture
def networks(site):
    """linphonec wants the address that it connects to among the certificate's names."""
    issued = site.authority.issue(f"DNS:example.com,DNS:{OUTSIDE},DNS:{INSIDE}")
    for path, name in zip(issued, ("border.pem", "border.key")):
        shutil.copy(path, site.folder / name)
    made = Networks()
    yield made
    made.close()


def phones_of(site, networks, users, at_home, in_office):
    """Each side is a make of phone and its media. SDES keys travel in TLS."""
    def phone(user, place, make, media):
        return make(site, user, "tls" if media == "srtp" else "udp", place=place,
                    pitch=PITCHES[user], encryption=None if media == "rtp" else media)

    phones = [phone(user, networks.home, *at_home) if user == "alice" else
              phone(user, networks.office, *in_office) for user in users]
    for each in phones:
        each.wait_until_registered()
    return phones


def call(caller, callee):
    caller.dial(f"sip:{callee.user}@example.com")
    for phone in caller, callee:
        phone.expect_call()


def hear_each_other(one, other):
    for hears, what in [(listener.listen_for(speaker), f"{listener.user} to hear {speaker.user}")
                        for listener, speaker in ((one, other), (other, one))]:
        eventually(hears, what)


def keys_cross(one, other):
    for sender, receiver, key in (one, other, "4"), (other, one, "#"):
        sender.press(key)
        receiver.expect_key(key)


def records(site, count):
    eventually(lambda: len(site.query("SELECT * FROM calls")) >= count, f"{count} calls to end")
    site.stop()
    rows = site.query("SELECT * FROM calls ORDER BY id")
    assert len(rows) == count, rows
    return rows


def had_sound(row, caller_media, callee_media):
    has(row, status=200, audio=None, caller_media=caller_media, callee_media=callee_media)
    assert min(row["caller_packets"], row["callee_packets"]) >= 10, row


@pytest.mark.parametrize("mode, home_make, home_media, office_make, office_media", [
    ("transfer", Baresip, "rtp", Linphone, "rtp"),
    ("transfer", Baresip, "srtp", Linphone, "srtp"),
    ("transfer", Linphone, "srtp", Baresip, "rtp"),
    ("relay", Linphone, "srtp", Baresip, "srtp")])
def test_tones_cross_and_again_after_hold_and_transfer(site, networks, mode, home_make,
                                                       office_make, home_media, office_media):
    networks.start(site, MODES[mode], ZONES)
    alice, bob, carol = phones_of(site, networks, PITCHES, (home_make, home_media),
                                  (office_make, office_media))
    call(alice, bob)
    hear_each_other(alice, bob)
    keys_cross(alice, bob)

    for holder, held in (alice, bob), (bob, alice):
        holder.hold()
        held.expect_held()
        holder.resume()
        held.expect_resumed()
        hear_each_other(alice, bob)

    bob.transfer("sip:carol@example.com")
    carol.expect_call()
    bob.expect_end()
    hear_each_other(alice, carol)
    carol.hang_up()
    for row in records(site, 2):
        had_sound(row, home_media, office_media)


def test_dtls_srtp_crosses_end_to_end(site, networks):
    """The callee begins the handshake. As caller behind the NAT, baresip would send nothing to
    latch on to, in spite of RFC 5763 section 6.7.2."""
    networks.start(site, "", ZONES)
    alice, bob = phones_of(site, networks, ("alice", "bob"), (Baresip, "dtls"), (Baresip, "dtls"))
    call(bob, alice)
    hear_each_other(alice, bob)
    keys_cross(alice, bob)
    for phone, other in (alice, bob), (bob, alice):
        phone.process.wait_for("dtls_srtp: verified .* fingerprint OK")
        assert phone.has_ever_heard(other) and not phone.has_ever_heard(phone)
    bob.hang_up()
    had_sound(*records(site, 1), "srtp", "srtp")


def test_without_the_relay_there_is_no_tone(site, networks):
    networks.start(site, "", ZONES.replace("{ listen", '{ media = "direct", listen'))
    alice, bob = phones_of(site, networks, ("alice", "bob"), (Baresip, "rtp"), (Linphone, "rtp"))
    call(alice, bob)
    enough = {place: place.datagrams_sent() + 50 for place in (networks.home, networks.office)}
    eventually(lambda: all(place.datagrams_sent() >= enough[place] for place in enough),
               "each to send a second of its tone")
    alice.hang_up()
    bob.expect_end()
    assert not alice.has_ever_heard(bob) and not bob.has_ever_heard(alice)
    has(*records(site, 1), caller_media="direct", callee_media="direct", caller_packets=None)
