"""The examples of RFC 5630 section 6 and RFC 3327 section 5.5, with Limen in every server's role.

Routes are compared in short: a server's name for its address, "flow" for a flow token, and of the
parameters only `transport` and `ob`.
"""
import re

import pytest

from harness.agent import Dialog
from harness.message import param, uri_of
from harness.site import PORTS, has, password_of
from harness.tap import Hop, Tap


class Network(Tap):
    def short(self, entry):
        scheme, user, host, port = re.match(r"<(sips?):(.*@)?([\d.]+):(\d+);", entry).groups()
        [name] = [name for name, server in self.servers.items() if server.public == host]
        transport = param(entry, "transport")
        assert param(entry, "lr") == "", entry
        assert int(port) == PORTS["tls" if scheme == "sips" else transport or "udp"], entry
        return (f"{scheme}:" + "flow@" * bool(user) + name + f";{transport}" * bool(transport)
                + ";ob" * (param(entry, "ob") is not None))

    def check(self, hop, transport, uri, contact, route=(), recorded=(), path=()):
        """`uri` is None for a response."""
        message = hop.message
        assert hop.transport == transport, message
        assert (None if message.status else message.uri) == uri, message
        assert contact == (message.contact if message.lines("Contact") else None), message
        for name, entries in ("Route", route), ("Record-Route", recorded), ("Path", path):
            assert [self.short(entry) for entry in message.items(name)] == list(entries), message
        if not message.status:
            assert message["Via"].startswith(f"SIP/2.0/{transport.upper()} "), message

    def check_in_dialog(self, method, uri, route, hops):
        """Each server takes its own entries off the route, and changes nothing else."""
        for sender, receiver, transport in hops:
            route = [entry for entry in route if not re.search(rf"[:@]{sender}\b", entry)]
            self.check(self.expect(sender, receiver, method), transport, uri, None, route)


def at(agent, message):
    """The last hop, which the agent saw for itself."""
    return Hop(None, agent.user, agent.station.transport, message)


def outbound_proxy(server, agent):
    transport = agent.station.transport
    needs_param = agent.scheme == "sip" and transport != "udp"
    return (f"<{agent.scheme}:{server.public}:{PORTS[transport]}"
            + f";transport={transport}" * needs_param + ";lr>")


def acknowledge(dialog, answer, callee):
    dialog.send("ACK", {"Contact": None}, cseq=answer.cseq)
    return callee.expect("ACK")


def hang_up(dialog, other):
    dialog.send("BYE", {"Contact": None})
    bye = other.expect("BYE")
    other.respond(bye, 200)
    dialog.agent.expect(200, "BYE")
    return bye


def backwards(hops):
    return [(receiver, sender, transport) for sender, receiver, transport in reversed(hops)]


# RFC 5630: Alice, proxy A, Bob's registrar and proxy B, his edge proxy, and his two devices.

@pytest.fixture
def net(site):
    network = Network(site, ("a", "b", "edge"), ("tcp", "tls"))
    yield network
    network.close()


def start_bobs_domain(net):
    a, b, edge = net.servers.values()
    for transport in "tcp", "tls":
        for one, other in (a, b), (b, a), (b, edge), (edge, b):
            one.knows(other, transport)
    b.serve('on.request "to the phones" { when = { our_domain = true }, proxy(registered) }',
            "example.com")
    b.add_user("bob")
    edge.serve("""
        on.register "secure" { when = { transport = "tls" }, forward "b by tls" }
        on.register "clear" { forward "b by tcp" }""")


def register_device(net, transport, scheme, number):
    edge = net.servers["edge"]
    device = edge.stranger(transport, scheme=scheme, password=password_of("bob"))
    device.user, device.domain = "bob", "example.com"
    instance = f'"<urn:uuid:00000000-0000-1000-8000-00000000000{number}>"'
    device.confirmation = device.register({
        "Route": outbound_proxy(edge, device), "Supported": "path, outbound",
        "Contact": f"<{device.contact}>;reg-id=1;+sip.instance={instance}"})
    return device


