"""Phones in front of a registrar that is not us."""
import json

import pytest

from harness.agent import Dialog, hang_up
from harness.message import param, uri_of
from harness.site import ZONES, has

EDGE = 'on.register "edge" { forward "core" }\n'
CALLS_OUT = 'on.request "users call the core" { when = { sender = "user" }, bridge "core" }\n'
PATH = {"Supported": "path"}
OUTBOUND = {"Supported": "path, outbound"}
FLOW = ';+sip.instance="<urn:uuid:42>";reg-id=1'
both_ways = pytest.mark.parametrize("headers", [PATH, {}], ids=["path", "rewritten"])


def confirm(core, register, headers=None):
    listed = [f"{item};expires=300" for item in register.items("Contact")]
    core.respond(register, 200, {"Contact": listed * (register["Expires"] != "0"),
                                 "Path": register.lines("Path"), **(headers or {})})


def forwarded(phone, core, headers=None):
    phone.send(phone.make_register(headers))
    return core.expect("REGISTER")


def registered(phone, core, headers=None):
    """The REGISTER as the registrar saw it."""
    register = forwarded(phone, core, headers)
    confirm(core, register)
    phone.expect(200)
    return register


def call_back(caller, register):
    return caller.invite(register.contact, {"Route": register.items("Path")})


def contacts(site):
    return [row["contact"] for row in site.query("SELECT contact FROM bindings")]


@pytest.fixture
def core(site):
    core = site.peer("core")
    site.start(EDGE + CALLS_OUT)
    return core


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
@both_ways
def test_a_call_comes_back_on_the_phones_own_flow(site, core, transport, headers):
    bob = site.phone("bob", transport)
    register = forwarded(bob, core, headers)
    confirm(core, register)
    assert bob.expect(200)["Contact"] == f"<{bob.contact}>;expires=300"
    [row] = site.query("SELECT * FROM bindings")
    has(row, aor="bob@example.com", contact=bob.contact, transport=transport)
    assert (register.contact == bob.contact) == bool(headers)

    call_back(core, register)
    invite = bob.expect("INVITE")
    assert invite.uri == bob.contact and not invite.lines("Route")
    bob.answer(invite)
    answer = core.expect(200)
    Dialog.placed(core, answer).acknowledge(answer)
    bob.expect("ACK")


def test_the_challenge_is_the_registrars(site, core):
    bob = site.phone("bob")
    offer = 'Digest realm="example.com", nonce="theirs", algorithm=MD5, qop="auth"'
    request = bob.send(bob.make_register(PATH))
    core.respond(core.expect("REGISTER"), 401, {"WWW-Authenticate": offer})
    challenge = bob.expect(401)
    assert challenge.lines("WWW-Authenticate") == [offer] and not contacts(site)
    proved = bob.send(bob.answer_challenge(request, challenge))
    register = core.expect("REGISTER")
    assert (register.uri, register["Authorization"]) == (proved.uri, proved["Authorization"])


def test_r7_our_path_is_on_top_and_comes_back_unaltered(site, core):
    bob = site.phone("bob")
    register = forwarded(bob, core, {**PATH, "Path": "<sip:first.example;lr>"})
    inner, outer, first = register.items("Path")
    assert f"@{site.hosts['inside']}" in inner and f"sip:{site.hosts['outside']}" in outer
    assert first == "<sip:first.example;lr>" and param(inner, "ob") is None
    confirm(core, register)
    assert bob.expect(200).items("Path") == [inner, outer, first]
    call_back(core, register)
    assert bob.expect("INVITE").items("Route") == [first]


def test_as_the_first_hop_we_offer_outbound(site):
    core = site.peer("core", zone="outside")
    site.start(EDGE)
    bob = site.phone("bob")
    register = forwarded(bob, core, {**OUTBOUND, "Contact": f"<{bob.contact}>{FLOW}"})
    [path] = register.items("Path")
    assert param(path, "ob") == "" and param(register["Contact"], "reg-id") == "1"
    confirm(core, register, {"Require": "outbound"})
    assert bob.expect(200)["Flow-Timer"] == "30"


