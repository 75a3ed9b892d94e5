"""Where requests go once a server has had its say."""
import contextlib
import socket

import pytest

from harness.agent import Dialog, connect
from harness.message import sdp
from harness.names import NameServer
from harness.site import HEAD

URI = "sip:1@example.com"
OUT = 'on.request "out" { when = { from_peer = "pbx" }, bridge { %s } }\n'


def answered(pbx, server, headers):
    pbx.invite(URI)
    theirs = server.answer(server.expect("INVITE"), headers)
    answer = pbx.expect(200)
    Dialog.placed(pbx, answer).acknowledge(answer)
    return theirs


def test_a_sips_route_forces_tls_in_a_clear_dialog(site):
    pbx, carrier = site.peer("pbx"), site.peer("carrier", zone="outside")
    secure = site.stranger("tls", host=carrier.station.host, listens=True,
                           certificate=site.authority.issue("DNS:proxy.example"))
    site.start(OUT % '"carrier"')
    answered(pbx, carrier, {"Record-Route": f"<sips:proxy.example:{secure.station.port};lr>"})
    assert secure.expect("ACK").uri == carrier.contact
    carrier.expect_nothing()


def test_a_front_proxy_may_leave_the_dialog_to_the_callee(site):
    pbx = site.peer("pbx")
    front, back = site.stranger(listens=True), site.stranger(listens=True)
    site.start(OUT % f'"sip:{front.address}", zone = "outside"')
    theirs = answered(pbx, front, {"Contact": f"<{back.contact}>"})
    back.expect("ACK")
    back.send(theirs.make("BYE", {"Via": back.via()}))
    back.expect(200)
    pbx.expect("BYE")


def test_but_not_to_a_host_in_another_zone(site):
    pbx, front = site.peer("pbx"), site.stranger(listens=True)
    site.start(OUT % f'"sip:{front.address}", zone = "outside"')
    answered(pbx, front, {"Contact": f"<{pbx.contact}>"})
    front.expect("ACK")
    pbx.expect_nothing()


def test_a_firewall_that_drops_tcp_costs_one_large_request_a_wait(site):
    pbx, carrier, backup = (site.peer(name) for name in ("pbx", "carrier", "backup"))
    site.start(OUT % '"carrier", "backup"')
    address = carrier.station.host, carrier.station.port
    with contextlib.ExitStack() as stack:
        deaf = stack.enter_context(socket.create_server(address, backlog=0))
        stack.enter_context(socket.create_connection(address))
        large = sdp() + b"a=x:" + b"y" * 1000 + b"\r\n"
        pbx.invite(URI, body=large)
        carrier.respond(carrier.expect("INVITE"), 180)
        deaf.accept()[0].close()
        pbx.invite(URI, body=large)
        carrier.expect("INVITE")
    backup.expect_nothing()


@pytest.fixture
def names(site):
    return NameServer(site)


def start_with_carrier(site, names, servers, settings="", options=""):
    for priority, server in enumerate(servers):
        names.srv("far.example", server, priority)
    site.declarations.append(
        f'peer "carrier" {{ zone = "outside", address = "sip:far.example", {settings} }}\n')
    pbx = site.peer("pbx")
    names.start()
    site.start(OUT % f'"carrier", {options}', head=HEAD + f'name_servers "{names.host}"\n')
    return pbx


def test_a_callee_that_has_rung_is_not_rung_again_at_its_next_address(site, names):
    first, second = site.stranger(listens=True), site.stranger(listens=True)
    pbx = start_with_carrier(site, names, [first, second], options="ring_timeout = 1")
    invite = pbx.invite(URI)
    first.respond(first.expect("INVITE"), 180)
    pbx.expect(180)
    pbx.expect_failure(invite, 408)
    second.expect_nothing()


def test_calls_go_to_the_server_that_has_our_registration(site, names):
    first, second = site.stranger(listens=True), site.stranger(listens=True)
    pbx = start_with_carrier(site, names, [first, second], 'register = "1@far.example"')
    first.respond(first.expect("REGISTER"), 503)
    second.respond(second.expect("REGISTER"), 200)
    site.process.wait_for("registered with peer")
    connect(pbx, second, URI)
    first.expect_nothing()


def test_f5_a_sip_request_takes_tls_where_dns_offers_it(site, names):
    clear = site.stranger(listens=True)
    secure = site.stranger("tls", listens=True, certificate=site.authority.issue("DNS:far.example"))
    start_with_carrier(site, names, [clear, secure]).invite(URI)
    assert secure.expect("INVITE").uri.startswith("sip:")
    clear.expect_nothing()


def test_a_registration_never_falls_back_from_tls_to_clear_text(site, names):
    clear = site.stranger(listens=True)
    secure = site.stranger("tls", listens=True, certificate=site.authority.issue("DNS:far.example"))
    start_with_carrier(site, names, [secure, clear], 'register = "1@far.example"')
    secure.respond(secure.expect("REGISTER"), 503)
    site.process.wait_for("cannot register with peer")
    clear.expect_nothing()


def test_a_notifier_that_was_given_up_on_is_not_heard(site):
    pbx, slow, quick = (site.peer(name) for name in ("pbx", "slow", "quick"))
    site.start(OUT % '"slow", "quick", failover_timeout = 1')
    pbx.request("SUBSCRIBE", URI, {"Event": 'dialog;id=7;call-id="a@10.0.0.1"'})
    subscribe = slow.expect("SUBSCRIBE")
    assert subscribe["Event"] == "dialog;id=7"
    quick.respond(quick.expect("SUBSCRIBE"), 200)
    pbx.expect(200)
    late = Dialog.answered(slow, subscribe, slow.respond(subscribe, 200))
    late.send("NOTIFY", {"Event": "dialog;id=7", "Subscription-State": "active"})
    slow.expect(481)