@pytest.fixture
def devices(net):
    """Bob's PC, which knows only sip, and his phone."""
    start_bobs_domain(net)
    return register_device(net, "tcp", "sip", 1), register_device(net, "tls", "sips", 2)


def call_bob(net, transport, scheme):
    a = net.servers["a"]
    a.serve("""
        on.request "secure" { when = { sender = "user", transport = "tls" }, proxy "b by tls" }
        on.request "clear" { when = { sender = "user" }, proxy "b by tcp" }""", "example.net")
    added = a.command("user", "add", "alice@example.net", "--password-stdin", stdin="secret\n")
    assert added.returncode == 0, added.stderr
    alice = a.stranger(transport, scheme=scheme, password="secret")
    alice.user, alice.domain = "alice", "example.net"
    alice.invite(f"{scheme}:bob@example.com", {"Route": outbound_proxy(a, alice)})
    return alice


def finish_call(net, alice, phone, invite, recorded, hops, leaver, once_confirmed=lambda: None):
    """From the phone's 180 to the end of the call. It answers in the scheme it was called by."""
    contact = invite.uri
    for status in 180, 200:
        sent = phone.respond(invite, status, {"Contact": f"<{contact}>"}, tag="phone")
        answer = alice.expect(status, "INVITE")
        assert answer.items("Record-Route") == invite.items("Record-Route")
        for hop in backwards(hops):
            seen = net.expect(*hop[:2], status, "INVITE", lambda reply: reply.tag("To") == "phone")
            net.check(seen, hop[2], None, contact, recorded=recorded)
        net.check(at(alice, answer), hops[0][2], None, contact, recorded=recorded)

    caller, callee = Dialog.placed(alice, answer), Dialog.answered(phone, invite, sent)
    net.check(at(phone, acknowledge(caller, answer, phone)), "tls", contact, None)
    net.check_in_dialog("ACK", contact, recorded[::-1], hops)
    once_confirmed()
    if leaver == "alice":
        net.check(at(phone, hang_up(caller, phone)), "tls", contact, None)
        net.check_in_dialog("BYE", contact, recorded[::-1], hops)
    else:
        net.check(at(alice, hang_up(callee, alice)), hops[0][2], alice.contact, None)
        net.check_in_dialog("BYE", alice.contact, recorded, backwards(hops))
    for server in net.servers.values():
        server.stop()
        assert not server.query("SELECT * FROM decisions WHERE verdict = 'allow'")


def test_bob_registers_two_devices_through_his_edge_proxy(net, devices):
    for device, path in zip(devices, (["sip:flow@edge;tcp;ob"], ["sips:flow@edge;ob"])):
        transport = device.station.transport
        call_id = device.confirmation["Call-ID"]
        request, answer = (
            net.expect(*hop, where=lambda message: (message["Call-ID"], message.cseq)
                       == (call_id, device.confirmation.cseq))
            for hop in (("edge", "b", "REGISTER"), ("b", "edge", 200)))
        net.check(request, transport, f"{device.scheme}:example.com", device.contact, path=path)
        for hop in answer, at(device, device.confirmation):
            assert hop.transport == transport
            assert hop.message.items("Path") == request.message.items("Path")
            assert device.contact in map(uri_of, hop.message.items("Contact"))
            assert "outbound" in hop.message.items("Require")
        [row] = net.servers["b"].query("SELECT * FROM bindings WHERE contact = ?", device.contact)
        has(row, aor="bob@example.com", path=request.message["Path"],
            security="sips" if transport == "tls" else "clear")
    assert {uri_of(item) for item in devices[1].confirmation.items("Contact")} == {
        device.contact for device in devices}


