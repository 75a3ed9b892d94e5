"""Limen as a carrier's client: answering its challenges, and registering with it."""
import pytest

from harness.agent import Dialog, connect
from harness.message import digest_fields, digest_response, sdp, token, uri_of

NUMBER = "sip:4001@example.com"
RULES = 'on.request "out" { when = { user = "4*" }, bridge "carrier" }\n'
LOGIN = 'credentials = { user = "acme", password = "open sesame" }'
REGISTER = 'register = "12345@carrier.example"'
BRIEFLY = 'register = { aor = "12345@carrier.example", expires = 2 }'
HEADERS = {401: ("WWW-Authenticate", "Authorization"),
           407: ("Proxy-Authenticate", "Proxy-Authorization")}


def start(site, settings=LOGIN, transport="udp"):
    identity = 'identity = "carrier.example", ' * (transport == "tls")
    carrier = site.peer("carrier", transport, settings=identity + settings)
    site.start(RULES)
    return carrier


def challenge(carrier, request, status=401, extra=', qop="auth"'):
    nonce = token()
    carrier.respond(request, status, {
        HEADERS[status][0]: f'Digest realm="carrier.example", nonce="{nonce}"{extra}'})
    if request.method == "INVITE":
        assert carrier.expect("ACK").cseq == request.cseq
    return nonce


def authenticate(carrier, request, status=401, **options):
    """Challenges a request, and returns the retry once its proof has been checked."""
    nonce = challenge(carrier, request, status, **options)
    retry = carrier.expect(request.method)
    fields = digest_fields(retry[HEADERS[status][1]])
    assert (fields["username"], fields["nonce"], fields["uri"]) == ("acme", nonce, retry.uri)
    assert fields["response"] == digest_response(fields, request.method, "open sesame")
    assert retry.cseq == request.cseq + 1 and retry.branch != request.branch
    for name in "Call-ID", "From", "To":
        assert retry[name] == request[name]
    assert retry.body == request.body
    return retry


@pytest.mark.parametrize("status", [401, 407])
def test_invite_and_bye_are_authenticated_unseen_by_the_caller(site, status):
    carrier, alice = start(site), site.phone("alice")
    alice.invite(NUMBER)
    invite = authenticate(carrier, carrier.expect("INVITE"), status)
    carrier.answer(invite)
    answer = alice.expect(200)
    dialog = Dialog.placed(alice, answer)
    dialog.acknowledge(answer)
    ack = carrier.expect("ACK")
    assert ack.cseq == invite.cseq and ack[HEADERS[status][1]] == invite[HEADERS[status][1]]

    dialog.send("BYE")
    alice.expect(200, "BYE")
    bye = carrier.expect("BYE")
    assert bye.cseq > invite.cseq
    carrier.respond(authenticate(carrier, bye, status), 200)
    carrier.expect_nothing()


@pytest.mark.parametrize("extra, echoed", [
    ("", {"qop": None}), (', qop="auth-int,auth", opaque="x y"', {"qop": "auth", "opaque": "x y"}),
    (', algorithm=SHA-256, qop="auth"', {"algorithm": "SHA-256"}),
])
def test_kinds_of_challenge(site, extra, echoed):
    carrier = start(site)
    site.phone("alice").request("MESSAGE", NUMBER)
    retry = authenticate(carrier, carrier.expect("MESSAGE"), extra=extra)
    assert {name: digest_fields(retry["Authorization"]).get(name) for name in echoed} == echoed


def test_a_proxy_a_server_and_a_stale_nonce_in_turn(site):
    carrier, alice = start(site), site.phone("alice")
    alice.invite(NUMBER)
    invite = authenticate(carrier, carrier.expect("INVITE"), 407)
    invite = authenticate(carrier, invite, 401)
    invite = authenticate(carrier, invite, 401, extra=', qop="auth", stale=TRUE')
    assert len(invite.lines("Authorization")) == len(invite.lines("Proxy-Authorization")) == 1
    carrier.answer(invite)
    alice.expect(200)


