"""`limen check`, and files as people save them."""
import json
import re
import shutil

import pytest

from harness.site import has


def checked(site, rules):
    site.peer("pbx")
    site.write(rules)
    result = site.command("check", "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_it_binds_no_port_and_writes_no_file(site):
    site.write()
    before = sorted(site.folder.iterdir())
    assert site.command("check").stdout == (
        "limen.lua loads.\n\nNo rule can allow a downgrade.\n\nNo rule can admit a stranger.\n")
    assert sorted(site.folder.iterdir()) == before
    site.run()
    assert site.command("check").returncode == 0


def test_it_loads_the_keys_as_run_does(site):
    site.write()
    shutil.copy(site.authority.key, site.folder / "border.key")
    result = site.command("check")
    assert result.returncode == 1 and "does not match" in result.stderr


def test_the_whole_exposure(site):
    result = checked(site, """
        on.downgrade "link" { when = { to_peer = "pbx" }, allow() }
        on.downgrade "never" { when = { party = "other" }, deny() }
        on.downgrade "who knows" (function() end)
        on.request "guests" { when = { sender = "stranger", user = "1*" }, bridge "pbx" }
        on.request "maybe guests" { when = { sender = { "user", "stranger" } }, function() end }
        on.request "no guests" { when = { sender = "stranger" }, deny() }
        on.request "not for strangers" (function() return bridge "pbx" end)""")
    assert [rule["rule"] for rule in result["downgrades"]] == ["link", "who knows"]
    assert [rule["rule"] for rule in result["strangers"]] == ["guests", "maybe guests"]
    assert not result["warnings"]
    assert """
Rules that can admit a stranger:
  on.request "guests" (border.lua:5)
      bridge("pbx") when sender = "stranger", user = "1*"
""" in site.command("check").stdout


@pytest.mark.parametrize("first, second, is_dead", [
    ("deny()", 'when = { user = "1" }, deny()', True),
    ('when = { user = "4*" }, bridge "pbx"', 'when = { user = "40?" }, bridge "pbx"', True),
    ('when = { user = "4*" }, deny()', 'when = { user = "4002", method = "INVITE" }, deny()', True),
    ('when = { user = "4??" }, deny()', 'when = { user = { "401", "402" } }, deny()', True),
    ('when = { source = "10.0.0.0/8" }, deny()', 'when = { source = "10.1.0.0/16" }, deny()', True),
    ('when = { header = { s = true } }, deny()', 'when = { header = { Subject = "a" } }, deny()',
     True),
    ('when = { user = "4*" }, deny()', 'when = { user = { "401", "501" } }, deny()', False),
    ('when = { user = "4*", method = "INVITE" }, deny()', 'when = { user = "41" }, deny()', False),
    ('when = { source = "10.1.0.0/16" }, deny()', 'when = { source = "10.0.0.0/8" }, deny()',
     False),
    ("function() end", "deny()", False),
    ('bridge "pbx"', 'when = { sender = "stranger" }, bridge "pbx"', False),
    ('bridge "pbx"', "deny()", False),
])
def test_a_rule_behind_a_wider_one(site, first, second, is_dead):
    warnings = checked(site, f'on.request "a" {{ {first} }}\non.request "b" {{ {second} }}')[
        "warnings"]
    assert len(warnings) == is_dead
    for warning in warnings:
        has(warning, location="border.lua:2",
            message='rule "b" can never match: "a" at border.lua:1 decides all its cases first')


def test_a_refusal_that_comes_too_late_for_all_but_strangers(site):
    [warning] = checked(site, 'on.request "all" { when = { user = "4*" }, bridge "pbx" }\n'
                        'on.request "closed" { when = { user = "4002" }, deny() }')["warnings"]
    assert "can never match a user or peer" in warning["message"]


@pytest.mark.parametrize("decision, when", [
    ("request", 'sender = "stranger", auth_user = "a@example.com"'),
    ("request", 'sender = "user", from_peer = "pbx"'),
    ("request", 'scheme = "sips", transport = "udp"'),
    ("request", 'scheme = "sips", floor = "none"'),
    ("request", 'method = "REGISTER"'), ("request", 'method = "invite"'),
    ("register", 'method = "INVITE"'),
    ("downgrade", 'hop = "sips"'), ("downgrade", 'cause = "contact", hop = "clear"'),
])
def test_a_rule_that_contradicts_itself(site, decision, when):
    site.peer("pbx")
    site.write(f'on.{decision} "r" {{ when = {{ {when} }}, deny() }}')
    result = site.command("check")
    assert result.returncode == 0
    assert result.stderr.startswith('border.lua:1: warning: rule "r" can never match: ')


def test_two_rules_of_one_name(site):
    [warning] = checked(site, 'on.send "a" { set_user "1" }\non.send "a" { set_user "2" }')[
        "warnings"]
    assert "has the name of the one at border.lua:1" in warning["message"]


def test_a_certificate_near_its_end(site):
    for source, name in zip(site.authority.issue("DNS:example.com", days=10), ("pem", "key")):
        shutil.copy(source, site.folder / f"border.{name}")
    warning = checked(site, "")["warnings"][0]
    assert warning["location"] == "limen.lua:3"
    assert warning["message"] in [f'the certificate of zone "outside" expires in {days} days'
                                  for days in (9, 10)]
    site.run()
    site.process.wait_for("warning: limen.lua:3: the certificate")


@pytest.mark.parametrize("rule, complaint", [
    ('on.send "r" { deny() }', "deny is a verdict of .* not of on.send; did you mean add_header"),
    ('on.request "r" { set_user "1" }', "set_user is a verdict of on.send"),
    ('on.send "r" { set_header("v", "x") }', "cannot change v"),
    ('on.send "r" { set_header("From", "x") }', "use set_from"),
    ('on.send "r" { add_header("A: b\\r\\nC", "x") }', "must be a header's name"),
    ('on.send "r" { set_from "a@b" }', "one address such as"),
    ('on.send "r" { set_to { usr = "1" } }', 'did you mean "user"'),
    ('on.request "r" { when = { time = "9-17" }, deny() }', "a period such as"),
    ('on.request "r" { when = { weekday = "sunday" }, deny() }', "weekday cannot be"),
    ('on.request "r" { when = { number = "0900*" }, deny() }', 'number can never be "0900'),
    ('on.request "r" { when = { date = "24.12.*" }, deny() }', 'it looks like "2026-12-24"'),
    ('on.request "r" { when = { auth_user = "alice" }, deny() }', 'like "alice@example.com"'),
    ('on.failure "r" { when = { status = "5xx" }, stop() }', 'status can never be "5xx"'),
    ('on.send "r" { ' + 'set_user "1", ' * 65 + "}", "at most 64 edits"),
    *((f"{name} = {{}}", "a declaration has no =")
      for name in "zone media limits retention run_as metrics hep log cluster".split()),
    ('numbering { country = 49 }', "digits in quotes"),
    ('lookup "none.csv"', "cannot read none.csv"),
])
def test_a_wrong_rule(site, rule, complaint):
    site.write(rule)
    result = site.command("check")
    assert result.returncode == 1 and re.match(f"border.lua:1: .*{complaint}", result.stderr)


def test_an_error_has_the_line_of_its_word_and_not_of_the_rules_name(site):
    site.write('on.request "by the hop" {\nwhen = { from_user = "shop",\nhop = "tls" }, deny() }')
    assert site.command("check").stderr.startswith("border.lua:3: on.request has no fact hop")


def test_patterns_that_can_match_and_names_that_are_free(site):
    assert checked(site, """function quote() return 1 end  assert(quote() == 1)
        on.request "r" { when = { number = { "+49*", "*0" }, date = { "*-12-24", "2026-1*" },
          auth_user = { "a*", "*@example.com" } }, deny() }
        on.failure "f" { when = { status = { "5*", 404, "4?0" } }, stop() }""")["warnings"] == []


POLICY = '-- Größe\non.downgrade "Téléphone à José" {\n  when = { party = "phone" }, allow() }\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(site, encoding, line_end):
    site.write(POLICY)
    clean = site.command("check").stdout
    for path in site.folder.glob("*.lua"):
        path.write_bytes(path.read_text().replace("\n", line_end).encode(encoding))
    assert site.command("check").stdout == clean and '"Téléphone à José" (border.lua:2)' in clean


@pytest.mark.parametrize("contents, complaint", [
    (("\n" + POLICY).encode("cp1252"), "border.lua:2: this line is not valid UTF-8; .*1252"),
    ("\non.request “r” { deny() }".encode(), "border.lua:2: .*curly quotes"),
])
def test_a_file_that_cannot_be_read_safely_says_why(site, contents, complaint):
    site.write()
    (site.folder / "border.lua").write_bytes(contents)
    assert re.match(complaint, site.command("check").stderr)


@pytest.mark.parametrize("first_line, complaint", [
    ("-- Büro".encode("cp1252"), "limen.lua:1: this line is not valid UTF-8"),
    ('domain\xa0"example.net"'.encode(), "limen.lua:1: .*no-break spaces"),
    (b"PK\3\4", "limen: .*limen.lua is an office document"),
])
def test_a_site_file_from_a_word_processor_says_why(site, first_line, complaint):
    site.write()
    path = site.folder / "limen.lua"
    path.write_bytes(first_line + b"\n" + path.read_bytes())
    assert re.match(complaint, site.command("check").stderr)
