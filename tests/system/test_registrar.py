"""The registrar, digest, and the `bindings` view."""
import contextlib
import datetime
import sqlite3
import stat
import subprocess

import pytest

from harness.agent import connect
from harness.message import Message, digest_fields, param, uri_of
from harness.process import eventually
from harness.site import HEAD, ZONES, has, password_of


def zone_offering(*algorithms):
    listed = ", ".join(f'"{name}"' for name in algorithms)
    return f'zone "outside" {{ listen = "udp:$outside:5060", digest = {{ {listed} }} }}\n'


def challenged(phone):
    request = phone.send(phone.make_register())
    return request, phone.expect(401)


@pytest.fixture
def bob(site):
    site.start()
    return site.phone("bob")


def test_the_binding_is_in_the_view_when_the_200_comes(site, bob):
    response = bob.register({"User-Agent": "Acme 1",
                             "Contact": f'<{bob.contact}>;+sip.instance="<urn:uuid:42>"'})
    [row] = site.query("SELECT *, strftime('%s', expires_at) AS expiry FROM bindings")
    has(row, aor="bob@example.com", contact=bob.contact, security="clear", transport="udp",
        source=bob.address, zone="outside", path=None, instance="urn:uuid:42", user_agent="Acme 1")
    assert abs(int(row["expiry"]) - datetime.datetime.now().timestamp() - 600) < 60
    assert 590 <= int(param(response["Contact"], "expires")) <= 600


@pytest.mark.parametrize("transport, scheme, security",
                         [("tcp", "sip", "clear"), ("tls", "sip", "tls"), ("tls", "sips", "sips")])
def test_the_security_of_a_binding(site, transport, scheme, security):
    site.start()
    site.registered("bob", transport, scheme=scheme)
    has(site.query("SELECT * FROM bindings")[0], transport=transport, security=security)


def test_md5_alone_is_offered_by_default(bob):
    [offer] = challenged(bob)[1].lines("WWW-Authenticate")
    has(digest_fields(offer), realm="example.com", algorithm="MD5", qop="auth")


@pytest.mark.parametrize("offer", range(3))
def test_each_algorithm_in_the_zones_order(site, offer):
    algorithms = ["SHA-512-256", "SHA-256", "MD5"]
    site.start(zones=zone_offering(*algorithms))
    bob = site.phone("bob")
    request, challenge = challenged(bob)
    assert [digest_fields(line)["algorithm"]
            for line in challenge.lines("WWW-Authenticate")] == algorithms
    bob.send(bob.answer_challenge(request, challenge, offer=offer))
    bob.expect(200)


def test_an_algorithm_that_was_not_offered_is_refused(site):
    site.start(zones=zone_offering("SHA-256"))
    bob = site.phone("bob")
    bob.send(bob.answer_challenge(*challenged(bob), algorithm="MD5"))
    bob.expect(401)


@pytest.mark.parametrize("slip", [
    {"password": "wrong"}, {"username": "nobody"}, {"uri": "sip:carol@example.com"},
    {"qop": "auth-int"}, {"nc": "00000000"},
])
def test_wrong_credentials_are_challenged_again(site, bob, slip):
    bob.send(bob.answer_challenge(*challenged(bob), **slip))
    assert "stale" not in bob.expect(401)["WWW-Authenticate"]
    assert not site.query("SELECT * FROM bindings")


def test_s3_a_nonce_count_serves_once(site, bob):
    request, challenge = challenged(bob)
    proved = bob.send(bob.answer_challenge(request, challenge))
    bob.expect(200)

    replayed = bob.send(bob.again(proved, {"Contact": "<sip:thief@192.0.2.66>"}))
    assert "stale=true" in bob.expect(401)["WWW-Authenticate"]
    bob.send(bob.answer_challenge(bob.again(replayed, {"Contact": f"<{bob.contact}>"}), challenge,
                                  nc="00000002"))
    assert [uri_of(item) for item in bob.expect(200).items("Contact")] == [bob.contact]


def test_s3_a_nonce_is_ours_and_for_one_address(site, bob):
    request, challenge = challenged(bob)
    elsewhere = site.phone("bob")
    elsewhere.send(elsewhere.answer_challenge(request, challenge))
    elsewhere.expect(401)
    bob.send(bob.answer_challenge(request, challenge, nonce="0" * 48))
    bob.expect(401)