@pytest.mark.parametrize("settings, extra, tries", [
    (LOGIN, "", 2), (LOGIN, ", stale=true", 5), (LOGIN, ", algorithm=ROT13", 1), ("", "", 1),
], ids=["wrong password", "for ever stale", "unknown algorithm", "no credentials"])
def test_a_challenge_that_cannot_be_met_ends_in_403(site, settings, extra, tries):
    carrier, alice = start(site, settings), site.phone("alice")
    sent = alice.invite(NUMBER)
    for _ in range(tries):
        challenge(carrier, carrier.expect("INVITE"), extra=extra)
    assert not alice.expect_failure(sent, 403).lines("WWW-Authenticate")
    carrier.expect_nothing()


def test_rack_names_the_invite_that_was_authenticated(site):
    carrier, alice = start(site), site.phone("alice")
    alice.invite(NUMBER)
    invite = authenticate(carrier, carrier.expect("INVITE"), 407)
    carrier.respond(invite, 183, {"Require": "100rel", "RSeq": 7}, sdp("carrier"))
    prack = authenticate(carrier, carrier.expect("PRACK"), 407)
    assert prack["RAck"] == f"7 {invite.cseq} INVITE" and prack.cseq > invite.cseq
    carrier.respond(prack, 200)
    carrier.respond(invite, 180, {"Require": "100rel", "RSeq": 8})
    assert carrier.expect("PRACK")["RAck"] == f"8 {invite.cseq} INVITE"


def test_rack_and_ack_name_an_authenticated_reinvite(site):
    carrier, alice = start(site), site.phone("alice")
    call = connect(alice, carrier, NUMBER)
    call.caller.send("INVITE", body=sdp("alice", 2, direction="sendonly"))
    invite = authenticate(carrier, carrier.expect("INVITE"))
    carrier.respond(invite, 180, {"Require": "100rel", "RSeq": 1})
    prack = carrier.expect("PRACK")
    assert prack["RAck"] == f"1 {invite.cseq} INVITE"
    carrier.respond(prack, 200)
    carrier.respond(invite, 200, body=sdp("carrier", 2, direction="recvonly"))
    alice.wait_until(lambda: alice.inbox and alice.inbox[-1].status == 200)
    call.caller.acknowledge(alice.inbox[-1])
    assert carrier.expect("ACK").cseq == invite.cseq


def test_cancel_names_the_invite_that_was_authenticated(site):
    carrier, alice = start(site), site.phone("alice")
    sent = alice.invite(NUMBER)
    invite = authenticate(carrier, carrier.expect("INVITE"))
    carrier.respond(invite, 180)
    alice.expect(180)
    alice.cancel(sent)
    cancel = carrier.expect("CANCEL")
    assert (cancel.cseq, cancel.branch) == (invite.cseq, invite.branch)


@pytest.mark.parametrize("line_end", ["", "\n", "\r\n"])
def test_password_file(site, line_end):
    (site.folder / "secret").write_bytes(f"open sesame{line_end}".encode())
    carrier = start(site, 'credentials = { user = "acme", password_file = "secret" }')
    site.phone("alice").invite(NUMBER)
    assert authenticate(carrier, carrier.expect("INVITE")).cseq == 2


def test_a_reload_reads_the_password_file_again(site):
    secret = site.folder / "secret"
    secret.write_text("outdated\n")
    carrier = start(site, REGISTER + ', credentials = { user = "acme", password_file = "secret" }')
    carrier.respond(carrier.expect("REGISTER"), 403, {"Retry-After": 600})
    for contents, complaint in ("\n", "has no password"), (None, "No such file"):
        secret.write_text(contents) if contents else secret.unlink()
        result = site.command("reload")
        assert result.returncode == 1
        assert "limen.lua:6: " in result.stderr and complaint in result.stderr
    secret.write_text("open sesame\n")
    assert site.command("reload").returncode == 0
    authenticate(carrier, carrier.expect("REGISTER"))


