"""Clients that we did not write."""
import functools
import re
import shutil

import pytest

from harness.agent import Dialog
from harness.kamailio import kamailio_registrar
from harness.message import sdp
from harness.phones import Baresip, Linphone
from harness.process import Process, eventually
from harness.site import TOP, has
from harness.tap import ClearTextWatch

RULE = "phones speak TLS but not sips"


@pytest.fixture
def initial_site(site):
    """The site that `limen init` writes."""
    site.folder /= "initial"
    site.folder.mkdir()
    assert site.command("init", ".", "--address", site.hosts["outside"]).returncode == 0
    return site


def talk(caller, callee, uri, first_to_leave):
    caller.dial(uri)
    for phone in caller, callee:
        phone.expect_call()
    first_to_leave.hang_up()
    for phone in caller, callee:
        phone.expect_end()


def test_linphonec_calls_linphonec_by_sips(initial_site):
    site = initial_site
    (site.folder / "border.lua").write_text(
        'on.request "only sips" { when = { floor = { "none", "tls" } }, deny() }')
    site.run()
    alice, bob = (Linphone(site, user, scheme="sips") for user in ("alice", "bob"))
    for phone in alice, bob:
        has(phone.wait_until_registered(), security="sips", transport="tls")
    talk(alice, bob, "sips:bob@example.com", alice)
    talk(alice, bob, "sips:bob@example.com", bob)
    site.stop()
    assert not site.query("SELECT * FROM decisions")


def test_linphonec_does_check_the_certificate(initial_site, other_authority):
    initial_site.run()
    alice = Linphone(initial_site, "alice", trusted=other_authority.certificate)
    eventually(lambda: "Certificate verification failed" in alice.log(), "linphonec to object")
    assert not initial_site.query("SELECT * FROM bindings")


def test_linphonec_is_not_asked_for_a_certificate_that_only_peers_need(initial_site):
    with open(initial_site.folder / "limen.lua", "a") as site_file:
        site_file.write('peer "carrier" { identity = "carrier.example" }')
    initial_site.run()
    Linphone(initial_site, "alice").wait_until_registered()


def test_linphonec_with_sha_256(site):
    site.start(zones='zone "outside" { listen = "udp:$outside", digest = "SHA-256" }\n')
    Linphone(site, "alice", "udp", algorithm="SHA-256").wait_until_registered()


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_baresip_registers_and_calls(site, transport):
    site.start()
    alice, bob = (Baresip(site, user, transport) for user in ("alice", "bob"))
    for phone in alice, bob:
        has(phone.wait_until_registered(), transport=transport)
    talk(alice, bob, "sip:bob@example.com", alice)
    talk(alice, bob, "sip:bob@example.com", bob)


def test_baresip_joins_secure_calls_under_the_initial_rule(initial_site):
    site = initial_site
    site.run()
    alice, bob = Linphone(site, "alice", scheme="sips"), Baresip(site, "bob", "tls")
    for phone in alice, bob:
        phone.wait_until_registered()
    talk(alice, bob, "sips:bob@example.com", bob)
    talk(bob, alice, "sips:alice@example.com", bob)
    site.stop()
    assert site.query("SELECT cause, hop, verdict FROM decisions") == [
        {"cause": cause, "hop": "tls", "verdict": "allow"} for cause in ("request", "contact")]


def hold_from_both_ends(*phones):
    for holder, held in phones, phones[::-1]:
        holder.hold()
        held.expect_held()
        holder.resume()
        held.expect_resumed()


# Dialled sips:, a linphonec with a sip identity sends sip:. Its call's floor is tls, which every
# hop here meets without a grant.
@pytest.mark.parametrize("role", ["bridge", "proxy"])
@pytest.mark.parametrize("make_caller, make_callee, causes", [
    (Baresip, Linphone, ["contact", "request"]), (Linphone, Baresip, []),
    (functools.partial(Linphone, scheme="sips"), Baresip, ["request"]),
    (Baresip, functools.partial(Linphone, scheme="sips"), ["contact"]),
], ids=["baresip-linphonec", "linphonec-baresip", "sips-baresip", "baresip-sips"])
def test_secure_calls_under_the_one_rule_stay_in_tls(initial_site, make_caller, make_callee,
                                                     causes, role):
    site = initial_site
    if role == "proxy":
        with open(site.folder / "border.lua", "a") as policy:
            policy.write('on.request "whole" { when = { our_domain = true }, proxy(registered) }')
    site.run()
    watch = ClearTextWatch(site)
    alice, bob = make_caller(site, "alice", "tls"), make_callee(site, "bob", "tls")
    for phone in alice, bob:
        phone.wait_until_registered()
    for leaver in alice, bob:
        alice.dial("sips:bob@example.com")
        for phone in alice, bob:
            phone.expect_call()
        hold_from_both_ends(alice, bob)
        leaver.hang_up()
        for phone in alice, bob:
            phone.expect_end()
    assert ("Record-Route:" in bob.log()) == (role == "proxy")
    site.stop()
    assert watch.finish() == []
    assert site.query("SELECT cause, hop, verdict, rule FROM decisions ORDER BY id") == [
        {"cause": cause, "hop": "tls", "verdict": "allow", "rule": RULE} for cause in causes * 2]


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_the_watch_does_hear_clear_text(site, transport):
    site.start()
    watch = ClearTextWatch(site)
    site.stranger(transport).ping()
    assert any(b"SIP/2.0 200 " in packet for packet in watch.finish())


