"""Certificates and names (RFC 5922), in both directions."""
import socket
import ssl

import pytest

from harness.agent import connect, hang_up
from harness.site import HEAD

OUT = 'on.request "out" { when = { sender = "user" }, bridge "carrier" }\n'
IDENTITY = 'identity = "sip.carrier.example"'
WILDCARDS = IDENTITY + ", wildcards = true"

NAMES = pytest.mark.parametrize("alt_names, common_name, settings, matches", [
    ("DNS:sip.carrier.example", "x", IDENTITY, True),
    ("DNS:other.example,DNS:SIP.Carrier.example", "x", IDENTITY, True),
    ("URI:sip:sip.carrier.example", "x", IDENTITY, True),
    ("URI:sip:other.example,DNS:sip.carrier.example", "x", IDENTITY, False),
    ("URI:sip:bob@sip.carrier.example", "x", IDENTITY, False),
    ("URI:sips:sip.carrier.example", "x", IDENTITY, False),
    ("URI:https://other.example,DNS:sip.carrier.example", "x", IDENTITY, True),
    (None, "sip.carrier.example", IDENTITY, True),
    ("DNS:other.example", "sip.carrier.example", IDENTITY, False),
    ("DNS:carrier.example", "x", IDENTITY, False),
    ("DNS:*.carrier.example", "x", IDENTITY, False),
    ("DNS:*.carrier.example", "x", WILDCARDS, True),
    ("DNS:*.example", "x", WILDCARDS, False),
])


def assert_nothing_reaches(site, carrier, cause):
    alice = site.phone("alice")
    invite = alice.invite("sip:1@example.com")
    carrier.wait_until(lambda: carrier.station.failed_handshakes)
    alice.expect_failure(invite, 503)
    assert not carrier.seen
    site.process.wait_for(f"connection to tls:{carrier.address} .* failed: {cause}")


def assert_is_the_peer(site, agent, recognised):
    bob = site.registered("bob")
    invite = agent.invite("sip:bob@example.com")
    if recognised:
        bob.expect("INVITE")
    else:
        agent.expect_failure(invite, 403)


@NAMES
def test_s1_the_name_of_a_server(site, alt_names, common_name, settings, matches):
    carrier = site.peer("carrier", "tls", settings=settings,
                        certificate=site.authority.issue(alt_names, common_name))
    site.start(OUT)
    if matches:
        connect(site.phone("alice"), carrier, "sip:1@example.com")
        assert carrier.station.tls.names_asked == ["sip.carrier.example"]
    else:
        assert_nothing_reaches(site, carrier, "hostname mismatch")


@NAMES
def test_s1_the_name_of_a_client(site, alt_names, common_name, settings, matches):
    site.peer("carrier", "tls", settings=settings)
    site.start()
    certificate = site.authority.issue(alt_names, common_name)
    assert_is_the_peer(site, site.stranger("tls", certificate=certificate), matches)


def test_s1_an_address_proves_nothing_for_a_peer_with_an_identity(site, other_authority):
    carrier = site.peer("carrier", "tls")
    site.start()
    for transport, certificate in [("udp", None), ("tls", None),
                                   ("tls", other_authority.issue("DNS:carrier.example"))]:
        assert_is_the_peer(site, site.stranger(transport, "inside", host=carrier.station.host,
                                               certificate=certificate), False)


def test_s1_a_server_from_another_authority(site, other_authority):
    carrier = site.peer("carrier", "tls", certificate=other_authority.issue("DNS:carrier.example"))
    site.start(OUT)
    assert_nothing_reaches(site, carrier, "unable to get local issuer")


def test_s1_a_server_without_identity_must_prove_its_address(site):
    host = site.new_host()
    good = site.peer("good", "tls", settings="wildcards = false", host=host,
                     certificate=site.authority.issue(f"IP:{host}"))
    carrier = site.peer("carrier", "tls", settings="wildcards = false")
    site.start('on.request "good" { when = { user = "2" }, bridge "good" }\n' + OUT)
    connect(site.phone("alice"), good, "sip:2@example.com")
    assert_nothing_reaches(site, carrier, "hostname mismatch")