def accept(carrier, register, expires=600, headers=None):
    carrier.respond(register, 200, {"Contact": f"<{register.contact}>;expires={expires}",
                                    **(headers or {})})


@pytest.mark.parametrize("transport, scheme, tail", [
    ("udp", "sip", "5060"), ("tcp", "sip", "5060;transport=tcp"), ("tls", "sips", "5061")])
def test_registering_has_one_contact_and_one_scheme(site, transport, scheme, tail):
    carrier = start(site, f"{LOGIN}, {REGISTER}", transport)
    register = authenticate(carrier, carrier.expect("REGISTER"))
    assert register.uri == f"{scheme}:carrier.example" and register["Expires"] == "3600"
    assert uri_of(register["From"]) == uri_of(register["To"]) == f"{scheme}:12345@carrier.example"
    assert register.items("Contact") == [f"<{scheme}:12345@{site.hosts['inside']}:{tail}>"]
    accept(carrier, register)
    site.process.wait_for('registered with peer "carrier" as 12345@carrier.example')

    bob = site.registered("bob")
    carrier.scheme = "sip"
    carrier.send(carrier.make("MESSAGE", "sip:bob@example.com"), register.channel)
    bob.expect("MESSAGE")


def test_it_is_refreshed_within_the_time_granted_and_a_reload_leaves_it_be(site):
    carrier = start(site, f"{LOGIN}, {REGISTER}")
    first = authenticate(carrier, carrier.expect("REGISTER"))
    carrier.respond(first, 200, {"Contact": ["<sip:12345@192.0.2.7>;expires=3000",
                                             f"<{first.contact}>;expires=2"]})
    refresh = carrier.expect("REGISTER")
    assert refresh["Call-ID"] == first["Call-ID"] and refresh.cseq == first.cseq + 1
    accept(carrier, authenticate(carrier, refresh))
    assert site.command("reload").returncode == 0
    carrier.expect_nothing()


def test_423_raises_the_interval(site):
    carrier = start(site, BRIEFLY)
    first = carrier.expect("REGISTER")
    carrier.respond(first, 423, {"Min-Expires": 1800})
    second = carrier.expect("REGISTER")
    assert (first["Expires"], second["Expires"], second.cseq) == ("2", "1800", first.cseq + 1)
    carrier.respond(second, 423, {"Min-Expires": 1800})
    site.process.wait_for("cannot register .* 423")


def test_a_failure_is_retried_ever_more_slowly(site):
    carrier = start(site, f"{LOGIN}, {REGISTER}")
    challenge(carrier, authenticate(carrier, carrier.expect("REGISTER")))
    site.process.wait_for('cannot register with peer "carrier": SIP/2.0 401 Fine; next try in 2 s')
    carrier.respond(carrier.expect("REGISTER"), 500)
    assert site.process.wait_for("500 Fine; next try in 4 s")


def test_retry_after_is_heeded(site):
    carrier = start(site, REGISTER)
    carrier.respond(carrier.expect("REGISTER"), 503, {"Retry-After": "120 (maintenance)"})
    assert site.process.wait_for("503 Fine; next try in 120 s")


def test_a_binding_granted_for_no_time_is_a_failure(site):
    carrier = start(site, REGISTER)
    accept(carrier, carrier.expect("REGISTER"), 0)
    site.process.wait_for("cannot register .* it grants no time; next try in 2 s")
    assert "registered with" not in site.process.output


@pytest.mark.parametrize("status", [200, 403])
def test_service_route_is_followed_until_a_refresh_withdraws_it(site, status):
    carrier, alice = start(site, REGISTER), site.phone("alice")
    route = [f"<sip:edge@{carrier.address};lr>", "<sip:core.carrier.example;lr>"]
    accept(carrier, carrier.expect("REGISTER"), 2, {"Service-Route": route})
    refresh = carrier.expect("REGISTER")
    assert not refresh.lines("Route")
    assert connect(alice, carrier, NUMBER).received.items("Route") == route
    carrier.respond(refresh, status, {"Retry-After": 600})
    carrier.ping()
    assert not connect(alice, carrier, NUMBER).received.lines("Route")


