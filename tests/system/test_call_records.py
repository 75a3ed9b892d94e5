"""The `calls` view, `limen calls --ended`, and the queries in db/queries."""
import csv
import io
import json
import subprocess

from harness.agent import connect
from harness.console import cells, column, data, hang_up, records, shown
from harness.message import sdp
from harness.site import TOP, has

RULES = """\
on.request "closed" { when = { user = "4002" }, deny(486) }
on.request "impatient" { when = { user = "4003" }, bridge { "pbx", ring_timeout = 1 } }
on.request "bridged" { when = { user = "4*" }, bridge "pbx" }
on.request "proxied" { when = { user = "6*" }, proxy "pbx" }
on.request "out" { when = { user = "+*" }, bridge "carrier" }
on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }
on.refer "we transfer" { when = { sender = "user" }, transfer() }
"""
SECURE = {"transport": "tls", "scheme": "sips"}


def start(site, transport="udp"):
    peers = site.peer("pbx", transport), site.peer("carrier")
    site.start(RULES)
    return peers


def turn_down(caller, callee, uri, status, headers=None, **options):
    sent = caller.invite(uri, headers)
    callee.respond(callee.expect("INVITE"), status, **options)
    callee.expect("ACK")
    caller.expect_failure(sent, status)


def give_up(caller, callee, uri, cancels):
    sent, received = caller.invite(uri), callee.expect("INVITE")
    callee.respond(received, 180)
    caller.expect(180)
    if cancels:
        caller.cancel(sent)
        caller.expect(200, "CANCEL")
    callee.respond(callee.expect("CANCEL"), 200)
    callee.respond(received, 487, reason="Request Terminated")
    callee.expect("ACK")
    caller.expect_failure(sent, 487 if cancels else 408)


def refer(dialog, uri):
    dialog.send("REFER", {"Refer-To": f"<{uri}>"})
    dialog.agent.expect(200, "REFER")
    dialog.agent.respond(dialog.agent.expect("NOTIFY"), 200)


def transfer(call, target, uri):
    """The callee hands the caller on, and leaves."""
    transferor, transferee = call.callee.agent, call.caller.agent
    refer(call.callee, uri)
    dialog = target.answer(target.expect("INVITE"))
    target.expect("ACK")
    transferor.respond(transferor.expect("NOTIFY"), 200)
    transferee.respond(transferee.expect("INVITE"), 200, body=sdp(transferee.user))
    transferee.expect("ACK")
    call.callee.send("BYE")
    transferor.expect(200, "BYE")
    return dialog


def test_each_call_has_one_record(site):
    pbx, _ = start(site)
    alice = site.phone("alice")
    wanted = []
    for number, rule in ("4000", "bridged"), ("6000", "proxied"):
        uri = f"sip:{number}@example.com"
        call = connect(alice, pbx, uri)
        hang_up(call.caller, call.callee)
        call = connect(alice, pbx, uri)
        hang_up(call.callee, call.caller)
        turn_down(alice, pbx, uri, 486)
        give_up(alice, pbx, uri, cancels=True)
        wanted += [(rule, 200, "caller"), (rule, 200, "callee"), (rule, 486, "callee"),
                   (rule, 487, "caller")]
    alice.expect_failure(alice.invite("sip:4002@example.com"), 486)
    give_up(alice, pbx, "sip:4003@example.com", cancels=False)
    wanted += [("closed", 486, "limen"), ("impatient", 408, "limen")]
    records(site, len(wanted))
    bridged = connect(alice, pbx, "sip:4000@example.com")
    connect(alice, pbx, "sip:6000@example.com")
    site.stop()
    site.run()
    hang_up(bridged.callee, bridged.caller)
    site.stop()

    rows = records(site, len(wanted) + 2)
    assert [(row["rule"], row["status"], row["ended_by"]) for row in rows] == wanted + [
        ("proxied", 200, "limen"), ("bridged", 200, "callee")]
    for row in rows:
        has(row, caller="alice@example.com", caller_security="clear", parent_call_id=None,
            callee_peer=None if row["rule"] == "closed" else "pbx")
        assert (row["answered_at"] is None) == (row["duration"] is None) == (row["status"] != 200)
        assert row["started_at"] <= (row["answered_at"] or row["ended_at"]) <= row["ended_at"]
    assert data(site, "calls", "--ended") == [
        {name: value for name, value in row.items() if name != "id"} for row in rows]
    assert cells(shown(site, "calls", "--ended", "--user", "4002"))[1] == [
        rows[8]["ended_at"], "486", "-", "limen", "alice@example.com", "clear", "4002@example.com",
        "-", rows[8]["call_id"], "Busy Here"]

    last = rows[-1]["ended_at"]
    for options, found in [
            (["--ended", "--limit", 2], rows[-2:]),
            (["--ended", "--peer", "pbx"], rows[:8] + rows[9:]),
            (["--ended", "--user", "ALICE@example.com"], rows),
            (["--ended", "--call", rows[0]["callee_call_id"]], rows[:1]),
            (["--since", "2020-01-01"], rows), (["--until", "2020-01-01 12:00"], []),
            (["--until", last], [row for row in rows if row["ended_at"] < last]),
            (["--since", last.replace(" ", "T") + "Z"],
             [row for row in rows if row["ended_at"] == last])]:
        assert column(data(site, "calls", *options), "call_id") == column(found, "call_id"), options


