"""From sip to sips, and those who require or refuse SIPS."""
import pytest

from harness.agent import connect, hang_up
from harness.site import ZONES, has, password_of
from test_proxy import cross
from test_sips import assert_sips_not_allowed, secure_phone

UPGRADE = 'on.upgrade "raise" { when = { user = "bob" }, allow() }\n'
roles = pytest.mark.parametrize("role", ["bridge", "proxy"])


def refusal(agent, uri):
    return agent.expect_failure(agent.invite(uri), 480)


def assert_sips_required(response):
    assert response["Warning"].startswith("381 ") and '"SIPS Required"' in response["Warning"]


def add_user(site, user, stance):
    result = site.command("user", "add", f"{user}@example.com", "--password-stdin", "--sips",
                          stance, stdin=password_of(user) + "\n")
    assert result.returncode == 0, result.stderr
    site.users.add(user)


@roles
def test_f3_only_a_rule_makes_sips_of_sip(site, role):
    site.start(f'on.request "phones" {{ {role}(registered) }}\n' + UPGRADE)
    alice, bob, carol = site.phone("alice"), secure_phone(site, "bob"), secure_phone(site, "carol")
    plain = f"sip:carol@{carol.address}"
    call = connect(alice, carol, "sip:carol@example.com", None, {"Contact": f"<{plain}>"})
    assert call.received.uri == plain
    has(site.decisions(call.sent)[0], decision="upgrade", verdict="deny")

    for leaver in 0, 1:
        call = connect(alice, bob, "sip:bob@example.com")
        assert call.received.uri == bob.contact
        has(site.decisions(call.sent)[0], decision="upgrade", verdict="allow", rule="raise",
            hop="sips", target=bob.contact)
        ends = call[leaver], call[1 - leaver]
        bye = hang_up(*ends) if role == "bridge" else cross(*ends, "BYE")
        assert bye.uri == (alice.contact if leaver else bob.contact)


def test_f2_a_proxied_dialog_that_was_not_upgraded_takes_no_sips_in_clear_text(site):
    site.start('on.request "phones" { proxy(registered) }')
    alice, bob = site.phone("alice"), secure_phone(site, "bob")
    call = connect(alice, bob, "sip:bob@example.com", None, {"Contact": f"<sip:{bob.address}>"})
    call.caller.target = bob.contact
    call.caller.send("INFO")
    alice.expect(403)
    bob.expect_nothing()


@roles
def test_f4_users(site, role):
    site.write(f'on.request "phones" {{ {role}(registered) }}')
    add_user(site, "bob", "required")
    add_user(site, "carol", "refused")
    site.run()
    alice, bob = secure_phone(site, "alice"), secure_phone(site, "bob")
    carol = site.registered("carol", "tls")
    assert_sips_required(refusal(site.phone("alice"), "sip:bob@example.com"))
    assert_sips_required(refusal(bob, "sip:alice@example.com"))
    assert_sips_not_allowed(refusal(alice, "sips:carol@example.com"))
    assert_sips_not_allowed(refusal(carol, "sips:alice@example.com"))
    assert connect(alice, bob, "sips:bob@example.com").received.uri == bob.contact


@roles
def test_f4_peers(site, role):
    strict = site.peer("strict", "tls", settings='identity = "strict.example", sips = "required"')
    plain = site.peer("plain", "tls", settings='identity = "plain.example", sips = "refused"')
    site.start(f'on.request "plain" {{ when = {{ user = "plain" }}, {role} "plain" }}\n'
               f'on.request "strict" {{ {role} "strict" }}\n' + UPGRADE)
    alice = site.phone("alice")
    assert_sips_required(refusal(alice, "sip:1@example.com"))
    assert_sips_not_allowed(refusal(secure_phone(site, "alice"), "sips:plain@example.com"))
    assert_sips_required(refusal(strict, "sip:plain@example.com"))
    assert_sips_not_allowed(refusal(plain, "sips:1@example.com"))
    assert connect(alice, strict, "sip:bob@example.com").received.uri.startswith("sips:bob@")


def test_f4_zones(site):
    site.start(zones=ZONES.replace('"outside" {', '"outside" { sips = "required",')
               .replace('"inside" {', '"inside" { sips = "refused",'))
    assert_sips_required(site.phone("alice", "tls").register(status=480))
    assert_sips_not_allowed(site.phone("bob", "tls", "inside", scheme="sips").register(status=480))
    alice, bob = secure_phone(site, "alice"), site.registered("bob", zone="inside")
    assert_sips_required(refusal(bob, "sip:alice@example.com"))
    assert_sips_not_allowed(refusal(alice, "sips:bob@example.com"))


@roles
def test_f11_no_retry_in_the_other_scheme(site, role):
    core = site.peer("core", "tls")
    site.start(f'on.request "out" {{ {role} "core" }}\non.downgrade "any" {{ allow() }}\n'
               'on.failure "persist" { next_target() }\n')
    alice = secure_phone(site, "alice")
    for scheme, status, headers in [
            ("sips", 416, {}), ("sips", 480, {"Warning": '380 core "SIPS Not Allowed"'}),
            ("sip", 480, {"Warning": '381 core "SIPS Required"'}),
            ("sip", 302, {"Contact": "<sips:bob@far.example>"})]:
        invite = alice.invite(f"{scheme}:bob@example.com")
        core.respond(core.expect("INVITE"), status, headers)
        core.expect("ACK")
        warning = alice.expect_failure(invite, status).get("Warning", "")
        assert warning[:3] == headers.get("Warning", "")[:3]
    core.expect_nothing()


def test_f13_rules_see_signs_of_an_earlier_downgrade(site):
    core = site.peer("core", "tls")
    site.start("""
        on.request "to" { when = { scheme = "sip", to_scheme = "sips" }, deny(491) }
        on.request "via" { when = { via_all_tls = false }, deny(492) }
        on.request "moved" { when = { retargeted = true }, deny(493) }
        on.request "route" { when = { header = { ["Record-Route"] = "<sip:*" } }, deny(494) }
        on.request "path" { when = { header = { Path = "<sip:*" } }, deny(495) }
        on.request "history" { when = { header = { ["History-Info"] = "<sip:*" } }, deny(496) }
        on.request "clean" { deny(499) }""")
    weak = "<sip:far.example;lr>"
    for scheme, headers, status in [
            ("sip", {"To": "<sips:bob@example.com>"}, 491),
            ("sips", {"Via": [core.via(), "SIP/2.0/UDP far.example;branch=z9hG4bKa"]}, 492),
            ("sips", {"To": "<sips:carol@example.com>"}, 493),
            ("sips", {"Record-Route": weak}, 494), ("sips", {"Path": weak}, 495),
            ("sips", {"History-Info": weak}, 496), ("sips", {}, 499)]:
        core.request("MESSAGE", f"{scheme}:bob@example.com", headers)
        core.expect(status)
