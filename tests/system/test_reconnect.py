"""A phone's connection drops in mid-call."""
import pytest

from harness.agent import connect, hang_up
from harness.message import sdp


def call_with(phone, pbx, role="caller"):
    """The phone's dialog, which uses whatever connection it has, and the PBX's."""
    if role == "caller":
        return connect(phone, pbx, "sip:4001@example.com")[:2]
    theirs, ours = connect(pbx, phone, f"sip:{phone.user}@example.com")[:2]
    ours.channel = None
    return ours, theirs


def leave(dialog):
    dialog.send("BYE")
    dialog.agent.expect(200, "BYE")


def expect_bye(dialog):
    bye = dialog.agent.expect("BYE")
    assert (bye["Call-ID"], bye.channel) == (dialog.call_id, dialog.agent.channel)
    dialog.agent.respond(bye, 200)


every_phone = pytest.mark.parametrize("transport, role", [
    (transport, role) for transport in ("tcp", "tls") for role in ("caller", "callee")])


@every_phone
def test_the_bye_finds_a_phone_that_has_registered_again(site, pbx, transport, role):
    alice = site.registered("alice", transport)
    ours, theirs = call_with(alice, pbx, role)
    for _ in range(2):
        alice.disconnect()
        alice.register()
    leave(theirs)
    expect_bye(ours)


@every_phone
def test_the_bye_waits_for_a_phone_to_register_again(site, pbx, transport, role):
    alice = site.registered("alice", transport)
    ours, theirs = call_with(alice, pbx, role)
    alice.disconnect()
    leave(theirs)
    alice.register()
    expect_bye(ours)


@every_phone
def test_the_bye_finds_a_phone_that_came_back_with_a_reinvite(site, pbx, transport, role):
    alice = site.registered("alice", transport)
    ours, theirs = call_with(alice, pbx, role)
    alice.disconnect()
    ours.cseq = alice.submit(ours.make("INVITE", body=sdp("alice", 2))).cseq
    pbx.respond(pbx.expect("INVITE"), 200, body=sdp("pbx"))
    ours.acknowledge(alice.expect(200))
    pbx.expect("ACK")
    leave(theirs)
    expect_bye(ours)


@every_phone
def test_the_bye_waits_for_a_phone_that_comes_back_in_the_dialog(site, pbx, transport, role):
    alice = site.registered("alice", transport)
    ours, theirs = call_with(alice, pbx, role)
    alice.disconnect()
    leave(theirs)
    alice.submit(ours.make("INFO"))
    alice.expect(481)
    expect_bye(ours)


def test_a_phone_hangs_up_on_its_new_connection(site, pbx):
    alice = site.registered("alice", "tls")
    ours, theirs = call_with(alice, pbx)
    alice.disconnect()
    alice.submit(ours.make("BYE"))
    alice.expect(200, "BYE")
    assert pbx.expect("BYE")["Call-ID"] == theirs.call_id


def test_the_bye_finds_a_phone_that_came_back_on_another_address(site, pbx):
    alice = site.registered("alice", "tls")
    ours, theirs = call_with(alice, pbx)
    alice.disconnect()
    ours.agent = site.registered("alice", "tls")
    leave(theirs)
    expect_bye(ours)


def test_the_bye_finds_a_phone_whose_old_connection_died_unnoticed(site, pbx):
    alice = site.registered("alice", "tcp")
    ours, theirs = call_with(alice, pbx)
    ours.agent = site.registered("alice", "tcp", host=alice.station.host)
    leave(theirs)
    expect_bye(ours)


def test_the_bye_is_not_for_a_phone_that_was_there_before(site, pbx):
    desk, alice = site.registered("alice", "tcp"), site.registered("alice", "tcp")
    ours, theirs = call_with(alice, pbx)
    alice.disconnect()
    leave(theirs)
    desk.expect_nothing()
    alice.register()
    expect_bye(ours)


def test_the_bye_is_not_for_a_phone_with_another_instance(site, pbx):
    def register(phone, number):
        phone.register({"Contact": f'<{phone.contact}>;+sip.instance="<urn:x:{number}>"'})

    alice, desk = site.phone("alice", "tcp"), site.phone("alice", "tcp")
    register(alice, 1)
    ours, theirs = call_with(alice, pbx)
    register(desk, 2)
    alice.disconnect()
    leave(theirs)
    desk.expect_nothing()
    register(alice, 1)
    expect_bye(ours)


@pytest.mark.parametrize("weaker", ["udp", "tcp"])
def test_a_tls_call_never_follows_its_phone_to_clear_text(site, pbx, weaker):
    alice = site.registered("alice", "tls")
    ours, theirs = call_with(alice, pbx)
    alice.disconnect()
    ours.agent = clear = site.registered("alice", weaker, host=alice.station.host)
    ours.send("INFO")
    clear.expect(403)
    leave(theirs)
    ours.agent = alice
    alice.register()
    expect_bye(ours)
    clear.expect_nothing()


def test_another_user_cannot_take_the_call_over(site, pbx):
    alice = site.registered("alice", "tcp")
    ours, theirs = call_with(alice, pbx)
    alice.disconnect()
    carol = site.registered("carol", "tcp", host=alice.station.host)
    carol.submit(ours.make("INFO"))
    carol.expect(403)
    alice.register()
    assert hang_up(theirs, ours).channel is alice.channel
    carol.expect_nothing()


@pytest.mark.parametrize("is_bye_first", [True, False])
def test_the_bye_finds_a_phone_whose_connection_died_in_silence(site, pbx, is_bye_first):
    instance = ';+sip.instance="<urn:uuid:00000000-0000-0000-0000-000000000001>"'
    before, after = site.phone("bob", "tcp"), site.phone("bob", "tcp")
    before.register({"Contact": f"<{before.contact}>{instance}"})
    ours, theirs = call_with(before, pbx, "callee")
    if is_bye_first:
        leave(theirs)
    after.register({"Contact": f"<{after.contact}>{instance}"})
    if not is_bye_first:
        leave(theirs)
    assert after.expect("BYE")["Call-ID"] == ours.call_id