def test_s3_without_qop_a_nonce_serves_once(bob):
    proved = bob.send(bob.answer_challenge(*challenged(bob), qop=None, nc=None, cnonce=None))
    bob.expect(200)
    bob.send(bob.again(proved))
    bob.expect(401)


def test_a_retransmission_is_no_replay(bob):
    proved = bob.submit(bob.make_register())
    bob.expect(200)
    bob.send(proved)
    bob.wait_until(lambda: bob.repeats)
    assert bob.repeats[0].status == 200


def test_s3_a_user_registers_only_their_own_address(site):
    site.start('on.register "reception answers for the boss" {\n'
               '  when = { auth_user = "carol@example.com", user = "boss" }, accept() }')
    carol = site.phone("carol")
    request = carol.submit(carol.make_register({"To": "<sip:bob@example.com>"}))
    carol.expect(403)
    has(site.decisions(request)[0], decision="register", verdict="deny",
        rule="default: no other registration", target="sip:bob@example.com")
    carol.register({"To": "<sip:boss@example.com>"})
    assert site.query("SELECT aor FROM bindings") == [{"aor": "boss@example.com"}]


def test_s3_a_user_cannot_call_as_another(site, bob):
    bob.expect_failure(bob.invite("sip:bob@example.com", {"From": "<sip:ceo@example.com>;tag=1"}),
                       403)


def test_even_a_peer_must_prove_a_registration(site):
    pbx = site.peer("pbx")
    site.start('on.register "anyone" { when = { sender = { "peer", "stranger" } }, accept() }')
    pbx.send(pbx.make_register({"To": "<sip:bob@example.com>"}))
    pbx.expect(401)
    pbx.register(status=404)
    assert not site.query("SELECT * FROM bindings")


def test_r1_sip_and_sips_are_one_address(site):
    site.start()
    bob = site.registered("bob", "tls", scheme="sips")
    query = bob.register({"To": "<sip:%62ob@EXAMPLE.com;user=ip>", "Contact": None})
    assert uri_of(query["Contact"]) == bob.contact
    assert site.query("SELECT aor FROM bindings") == [{"aor": "bob@example.com"}]


def test_a_sips_contact_needs_sips_throughout(site):
    site.start()
    for transport in "udp", "tls":
        bob = site.phone("bob", transport)
        bob.register({"Contact": f"<sips:bob@{bob.address}>"}, status=400)


def test_refresh_and_removal(site, bob):
    other = "sip:bob@192.0.2.7"
    bob.register({"Contact": [f"<{bob.contact}>", f"<{other}>;expires=90"]})
    assert len(bob.register().items("Contact")) == 2
    assert [uri_of(item) for item in bob.register({"Expires": 0}).items("Contact")] == [other]
    bob.register({"Contact": "*"}, status=400)
    assert not bob.register({"Contact": "*", "Expires": 0}).items("Contact")
    assert not site.query("SELECT * FROM bindings")


def test_an_older_request_cannot_undo_a_newer(site, bob):
    bob.register({"Call-ID": "one", "CSeq": "10 REGISTER"})
    bob.register({"Call-ID": "one", "CSeq": "5 REGISTER", "Expires": 0}, status=500)
    assert site.query("SELECT * FROM bindings")


def test_a_binding_expires(site):
    site.start(zones=ZONES.replace("} }", "}, min_expires = 1 }"))
    bob = site.phone("bob")
    bob.register({"Expires": 1})
    eventually(lambda: not site.query("SELECT * FROM binding"), "the row to go")
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:bob@example.com"), 480)


def test_bindings_are_capped(bob):
    bob.register({"Contact": [f"<sip:bob@192.0.2.{n}>" for n in range(1, 33)]})
    assert bob.register(status=403).reason == "Too Many Bindings"


def test_a_binding_survives_kill_9(site, bob):
    alice = site.phone("alice")
    bob.register()
    site.crash()
    site.run()
    connect(alice, bob, "sip:bob@example.com")


def test_after_a_restart_a_connection_is_not_mistaken_for_the_old_one(site):
    site.start()
    site.registered("bob", "tls")
    site.crash()
    site.run()
    carol = site.registered("carol", "tls")
    assert len(site.query("SELECT * FROM bindings")) == 2
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:bob@example.com"), 480)
    carol.expect_nothing()


