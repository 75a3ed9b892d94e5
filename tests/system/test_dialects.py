"""Dialects change spelling and status codes, and never grant a downgrade."""
import json
import re

import pytest

from harness.agent import connect
from harness.site import ZONES
from test_proxy import PRIVATE_LINK, TO_PBX
from test_sips import assert_sips_not_allowed, secure_phone
from test_upgrade import add_user, assert_sips_required, roles


def outside_speaks(dialect):
    return ZONES.replace('"outside" {', f'"outside" {{ dialect = {dialect},')


def tls_peer(site, dialect, **options):
    return site.peer("pbx", "tls", settings=f'identity = "pbx.example", dialect = {dialect}',
                     **options)


@roles
def test_sip_over_tls(site, role):
    pbx = tls_peer(site, '"sip_over_tls"', scheme="sip")
    site.start(f'on.request "out" {{ {role} "pbx" }}\n'
               'on.downgrade "one" { when = { user = "1", hop = "tls" }, allow() }')
    alice = secure_phone(site, "alice")
    assert_sips_not_allowed(alice.expect_failure(alice.invite("sips:2@example.com"), 480))
    got = connect(alice, pbx, "sips:1@example.com").received
    for uri in got.uri, got.items("Contact" if role == "bridge" else "Record-Route")[0]:
        assert re.match("<?sip:.*;transport=tls", uri)


@pytest.mark.parametrize("dialect, count", [
    ('"rfc5630"', 1), ('"rfc3261"', 2), ("{ double_route = true }", 2)])
def test_who_gets_two_entries(site, dialect, count):
    pbx = tls_peer(site, dialect, zone="outside")
    site.start(TO_PBX)
    got = connect(secure_phone(site, "alice"), pbx, "sips:6001@example.com;transport=tcp",
                  {"To": "<sips:6001@example.com>"}).received
    assert len(got.items("Record-Route")) == count
    assert got.uri == "sips:6001@example.com" and "transport=" not in got.head


@roles
def test_f10_transport_parameters(site, role):
    site.start(f'on.request "phones" {{ {role}(registered) }}')
    alice, bob = secure_phone(site, "alice"), site.phone("bob", "tls", scheme="sips")
    bob.register({"Contact": f"<{bob.contact};transport=tcp>"})
    call = connect(alice, bob, "sips:bob@example.com;transport=tls")
    assert call.received.uri == bob.contact
    assert "transport" not in call.received["Contact"] + call.received.get("Record-Route", "")
    alice.send(alice.make("MESSAGE", "sips:bob@example.com;transport=sctp"))
    assert "Transport" in alice.expect(400).reason


@pytest.mark.parametrize("dialect, statuses", [
    ('"rfc5630"', (480, 400, 480)), ('"draft"', (404, 403, 416)),
    ('{ like = "draft", not_allowed = 488 }', (488, 403, 416))])
def test_status_codes(site, dialect, statuses):
    not_allowed, bad_binding, no_redirect = statuses
    site.write('on.request "r" { when = { method = "MESSAGE" }, redirect(registered) }',
               zones=outside_speaks(dialect))
    add_user(site, "carol", "required")
    site.run()
    alice, bob, _ = secure_phone(site, "alice"), site.registered("bob"), secure_phone(site, "carol")
    assert_sips_not_allowed(alice.expect_failure(alice.invite("sips:bob@example.com"), not_allowed))
    assert_sips_required(bob.expect_failure(bob.invite("sip:carol@example.com"), not_allowed))
    site.phone("bob", "tls").register({"Contact": f"<sips:bob@{bob.address}>"}, bad_binding)
    alice.request("MESSAGE", "sips:bob@example.com")
    alice.expect(no_redirect)


@pytest.mark.parametrize("role, header", [("bridge", "Require"), ("proxy", "Proxy-Require")])
def test_the_option_tag_of_the_draft(site, role, header):
    pbx = tls_peer(site, '"draft"')
    site.start(f'on.request "in" {{ when = {{ sender = "peer" }}, {role}(registered) }}\n'
               f'on.request "out" {{ {role} "pbx" }}')
    alice = secure_phone(site, "alice")
    refusal = alice.expect_failure(alice.invite("sips:1@example.com", {header: "sips"}), 420)
    assert refusal["Unsupported"] == "sips"
    call = connect(pbx, alice, "sips:alice@example.com", {header: "sips", "Supported": "sips"})
    assert not call.received.lines(header)
    if role == "bridge":
        assert "sips" in call.answer.items("Supported")
        got = connect(alice, pbx, "sips:1@example.com").received
        assert "sips" in got.items("Supported") and "sips" not in got.items("Require")


def test_the_draft_at_the_registrar(site):
    site.start(zones=outside_speaks('"draft"'))
    bob = site.phone("bob", "tls")
    assert "sips" in bob.register({"Require": "sips"}).items("Supported")
    assert connect(site.phone("alice"), bob, "sip:bob@example.com").received.uri == (
        f"sip:bob@{bob.address}")


def test_the_drafts_tag_is_never_required_with_a_sip_uri(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX + PRIVATE_LINK, zones=outside_speaks('"draft"'))
    got = connect(secure_phone(site, "alice"), pbx, "sips:6001@example.com",
                  {"Require": "sips, timer", "Proxy-Require": "sips"}).received
    assert got.items("Require") == ["timer"] and not got.lines("Proxy-Require")


@pytest.mark.parametrize("rule, setting, words", [
    ("", 'dialect = "rfc5360"', "rfc5630"), ("", "dialect = { sip = true }", "sips"),
    ("", "dialect = { not_allowed = 200 }", "not_allowed"), ("", 'sips = "always"', "required"),
    ("", 'sips = "required"', "TLS"),
    ('on.request "r" { redirect { dns, status = 486 } }', "", "status"),
    ('on.request "r" { redirect(flow) }', "", "needs a target"),
    ('on.request "r" { proxy { "pbx", media = "direct" } }', "", "media"),
    ('on.request "r" { proxy "pxb" }', "", "pbx"),
    ('on.request "r" { double() }', "", "on.record_route"),
    ('on.request "r" { when = { sides_differ = true }, deny() }', "", "sides_differ"),
    ('on.upgrade "r" { deny(480) }', "", "no status")])
def test_mistakes_are_named_with_their_line(site, rule, setting, words):
    site.peer("pbx", settings=setting)
    site.write(rule)
    result = site.command("check")
    assert result.returncode == 1 and words in result.stderr
    assert ("border.lua:1: " if rule else "limen.lua:6: ") in result.stderr


def test_the_offline_commands_know_the_roles(site):
    site.peer("pbx")
    site.write(TO_PBX + PRIVATE_LINK + 'on.request "front" { when = { sender = "stranger" },'
               ' redirect "sip:desk@far.example" }\n'
               'on.request "moved" { redirect { "pbx", status = 301 } }')
    assert "front" in site.command("check").stdout
    (site.folder / "border_test.lua").write_text("""
        test "p" { request = "INVITE sips:6001@example.com", from = "alice",
          expect = { verdict = "proxy", target = "pbx", hop = "clear", downgrade = "allow" } }
        test "r" { request = "INVITE sip:1@example.com", from = "alice",
          expect = { verdict = "redirect", status = 301 } }""")
    result = site.command("test")
    assert result.returncode == 0, result.stdout + result.stderr
    result = site.command("explain", "--json", "sips:6001@example.com", "--from", "alice")
    assert "two entries" in json.dumps(json.loads(result.stdout)), result.stderr
