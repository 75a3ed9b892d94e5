"""Real phones at different nodes."""
import pytest

from harness.namespaces import Place
from harness.phones import Baresip, Linphone
from test_real_media import PITCHES, call, had_sound, hear_each_other, records


def phone_at(node, make, user, encryption):
    number = next(node.cluster.host_numbers) - 64  # the higher ones are the test's own
    place = Place(node.cluster.cleanup, f"203.0.113.{number}", node.hosts["outside"])
    node.cluster.lan.ip(f"link add {user} index {number} up master outside"
                        f" type veth peer name lan netns {place.pid}")
    place.ip(f"address add {place.host}/24 dev lan", "link set lan up",
             "route add default via 203.0.113.1")
    phone = make(node, user, "tls" if encryption else "udp", place=place, pitch=PITCHES[user],
                 encryption=encryption)
    phone.wait_until_registered()
    return phone


@pytest.mark.parametrize("caller, callee, encryption", [
    (Baresip, Linphone, "srtp"), (Linphone, Baresip, None)])
def test_they_talk_and_hold_and_outlive_the_callers_node(cluster, caller, callee, encryption):
    cluster.start(has_keepalived=True)
    alice = phone_at(cluster.a, caller, "alice", encryption)
    bob = phone_at(cluster.b, callee, "bob", encryption)
    cluster.agree()
    call(alice, bob)
    hear_each_other(alice, bob)
    bob.hold()
    alice.expect_held()
    bob.resume()
    alice.expect_resumed()
    hear_each_other(alice, bob)

    cluster.agree()
    cluster.a.power_off()
    cluster.b.wait_for_calls(1)
    hear_each_other(alice, bob)
    bob.hang_up()
    if not encryption:  # on TLS she has yet to find that her connection is dead
        alice.expect_end()
    had_sound(*records(cluster.b, 1), *[encryption or "rtp"] * 2)