def the_refusal(site):
    [row] = eventually(lambda: site.query("SELECT * FROM decisions"), "a decision")
    has(row, decision="downgrade", verdict="deny")
    return row


def add_the_rule_that_explain_names(site, refusal):
    story = site.command("explain", "--call", refusal["call_id"]).stdout
    rule = re.search(rf'on\.downgrade "{RULE}" {{.*?allow\(\) }}', story, re.DOTALL)
    assert rule, story
    (site.folder / "border.lua").write_text(rule[0])
    assert site.command("reload").returncode == 0


def test_without_the_rule_baresip_cannot_make_a_secure_call(site):
    site.start()
    alice, bob = Baresip(site, "alice", "tls"), site.registered("bob", "tls", scheme="sips")
    alice.wait_until_registered()
    alice.dial("sips:bob@example.com")
    assert alice.expect("CALL_CLOSED")["param"].startswith("400 ")
    bob.expect_nothing()
    refusal = the_refusal(site)
    has(refusal, cause="contact", floor="sips", hop="tls")

    add_the_rule_that_explain_names(site, refusal)
    alice.dial("sips:bob@example.com")
    assert bob.expect("INVITE").uri == bob.contact


@pytest.mark.parametrize("make", [Baresip, Linphone])
def test_without_the_rule_a_sip_phone_takes_no_secure_call(initial_site, make):
    site = initial_site
    (site.folder / "border.lua").write_text("")
    site.run()
    alice, bob = scripted_phone(site, "alice", "tls", scheme="sips"), make(site, "bob", "tls")
    has(bob.wait_until_registered(), security="tls")
    answer = alice.expect_failure(alice.invite("sips:bob@example.com"), 480)
    assert answer["Warning"].startswith("380 ")
    refusal = the_refusal(site)
    has(refusal, cause="request", floor="sips", hop="tls")

    add_the_rule_that_explain_names(site, refusal)
    alice.invite("sips:bob@example.com", body=sdp("alice", address=alice.station.host))
    alice.wait_until(lambda: any(message.status == 200 for message in alice.inbox), "an answer")


def scripted_phone(site, user, transport, **options):
    """The initial site has an authority of its own."""
    phone = site.phone(user, transport, **options)
    phone.station.tls.trusted = site.folder / "ca.pem"
    return phone


def test_linphonec_dialled_sips_keeps_a_floor_of_tls(initial_site):
    site = initial_site
    site.run()
    alice, bob = Linphone(site, "alice"), site.registered("bob", "udp")
    alice.wait_until_registered()
    alice.dial("sips:bob@example.com")
    has(the_refusal(site), cause="request", floor="tls", hop="clear")
    eventually(lambda: "SIP/2.0 480 " in alice.log(), "linphonec to be refused")
    assert "INVITE sip:bob@example.com " in alice.log() and "INVITE sips:" not in alice.log()
    bob.expect_nothing()

    alice.dial("sip:bob@example.com")
    assert bob.expect("INVITE").uri == bob.contact


@pytest.mark.parametrize("transport", ["udp", "tls"])
def test_baresip_registers_a_flow_through_the_edge_and_takes_a_call(site, transport):
    core = kamailio_registrar(site, "core", "udp")
    site.start('on.register "edge" { forward "core" }')
    bob, caller = Baresip(site, "bob", transport, outbound=True), site.stranger(border=core)
    binding = bob.wait_until_registered()
    has(binding, transport=transport)
    assert "urn:uuid:" in binding["instance"]
    bob.process.wait_for(rf"Path: <sip:[^@>]+@{site.hosts['inside']}:5060;lr;ob")

    caller.invite("sip:bob@example.com", body=sdp("caller", address=caller.station.host))
    caller.wait_until(lambda: any(message.status == 200 for message in caller.inbox), "an answer")
    answer = next(message for message in caller.inbox if message.status == 200)
    caller.inbox.clear()
    Dialog.placed(caller, answer).acknowledge(answer)
    bob.expect_call()
    bob.hang_up()
    assert caller.expect("BYE").uri == caller.contact


def test_each_phone_holds_and_resumes(site):
    site.start()
    alice, bob = Linphone(site, "alice", "udp"), Baresip(site, "bob", "tcp")
    for phone in alice, bob:
        phone.wait_until_registered()
    for caller, callee in (alice, bob), (bob, alice):
        caller.dial(f"sip:{callee.user}@example.com")
        for phone in caller, callee:
            phone.expect_call()
        hold_from_both_ends(caller, callee)
        caller.hang_up()
        for phone in caller, callee:
            phone.expect_end()


def test_sipp_loses_no_call(site):
    assert shutil.which("sipp"), "install sip-tester"
    caller, callee = site.new_host(), site.new_host()
    site.declarations += [f'peer "caller" {{ zone = "outside", source = "{caller}" }}\n',
                          f'peer "callee" {{ zone = "inside", address = "udp:{callee}" }}\n']
    site.start('on.request "across" { bridge "callee" }')

    def sipp(scenario, host, *more):
        site.programs.append(Process([
            "sipp", "-sf", TOP / "tests/bench" / scenario, "-i", host, "-mi", host, "-ci", host,
            "-p", 5060, "-bind_local", "-nostdin", "-m", 300, "-timeout", 50, "-timeout_error",
            *more], cwd=site.folder))
        return site.programs[-1]

    for side in sipp("uas.xml", callee), sipp("uac.xml", caller, "-r", 200, site.hosts["outside"]):
        assert side.wait() == 0, side.output