@pytest.mark.parametrize("leaver", ["alice", "bob"])
def test_a_call_to_the_sips_aor_rings_only_the_secure_phone(net, devices, leaver):
    pc, phone = devices
    alice = call_bob(net, "tls", "sips")
    invite = phone.expect("INVITE")
    recorded = ["sips:edge", "sips:b", "sips:a"]
    net.check(net.expect("a", "b", "INVITE"), "tls", "sips:bob@example.com", alice.contact,
              recorded=recorded[2:])
    to_edge = net.expect("b", "edge", "INVITE")
    net.check(to_edge, "tls", phone.contact, alice.contact, ["sips:flow@edge;ob"], recorded[1:])
    assert to_edge.message.items("Route") == phone.confirmation.items("Path")
    net.check(at(phone, invite), "tls", phone.contact, alice.contact, recorded=recorded)

    pc.expect_nothing()
    finish_call(net, alice, phone, invite, recorded, [("a", "b", "tls"), ("b", "edge", "tls")],
                leaver)
    assert {hop.transport for hop in net.hops if hop.message.method != "REGISTER"} == {"tls"}
    [passed_over] = net.servers["b"].decisions(invite)
    has(passed_over, decision="downgrade", floor="sips", hop="clear", verdict="deny")


# Where a server's two sides differ it records both (RFC 5658), which the RFC's examples predate.
@pytest.mark.parametrize("leaver", ["alice", "bob"])
@pytest.mark.parametrize("transport, by_b_for_pc, by_b_for_phone", [
    ("tcp", ["sip:b;tcp"], ["sips:b", "sip:b;tcp"]),
    ("tls", ["sip:b;tcp", "sip:b;tls"], ["sips:b", "sip:b;tls"])], ids=["tcp", "tls"])
def test_a_call_to_the_sip_aor_forks_to_both_devices(net, devices, transport, by_b_for_pc,
                                                     by_b_for_phone, leaver):
    pc, phone = devices
    alice = call_bob(net, transport, "sip")
    by_a = [f"sip:a;{transport}"]
    net.check(net.expect("a", "b", "INVITE"), transport, "sip:bob@example.com", alice.contact,
              recorded=by_a)

    def check_branch(device, uri, path, by_b, by_edge):
        invite, leg = device.expect("INVITE"), device.station.transport
        hop = net.expect("b", "edge", "INVITE", where=lambda message: message.uri == uri)
        net.check(hop, leg, uri, alice.contact, [path], by_b + by_a)
        net.check(at(device, invite), leg, uri, alice.contact, recorded=by_edge + by_b + by_a)
        return invite, by_edge + by_b + by_a

    at_pc, recorded = check_branch(pc, pc.contact, "sip:flow@edge;tcp;ob", by_b_for_pc,
                                   ["sip:edge;tcp"])
    pc.respond(at_pc, 180, tag="pc")
    net.check(at(alice, alice.expect(180)), transport, None, pc.contact, recorded=recorded)
    at_phone, recorded = check_branch(phone, phone.contact.replace("sips:", "sip:"),
                                      "sips:flow@edge;ob", by_b_for_phone,
                                      ["sip:edge;tls", "sips:edge"])

    def cancel_pc():
        cancel = pc.expect("CANCEL")
        net.check(net.expect("b", "edge", "CANCEL"), "tcp", pc.contact, None,
                  ["sip:flow@edge;tcp;ob"])
        net.check(at(pc, cancel), "tcp", pc.contact, None)
        pc.respond(cancel, 200, tag="pc")
        pc.respond(at_pc, 487, tag="pc")
        assert pc.expect("ACK").branch == at_pc.branch
        assert net.expect("edge", "b", 487).transport == "tcp"

    finish_call(net, alice, phone, at_phone, recorded,
                [("a", "b", transport), ("b", "edge", "tls")], leaver, cancel_pc)
    assert not [hop for hop in net.hops if hop.receiver == "a" and hop.message.status == 487]


# RFC 3327: a phone, three proxies in a row, its registrar, and a caller from elsewhere.