@both_ways
def test_we_keep_a_flow_alive_if_the_registrar_lacks_outbound(site, headers):
    core = site.peer("core")
    site.start(EDGE, zones=ZONES.replace("} }", "}, keep_alive = 1 }"))
    bob = site.phone("bob")
    registered(bob, core, {"Supported": [*headers.values(), "outbound"],
                           "Contact": f"<sip:bob@192.168.1.20>{FLOW}"})
    assert bob.expect("OPTIONS").uri == "sip:bob@192.168.1.20"


def test_a_flow_that_closes_under_a_request_gives_430(site, core):
    bob = site.phone("bob", "tcp")
    register = registered(bob, core, {**OUTBOUND, "Contact": f"<{bob.contact}>{FLOW}"})
    invite = call_back(core, register)
    bob.expect("INVITE")
    bob.disconnect()
    core.expect_failure(invite, 430)


@both_ways
def test_a_tampered_token_is_refused(site, core, headers):
    bob = site.phone("bob")
    register = registered(bob, core, headers)
    name = "Path" if headers else "Contact"
    value = register[name]
    at = value.index("@" if headers else ">") - 8
    forged = value[:at] + ("B" if value[at] == "A" else "A") + value[at + 1:]
    core.expect_failure(call_back(core, register.changed({name: forged})), 403)
    bob.expect_nothing()


@pytest.mark.parametrize("headers, status", [(OUTBOUND, 430), (PATH, 430), ({}, 480)])
def test_a_dead_flow_and_its_successor(site, core, headers, status):
    bob = site.phone("bob", "tcp")
    contact = f"<{bob.contact}>{FLOW}" if headers is OUTBOUND else "<sip:bob@192.168.1.20>"
    headers = {**headers, "Contact": contact}
    register = registered(bob, core, headers)
    bob.disconnect()
    core.expect_failure(call_back(core, register), status)

    call_back(core, registered(bob, core, headers))
    assert bob.expect("INVITE").channel is bob.channel
    assert contacts(site) == [uri_of(contact)]


@both_ways
def test_a_token_serves_only_a_peer(site, core, headers):
    bob = site.phone("bob")
    register = registered(bob, core, headers)
    for zone in "inside", "outside":
        mallory = site.stranger(zone=zone)
        mallory.expect_failure(call_back(mallory, register), 403)
    bob.expect_nothing()


@pytest.mark.parametrize("removal", [{}, {"Contact": "*"}], ids=["one", "all"])
@both_ways
def test_a_token_ends_with_its_binding(site, core, headers, removal):
    bob = site.phone("bob")
    register = registered(bob, core, headers)
    refresh = registered(bob, core, headers)
    assert (refresh.contact, refresh.lines("Path")) == (register.contact, register.lines("Path"))
    assert contacts(site) == [bob.contact]

    last = registered(bob, core, {**headers, **removal, "Expires": 0})
    assert last["Contact"] == removal.get("Contact", register["Contact"]) and not contacts(site)
    core.expect_failure(call_back(core, register), 430 if headers else 480)
    bob.expect_nothing()


def test_r7_contact_is_rewritten_for_a_peer_without_path(site):
    core = site.peer("core", settings="path = false")
    site.start(EDGE)
    bob = site.phone("bob")
    register = registered(bob, core, {**OUTBOUND, "Contact": f"<{bob.contact}>{FLOW};q=0.5"})
    assert register.contact.startswith(f"sip:bob@{site.hosts['inside']}")
    assert not register.lines("Path") and not register.lines("Require")
    assert (param(register["Contact"], "reg-id"), param(register["Contact"], "q")) == (None, "0.5")


def test_r7_contact_is_rewritten_after_a_420(site, core):
    bob = site.phone("bob")
    core.respond(forwarded(bob, core, PATH), 420, {"Unsupported": "path"})
    second = core.expect("REGISTER")
    assert not second.lines("Path") and second.contact != bob.contact
    confirm(core, second)
    assert bob.expect(200).contact == bob.contact
    assert registered(bob, core, PATH).contact == second.contact


