"""Calls with a real proxy on each side, and registration with Kamailio as registrar or edge."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.kamailio import behind_kamailio, kamailio_edge, kamailio_registrar
from harness.message import Relayed, sdp, uri_of
from harness.site import has

URI = "sip:4001@example.com"


@pytest.fixture(params=["udp", "tcp"])
def ends(site, request):
    carrier = behind_kamailio(site, "carrier", "outside", request.param)
    pbx = behind_kamailio(site, "pbx", "inside", request.param)
    site.start('on.request "in" { when = { from_peer = "carrier" }, bridge "pbx" }')
    return carrier, pbx


def reinvite(dialog, other, offered, answered, version):
    offer = sdp(dialog.agent.user, version, direction=offered)
    answer = sdp(other.agent.user, version, direction=answered)
    dialog.send("INVITE", body=offer)
    received = other.agent.expect("INVITE")
    assert received.body == Relayed(offer)
    other.agent.respond(received, 200, body=answer)
    response = dialog.agent.expect(200, "INVITE")
    assert response.body == Relayed(answer)
    dialog.acknowledge(response)
    assert other.agent.expect("ACK").cseq == received.cseq


def test_each_side_sees_only_its_own_proxy_and_either_hangs_up(ends):
    carrier, pbx = ends
    call = connect(carrier, pbx, URI)
    for dialog, other in (call.caller, pbx), (call.callee, carrier):
        assert dialog.route
        assert all(dialog.agent.border_address[0] in route for route in dialog.route)
        assert not any(other.border_address[0].encode() in data for data in dialog.agent.seen)
    assert hang_up(call.caller, call.callee).uri == pbx.contact

    call = connect(carrier, pbx, URI)
    assert hang_up(call.callee, call.caller).uri == carrier.contact


def test_a_reliable_provisional_then_reinvites_both_ways(ends):
    carrier, pbx = ends
    sent = carrier.invite(URI, {"Supported": "100rel"})
    received = pbx.expect("INVITE")
    progress = pbx.respond(received, 183, {"Require": "100rel", "RSeq": 7}, sdp("pbx"))
    early = carrier.expect(183)
    assert (early.body, early["Require"]) == (Relayed(sdp("pbx")), "100rel")
    caller, callee = Dialog.placed(carrier, early), Dialog.answered(pbx, received, progress)
    caller.send("PRACK", {"RAck": f"{early['RSeq']} {sent.cseq} INVITE"})
    carrier.expect(200, "PRACK")
    prack = pbx.expect("PRACK")
    assert prack["RAck"] == f"7 {received.cseq} INVITE"
    pbx.respond(prack, 200)

    pbx.answer(received)
    caller.acknowledge(carrier.expect(200, "INVITE"))
    pbx.expect("ACK")
    reinvite(caller, callee, "sendonly", "recvonly", 2)
    reinvite(callee, caller, "sendrecv", "sendrecv", 3)
    hang_up(callee, caller)


def test_cancel(ends):
    carrier, pbx = ends
    sent = carrier.invite(URI)
    received = pbx.expect("INVITE")
    pbx.respond(received, 180)
    carrier.expect(180)
    carrier.cancel(sent, {"Reason": "Q.850;cause=31"})
    carrier.expect(200, "CANCEL")
    carrier.expect_failure(sent, 487)
    cancel = pbx.expect("CANCEL")
    assert cancel["Reason"] == "Q.850;cause=31"
    pbx.respond(cancel, 200)
    pbx.respond(received, 487)
    assert pbx.expect("ACK").branch == received.branch


def end_call(dialog, other):
    """Unlike a B2BUA, a proxy has no answer to a BYE until the far end gives one."""
    dialog.send("BYE")
    bye = other.agent.expect("BYE")
    other.agent.respond(bye, 200)
    dialog.agent.expect(200, "BYE")
    return bye


def hosts_in(message, name):
    return [uri_of(entry).split(";")[0].split("@")[-1].removeprefix("sip:").split(":")[0]
            for entry in message.items(name)]


@pytest.mark.parametrize("outside, inside", [("udp", "udp"), ("tls", "udp"), ("tcp", "tcp")])
@pytest.mark.parametrize("knows_path", [True, False])
def test_limen_as_the_edge_of_a_kamailio_registrar(site, outside, inside, knows_path):
    core = kamailio_registrar(site, "core", inside)
    site.start('on.register "edge" { forward "core" }')
    bob, caller = site.stranger(outside), site.stranger(border=core)
    bob.user, bob.domain = "bob", "example.com"
    confirmation = bob.register({"Supported": "path" if knows_path else None})
    assert confirmation.contact == bob.contact
    both_sides = [site.hosts["inside"], site.hosts["outside"]]
    assert hosts_in(confirmation, "Path") == both_sides * knows_path
    [binding] = site.query("SELECT * FROM bindings")
    has(binding, aor="bob@example.com", contact=bob.contact, transport=outside)

    for leaver in 0, 1:
        call = connect(caller, bob, "sip:bob@example.com")
        assert call.received.uri == bob.contact and not call.received.lines("Route")
        assert call.received["Call-ID"] == call.sent["Call-ID"]
        recorded = hosts_in(call.received, "Record-Route")
        assert recorded[:2] == both_sides[::-1] and set(recorded[2:]) == {core[0]}
        assert end_call(call[leaver], call[1 - leaver]).uri == (bob, caller)[leaver].contact

    assert not bob.register({"Supported": "path" if knows_path else None,
                             "Expires": 0}).lines("Contact")
    assert not site.query("SELECT * FROM bindings")
    caller.expect_failure(caller.invite("sip:bob@example.com"), 404)


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("role, end", [("bridge", hang_up), ("proxy", end_call)])
def test_kamailio_as_the_edge_of_limens_registrar(site, transport, role, end):
    edge = kamailio_edge(site, "edge", transport)
    site.start(f'on.request "phones" {{ when = {{ our_domain = true }}, {role}(registered) }}')
    bob, alice = site.phone("bob", border=edge), site.phone("alice")
    confirmation = bob.register({"Supported": "path"})
    assert set(hosts_in(confirmation, "Path")) == {edge[0]}
    [binding] = site.query("SELECT * FROM bindings")
    has(binding, contact=bob.contact, transport=transport,
        path=", ".join(confirmation.items("Path")))

    for leaver in 0, 1:
        call = connect(alice, bob, "sip:bob@example.com")
        assert call.received.uri == bob.contact and not call.received.lines("Route")
        assert call.received.channel.remote == edge
        assert hosts_in(call.received, "Record-Route")[0] == edge[0]
        assert end(call[leaver], call[1 - leaver]).uri == (bob, alice)[leaver].contact
