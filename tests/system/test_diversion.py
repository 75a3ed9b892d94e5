"""A 3xx from the callee: followed where on.derive allows that, and otherwise passed back."""
import pytest

from harness.site import has
from test_refer import ROLES, phones, secure_phones, start

FOLLOW = 'on.derive "follow" { when = { cause = "redirect" }, allow() }\n'
BOUND = 6


def refuse(agent, status, *contacts):
    agent.respond(agent.expect("INVITE"), status, {"Contact": list(contacts)})
    agent.expect("ACK")


def test_by_default_it_goes_back_with_no_inside_address(site):
    pbx = site.peer("pbx")
    site.start('on.request "out" { bridge "pbx" }')
    alice = site.phone("alice")
    sent = alice.invite("sip:4001@example.com")
    refuse(pbx, 302, f"<sip:4002@{pbx.address}>", "<sip:carol@example.com>")
    assert alice.expect_failure(sent, 302).items("Contact") == ["<sip:carol@example.com>"]


@ROLES
def test_contacts_are_tried_by_q_and_each_passes_on_request(site, role):
    start(site, role, FOLLOW + 'on.request "barred" { when = { user = "erin" }, deny(403) }\n')
    alice, bob, carol, dave, erin = phones(site, "alice", "bob", "carol", "dave", "erin")
    sent = alice.invite("sip:bob@example.com")
    refuse(bob, 300, "<sip:carol@example.com>;q=0.1", "<sip:erin@example.com>",
           "<sip:dave@example.com>;q=0.5")
    refuse(dave, 503)
    carol.answer(carol.expect("INVITE"))
    alice.expect(200, "INVITE")
    erin.expect_nothing()
    has(site.decisions(sent, 4)[0], decision="derive", cause="redirect", rule="follow")


@ROLES
def test_a_loop_gets_482(site, role):
    start(site, role, FOLLOW)
    alice, bob, carol = phones(site, "alice", "bob", "carol")
    sent = alice.invite("sip:bob@example.com")
    refuse(bob, 302, "<sip:carol@example.com>")
    refuse(carol, 302, "<sip:bob@example.com>")
    alice.expect_failure(sent, 482)


def start_with_pbx(site):
    pbx = site.peer("pbx")
    site.start(FOLLOW + 'on.request "out" { bridge "pbx" }')
    return site.phone("alice"), pbx


def test_a_chain_is_bounded(site):
    alice, pbx = start_with_pbx(site)
    sent = alice.invite("sip:0@example.com")
    for number in range(BOUND + 1):
        refuse(pbx, 302, f"<sip:{number + 1}@example.com>")
    alice.expect_failure(sent, 482)


def test_the_bound_leaves_out_the_lowest_q(site):
    alice, pbx = start_with_pbx(site)
    alice.invite("sip:0@example.com")
    refuse(pbx, 302, "<sip:1@example.com>")
    refuse(pbx, 300, *[f"<sip:low{n}@example.com>;q=0.1" for n in range(BOUND)],
           "<sip:best@example.com>")
    assert pbx.expect("INVITE").uri.startswith("sip:best@")


@ROLES
def test_d1_f11_a_sips_call_is_not_diverted_below_its_floor(site, role):
    start(site, role, FOLLOW)
    alice, bob = secure_phones(site, "alice", "bob")
    carol = site.registered("carol")
    sent = alice.invite("sips:bob@example.com")
    refuse(bob, 302, "<sip:carol@example.com>")
    assert alice.expect_failure(sent, 480)["Warning"].startswith("380")
    carol.expect_nothing()
    has(site.decisions(sent, 2)[1], decision="downgrade", cause="redirect", verdict="deny")


@ROLES
@pytest.mark.parametrize("floor", ["", ', floor = "tls"'])
def test_f11_a_sip_call_is_not_diverted_to_sips(site, role, floor):
    site.start(FOLLOW + f'on.request "phones" {{ {role} {{ registered{floor} }} }}')
    alice, bob = (site.registered(user, "tls") for user in ("alice", "bob"))
    carol, = secure_phones(site, "carol")
    sent = alice.invite("sip:bob@example.com")
    refuse(bob, 302, "<sips:carol@example.com>")
    assert alice.expect_failure(sent, 302).contact == "sips:carol@example.com"
    carol.expect_nothing()