def test_we_keep_an_earlier_path_for_a_registrar_that_cannot(site):
    core = site.peer("core", settings="path = false")
    site.start(EDGE)
    bob = site.phone("bob")
    path = "<sip:first.example;lr>"
    register = forwarded(bob, core, {**PATH, "Path": path, "Require": ["path", "gruu, Path"]})
    assert not register.lines("Path") and register.items("Require") == ["gruu"]
    confirm(core, register)
    assert bob.expect(200)["Path"] == path
    call_back(core, register)
    assert bob.expect("INVITE")["Route"] == path


def test_a_phone_sees_no_token_of_the_users_other_phone(site, core):
    desk, mobile = site.phone("bob"), site.phone("bob")
    first = registered(desk, core)
    second = forwarded(mobile, core)
    confirm(core, second, {"Contact": [first["Contact"], second["Contact"]]})
    assert list(map(uri_of, mobile.expect(200).items("Contact"))) == [desk.contact, mobile.contact]


@both_ways
def test_only_what_the_registrar_confirmed_is_bound(site, core, headers):
    bob = site.phone("bob")
    core.respond(forwarded(bob, core, headers), 403)
    bob.expect(403)
    assert not contacts(site)

    register = forwarded(bob, core, {**headers, "Contact": [f"<{bob.contact}>", "<sip:b@b.test>"]})
    confirm(core, register, {"Contact": [f"<{register.contact}>;expires=70", "<sip:c@c.test>"]})
    bob.expect(200)
    [row] = site.query("SELECT contact, strftime('%s', expires_at) - strftime('%s') AS seconds"
                       " FROM bindings")
    assert row["contact"] == bob.contact and 50 < row["seconds"] <= 70

    core.respond(forwarded(bob, core, {**headers, "Expires": 0}), 403)
    bob.expect(403)
    assert contacts(site) == [bob.contact]


@both_ways
def test_a_token_and_its_binding_survive_kill_9(site, core, headers):
    bob = site.phone("bob")
    register = registered(bob, core, headers)
    site.crash()
    site.run()
    assert contacts(site) == [bob.contact]
    call_back(core, register)
    assert bob.expect("INVITE").uri == bob.contact


def message_from(phone, user):
    phone.send(phone.make("MESSAGE", "sip:100@example.com",
                          {"From": f"<sip:{user}@example.com>;tag=1"}))


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_confirmed_flow_is_that_users_and_no_others(site, core, transport):
    bob, impostor = site.phone("bob", transport), site.phone("bob", transport)
    registered(bob, core)
    message_from(bob, "bob")
    core.respond(core.expect("MESSAGE"), 200)
    bob.expect(200)
    for phone, user in (bob, "carol"), (impostor, "bob"):
        message_from(phone, user)
        phone.expect(407)
    registered(bob, core, {"Expires": 0})
    message_from(bob, "bob")
    bob.expect(407)


def test_a_proxys_flow_is_no_users(site, core):
    proxy = site.phone("bob")
    registered(proxy, core, {"Via": [proxy.via(), "SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1"]})
    message_from(proxy, "bob")
    proxy.expect(407)


def test_r7_sips_stays_sips_to_a_registrar_that_speaks_it(site):
    core = site.peer("core", "tls")
    site.start(EDGE)
    bob = site.phone("bob", "tls", scheme="sips")
    for headers in PATH, {}:
        register = registered(bob, core, headers)
        uris = [register.uri, register.contact, *map(uri_of, register.items("Path"))]
        assert all(uri.startswith("sips:") for uri in uris), uris
    call_back(core, register)
    assert bob.expect("INVITE").uri == bob.contact


def test_r7_sips_reaches_no_weaker_registrar_without_a_grant(site):
    core = site.peer("core")
    site.start(EDGE + 'on.downgrade "calls only" { when = { cause = "request" }, allow() }')
    bob = site.phone("bob", "tls", scheme="sips")
    request = bob.send(bob.make_register(PATH))
    assert bob.expect(480)["Warning"].startswith("380 ")
    core.expect_nothing()
    has(site.decisions(request)[0], cause="register", verdict="deny")


