"""Clients that we did not write."""
import shutil

import pytest

from harness.phones import Baresip, Linphone
from harness.process import Process, eventually
from harness.site import TOP, has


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


def test_each_phone_holds_and_resumes(site):
    site.start()
    alice, bob = Linphone(site, "alice", "udp"), Baresip(site, "bob", "tcp")
    for phone in alice, bob:
        phone.wait_until_registered()
    for caller, callee in (alice, bob), (bob, alice):
        caller.dial(f"sip:{callee.user}@example.com")
        for phone in caller, callee:
            phone.expect_call()
        for holder, held in (caller, callee), (callee, caller):
            holder.hold()
            held.expect_held()
            holder.resume()
            held.expect_resumed()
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
