"""The promise: floors, grants and their record."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import sdp, uri_of
from harness.site import ZONES, has

TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'
PRIVATE_LINK = 'on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }\n'
TLS_PHONES = ('on.downgrade "phones speak TLS but not sips" {\n'
              '  when = { party = "phone", hop = "tls", cause = { "request", "contact" } },'
              " allow() }\n")


def secure_phone(site, user):
    return site.registered(user, "tls", scheme="sips")


def assert_sips_not_allowed(response):
    assert response["Warning"].startswith("380 ") and '"SIPS Not Allowed"' in response["Warning"]


def test_f1_f7_sips_end_to_end(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    border = f"sips:{site.hosts['outside']}:5061"
    assert call.received.uri == bob.contact
    assert call.received.contact == call.answer.contact == border
    assert uri_of(call.received["From"]) == "sips:alice@example.com"
    assert uri_of(call.received["To"]) == "sips:bob@example.com"
    assert hang_up(call.callee, call.caller).uri == alice.contact
    site.stop()
    assert not site.query("SELECT * FROM decisions")


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE", "OPTIONS", "FROBNICATE"])
@pytest.mark.parametrize("transport, hop", [("udp", "clear"), ("tcp", "clear"), ("tls", "tls")])
def test_f1_sips_does_not_reach_a_weaker_phone(site, method, transport, hop):
    site.start()
    alice, bob = secure_phone(site, "alice"), site.registered("bob", transport)
    request = alice.request(method, "sips:bob@example.com")
    assert_sips_not_allowed(alice.expect(480))
    bob.expect_nothing()
    has(site.decisions(request)[0], decision="downgrade", cause="request", floor="sips", hop=hop,
        target=bob.contact, verdict="deny", rule="default: no downgrade", party="phone")


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("target", ['"pbx"', '{ "sip:$address;transport=$over", zone = "inside" }'])
def test_f1_sips_does_not_reach_a_clear_server(site, transport, target):
    pbx = site.peer("pbx", transport)
    site.hosts.update(address=pbx.address, over=transport)
    site.start(f'on.request "out" {{ bridge {target} }}\n' + TLS_PHONES)
    alice = secure_phone(site, "alice")
    assert_sips_not_allowed(alice.expect_failure(alice.invite("sips:4001@example.com"), 480))
    pbx.expect_nothing()
    assert not pbx.station.streams


def test_f1_only_the_secure_phone_of_two_rings(site):
    site.start()
    clear, secure = site.registered("bob"), secure_phone(site, "bob")
    call = connect(secure_phone(site, "alice"), secure, "sips:bob@example.com")
    clear.expect_nothing()
    has(site.decisions(call.sent)[0], verdict="deny", target=clear.contact)


def test_f1_a_named_rule_grants_one_leg_for_its_whole_life(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX + PRIVATE_LINK)
    alice = secure_phone(site, "alice")
    call = connect(alice, pbx, "sips:4001@example.com")
    assert "sips:" not in call.received.head
    assert call.answer.contact.startswith("sips:")
    assert hang_up(call.caller, call.callee).uri == pbx.contact

    [row] = site.decisions(call.sent)
    has(row, decision="downgrade", cause="request", floor="sips", hop="clear", verdict="allow",
        target=f"sip:4001@{pbx.address}", rule="private link", location="border.lua:2",
        sender_name="alice@example.com", to_peer="pbx")
    assert site.query("SELECT julianday('now') - julianday(at) < 0.01 AS fresh FROM decisions") == [
        {"fresh": 1}]
    site.process.wait_for('downgrade from sips to clear .* allowed by rule "private link"')

    call = connect(alice, pbx, "sips:4001@example.com")
    assert hang_up(call.callee, call.caller).uri == alice.contact


def test_f1_a_grant_for_one_peer_is_none_for_another(site):
    site.peer("pbx")
    fax = site.peer("fax")
    site.start('on.request "fax" { bridge "fax" }\n' + PRIVATE_LINK)
    alice = secure_phone(site, "alice")
    alice.expect_failure(alice.invite("sips:6001@example.com"), 480)
    fax.expect_nothing()


def test_f1_a_grant_does_not_serve_strangers_unless_it_says_so(site):
    pbx = site.peer("pbx")
    site.start('on.request "in" { when = { sender = "stranger" }, bridge "pbx" }\n' + PRIVATE_LINK)
    mallory = site.stranger("tls", scheme="sips")
    mallory.expect_failure(mallory.invite("sips:4001@example.com"), 480)
    pbx.expect_nothing()


def test_f1_a_failing_downgrade_rule_refuses(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX + 'on.downgrade "buggy" (function(req) return req.user.x.y end)\n'
               + PRIVATE_LINK)
    alice = secure_phone(site, "alice")
    invite = alice.invite("sips:4001@example.com")
    alice.expect_failure(invite, 500)
    pbx.expect_nothing()
    has(site.decisions(invite)[0], verdict="error", rule="buggy")


def test_f1_a_phone_that_quietly_sent_sip_keeps_a_floor_of_tls(site):
    site.start()
    alice = site.phone("alice", "tls")
    bob, carol = site.registered("bob"), site.registered("carol", "tls")
    invite = alice.invite("sip:bob@example.com", {"To": "<sips:bob@example.com>"})
    alice.expect_failure(invite, 480)
    bob.expect_nothing()
    has(site.decisions(invite)[0], floor="tls", hop="clear", verdict="deny")
    connect(alice, carol, "sip:carol@example.com", {"To": "<sips:carol@example.com>"})


def test_f1_a_rule_can_raise_the_floor(site):
    site.start('on.request "encrypted" { bridge { registered, floor = "tls" } }')
    alice, bob = site.phone("alice"), site.registered("bob")
    alice.expect_failure(alice.invite("sip:bob@example.com"), 480)
    bob.expect_nothing()
    call = connect(alice, site.registered("bob", "tls"), "sip:bob@example.com")
    hang_up(call.callee, call.caller)


def test_f1_a_contact_cannot_draw_the_call_off_tls(site):
    carrier, eavesdropper = site.peer("carrier", "tls"), site.stranger(zone="inside")
    site.start('on.request "out" { bridge "carrier" }')
    call = connect(secure_phone(site, "alice"), carrier, "sips:1@example.com", answer_headers={
        "Contact": f"<sips:x@{eavesdropper.address};transport=udp>",
        "Record-Route": f"<sip:{eavesdropper.address};lr>"})
    assert hang_up(call.caller, call.callee).uri == f"sips:x@{eavesdropper.address}"
    eavesdropper.expect_nothing()


def test_f1_a_redirect_to_sip_does_not_cross(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    invite = alice.invite("sips:bob@example.com")
    bob.respond(bob.expect("INVITE"), 302,
                {"Contact": ["<sip:a@example.com>", "<sips:b@example.com;transport=tcp>"]})
    assert alice.expect_failure(invite, 302).lines("Contact") == ["<sips:b@example.com>"]


@pytest.mark.parametrize("transport", ["udp", "tcp"])
@pytest.mark.parametrize("method", ["INVITE", "REGISTER", "OPTIONS"])
def test_f2_sips_in_clear_text_is_refused(site, transport, method):
    site.start('on.downgrade "everything" { allow() }')
    bob, alice = secure_phone(site, "bob"), site.phone("alice", transport)
    alice.send(alice.make(method, "sips:bob@example.com", {"Via": alice.via().replace(
        transport.upper(), "TLS")}))
    assert alice.expect(403).reason == "A SIPS Request Needs TLS"
    bob.expect_nothing()


def test_f2_a_secure_dialog_takes_nothing_in_clear_text(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    clear = site.phone("alice", host=alice.station.host)
    for scheme in "sips:", "sip:":
        bye = call.caller.make("BYE", {"Via": clear.via()})
        bye.start = bye.start.replace("sips:", scheme)
        clear.send(bye)
        clear.expect(403)
    hang_up(call.caller, call.callee)


def test_f3_sip_reaches_a_sips_binding_as_sip_over_tls(site):
    site.start()
    bob = site.phone("bob", "tls", scheme="sips")
    bob.register({"Contact": f"<{bob.contact};line=7>"})
    call = connect(site.phone("alice"), bob, "sip:bob@example.com")
    assert call.received.uri == f"sip:bob@{bob.address};line=7"
    assert call.received.contact == f"sip:{site.hosts['outside']}:5061;transport=tls"
    assert "sips:" not in call.received.head


def test_f6_a_sip_contact_on_a_sips_request(site):
    site.start()
    alice, bob = site.phone("alice", "tls"), secure_phone(site, "bob")
    invite = alice.invite("sips:bob@example.com")
    alice.expect_failure(invite, 400)
    bob.expect_nothing()
    has(site.decisions(invite)[0], cause="contact", hop="tls", verdict="deny", party="phone",
        target=alice.contact)


def test_f6_granted_phones_are_spoken_to_as_sip_over_tls(site):
    site.start(TLS_PHONES)
    alice, bob = site.phone("alice", "tls"), site.registered("bob", "tls")
    call = connect(alice, bob, "sips:bob@example.com")
    assert call.answer.contact == call.received.contact
    assert call.answer.contact == f"sip:{site.hosts['outside']}:5061;transport=tls"
    assert hang_up(call.callee, call.caller).uri == alice.contact
    assert [(row["cause"], row["verdict"]) for row in site.decisions(call.sent, 2)] == [
        ("contact", "allow"), ("request", "allow")]


def test_a_phone_behind_a_proxy_is_no_phone(site):
    site.start(TLS_PHONES)
    bob = site.phone("bob", "tls")
    bob.register({"Via": [bob.via(), "SIP/2.0/UDP 192.0.2.9;branch=z9hG4bKinner"]})
    alice = secure_phone(site, "alice")
    invite = alice.invite("sips:bob@example.com")
    alice.expect_failure(invite, 480)
    has(site.decisions(invite)[0], party="other", verdict="deny")


@pytest.mark.parametrize("transport, headers, expected", [
    ("udp", {}, "sip:{}:5060"),
    ("tcp", {}, "sip:{}:5060;transport=tcp"),
    ("tls", {}, "sip:{}:5061;transport=tls"),
    ("tls", {"Contact": "<sips:a@192.0.2.9>"}, "sips:{}:5061"),
    ("tls", {"Contact": "<sips:a@192.0.2.9>", "Route": "<sips:example.com;lr>"}, "sips:{}:5061"),
    ("tls", {"Record-Route": "<sips:p.example;lr>"}, "sips:{}:5061"),
    ("tls", {"Record-Route": "<sip:p.example;lr>", "Contact": "<sips:a@192.0.2.9>"},
     "sip:{}:5061;transport=tls"),
])
def test_f7_our_contact_in_a_response(site, transport, headers, expected):
    site.start()
    call = connect(site.phone("alice", transport), site.registered("bob"), "sip:bob@example.com",
                   headers)
    assert call.answer.contact == expected.format(site.hosts["outside"])


def test_f7_with_a_name_transport_tls_is_written_only_for_those_who_write_it(site):
    site.start(zones=ZONES.replace('5061" } }', '5061" }, advertise = "border.example" }', 1))
    alice, bob = site.phone("alice", "tls"), site.registered("bob", "tls")
    call = connect(alice, bob, "sip:bob@example.com", {"Contact": "<sip:alice@phone.example>"})
    assert call.answer.contact == "sip:border.example"
    assert call.received.contact == "sip:border.example:5061;transport=tls"
    assert call.received["Via"].startswith("SIP/2.0/TLS border.example:5061;")


def test_f8_an_answer_with_a_sip_contact_is_acknowledged_and_ended(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    invite = alice.invite("sips:bob@example.com")
    bob.answer(bob.expect("INVITE"), {"Contact": f"<sip:bob@{bob.address};transport=tls>"})
    assert bob.expect("ACK").uri == bob.expect("BYE").uri == bob.contact
    assert_sips_not_allowed(alice.expect_failure(invite, 480))
    has(site.decisions(invite)[0], cause="contact", verdict="deny")


def test_f8_a_target_refresh_keeps_sips(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    refresh = call.caller.send("INVITE", {"Contact": "<sip:weak@192.0.2.9>"}, sdp("alice", 2))
    alice.expect_failure(refresh, 400)
    assert hang_up(call.callee, call.caller).uri == alice.contact


def test_a_failed_tls_attempt_does_not_fall_back(site, other_authority):
    carrier = site.peer("carrier", "tls", certificate=other_authority.issue("DNS:carrier.example"))
    clear = site.stranger(zone="inside", host=carrier.station.host, port=carrier.station.port)
    site.start('on.request "out" { bridge "carrier" }\non.downgrade "all" { allow() }')
    alice = secure_phone(site, "alice")
    invite = alice.invite("sips:1@example.com")
    carrier.wait_until(lambda: carrier.station.failed_handshakes)
    alice.expect_failure(invite, 503)
    clear.expect_nothing()


def test_an_early_dialog_keeps_the_floor_too(site):
    site.start()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    alice.invite("sips:bob@example.com")
    bob.respond(bob.expect("INVITE"), 183, {"Contact": f"<sip:bob@{bob.address}>"})
    Dialog.placed(alice, alice.expect(183)).send("INFO")
    assert bob.expect("INFO").uri == bob.contact