def test_s1_a_revoked_certificate(site):
    carrier = site.peer("carrier", "tls")
    other = site.peer("other", "tls")
    crl = site.authority.revocation_list(carrier.station.tls.own[0])
    site.start(OUT, head=HEAD.replace(" }", f', crl = "{crl}" }}'))
    assert_nothing_reaches(site, carrier, "certificate revoked")
    assert_is_the_peer(site, carrier, False)
    assert_is_the_peer(site, other, True)


def test_s1_a_zone_can_require_a_client_certificate(site, other_authority):
    site.start(zones='zone "outside" { listen = "tls:$outside:5061",'
                     ' tls = { client_certificate = "required" } }\n')
    site.stranger("tls", certificate=site.authority.issue("DNS:phone.example")).ping()
    for certificate in None, other_authority.issue("DNS:phone.example"):
        mallory = site.stranger("tls", certificate=certificate)
        mallory.wait_until(lambda: mallory.channel.closed)


def test_a_phone_with_its_makers_certificate_can_register(site, other_authority):
    site.start(head=HEAD.replace(" }", ', client_certificate = "optional" }'))
    site.registered("bob", "tls", certificate=other_authority.issue("DNS:maker.example"))


def test_a_zone_has_its_own_certificate(site):
    certificate, key = site.authority.issue("DNS:inside.example")
    site.start(zones=f'zone "inside" {{ listen = "tls:$inside:5061",'
                     f' tls = {{ certificate = "{certificate}", key = "{key}" }} }}\n')
    agent = site.stranger("tls", "inside")
    agent.station.tls.server_name = "inside.example"
    agent.ping()


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_an_outgoing_connection_is_reused_and_dialled_again(site, transport):
    carrier = site.peer("carrier", transport)
    site.start(OUT)
    alice = site.phone("alice")
    first, second = (connect(alice, carrier, "sip:1@example.com") for _ in range(2))
    [stream] = carrier.station.streams
    assert stream.remote[0] == site.hosts["inside"]
    hang_up(first.callee, first.caller)

    carrier.disconnect(stream)
    assert hang_up(second.caller, second.callee).channel is carrier.station.streams[1]


def test_a_connection_serves_only_the_identity_that_it_was_verified_for(site):
    carrier = site.peer("carrier", "tls")
    site.declarations.append(f'peer "bank" {{ zone = "inside", address = "tls:{carrier.address}",'
                             ' identity = "bank.example" }\n')
    site.start('on.request "bank" { when = { user = "2" }, bridge "bank" }\n' + OUT)
    alice = site.phone("alice")
    connect(alice, carrier, "sip:1@example.com")
    invite = alice.invite("sip:2@example.com")
    carrier.wait_until(lambda: carrier.station.failed_handshakes)
    alice.expect_failure(invite, 503)
    carrier.expect_nothing()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("version, ciphers, accepted", [
    (ssl.TLSVersion.TLSv1_3, "DEFAULT", True),
    (ssl.TLSVersion.TLSv1_2, "DEFAULT", True),
    (ssl.TLSVersion.TLSv1_2, "ECDHE-ECDSA-AES128-SHA", False),
    (ssl.TLSVersion.TLSv1_1, "DEFAULT:@SECLEVEL=0", False),
])
def test_protocol_versions_and_suites(site, version, ciphers, accepted):
    site.start()
    context = ssl.create_default_context(cafile=site.authority.certificate)
    context.minimum_version = context.maximum_version = version
    context.set_ciphers(ciphers)
    with socket.create_connection((site.hosts["outside"], 5061)) as sock:
        if accepted:
            context.wrap_socket(sock, server_hostname="example.com").close()
        else:
            with pytest.raises(ssl.SSLError, match="ALERT"):
                context.wrap_socket(sock, server_hostname="example.com")


def test_s1_a_connection_without_the_certificate_cannot_take_over_a_leg(site):
    carrier = site.peer("carrier", "tls")
    site.start(OUT)
    alice = site.phone("alice")
    call = connect(alice, carrier, "sip:1@example.com")
    carrier.disconnect(call.received.channel)

    impostor = site.stranger("tls", "inside", host=carrier.station.host)
    for method in "ACK", "BYE":
        impostor.send(call.callee.make(method))
    impostor.expect(403)
    call.caller.send("INFO")
    info = carrier.expect("INFO")
    info.channel = impostor.channel
    impostor.respond(info, 200)
    impostor.expect_nothing()
    alice.expect_nothing()