def test_a_sips_request_raises_the_service_route(site):
    carrier = start(site, REGISTER, "tls")
    accept(carrier, carrier.expect("REGISTER"),
           headers={"Service-Route": "<sip:core.carrier.example;lr>"})
    site.process.wait_for("registered with")
    site.phone("alice", "tls", scheme="sips").invite("sips:4001@example.com")
    assert carrier.expect("INVITE").items("Route") == ["<sips:core.carrier.example;lr>"]


def test_a_sips_service_route_forces_tls(site):
    secure = site.stranger("tls", listens=True, certificate=site.authority.issue(
        f"DNS:{site.network}.99,IP:{site.network}.99"), host=f"{site.network}.99")
    carrier = start(site, REGISTER)
    accept(carrier, carrier.expect("REGISTER"),
           headers={"Service-Route": f"<sips:{secure.address};lr>"})
    site.process.wait_for("registered with")
    site.phone("alice").invite(NUMBER)
    assert secure.expect("INVITE").items("Route") == [f"<sips:{secure.address};lr>"]
    carrier.expect_nothing()


def test_a_strict_service_route_becomes_the_request_uri(site):
    carrier = start(site, REGISTER)
    accept(carrier, carrier.expect("REGISTER"),
           headers={"Service-Route": f"<sip:strict@{carrier.address}>"})
    site.process.wait_for("registered with")
    site.phone("alice").invite(NUMBER)
    invite = carrier.expect("INVITE")
    assert invite.uri == f"sip:strict@{carrier.address}"
    assert invite.items("Route") == [f"<sip:4001@{carrier.address}>"]


@pytest.mark.parametrize("transport", ["tcp", "tls"])
def test_it_registers_again_when_its_connection_drops(site, transport):
    carrier = start(site, REGISTER, transport)
    first = carrier.expect("REGISTER")
    accept(carrier, first)
    site.process.wait_for("registered with")
    first.channel.close()
    second = carrier.expect("REGISTER")
    assert second.channel is not first.channel
    assert second["Call-ID"] == first["Call-ID"] and second.cseq > first.cseq


@pytest.mark.parametrize("settings, complaint", [
    ('credentials = { user = "a" }', "credentials needs either password or password_file"),
    ('credentials = { user = "a", password = "b", password_file = "c" }',
     "credentials needs either password or password_file"),
    ('credentials = { password = "hunter2" }', "credentials needs user"),
    ('credentials = { user = "a", password = 1234 }', "password must be text in quotes"),
    ('credentials = "acme:hunter2"', "credentials must be like"),
    ('credentials = { "acme", "hunter2" }', "credentials must be like"),
    ('credentials = { user = "acme", "hunter2" }', "credentials must be like"),
    ('register = "sip:1@carrier.example"', 'aor must be an address such as "12345@carrier'),
    ("register = true", 'register must be like "12345@carrier.example"'),
    ('register = { aor = "1@c.example", expires = 0 }', "expires must be a whole number"),
    ("ping = true", "ping must be a whole number from 1 to 3600"),
    ("udp_limit = 10", "udp_limit must be a whole number from 500 to 65535"),
])
def test_wrong_settings(site, settings, complaint):
    site.peer("carrier", settings=settings)
    site.write()
    result = site.command("check")
    assert result.returncode == 1 and f"limen.lua:6: {complaint}" in result.stderr
    assert "hunter2" not in result.stderr


@pytest.mark.parametrize("chore", ["ping = 5", REGISTER])
def test_a_chore_needs_an_address(site, chore):
    site.declarations.append(f'peer "p" {{ zone = "inside", source = "10.0.0.0/8", {chore} }}\n')
    site.write()
    assert 'limen.lua:6: peer "p" needs address, for ' in site.command("check").stderr
