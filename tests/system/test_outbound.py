"""Flows that phones keep open (RFC 5626), and those that we keep open for them."""
import os
import socket
import struct

import pytest

from harness.channels import PATIENCE, family_of
from harness.message import param
from harness.site import ZONES

COOKIE = bytes.fromhex("2112a442")
EARLIER_HOP = "SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1"


def flow(phone, reg_id, instance=42):
    return {"Supported": "path, outbound",
            "Contact": f'<{phone.contact}>;+sip.instance="<urn:uuid:{instance}>";reg-id={reg_id}'}


def zones_with(setting):
    return ZONES.replace("} }", f"}}, {setting} }}")


def flows_of_one_phone(site, count):
    """The latest first, which is the order in which they are tried."""
    site.start()
    flows = [site.phone("bob", "tcp") for _ in range(count)]
    for reg_id, each in enumerate(flows, 1):
        each.register(flow(each, reg_id))
    return flows[::-1]


def refuse(phone, status):
    phone.respond(phone.expect("INVITE"), status)
    phone.expect("ACK")


@pytest.mark.parametrize("setting, timer", [("25", "25"), ("false", None)])
def test_the_200_requires_outbound_and_sets_the_pace(site, setting, timer):
    site.start(zones=zones_with(f"keep_alive = {setting}"))
    bob = site.phone("bob", "tcp")
    answer = bob.register(flow(bob, 1))
    assert (answer["Require"], answer.get("Flow-Timer")) == ("outbound", timer)
    assert param(answer["Contact"], "reg-id") == "1"
    for lacking in {"Supported": None}, {"Contact": f"<{bob.contact}>;reg-id=1"}:
        assert not bob.register({**flow(bob, 1), **lacking}).lines("Require")


def test_instance_and_reg_id_name_the_binding(site):
    site.start()
    old, new = site.phone("bob", "tcp"), site.phone("bob", "tcp")
    old.register(flow(old, 1))
    assert [new.contact in item for item in new.register(flow(new, 1)).items("Contact")] == [True]
    assert len(new.register(flow(new, 2)).items("Contact")) == 2
    assert len(new.register(flow(new, 2, instance=43)).items("Contact")) == 3
    assert len(old.register({**flow(old, 2), "Expires": 0}).items("Contact")) == 2


def test_each_phone_rings_once(site):
    latest, spare = flows_of_one_phone(site, 2)
    other = site.phone("bob", "tcp")
    other.register(flow(other, 1, instance=43))
    alice = site.phone("alice")
    invite = alice.invite("sip:bob@example.com")
    refuse(latest, 486)
    refuse(other, 486)
    alice.expect_failure(invite, 486)
    spare.expect_nothing()


def test_a_closed_flow_is_passed_over(site):
    latest, spare = flows_of_one_phone(site, 2)
    latest.disconnect()
    site.phone("alice").invite("sip:bob@example.com")
    assert spare.expect("INVITE").uri == spare.contact


def test_a_flow_that_closes_under_a_request_gives_way(site):
    latest, spare = flows_of_one_phone(site, 2)
    site.phone("alice").invite("sip:bob@example.com")
    latest.expect("INVITE")
    latest.disconnect()
    assert spare.expect("INVITE").uri == spare.contact


@pytest.mark.parametrize("verdict", ["bridge", "proxy"])
def test_430_leads_to_the_next_flow_and_never_to_the_caller(site, verdict):
    flows = flows_of_one_phone(site, 3)
    site.write(f'on.request "ring" {{ when = {{ sender = "user" }}, {verdict}(registered) }}')
    assert site.command("reload").returncode == 0
    alice = site.phone("alice")
    invite = alice.invite("sip:bob@example.com")
    for each in flows:
        refuse(each, 430)
    alice.expect_failure(invite, 480)


def test_the_first_hop_must_keep_flows(site):
    site.start()
    bob = site.phone("bob")
    proxied = {**flow(bob, 1), "Via": [bob.via(), EARLIER_HOP]}
    bob.register(proxied, status=439)
    bob.register({**proxied, "Via": [bob.via(), EARLIER_HOP], "Path": "<sip:edge.test;lr>"}, 439)
    answer = bob.register({**proxied, "Via": [bob.via(), EARLIER_HOP],
                           "Path": "<sip:edge.test;lr;ob>"})
    assert answer["Require"] == "outbound" and not answer.lines("Flow-Timer")


def test_a_contact_with_reg_id_stands_alone(site):
    site.start()
    bob = site.phone("bob")
    own = flow(bob, 1)
    bob.register({**own, "Contact": [own["Contact"], "<sip:bob@192.0.2.7>"]}, status=400)
    bob.register({**own, "Contact": [own["Contact"], "<sip:bob@192.0.2.7>;expires=0"]})


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_stun_tells_a_phone_its_address(site, host):
    port = 20000 + int(site.network.split(".")[1])
    listener = f"udp:[{host}]:{port}" if ":" in host else f"udp:{host}:{port}"
    site.start(zones=f'zone "outside" {{ listen = "{listener}" }}\n')
    mask = COOKIE + os.urandom(12)
    with socket.socket(family_of(host), socket.SOCK_DGRAM) as sock:
        sock.settimeout(PATIENCE)
        sock.connect((host, port))
        for ignored in b"\0\1\0\4" + COOKIE, b"\1\1\0\0" + COOKIE, b"\0\1\0\0" + bytes(4):
            sock.send(ignored + bytes(12))
        sock.send(b"\0\1\0\0" + mask)
        answer, own_port = sock.recv(100), sock.getsockname()[1]
    address = bytes(a ^ b for a, b in zip(socket.inet_pton(family_of(host), host), mask))
    assert answer == struct.pack("!HH16sHHHH", 0x101, 8 + len(address), mask, 0x20,
                                 4 + len(address), 1 + (":" in host), own_port ^ 0x2112) + address


def test_a_phone_behind_nat_is_kept_alive_on_its_own_transport(site):
    site.start(zones=zones_with("keep_alive = 1"))
    public, outbound = site.registered("bob"), site.phone("bob")
    outbound.register({**flow(outbound, 1),
                       "Contact": '<sip:bob@192.168.1.9>;+sip.instance="<urn:uuid:1>";reg-id=1'})
    udp, tcp, tls = phones = [site.phone("bob", each) for each in ("udp", "tcp", "tls")]
    for number, phone in enumerate(phones):
        unagreed = f';+sip.instance="<urn:uuid:2>";reg-id={number}'  # no Supported: outbound
        phone.register({"Contact": f"<sip:bob@192.168.1.2{number}>" + unagreed * bool(number)})

    for phone in tcp, tls:
        phone.wait_until(lambda: phone.channel.line_ends, "a keep-alive")
    for _ in range(2):
        options = udp.expect("OPTIONS")
        assert options.uri == "sip:bob@192.168.1.20"
        udp.respond(options, 200)
    for phone in public, outbound, tcp, tls:
        phone.expect_nothing()