def test_no_200_before_the_disk_has_it(site, bob):
    with contextlib.closing(sqlite3.connect(site.folder / "limen.db")) as outsider:
        outsider.execute("BEGIN IMMEDIATE")
        bob.submit(bob.make_register())
        bob.expect_nothing()
        assert bob.expect(500).reason == "The Binding Could Not Be Stored"
    assert not bob.register({"Contact": None}).items("Contact")
    bob.register()


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_s4_a_call_reaches_a_phone_behind_nat_on_its_own_flow(site, transport):
    site.start()
    bob = site.phone("bob", transport)
    private = f"sip:bob@192.168.1.20:5062;transport={transport}"
    bob.via = lambda via=bob.via: via().replace(bob.address, "192.168.1.20:5062")
    bob.register({"Contact": f"<{private}>"})
    call = connect(site.phone("alice"), bob, "sip:bob@example.com",
                   answer_headers={"Contact": f"<{private}>"})
    assert call.received.uri == private
    call.caller.send("BYE")
    assert bob.expect("BYE").uri == private


def test_path_is_kept_and_preloaded(site, bob):
    path = ["<sip:edge2.example;lr>", "<sip:edge1.example;lr>"]
    bob.register({"Path": path}, status=420)
    assert bob.register({"Path": path, "Supported": "PATH"}).items("Path") == path
    assert site.query("SELECT path FROM bindings") == [{"path": ", ".join(path)}]
    site.phone("alice").invite("sip:bob@example.com")
    assert bob.expect("INVITE").items("Route") == path


def test_passwords_are_kept_only_as_digests_in_the_secrets_file(site, bob):
    bob.register()
    with contextlib.closing(sqlite3.connect(site.folder / "limen-secrets.db")) as secrets:
        [(digest,)] = secrets.execute("SELECT md5 FROM user")
    for path in site.folder.glob("*.db*"):
        is_secret = path.name.startswith("limen-secrets.db")
        assert password_of("bob").encode() not in path.read_bytes()
        assert is_secret or digest.encode() not in path.read_bytes()
        assert not is_secret or stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_phone_sees_only_its_own_zones_bindings(site, bob):
    site.registered("bob", zone="inside")
    assert [uri_of(item) for item in bob.register().items("Contact")] == [bob.contact]


def test_closed_connections_make_room_for_a_new_binding(site):
    site.start()
    bob = site.phone("bob", "tcp")
    bob.register({"Contact": [f"<sip:bob@192.0.2.{n}>" for n in range(1, 33)]})
    bob.disconnect()
    assert len(bob.register().items("Contact")) == 32


def test_expiry_stays_within_the_zones_bounds(site):
    site.start(zones=ZONES.replace("} }", "}, min_expires = 120, max_expires = 900 }"))
    bob = site.phone("bob")
    assert bob.register({"Expires": 119}, status=423)["Min-Expires"] == "120"
    bob.register({"Contact": ["<sip:bob@192.0.2.7>", f"<{bob.contact}>;expires=1"]}, status=423)
    assert not site.query("SELECT * FROM bindings")
    for asked, granted in (120, 120), (5000, 900), (None, 900):
        assert 0 <= granted - int(param(bob.register({"Expires": asked})["Contact"], "expires")) < 9


def test_a_higher_q_rings_first(site, bob):
    desk = site.phone("bob")
    desk.register({"Contact": f"<{desk.contact}>;q=0.9"})
    answer = bob.register({"Contact": f"<{bob.contact}>;q=0.15"})
    assert [param(item, "q") for item in answer.items("Contact")] == ["0.9", "0.15"]
    site.phone("alice").invite("sip:bob@example.com")
    invite = desk.expect("INVITE")
    bob.expect_nothing()
    desk.respond(invite, 480)
    bob.expect("INVITE")


def test_a_refused_request_or_a_query_changes_nothing(site, bob):
    bob.register({"Call-ID": "one", "CSeq": "10 REGISTER"})
    stale = {"Call-ID": "one", "CSeq": "10 REGISTER"}
    bob.register({**stale, "Contact": ["<sip:bob@192.0.2.7>", f"<{bob.contact}>"]}, status=500)
    bob.register({**stale, "Contact": "*", "Expires": 0}, status=500)
    bob.register({"Contact": ["*", "<sip:bob@192.0.2.7>"], "Expires": 0}, status=400)
    query = bob.register({"Contact": None, "Expires": 0})
    assert [uri_of(item) for item in query.items("Contact")] == [bob.contact]


