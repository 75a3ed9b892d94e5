"""Replaces and Join: each party gets the names that it knows, and not everyone may use them."""
from urllib.parse import quote, unquote

import pytest

from harness.agent import connect
from harness.message import uri_of
from harness.site import has
from test_refer import ROLES, assert_is_up, phones, refer, secure_phones, start

HEADERS = pytest.mark.parametrize("header", ["Replaces", "Join"])
NUMBER = "sip:4001@example.com"


def callees_name(invite, tag):
    """Of a dialog, for whoever received this INVITE and answered with this tag."""
    return f"{invite['Call-ID']};to-tag={tag};from-tag={invite.tag('From')}"


def callers_name(invite, tag):
    return f"{invite['Call-ID']};to-tag={invite.tag('From')};from-tag={tag}"


def name_in(call):
    return callees_name(call.sent, call.answer.tag("To"))


@ROLES
@HEADERS
def test_attended_transfer(site, role, header):
    start(site, role, f'on.derive "sent" {{ when = {{ referred = true, own_dialog = false,'
                      f' cause = "{header.lower()}", depth = 1 }}, allow() }}\n')
    alice, bob, carol = phones(site, "alice", "bob", "carol")
    first = connect(alice, bob, "sip:bob@example.com")
    second = connect(bob, carol, "sip:carol@example.com")
    target = second.answer.contact if role == "bridge" else "sip:carol@example.com"
    _, received = refer(first.callee, alice,
                        {"Refer-To": f"<{target}?{header}={quote(name_in(second))}>"})
    uri, _, name = uri_of(received["Refer-To"]).partition(f"?{header}=")
    assert uri == "sip:carol@example.com"
    assert unquote(name) == callees_name(second.received, "carol")
    third = connect(alice, carol, uri, {header: unquote(name), "Require": header.lower()})
    assert third.received.lines(header) == [callees_name(second.received, "carol")]
    has(site.decisions(second.sent)[0], decision="derive", cause=header.lower(), rule="sent")


def test_an_inside_call_id_and_contact_stay_inside(site):
    pbx = site.peer("pbx")
    start(site)
    alice, bob = phones(site, "alice", "bob")
    first = connect(alice, bob, "sip:bob@example.com")
    second = connect(pbx, bob, "sip:bob@example.com")
    name = quote(callers_name(second.received, "bob"))
    _, received = refer(first.callee, alice,
                        {"Refer-To": f"<{second.received.contact}?Replaces={name}>"})
    assert pbx.station.host not in unquote(received.head)
    uri, _, name = uri_of(received["Refer-To"]).partition("?Replaces=")
    alice.invite(uri, {"Replaces": unquote(name)})
    assert pbx.expect("INVITE")["Replaces"] == callers_name(second.sent, second.answer.tag("To"))


@ROLES
@HEADERS
def test_by_default_only_a_party_may(site, role, header):
    start(site, role)
    alice, bob, carol = phones(site, "alice", "bob", "carol")
    call = connect(alice, bob, "sip:bob@example.com")
    carol.expect_failure(carol.invite("sip:bob@example.com", {header: name_in(call)}), 403)
    bob.expect_nothing()
    again = connect(alice, bob, "sip:bob@example.com", {header: name_in(call)})
    assert again.received[header] == callees_name(call.received, "bob")
    assert [row["verdict"] for row in site.decisions(call.sent, 2)] == ["deny", "allow"]
    assert_is_up(call)


@ROLES
def test_a_call_with_a_copied_call_id_does_not_make_one_a_party(site, role):
    start(site, role)
    alice, bob, carol, dave = phones(site, "alice", "bob", "carol", "dave")
    call = connect(alice, bob, "sip:bob@example.com")
    connect(carol, dave, "sip:dave@example.com", {"Call-ID": call.sent["Call-ID"]})
    carol.expect_failure(carol.invite("sip:bob@example.com", {"Replaces": name_in(call)}), 403)
    assert_is_up(call)


@HEADERS
def test_no_match_gets_481(site, header):
    start(site)
    alice, bob = phones(site, "alice", "bob")
    call = connect(alice, bob, "sip:bob@example.com")
    for name in "x" + name_in(call), name_in(call) + "x", callees_name(call.sent, "1234"):
        alice.expect_failure(alice.invite("sip:bob@example.com", {header: name}), 481)
        call.caller.send("REFER", {"Refer-To": f"<sip:c@example.com?{header}={quote(name)}>"})
        alice.expect(481)
    assert_is_up(call)
    alice.expect_failure(alice.invite("sip:bob@example.com", {header: name_in(call)}), 481)


def test_an_early_dialog_is_picked_up(site):
    start(site, rules='on.derive "pickup" { when = { parent_callee = "bob@*" }, allow() }\n')
    alice, bob, carol = phones(site, "alice", "bob", "carol")
    sent = alice.invite("sip:bob@example.com")
    received = bob.expect("INVITE")
    bob.respond(received, 180)
    ringing = alice.expect(180)
    carol.invite("sip:alice@example.com",
                 {"Replaces": callers_name(received, "bob") + ";early-only"})
    assert alice.expect("INVITE")["Replaces"] == (callers_name(sent, ringing.tag("To"))
                                                  + ";early-only")


@pytest.mark.parametrize("status", [407, 503])
def test_it_names_the_leg_that_is_live_after_a_retry_or_failover(site, status):
    a = site.peer("a", settings='credentials = { user = "acme", password = "open sesame" }')
    b = site.peer("b")
    site.start('on.request "out" { bridge { "a", "b" } }')
    alice = site.phone("alice")
    sent = alice.invite(NUMBER)
    a.respond(a.expect("INVITE"), status,
              {"Proxy-Authenticate": 'Digest realm="a", nonce="n", qop="auth"'}, tag="dead")
    a.expect("ACK")
    live = a if status == 407 else b
    received = live.expect("INVITE")
    live.respond(received, 180, tag="live")
    alice.invite(NUMBER, {"Replaces": callees_name(sent, alice.expect(180).tag("To"))})
    assert live.expect("INVITE")["Replaces"] == callees_name(received, "live")


@ROLES
@HEADERS
@pytest.mark.parametrize("transport", ["udp", "tls"])
def test_d3_an_invite_below_the_floor_is_refused(site, role, header, transport):
    start(site, role)
    alice, bob = secure_phones(site, "alice", "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    weaker = site.phone("alice", transport)
    weaker.expect_failure(weaker.invite("sip:bob@example.com", {header: name_in(call)}), 403)
    has(site.decisions(call.sent, 2)[1], decision="downgrade", cause=header.lower(), verdict="deny")
    assert_is_up(call)


@ROLES
def test_d3_unless_a_rule_grants_it(site, role):
    start(site, role, 'on.downgrade "move" { when = { cause = "replaces" }, allow() }\n')
    alice, bob = secure_phones(site, "alice", "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    site.phone("alice").invite("sip:bob@example.com", {"Replaces": name_in(call)})
    assert bob.expect("INVITE").uri.startswith("sips:")
    has(site.decisions(call.sent, 2)[1], cause="replaces", hop="clear", rule="move")
