"""`limen test` and `limen explain`, and the examples that we ship."""
import json
import re
import subprocess

import pytest

from harness.agent import connect
from harness.process import eventually
from harness.site import TOP, has, limen

RULES = """\
on.request "closed line" { when = { user = "4002" }, deny(486) }
on.request "night" { when = { user = "100" }, function() if clock.hour >= 18 then
  return deny(480) end end }
on.request "extensions" { when = { user = { "4*", "100" } }, bridge "pbx" }
on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }
on.send "tag" { when = { to_peer = "pbx" }, set_header("X-Account", "42") }
"""
CALL = 'request = "INVITE sips:4001@example.com", from = "alice"'


@pytest.fixture
def pbx(site):
    agent = site.peer("pbx")
    site.write(RULES)
    return agent


def run_tests(site, text, *options):
    (site.folder / "border_test.lua").write_text(text)
    return site.command("test", *options)


def explained(site, *arguments, **options):
    result = site.command("explain", "--json", *arguments, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("key, right, wrong", [
    ("verdict", '"bridge"', '"deny"'), ("target", '"pbx"', '{ "pbx", "pbx" }'),
    ("target", '"sip:4001@*"', '"carrier"'), ("hop", '"clear"', '"sips"'),
    ("floor", '"sips"', '"none"'), ("downgrade", '"allow"', "false"),
    ("rule", '{ "extensions", "private link", "tag" }', '"closed line"'),
    ("headers", '{ ["x-account"] = "4?" }', '{ ["X-Account"] = false }'),
    ("headers", "{ Subject = false }", '{ Subject = "*" }'), ("status", None, "480"),
])
def test_each_expectation_can_pass_and_fail(site, pbx, key, right, wrong):
    if right:
        result = run_tests(site, f'test "t" {{ {CALL}, expect = {{ {key} = {right} }} }}')
        assert result.returncode == 0, result.stdout
    result = run_tests(site, f'\ntest "t" {{ {CALL}, expect = {{ {key} = {wrong} }} }}')
    assert result.returncode == 1
    assert re.search(f"FAIL  t\n +border_test.lua:2: {key}: expected .*; got ", result.stdout)


@pytest.mark.parametrize("expected", ["headers = { Subject = false }", 'floor = "sips"'])
def test_a_refusal_does_not_pass_for_a_clean_request(site, pbx, expected):
    closed = CALL.replace("4001", "4002")
    result = run_tests(site, f'test "t" {{ {closed}, expect = {{ {expected} }} }}')
    assert result.returncode == 1 and "nothing was sent on: 486" in result.stdout
    result = run_tests(site, f'test "t" {{ {closed}, expect = {{ {expected}, status = 486 }} }}')
    assert result.returncode == 0, result.stdout


def test_a_test_can_make_targets_fail(site):
    site.peer("a"), site.peer("b"), site.peer("c")
    site.write('on.request "r" { bridge { "a", "b", "c" } }\n'
               'on.failure "busy" { when = { to_peer = "a", status = 486 }, next_target() }')
    result = run_tests(site, f"""test "t" {{ {CALL.replace("sips", "sip")},
        responses = {{ a = 486, b = 404 }},
        expect = {{ target = {{ "a", "b" }}, status = 404 }} }}""")
    assert (result.returncode, "No test reached" in result.stdout) == (0, False), result.stdout


def test_a_redirects_contacts_are_its_targets(site):
    site.write('on.request "r" { redirect { dns, floor = "sips" } }')
    for target, status in ("sips:1@example.com", 0), ("sip:*", 1):
        text = f'test "t" {{ request = "1", from = "alice", expect = {{ target = "{target}" }} }}'
        assert run_tests(site, text).returncode == status


def test_dns_keeps_to_the_senders_zone_unless_the_rule_names_one(site, pbx):
    site.write('on.request "r" { bridge(dns) }')
    report = explained(site, f"sip:1@{pbx.address}", "--from", "alice", "--zone", "outside")
    assert (report["hops"], report["response"]["status"]) == ([], 503)
    report = explained(site, f"sip:1@{pbx.address}", "--from", "alice", "--zone", "inside")
    assert report["hops"][0]["zone"] == "inside"


def test_a_past_call_is_explained_while_the_policy_is_broken(site, pbx):
    site.run()
    alice = site.phone("alice")
    request = alice.request("MESSAGE", "sip:4002@example.com")
    site.decisions(request)
    site.write("on.request {")
    [decision] = explained(site, "--call", request["Call-ID"])["decisions"]
    assert decision["rule"] == "closed line"


def test_tap_and_the_rules_that_no_test_reached(site, pbx):
    result = run_tests(site, """
        test "dusk" { request = "100", from = "alice", clock = "19:00", expect = { status = 480 } }
        test "day # TODO" { request = "100", from = "alice", expect = { status = 480 } }
        """, "--tap")
    lines = result.stdout.splitlines()
    assert result.returncode == 1
    assert [line for line in lines if not line.startswith("#")] == [
        "TAP version 13", "1..2", "ok 1 - dusk", "not ok 2 - day \\# TODO"]
    assert re.findall(r'on\.\w+ "(.*)" \(', result.stdout) == ["closed line", "private link"]
    assert len(json.loads(site.command("test", "--json").stdout)["unreached"]) == 2
    assert not pbx.station.poll(0) and not (site.folder / "limen.db").exists()


@pytest.mark.parametrize("text, complaint", [
    (f'test "t" {{ {CALL}, expect = {{}} }}', "border_test.lua:1: expect is empty"),
    (f'test "t" {{ {CALL} }}', "border_test.lua:1: test needs expect"),
    (f'test "t" {{ {CALL}, expect = {{ stauts = 1 }} }}', 'did you mean "status"'),
    (f'test "t" {{ {CALL}, peer = "x", expect = {{ status = 403 }} }}', 'there is no peer "x"'),
    (f'test "t" {{ {CALL}, clock = "02-30", expect = {{ status = 403 }} }}', "is not a time"),
    ("", "there are no tests"),
])
def test_a_wrong_test_fails(site, pbx, text, complaint):
    result = run_tests(site, text)
    assert result.returncode == 1 and complaint in result.stdout + result.stderr


def test_a_rule_that_breaks_is_no_pass(site):
    site.write('on.request "buggy" (function() error("boom") end)')
    result = run_tests(site, f'test "t" {{ {CALL}, expect = {{ downgrade = false }} }}')
    assert result.returncode == 1 and 'rule "buggy" failed: border.lua:1: boom' in result.stdout


@pytest.mark.parametrize("when, clock, holds", [
    ('time = "18:00-08:00"', "07:59", True), ('time = "18:00-08:00"', "08:00", False),
    ('time = "18:00-08:00"', "18:00", True), ('time = "09:00-24:00"', "23:59:59", True),
    ('weekday = "sun", date = "*-03-01"', "2026-03-01 00:00", True),
    ('weekday = "sun"', "2026-03-01 23:00Z", False), ("depth = 0", "12:00", True),
])
def test_the_time_of_day_is_local(site, monkeypatch, when, clock, holds):
    monkeypatch.setenv("TZ", "EAST-2")
    site.write(f'on.request "r" {{ when = {{ {when} }}, deny(486) }}')
    assert explained(site, "1", "--clock", clock)["response"]["status"] == (486 if holds else 403)


def test_explain_in_words(site, pbx):
    result = site.command("explain", "INVITE", "sips:4001@example.com", "--from", "alice")
    assert f"""
on.request
  no    "closed line" (border.lua:1): user is "4001", not "4002"
  no    "night" (border.lua:2): user is "4001", not "100"
  yes   "extensions" (border.lua:4): bridge("pbx")

on.downgrade: sip:4001@{pbx.address} would be clear, below the floor sips \
(cause request, party peer)
  yes   "private link" (border.lua:5): allow()

on.send: to sip:4001@{pbx.address}
  yes   "tag" (border.lua:6): applied

It leaves for pbx as sip:4001@{pbx.address}
  over udp in zone "inside"; hop clear, floor sips, granted by "private link"
""" in result.stdout and "    X-Account: 42\n" in result.stdout


def test_explain_says_why_a_function_or_a_stranger_got_nowhere(site, pbx):
    tried = explained(site, "100", "--clock", "12:00")["decisions"][0]["tried"]
    assert "its function gave no verdict" in tried[1]["why"] and "stranger" in tried[2]["why"]
    assert "before any rule is asked" in site.command(
        "explain", "sips:1@example.com", "--transport", "udp").stdout


@pytest.mark.parametrize("line_end, margin", [("\r\n", ""), ("\n", ""), ("\n", "    ")])
def test_explain_a_pasted_message_agrees_with_the_wire(site, crossed, pbx, line_end, margin):
    site.run()
    call = connect(site.phone("alice", "tls", scheme="sips"), pbx, "sips:4001@example.com")
    pasted = "".join(margin + line + line_end for line in
                     ["", *bytes(call.sent).decode().splitlines(), ""])
    [hop] = explained(site, "--message", "-", stdin=pasted)["hops"]
    has(hop, uri=call.received.uri, hop="clear", floor="sips", granted_by="private link")
    assert [header["name"] for header in hop["headers"]] == [
        name for name, _ in call.received.headers]
    assert call.received.body == crossed(call.sent.body)
    # The relay draws its session's number, which has up to ten digits.
    leeway = 0 if site.has_direct_media else 9
    assert abs(int(hop["headers"][-1]["value"]) - len(call.received.body)) <= leeway


def test_explain_knows_a_peer_by_the_via_of_a_pasted_message(site, pbx):
    request = pbx.make("INVITE", "sip:4002@example.com")
    has(explained(site, "-", "--zone", "inside", stdin=bytes(request).decode())["decisions"][0],
        sender="peer", sender_name="pbx", rule="closed line")


def test_explain_uses_the_live_bindings_unless_told_otherwise(site, pbx):
    site.run()
    bob = site.registered("bob", "tcp")
    assert explained(site, "bob", "--from", "alice")["hops"][0]["uri"] == bob.contact
    assert explained(site, "sips:bob@example.com", "--from", "alice", "--binding", "bob=sips")[
        "hops"][0]["hop"] == "sips"


def test_explain_a_past_call_by_the_rules_of_its_day(site, pbx):
    site.run()
    alice = site.phone("alice", "tls", scheme="sips")
    allowed = connect(alice, pbx, "sips:4001@example.com").sent
    site.registered("bob")
    denied = alice.invite("sips:bob@example.com")
    alice.expect_failure(denied, 480)
    site.stop()
    site.write("")

    story = site.command("explain", "--call", allowed["Call-ID"]).stdout
    assert 'routed by "extensions"' in story and '"private link" (border.lua:5): allow()' in story
    story = site.command("explain", "--call", denied["Call-ID"]).stdout
    assert '"private link" (border.lua:5): to_peer is absent, not "pbx"' in story
    result = site.command("explain", "--call", "unheard-of")
    assert result.returncode == 1 and "no decision is on record" in result.stderr


def test_refusals_of_strangers_are_counted(site, pbx):
    site.run()
    mallory = site.stranger()
    for user in ["4002"] * 3 + ["1"] * 20:
        mallory.request("MESSAGE", f"sip:{user}@example.com")
        mallory.expect(486 if user == "4002" else 403)
    eventually(lambda: site.query("SELECT rule, count FROM refusals ORDER BY count") == [
        {"rule": "closed line", "count": 3}, {"rule": "default: no other request", "count": 20}],
        "the counts")
    assert not site.query("SELECT * FROM decisions")


LOOKUP = """local routes = lookup "routes.csv"
on.request "r" (function(req)
  local find = req.method == "INVITE" and routes.longest_prefix or routes.get
  local first, second = find(routes, req.user)
  return deny(499, tostring(first) .. "|" .. tostring(second))
end)"""


def looked_up(site, *words):
    return explained(site, *words)["response"]["reason"]


@pytest.mark.parametrize("table", [
    b'49,Germany\n+4930,"Berlin, ""Mitte""",2\n49309\n',
    'Routes, 2026\r\n\r\nprefix;name;rate\r\n49;Germany;\r\n 4930 ;Berlin, "Mitte";2\r\n49309;;\r\n'
    .encode("utf-8-sig"),
    '49\tGermany\n4930\t"Berlin, ""Mitte"""\t2\n49309\n49\tGermany'.encode("utf-16"),
])
def test_lookups(site, table):
    site.write(LOOKUP)
    (site.folder / "routes.csv").write_bytes(table)
    assert [looked_up(site, number) for number in ("+49301", "4989", "493091", "4", "33")] == [
        'Berlin, "Mitte"|2', "Germany|nil", "true|nil", "nil|nil", "nil|nil"]
    assert [looked_up(site, "MESSAGE", key) for key in ("+49", "491")] == ["Germany|nil", "nil|nil"]


@pytest.mark.parametrize("table, complaint", [
    ("1,a\n2,b\n1,c\n", "routes.csv:3: an earlier row has this key"),
    ('1,"a\nb"\n2,"open\n', "routes.csv:3: a quoted field"),
    ("1,a\n4.93012E+11,b\n", "routes.csv:2: a spreadsheet has rounded"),
    ("1,a\n,b\n", "routes.csv:2: the first column"),
])
def test_a_wrong_table(site, table, complaint):
    site.write(LOOKUP)
    (site.folder / "routes.csv").write_text(table)
    assert site.command("check").stderr.startswith(complaint)


def test_a_table_of_a_million_rows(site):
    site.write(LOOKUP)
    (site.folder / "routes.csv").write_text("".join(f"{n},r{n}\n" for n in range(1, 1000001)))
    assert looked_up(site, "987654321") == "r987654|nil"


def assert_all_is_tested(folder):
    result = limen("test", "--json", cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    assert not json.loads(result.stdout)["unreached"]


@pytest.mark.parametrize("folder", sorted((TOP / "policies").iterdir()), ids=lambda path: path.name)
def test_the_example_policies(folder):
    assert_all_is_tested(folder)


def test_the_initial_policy(tmp_path):
    assert limen("init", tmp_path, "--domain", "example.org", "--address", "::1").returncode == 0
    assert_all_is_tested(tmp_path)
    assert not json.loads(limen("check", "--json", cwd=tmp_path).stdout)["warnings"]


def test_the_examples_in_the_manual(site):
    """Each display follows a comment that names the file that it is part of."""
    pages = "".join((TOP / "man" / name).read_text() for name in ("limen.lua.5", "limen-policy.5"))
    examples = re.findall(r'\.\\" file: (\S+)\n\.Bd [^\n]*\n(.*?)\.Ed\n', pages, re.S)
    assert len(examples) == pages.count("\n.Bd ")
    for name, text in examples:
        with open(site.folder / name, "a") as file:
            file.write(text)
    assert not json.loads(site.command("check", "--json").stdout)["warnings"]
    assert_all_is_tested(site.folder)


def test_the_manual_and_the_annotations_cover_the_language(site):
    def built(names, probe):
        def is_built(name):
            site.write(probe.format(name))
            return "not built" not in site.command("check").stderr
        return list(filter(is_built, names))

    source = "".join(path.read_text() for path in (TOP / "lua").glob("*.lua"))
    facts = re.findall(r"^  (\w+) = \{\s+kind =", source, re.M)
    declared = re.findall(r"^(?:function )?(?:site\.)?(?:api|edits)\.(\w+)", source, re.M)
    declared += re.findall(r"(\w+) = ", source.partition("local once = {")[2].split("}")[0])
    declared += re.findall(r"(\w+) = true", source.partition("of_decision = {")[2].split("\n}")[0])
    functions = built(set(declared), "{0}()") + ["registered", "dns", "flow"]
    assert len(facts) > 30 and len(functions) > 15
    manual = subprocess.run(["cat", *TOP.glob("man/*.5")], capture_output=True, text=True).stdout
    annotations = (TOP / "lua/annotations/limen.lua").read_text()
    for name in facts:
        assert re.search(rf"^\.It Cm (\w+ , )*{name}\b", manual, re.M), name
        assert annotations.count(f"---@field {name} ") >= 2, name
    for name in functions:
        assert re.search(rf"^\.It .*\b{name}\b", manual, re.M), name
        assert re.search(rf"^(function )?{name}\b", annotations, re.M), name


@pytest.mark.parametrize("table", ['zone "z"', 'peer "p"', "tls", "media", "limits", "retention",
                                   "hep", "log", "numbering", "signing"])
def test_the_manual_and_the_annotations_cover_the_settings(site, table):
    site.write(head=table + " { zzzzzz = 1 }\n")
    keys = re.search("the choices are (.*)", site.command("check").stderr)[1].split(", ")
    manual = (TOP / "man/limen.lua.5").read_text()
    annotations = (TOP / "lua/annotations/limen.lua").read_text()
    for key in keys:
        assert re.search(rf"^\.It .*(Cm|,) {key}\b", manual, re.M), key
        assert re.search(rf"@field {key} |[{{,] {key}: ", annotations), key
