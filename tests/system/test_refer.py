"""A REFER that is relayed, its NOTIFYs, and the floor of the call that it triggers."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import uri_of
from harness.site import ZONES, has

ROLES = pytest.mark.parametrize("role", ["bridge", "proxy"])
TO_CAROL = {"Refer-To": "<sip:carol@example.com>"}
GRANT = 'on.downgrade "any transfer" { when = { cause = "refer" }, allow() }\n'


def start(site, role="bridge", rules="", **parts):
    site.start(rules + f'on.request "phones" {{ {role}(registered) }}\n', **parts)


def phones(site, *users):
    return [site.registered(user) for user in users]


def secure_phones(site, *users):
    return [site.registered(user, "tls", scheme="sips") for user in users]


def refer(dialog, recipient, headers):
    """Returns the REFER as it was sent, and as it arrived."""
    sent = dialog.send("REFER", headers)
    received = recipient.expect("REFER")
    recipient.respond(received, 202)
    dialog.agent.expect(202, "REFER")
    return sent, received


def notify(dialog, subscriber, event, body=b"SIP/2.0 200 OK\r\n", state="terminated"):
    dialog.send("NOTIFY", {"Event": event, "Subscription-State": state,
                           "Content-Type": "message/sipfrag"}, body)
    received = subscriber.expect("NOTIFY")
    subscriber.respond(received, 200)
    dialog.agent.expect(200, "NOTIFY")
    return received


def assert_is_up(call):
    call.caller.send("BYE")
    call.callee.agent.respond(call.callee.agent.expect("BYE"), 200)
    call.caller.agent.expect(200, "BYE")


def test_each_side_knows_a_refer_by_its_own_cseq(site):
    start(site)
    alice, bob = phones(site, "alice", "bob")
    call = connect(alice, bob, "sip:bob@example.com")
    pairs = [refer(call.callee, alice, {**TO_CAROL, "Referred-By": "<sip:bob@example.com>"})
             for _ in range(2)]
    for sent, received in pairs:
        assert received.cseq != sent.cseq
        assert received["Refer-To"] == TO_CAROL["Refer-To"]
        assert uri_of(received["Referred-By"]) == "sip:bob@example.com"
        heard = notify(call.caller, bob, f"refer;id={received.cseq}", state="active;expires=60")
        assert (heard["Event"], heard.body) == (f"refer;id={sent.cseq}", b"SIP/2.0 200 OK\r\n")
        call.callee.send("SUBSCRIBE", {"Event": heard["Event"], "Expires": 0})
        subscribe = alice.expect("SUBSCRIBE")
        assert subscribe["Event"] == f"refer;id={received.cseq}"
        alice.respond(subscribe, 200)
        bob.expect(200, "SUBSCRIBE")
    assert notify(call.caller, bob, "refer")["Event"] == "refer"


def test_a_bye_ends_the_subscription_with_the_call(site):
    start(site)
    alice, bob = phones(site, "alice", "bob")
    call = connect(alice, bob, "sip:bob@example.com")
    refer(call.callee, alice, TO_CAROL)
    hang_up(call.callee, call.caller)
    call.caller.send("NOTIFY", {"Event": "refer", "Subscription-State": "terminated"})
    alice.expect(481, "NOTIFY")


def test_refer_sub_crosses_both_ways(site):
    start(site)
    alice, bob = phones(site, "alice", "bob")
    call = connect(alice, bob, "sip:bob@example.com")
    call.callee.send("REFER", {**TO_CAROL, "Refer-Sub": "false", "Require": "norefersub"})
    received = alice.expect("REFER")
    assert received["Refer-Sub"] == "false"
    alice.respond(received, 200, {"Refer-Sub": "false"})
    assert bob.expect(200, "REFER")["Refer-Sub"] == "false"


def test_outside_a_dialog_with_target_dialog(site):
    start(site)
    alice, bob, carol = phones(site, "alice", "bob", "carol")
    call = connect(alice, bob, "sip:bob@example.com")
    named = f"{call.received['Call-ID']};local-tag={call.received.tag('From')};remote-tag=bob"
    headers = {**TO_CAROL, "Target-Dialog": named, "Require": "tdialog"}
    sent = bob.request("REFER", call.received.contact, headers)
    received = alice.expect("REFER")
    assert received["Target-Dialog"] == (f"{call.sent['Call-ID']};local-tag={call.sent.tag('From')}"
                                         f";remote-tag={call.answer.tag('To')}")
    accepted = alice.respond(received, 200, {"Contact": f"<{alice.contact}>"})
    bob.expect(200, "REFER")
    heard = notify(Dialog.answered(alice, received, accepted), bob, f"refer;id={received.cseq}")
    assert (heard["Call-ID"], heard["Event"]) == (sent["Call-ID"], f"refer;id={sent.cseq}")
    has(site.decisions(call.sent)[0], decision="refer", verdict="relay")

    carol.request("REFER", "sip:alice@example.com", headers)
    carol.expect(403)
    bob.request("REFER", "sip:alice@example.com", {**headers, "Target-Dialog": "x" + named})
    bob.expect(481)
    alice.expect_nothing()


def test_no_inside_address_crosses(site):
    pbx = site.peer("pbx")
    site.start('on.request "out" { bridge "pbx" }\non.refer "anyone" { relay() }')
    alice = site.phone("alice")
    call = connect(alice, pbx, "sip:4001@example.com")
    _, received = refer(call.callee, alice, {"Refer-To": f"<sip:4002@{pbx.address}>",
                                             "Referred-By": f"<sip:4001@{pbx.address}>"})
    assert received["Refer-To"] == "<sip:4002@example.com>"
    assert pbx.station.host not in received.head
    refer(call.caller, pbx, TO_CAROL)
    fragment = f"SIP/2.0 200 OK\r\nContact: <{pbx.contact}>\r\n".encode()
    assert notify(call.callee, alice, "refer", fragment).body == b"SIP/2.0 200 OK\r\n"


@ROLES
def test_by_default_a_peer_cannot_transfer_and_the_call_stays_up(site, role):
    pbx = site.peer("pbx")
    site.start(f'on.request "out" {{ {role} "pbx" }}')
    call = connect(site.phone("alice"), pbx, "sip:4001@example.com")
    call.callee.send("REFER", TO_CAROL)
    pbx.expect(403)
    has(site.decisions(call.sent)[0], decision="refer", verdict="deny", sender="peer")
    assert_is_up(call)


@ROLES
def test_nor_can_a_stranger_whose_call_a_rule_admits(site, role):
    start(site, role, f'on.request "in" {{ when = {{ sender = "stranger" }}, {role}(registered) }}')
    call = connect(site.stranger(), site.registered("bob"), "sip:bob@example.com")
    call.caller.send("REFER", TO_CAROL)
    call.caller.agent.expect(403)
    assert_is_up(call)


@ROLES
@pytest.mark.parametrize("targets", [[], ["<sip:a@example.com>", "<sip:b@example.com>"],
                                     ["<sip:a@example.com?Replaces=no-tags>"]])
def test_an_unsound_refer_to_gets_400(site, role, targets):
    start(site, role)
    alice, bob = phones(site, "alice", "bob")
    call = connect(alice, bob, "sip:bob@example.com")
    call.callee.send("REFER", {"Refer-To": targets})
    bob.expect(400)
    assert_is_up(call)


@ROLES
def test_what_rules_see(site, role):
    start(site, role, """on.refer "all facts" { when = {
        target_user = "carol", target_domain = "example.net", target_scheme = "sips",
        parent_caller = "alice@example.com", parent_callee = "bob@example.com",
        floor = "sips", depth = 0 }, deny(603) }""")
    alice, bob = secure_phones(site, "alice", "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    for dialog in call.caller, call.callee:
        dialog.send("REFER", {"Refer-To": "<sips:carol@example.net>"})
        dialog.agent.expect(603)


@ROLES
@pytest.mark.parametrize("dialect, status", [("rfc5630", 403), ("draft", 404)])
def test_d2_a_target_below_the_floor_is_refused(site, role, dialect, status):
    start(site, role, zones=ZONES.replace('"outside" {', f'"outside" {{ dialect = "{dialect}",'))
    alice, bob = secure_phones(site, "alice", "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    for target in "sip:carol@example.com", "tel:+15550100", "http://example.com/":
        call.callee.send("REFER", {"Refer-To": f"<{target}>"})
        bob.expect(status)
    has(site.decisions(call.sent, 6)[1], decision="downgrade", cause="refer", hop="clear",
        verdict="deny")
    assert_is_up(call)


@ROLES
def test_d2_unless_a_rule_grants_it(site, role):
    start(site, role, GRANT)
    alice, bob = secure_phones(site, "alice", "bob")
    call = connect(alice, bob, "sips:bob@example.com")
    assert refer(call.callee, alice, TO_CAROL)[1]["Refer-To"] == TO_CAROL["Refer-To"]
    has(site.decisions(call.sent, 2)[1], cause="refer", verdict="allow", rule="any transfer")


@ROLES
@pytest.mark.parametrize("scheme", ["sip", "sips"])
def test_d1_d2_the_triggered_invite_inherits_the_floor(site, role, scheme):
    start(site, role)
    alice, bob = secure_phones(site, "alice", "bob")
    carol = site.registered("carol")
    call = connect(alice, bob, "sips:bob@example.com")
    refer(call.callee, alice, {"Refer-To": "<sips:carol@example.com>"})
    alice.expect_failure(alice.invite(f"{scheme}:carol@example.com"), 480)
    carol.expect_nothing()
    has(site.decisions(call.sent, 2)[1], decision="downgrade", floor="sips", verdict="deny")


@ROLES
def test_d1_the_floor_holds_and_depth_rises_over_three_transfers(site, role):
    start(site, role, 'on.refer "too deep" { when = { depth = 3, target_scheme = "sips" },'
                      " deny(603) }\n")
    alice, bob, *others = secure_phones(site, "alice", "bob", "carol", "dave", "erin")
    call = connect(alice, bob, "sips:bob@example.com")
    for target in others:
        refer(call.callee, alice, {"Refer-To": f"<sips:{target.user}@example.com>"})
        call = connect(alice, target, f"sip:{target.user}@example.com")
        assert call.received.uri.startswith("sips:")
        call.callee.send("REFER", {"Refer-To": "<sip:bob@example.com>"})
        target.expect(403)
    call.callee.send("REFER", {"Refer-To": "<sips:bob@example.com>"})
    call.callee.agent.expect(603)


@ROLES
def test_a_later_refer_for_the_same_target_lowers_neither_floor_nor_depth(site, role):
    start(site, role, 'on.request "deep" { when = { depth = 2, floor = "sips" }, deny(603) }\n')
    alice, bob, carol = secure_phones(site, "alice", "bob", "carol")
    first = connect(alice, bob, "sips:bob@example.com")
    refer(first.callee, alice, {"Refer-To": "<sips:carol@example.com>"})
    second = connect(alice, carol, "sips:carol@example.com")
    for call in second, first:
        refer(call.callee, alice, {"Refer-To": "<sips:dave@example.com>"})
    alice.expect_failure(alice.invite("sip:dave@example.com"), 603)