def test_a_proxied_call_ends_although_its_bye_cannot_be_delivered(site):
    pbx, _ = start(site, "tcp")
    alice = site.phone("alice")
    call = connect(alice, pbx, "sip:6000@example.com")
    pbx.disconnect(call.received.channel)
    pbx.station.close()
    call.caller.send("BYE")
    alice.wait_until(lambda: alice.inbox)
    assert alice.inbox[0].status >= 400
    assert data(site, "calls") == []
    has(records(site, 1)[0], status=200, ended_by="caller")


def test_a_transfer_is_linked_to_its_call(site):
    pbx, _ = start(site)
    alice, bob = site.registered("alice"), site.registered("bob")
    call = connect(alice, bob, "sip:bob@example.com")
    call_id = call.sent["Call-ID"]
    dialog = transfer(call, pbx, "sip:4000@example.com")
    live, = data(site, "calls", "--call", call_id)
    has(live, parent_call_id=call_id, callee_call_id=dialog.call_id, callee_peer="pbx")
    hang_up(dialog, call.caller)

    before, after = records(site, 2)
    has(before, call_id=call_id, callee="bob@example.com", ended_by="transfer", parent_call_id=None)
    has(after, parent_call_id=call_id, caller="alice@example.com", callee_peer="pbx", status=200,
        ended_by="callee")
    assert after["callee"].startswith("4000@")
    assert len(data(site, "calls", "--ended", "--call", call_id)) == 2


def test_csv_and_tables_disarm_what_came_from_the_network(site):
    pbx, carrier = start(site)
    heading = shown(site, "calls", "--csv")
    reasons = ['=HYPERLINK("a","b")', "x;=1+1", "x; -1", "@SUM(1)", "\uff1d1+1", "a\t=1",
               "\x9b2J\u202e", "Occupé"]
    for reason in reasons:
        turn_down(carrier, pbx, "sip:4000@example.com", 486, reason=reason,
                  headers={"From": "<sip:+1555@carrier.example>;tag=1"})
    records(site, len(reasons))

    text = shown(site, "calls", "--csv")
    assert text.startswith(heading) and heading.startswith("call_id,caller,callee,")
    rows = list(csv.DictReader(io.StringIO(text)))
    has(rows[0], caller="'+1555@carrier.example", status="486", answered_at="")
    assert column(rows, "reason") == [
        '\'=HYPERLINK("a","b")', "x;'=1+1", "x; '-1", "'@SUM(1)", "'\uff1d1+1", r"a\x09=1",
        r"\xc2\x9b2J\xe2\x80\xae", "Occupé"]
    assert all(line.isprintable() for line in shown(site, "calls", "--ended").split("\n"))


def test_the_queries(site):
    pbx, carrier = start(site)
    alice, bob = site.registered("alice", **SECURE), site.registered("bob")
    site.registered("alice")
    site.registered("carol", "tls")
    downgraded = connect(alice, pbx, "sips:4000@example.com")
    refer(downgraded.caller, "sips:4009@example.com")
    pbx.respond(pbx.expect("INVITE"), 486)
    pbx.expect("ACK")
    alice.respond(alice.expect("NOTIFY"), 200)
    hang_up(downgraded.caller, downgraded.callee)
    alice.request("MESSAGE", "sips:4000@example.com")
    pbx.respond(pbx.expect("MESSAGE"), 200)
    alice.expect(200)
    alice.expect_failure(alice.invite("sips:+1555@example.com"), 480)
    for _ in range(2):
        turn_down(bob, pbx, "sip:4000@example.com", 486)
    call = connect(carrier, bob, "sip:bob@example.com")
    hang_up(transfer(call, pbx, "sip:4000@example.com"), call.caller)
    lasting = connect(alice, pbx, "sips:4001@example.com")
    site.decisions(lasting.sent)
    records(site, 7)

    def run(path):
        result = subprocess.run(["sqlite3", "-readonly", "-json", site.folder / "limen.db"],
                                input=path.read_text(), capture_output=True, text=True, check=True)
        return json.loads(result.stdout)

    def values(query, *names):
        return [tuple(row[name] for name in names) for row in results.pop(query)]

    results = {path.stem: run(path) for path in (TOP / "db/queries").glob("*.sql")}
    assert values("registered", "aor", "security") == [
        ("alice@example.com", "sips"), ("alice@example.com", "clear"),
        ("bob@example.com", "clear"), ("carol@example.com", "tls")]
    assert values("reachable_by_sips", "aor", "reachable", "sips", "tls", "clear") == [
        ("alice@example.com", "yes", 1, 0, 1), ("bob@example.com", "no", 0, 0, 1),
        ("carol@example.com", "no", 0, 1, 0)]
    assert values("downgraded", "call_id", "callee", "floor", "hop", "rule") == [
        (downgraded.sent["Call-ID"], "4000@example.com", "sips", "clear", "private link")] * 2 + [
        (lasting.sent["Call-ID"], None, "sips", "clear", "private link")]
    assert values("answer_rate", "peer", "direction", "calls", "answered", "percent") == [
        ("carrier", "from", 1, 1, 100), ("pbx", "to", 3, 1, 33.3)]
    assert not results, "a query has no test"