def test_a_contact_given_twice_is_bound_once(bob):
    answer = bob.register({"Contact": [f"<{bob.contact}>;q=0.1", f"<{bob.contact}>;q=0.2"]})
    assert [param(item, "q") for item in answer.items("Contact")] == ["0.2"]


def test_r2_every_contact_and_path_counts_but_not_from_and_to(site):
    site.start()
    bob = site.phone("bob", "tls", scheme="sips")
    bob.register({"Contact": [f"<{bob.contact}>", "<sip:bob@192.0.2.7>"]}, status=400)
    bob.register({"Supported": "path", "Path": "<sips:a.test;lr>, <sip:b.test;lr>"}, status=400)
    bob.register({"Supported": "path", "Path": "<sips:a.test;lr>", "To": "<sip:bob@example.com>",
                  "From": "<sip:bob@example.com>;tag=1"})


def test_r3_a_contact_replaces_its_twin(site):
    site.start()
    bob = site.phone("bob", "tls", scheme="sips")
    for scheme in "sips", "sip", "sips":
        twin = f"{scheme}:bob@{bob.address}"
        assert list(map(uri_of, bob.register({"Contact": f"<{twin}>"}).items("Contact"))) == [twin]


def accepting(options):
    return f'on.register "ours" {{ when = {{ own_aor = true }}, accept {{ {options} }} }}'


@pytest.mark.parametrize("setting, hosts", [
    ("true", ["$outside"]), ('{ "sip:a.test;lr", "sips:b.test;lr" }', ["a.test", "b.test"])])
def test_r5_service_route_is_sips_only_for_a_user_who_must(site, setting, hosts):
    site.start(accepting(f"service_route = {setting}"))
    assert site.command("user", "add", "carol@example.com", "--sips", "required",
                        "--password-stdin", stdin=password_of("carol")).returncode == 0
    site.users.add("carol")
    for user, scheme in ("bob", "sip"), ("carol", "sips"):
        route = site.phone(user, "tls", scheme="sips").register().items("Service-Route")
        assert [uri_of(item).split(";")[0].split(":")[:2] for item in route] == [
            [scheme, host.replace("$outside", site.hosts["outside"])] for host in hosts]


def test_r6_a_rule_accepts_a_path_that_the_phone_does_not_support(site):
    site.start(accepting("any_path = true"))
    assert site.phone("bob").register({"Path": "<sip:a.test;lr>"})["Path"] == "<sip:a.test;lr>"


@pytest.mark.parametrize("header", ["Contact", "Path"])
@pytest.mark.parametrize("is_peer", [False, True])
def test_a_binding_cannot_lead_into_another_zone(site, header, is_peer):
    pbx, front = site.peer("pbx"), site.peer("front", zone="outside")
    site.start()
    bob = site.phone("bob")
    if is_peer:
        bob.station = front.station
    bob.register({"Supported": "path", header: f"<sip:bob@{pbx.address};lr>"})
    site.phone("alice").invite("sip:bob@example.com")
    assert pbx.address in bob.expect("INVITE").head
    pbx.expect_nothing()


def test_r8_the_200_carries_a_signed_copy_of_itself(site):
    site.start(accepting("signed = true"),
               head=HEAD + 'signing { certificate = "border.pem", key = "border.key" }\n')
    answer = site.phone("bob").register({"Supported": "path", "Path": "<sip:a.test;lr>"})
    entity = f"Content-Type: {answer['Content-Type']}\r\n\r\n".encode() + answer.body

    def verify(data):
        return subprocess.run(["openssl", "cms", "-verify", "-CAfile", site.folder / "ca.pem"],
                              input=data, capture_output=True)

    result = verify(entity)
    assert result.returncode == 0, result.stderr
    copy = Message.parse(result.stdout.partition(b"\r\n\r\n")[2])
    for name in "Path", "Contact", "To", "Call-ID", "CSeq", "Date":
        assert copy[name] == answer[name]
    assert verify(entity.replace(b"a.test", b"b.test")).returncode != 0


def test_r5_r8_by_default_the_200_has_no_route_and_no_signature(bob):
    answer = bob.register()
    assert not answer.body and not answer.lines("Service-Route")