@pytest.fixture
def row(site):
    network = Network(site, ("p1", "p2", "p3", "home"), ("udp",))
    yield network
    network.close()


def register_through_three_proxies(row):
    p1, p2, p3, home = row.servers.values()
    for server, known in (p1, (p2, p3)), (p2, (p1, p3)), (p3, (p2, home)), (home, (p3,)):
        for other in known:
            server.knows(other, "udp")
    stay_off = 'on.record_route "not on the way back" { stay_off() }\n'
    p1.serve('on.register "onward" { forward "p2 by udp" }')
    p2.serve(stay_off + 'on.register "onward" { forward "p3 by udp" }')
    p3.serve('on.register "onward" { forward "home by udp" }')
    home.serve(stay_off + """on.request "anyone may call" {
        when = { sender = "stranger", our_domain = true }, proxy(registered) }""", "example.com")
    bob = home.phone("bob", border=(p1.private, 5060))
    return bob, bob.register({"Supported": "path"})


PATH = ["sip:flow@p3", "sip:flow@p1;ob"]


def test_path_gathers_the_proxies_that_want_to_be_on_it(row):
    bob, confirmation = register_through_three_proxies(row)

    def is_last(message):
        return message.cseq == confirmation.cseq

    for sender, receiver, path in ("p1", "p2", PATH[1:]), ("p2", "p3", PATH[1:]), \
            ("p3", "home", PATH):
        row.check(row.expect(sender, receiver, "REGISTER", where=is_last), "udp",
                  "sip:example.com", bob.contact, path=path)
        row.check(row.expect(receiver, sender, 200), "udp", None, bob.contact, path=PATH)
    row.check(at(bob, confirmation), "udp", None, bob.contact, path=PATH)
    [binding] = row.servers["home"].query("SELECT * FROM bindings")
    has(binding, contact=bob.contact, path=", ".join(confirmation.items("Path")))


@pytest.mark.parametrize("leaver", ["caller", "bob"])
def test_a_call_follows_the_path_past_the_proxy_that_stayed_off(row, leaver):
    bob, confirmation = register_through_three_proxies(row)
    caller = row.servers["home"].stranger()
    caller.invite("sip:bob@example.com")
    invite = bob.expect("INVITE")
    recorded = ["sip:p1", "sip:p3"]
    first = row.expect("home", "p3", "INVITE")
    row.check(first, "udp", bob.contact, caller.contact, PATH)
    assert first.message.items("Route") == confirmation.items("Path")
    row.check(row.expect("p3", "p1", "INVITE"), "udp", bob.contact, caller.contact, PATH[1:],
              recorded[1:])
    row.check(at(bob, invite), "udp", bob.contact, caller.contact, recorded=recorded)

    answered = bob.answer(invite)
    answer = caller.expect(200, "INVITE")
    for hop in row.expect("p1", "p3", 200, "INVITE"), row.expect("p3", "home", 200, "INVITE"), \
            at(caller, answer):
        row.check(hop, "udp", None, bob.contact, recorded=recorded)

    placed, hops = Dialog.placed(caller, answer), [("p3", "p1", "udp")]
    placed.channel = caller.station.channel_to((row.servers["p3"].private, 5060))
    row.check(at(bob, acknowledge(placed, answer, bob)), "udp", bob.contact, None)
    row.check_in_dialog("ACK", bob.contact, recorded[::-1], hops)
    if leaver == "caller":
        row.check(at(bob, hang_up(placed, bob)), "udp", bob.contact, None)
        row.check_in_dialog("BYE", bob.contact, recorded[::-1], hops)
    else:
        row.check(at(caller, hang_up(answered, caller)), "udp", caller.contact, None)
        row.check_in_dialog("BYE", caller.contact, recorded, backwards(hops))
    for name, methods in ("p2", {"REGISTER"}), ("home", {"REGISTER", "INVITE"}):
        assert {hop.message.method for hop in row.hops if name in hop[:2]} == methods
