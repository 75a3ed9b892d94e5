"""What a rule cannot do, and what it costs when it tries."""
import pytest

RUNAWAYS = {
    "loop": "while true do end",
    "pcall in a loop": "while true do pcall(function() while true do end end) end",
    "recursion": "local function f() return 1 + f() end f()",
    "recursion through pcall": "local function f() while true do pcall(f) end end f()",
    "a growing table": "local t = {} for i = 1, 1e9 do t[i] = ('x'):rep(1000) .. i end",
    "a huge string": "local s = ('x'):rep(1e9)",
    "memory under pcall": "pcall(string.rep, 'x', 1e9)",
    "doubling": "local s = 'x' while true do s = s .. s end",
    "find": "req.header.Subject:find('.-.-.-.-.-b')",
    "match": "string.match(req.header.Subject, '(a*)(a*)(a*)(a*)b')",
    "gmatch": "for _ in req.header.Subject:gmatch('a*a*a*b') do end",
    "gsub": "req.header.Subject:gsub('a*a*a*b', '')",
    "a pattern under pcall": "pcall(string.find, req.header.Subject, '.-.-.-.-.-b')",
    "move": "table.move({}, 1, 1e15, 2)",
    "insert": "table.insert(sparse, 1, 0)",
    "remove": "table.remove(sparse, 1)",
    "sort": "local t, s = {}, ('x'):rep(2e5) for i = 1, 20000 do t[i] = s end table.sort(t)",
    "slow instructions": "local s = ('x'):rep(2e5) while true do utf8.len(s) end",
}
SPARSE = "local sparse = { 1, 2, 3, 4, [5] = 5, %s }\n" % ", ".join(
    f"[{2 ** power}] = 1" for power in range(3, 50))


@pytest.mark.parametrize("code", RUNAWAYS.values(), ids=RUNAWAYS)
def test_a_runaway_costs_one_request_and_allows_nothing(site, code):
    pbx = site.peer("pbx")
    site.start(SPARSE + 'on.request "greedy" { when = { user = "1" }, function(req)\n'
               f'{code}\nreturn bridge "pbx" end }}\n'
               'on.request "fine" (function() return deny(486, ("x"):rep(100000):sub(1, 2)) end)')
    alice = site.phone("alice")
    for user, status in ("1", 500), ("2", 486), ("1", 500), ("2", 486):
        alice.request("MESSAGE", f"sip:{user}@example.com", {"Subject": "a" * 4000})
        alice.expect(status)
    pbx.expect_nothing()
    process = site.process
    site.stop()
    lines = [line for line in process.output.splitlines() if "greedy" in line]
    assert len(lines) == 2 and all("border.lua:" in line for line in lines), lines
    assert all("budget is spent" in line or "stack overflow" in line for line in lines), lines


def test_a_function_that_hoards_starves_no_other(site):
    site.start('local kept = {}\n'
               'on.request "hoarder" { when = { user = "1" }, function()\n'
               '  for _ = 1, 20 do kept[#kept + 1] = ("x"):rep(100000) .. #kept end\n'
               '  return deny(486) end }\n'
               'on.request "fine" (function() return deny(480, ("x"):rep(200000):sub(1, 2)) end)')
    alice = site.phone("alice")
    statuses = []
    for _ in range(14):
        alice.request("MESSAGE", "sip:1@example.com")
        alice.wait_until(lambda: alice.inbox)
        statuses.append(alice.inbox.popleft().status)
        alice.request("MESSAGE", "sip:2@example.com")
        alice.expect(480)
    assert statuses == sorted(statuses) and set(statuses) == {486, 500}
    site.process.wait_for("switched off until the next reload")


def test_the_functions_of_one_decision_share_a_budget(site):
    site.start('for i = 1, 50 do on.request("r" .. i) (function() for _ = 1, 1e5 do end end) end')
    alice = site.phone("alice")
    alice.request("MESSAGE", "sip:1@example.com")
    alice.expect(500)
    site.process.wait_for("budget is spent")


def test_repeating_nothing_takes_no_time(site):
    site.start('on.request "r" (function() return deny(486, "a" .. (""):rep(1e18)) end)')
    mallory = site.stranger()
    mallory.request("MESSAGE", "sip:1@example.com")
    assert mallory.expect(486).reason == "a"


@pytest.mark.parametrize("code", [
    "io.open('x', 'w')", "os.execute('true')", "require 'os'", "dofile('x')", "loadfile('x')",
    "load('return 1')", "debug.sethook()", "package.loadlib('x', 'y')", "coroutine.wrap(print)",
    "setmetatable({}, { __gc = error })", "getmetatable('').__index = nil", "collectgarbage()",
    "xpcall(error, error)", "rawset(_ENV, 'x', 1)", "_G.io.open('x')",
])
def test_the_ways_out_are_shut(site, code):
    site.write("\n" + code)
    result = site.command("check")
    assert result.returncode == 1
    assert result.stderr.startswith("border.lua:2: ") and "not available" in result.stderr


def test_there_is_no_bytecode(site):
    site.write("assert(string.dump == nil and ('').dump == nil)")
    assert site.command("check").returncode == 0
    (site.folder / "border.lua").write_bytes(b"\x1bLuaT")
    assert site.command("check").stderr.startswith("border.lua:1: this is bytecode")


def test_a_runaway_while_loading_is_an_error_too(site):
    site.write("\nwhile true do pcall(table.move, {}, 1, 1e15, 2) end")
    assert site.command("check").stderr == "border.lua:2: the instruction budget is spent\n"


@pytest.mark.parametrize("code", [
    "counter = 1", "req.sender = 'user'", "on.request 'late' { deny() }", "peer 'p' {}",
    "lookup 'limen.lua'", "policy 'limen.lua'",
])
def test_a_function_cannot_change_the_policy(site, code):
    site.start(f'on.request "r" (function(req) {code} return deny(486) end)')
    mallory = site.stranger()
    mallory.request("MESSAGE", "sip:1@example.com")
    mallory.expect(500)


def test_a_verdict_cannot_be_altered_after_it_was_checked(site):
    site.start("local verdict = deny(486)\nverdict.kind, verdict.status = 'accept', 200\n"
               "string.find, table.insert = nil, nil\n"
               "on.request 'r' (function() assert(('a'):find('a')) return verdict end)")
    mallory = site.stranger()
    mallory.request("MESSAGE", "sip:1@example.com")
    mallory.expect(486)