def test_r7_under_a_grant_the_registrar_gets_a_sip_contact(site):
    core = site.peer("core")
    site.start(EDGE + 'on.downgrade "private link" { when = { cause = "register" }, allow() }')
    bob = site.phone("bob", "tls", scheme="sips")
    register = forwarded(bob, core, PATH)
    assert "sips:" not in register.head and not register.lines("Path")
    confirm(core, register)
    answer = bob.expect(200)
    assert answer.contact == bob.contact and uri_of(answer["To"]) == "sips:bob@example.com"
    has(site.decisions(register)[0], cause="register", verdict="allow", rule="private link")
    has(site.query("SELECT * FROM bindings")[0], security="sips")
    call_back(core, register)
    assert bob.expect("INVITE").uri == bob.contact.replace("sips:", "sip:")


def test_r2_rewriting_does_not_hide_a_mixed_register(site, core):
    bob = site.phone("bob", "tls")
    bob.send(bob.make_register({"Contact": f"<sips:bob@{bob.address}>"}))
    bob.expect(400)
    core.expect_nothing()


def test_a_rule_can_stay_off_the_path(site):
    core = site.peer("core")
    site.start(EDGE + 'on.record_route "off" { when = { method = "REGISTER" }, stay_off() }')
    bob = site.phone("bob")
    register = registered(bob, core, PATH)
    assert register.contact == bob.contact and not register.lines("Path")


def test_accept_and_forward_side_by_side(site):
    core = site.peer("core")
    site.start('on.register "ours" { when = { auth_user = "alice@example.com" }, accept() }\n'
               'on.register "theirs" { when = { user = "b*" }, forward "core" }\n')
    alice, bob = site.registered("alice"), site.phone("bob")
    site.registered("carol")
    core.expect_nothing()
    registered(bob, core)
    assert len(contacts(site)) == 3
    alice.invite("sip:bob@example.com")
    assert bob.expect("INVITE").uri == bob.contact


def test_check_lists_a_forward_rule_as_admitting_strangers(site):
    site.peer("core")
    site.write(EDGE + CALLS_OUT)
    [rule] = json.loads(site.command("check", "--json").stdout)["strangers"]
    assert "edge" in rule.values()


@both_ways
def test_a_call_to_a_flow_can_be_bridged(site, headers):
    core = site.peer("core")
    site.start(EDGE + 'on.request "hide" { when = { to_flow = true }, bridge(flow) }')
    bob = site.phone("bob", "tcp")
    sent = call_back(core, registered(bob, core, headers))
    invite = bob.expect("INVITE")
    assert invite.uri == bob.contact and invite["Call-ID"] != sent["Call-ID"]
    callee = bob.answer(invite)
    answer = core.expect(200)
    caller = Dialog.placed(core, answer)
    caller.acknowledge(answer)
    bob.expect("ACK")
    hang_up(callee, caller)


def test_r7_a_rule_refuses_a_path_from_an_untrusted_sender(site):
    core, front = site.peer("core"), site.peer("front", zone="outside")
    site.start('on.register "front" { when = { from_peer = "front" }, forward "core" }\n'
               'on.register "no Path" { when = { header = { Path = "*" } }, deny(403) }\n' + EDGE)
    headers = {**PATH, "Path": "<sip:first.example;lr>", "To": "<sip:bob@example.com>"}
    mallory = site.stranger()
    mallory.send(mallory.make_register({**headers, "To": "<sip:m@elsewhere.example>"}))
    mallory.expect(403)
    site.phone("bob").register(headers, status=403)
    core.expect_nothing()
    headers["From"] = "<sip:bob@example.com>;tag=1"
    assert registered(front, core, headers).items("Path")[-1] == headers["Path"]
    registered(site.phone("bob"), core, PATH)


def test_nobody_else_is_forwarded_for_a_user_of_ours(site):
    core = site.peer("core")
    site.start(EDGE)
    site.add_user("alice")
    mallory = site.stranger()
    mallory.send(mallory.make_register({"To": "<sip:alice@example.com>"}))
    mallory.expect(403)
    core.expect_nothing()


def test_a_registrar_may_list_the_contact_with_another_host(site):
    core = site.peer("core")
    site.start(EDGE)
    bob = site.phone("bob")
    bob.send(bob.make_register({"Supported": "path"}))
    core.respond(core.expect("REGISTER"), 200, {"Contact": "<sip:bob@192.0.2.7:1234>;expires=60"})
    bob.expect(200)
    assert site.query("SELECT contact FROM bindings") == [{"contact": bob.contact}]
