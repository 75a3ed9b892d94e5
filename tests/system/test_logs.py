"""The log: one line an event, with the call's id, as text or JSON."""
import json
import re

from harness.agent import connect, hang_up
from harness.console import records, shown
from harness.site import HEAD

RULES = """\
on.request "pbx" { when = { user = "4*" }, bridge "pbx" }
on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }
"""
TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"


def make_calls(alice, pbx):
    """One that is answered and one that is not. Returns their ids."""
    call = connect(alice, pbx, "sips:4000@example.com")
    hang_up(call.caller, call.callee)
    sent = alice.invite("sips:4000@example.com", {"Call-ID": '"\\' + call.sent["Call-ID"]})
    pbx.respond(pbx.expect("INVITE"), 486, reason="Busy\u2028\x85here")
    pbx.expect("ACK")
    alice.expect_failure(sent, 486)
    return call.sent["Call-ID"], sent["Call-ID"]


def test_text_then_json_then_without_calls(site):
    pbx = site.peer("pbx")
    site.start(RULES)
    alice = site.phone("alice", "tls", scheme="sips")
    calls = [make_calls(alice, pbx)]
    for settings in 'format = "json"', 'format = "json", calls = false':
        site.write(RULES, head=HEAD + f"log {{ {settings} }}\n")
        shown(site, "reload")
        calls.append(make_calls(alice, pbx))
    process = site.process
    site.stop()
    records(site, 6)

    lines = process.output.splitlines()
    change = next(i for i, line in enumerate(lines) if line.startswith("{"))
    texts = [re.fullmatch(TIME + r" (?:info|warning): (?:call (\S+): )?(.+)", line).groups()
             for line in lines[:change]]
    objects = [json.loads(line) for line in lines[change:]]
    for event in objects:
        assert list(event) == ["time", "level", "call_id", "message"]
        assert re.fullmatch(TIME, event["time"])
    events = texts + [(event["call_id"], event["message"]) for event in objects]

    def story(call_id):
        downgrade, *rest = [message for about, message in events if about == call_id]
        assert 'allowed by rule "private link" (border.lua:2)' in downgrade
        return rest

    for answered, refused in calls[:2]:
        end, = story(answered)
        assert re.match(r"alice@example.com to 4000@\S+ lasted \d+ s, ended by caller", end)
        end, = story(refused)
        assert "got 486, ended by callee: Busy" in end
    assert story(calls[2][0]) == story(calls[2][1]) == []
    assert events[-1] == (None, "stopping")
