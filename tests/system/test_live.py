"""The commands that show and steer a running border."""
import glob
import os
import signal
import subprocess
import unicodedata

from harness.agent import connect
from harness.console import cells, column, data, hang_up, records, shown
from harness.process import Process
from harness.site import HEAD, LIMEN, has

RULES = """\
on.request "bridged" { when = { user = "4*" }, bridge "pbx" }
on.request "proxied" { when = { user = "6*" }, proxy "pbx" }
on.request "unused" { when = { user = "9*" }, deny(486) }
on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }
"""
SECURE = {"transport": "tls", "scheme": "sips"}


def fails(site, status, complaint, *arguments):
    result = site.command(*arguments)
    assert (result.returncode, result.stdout) == (status, ""), (arguments, result)
    assert complaint in result.stderr, (arguments, result.stderr)


def ring(caller, callee, uri):
    sent, received = caller.invite(uri), callee.expect("INVITE")
    callee.respond(received, 180)
    caller.expect(180)
    return sent, received


def test_status_and_peers(site):
    pbx, sick = site.peer("pbx"), site.peer("sick", settings="ping = 60")
    well = site.peer("well", "tls", "outside", 'identity = "well.example", ping = 60')
    site.start(RULES)
    sick.respond(sick.expect("OPTIONS"), 503)
    well.respond(well.expect("OPTIONS"), 200)
    site.process.wait_for('peer "sick" is down')
    alice = site.registered("alice", **SECURE)
    connect(alice, pbx, "sips:4000@example.com")
    alice.expect_failure(alice.invite("sips:nobody@example.com"), 404)

    status = data(site, "status")
    has(status, state="serving", calls={"answered": 1, "ringing": 0}, users=1, bindings=1, bans=0,
        connections=2, database_writable=True)
    has(status["totals"], answered_calls=0, unanswered_calls=1, downgrades_allowed=1)
    has(status["media_ports"], in_use=4)
    assert status["memory"]["resident"] > 1 << 20 and "allocated" in status["memory"]
    assert status["zones"][0]["certificate_days_left"] in (89, 90)
    assert status["peers"] == data(site, "peers")

    text = shown(site, "status")
    rows = cells(text)
    days = status["zones"][0]["certificate_days_left"]
    assert ["calls", "1 answered, 0 ringing"] in rows
    assert ["outside", f"tls:{site.hosts['outside']}:5061", f"{days} days left"] in rows
    assert ["1", "request", "bridged", "border.lua:1"] in rows
    assert ["0", "request", "unused", "border.lua:3"] in rows
    assert "default: our domains" in text and "default: no upgrade" not in text

    assert cells(shown(site, "peers"))[1:] == [
        ["pbx", "inside", f"udp:{pbx.address}", "-", "unchecked", "-", "1"],
        ["sick", "inside", f"udp:{sick.address}", "-", "down", "-", "0"],
        ["well", "outside", f"tls:{well.address}", "well.example", "up", "-", "0"]]
    for options, names in [(["--down"], ["sick"]), (["--zone", "inside"], ["pbx", "sick"]),
                           (["--peer", "well"], ["well"]), (["--peer", "pbx", "--down"], [])]:
        assert column(data(site, "peers", *options), "peer") == names


def test_calls_are_listed_and_hung_up(site):
    pbx = site.peer("pbx")
    site.start(RULES)
    assert shown(site, "calls") == "No calls.\n"
    alice, bob = site.phone("alice", **SECURE), site.phone("bob")
    bridged = connect(alice, pbx, "sips:4000@example.com")
    proxied = connect(bob, pbx, "sip:6000@example.com")
    first, second = bridged.sent["Call-ID"], proxied.sent["Call-ID"]

    row, = data(site, "calls", "--user", "alice")
    has(row, call_id=first, callee_call_id=bridged.received["Call-ID"], parent_call_id=None,
        state="answered", role="bridge", caller="alice@example.com", callee="4000@example.com",
        floor="sips", caller_security="sips", callee_security="clear", caller_media="rtp",
        callee_peer="pbx", rule="bridged")
    assert 0 <= row["duration"] < 30
    assert cells(shown(site, "calls", "--call", second))[1][2:] == [
        "proxy", "bob@example.com", "clear", "direct", "6000@example.com", "clear", "direct",
        second]
    for options, count in [(["--peer", "pbx"], 2), (["--peer", "other"], 0), (["--user", "ali"], 0),
                           (["--user", "BOB@example.com"], 1), (["--user", "4000"], 1)]:
        assert len(data(site, "calls", *options)) == count, options
    assert site.command("calls", "--limit", 1).stderr == "These are 1 of 2.\n"

    fails(site, 1, "that call is proxied, so only its parties can end it", "hangup", second)
    fails(site, 1, r"there is no call \x1b[2J", "hangup", "\x1b[2J")
    assert data(site, "hangup", bridged.received["Call-ID"]) == {"ended": 1}
    for agent in alice, pbx:
        bye = agent.expect("BYE")
        assert "Ended by the operator" in bye["Reason"]
        agent.respond(bye, 200)
    hang_up(proxied.caller, proxied.callee)

    for number, role in ("4000", "bridge"), ("6000", "proxy"):
        sent, received = ring(bob, pbx, f"sip:{number}@example.com")
        row, = data(site, "calls")
        has(row, state="ringing", role=role, callee_peer="pbx", callee_security="clear")
        assert shown(site, "hangup", sent["Call-ID"]) == "ended 1 call\n"
        bob.expect_failure(sent, 603)
        pbx.respond(pbx.expect("CANCEL"), 200)
        pbx.respond(received, 487)
        pbx.expect("ACK")
    assert data(site, "calls") == []
    assert [(row["status"], row["ended_by"]) for row in records(site, 4)] == [
        (200, "limen"), (200, "caller"), (603, "limen"), (603, "limen")]


def width(text):
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) == "W")
               for c in text)


def test_bindings_whatever_their_phones_say(site):
    site.start()
    site.phone("alice", **SECURE).register({"User-Agent": "Acme \u202e\x9b2J 1.0"})
    desk, mobile = site.registered("bob"), site.registered("bob", "tls")
    old = site.phone("carol", zone="inside")
    request = old.send(old.make_register({"User-Agent": "T?l?phone"}))
    request = old.answer_challenge(request, old.expect(401))
    old.send(bytes(request).replace(b"T?l?phone", "Téléphone".encode("latin-1")))
    old.expect(200)

    has(data(site, "bindings")[3], aor="carol@example.com", user_agent=r"T\xe9l\xe9phone",
        zone="inside", forwarded=False, reg_id=None)
    text = shown(site, "bindings")
    assert r"Acme \xe2\x80\xae\xc2\x9b2J 1.0" in text and text.isascii()
    assert cells(text)[1][:3] == ["alice@example.com", "sips", "tls"]
    for options, count in [(["--user", "bob"], 2), (["--user", "Bob@Example.com"], 2),
                           (["--user", "bo"], 0), (["--zone", "inside"], 1),
                           (["--security", "clear"], 2), (["--limit", 3], 3), (["--limit", 0], 4)]:
        assert len(data(site, "bindings", *options)) == count, options
    assert "the first 3" in site.command("bindings", "--limit", 3).stderr

    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as closed:
        assert not subprocess.run([LIMEN, "bindings"], cwd=site.folder, stdout=closed,
                                  stderr=subprocess.PIPE).stderr

    mobile.register({"Contact": f"<sip:{'x' * 300}@{mobile.address};transport=tls>"})
    assert sorted(map(len, shown(site, "bindings").splitlines()))[-2] < 200

    remove = ("bindings", "remove", "bob@example.com")
    assert shown(site, *remove, desk.contact) == "removed 1 binding\n"
    assert data(site, *remove) == {"removed": 2}
    fails(site, 1, "there is no such binding", *remove)
    assert shown(site, "bindings", "--user", "bob") == "No bindings.\n"
    old.expect_failure(old.invite("sip:bob@example.com"), 480)
    site.process.wait_for("the operator has removed 2 of the bindings of bob@example.com")


def test_columns_line_up_in_any_script(site):
    names = ["plain", "内線の規則", "cafe\u0301"]
    site.start("".join(f'on.request "{name}" {{ deny(403) }}\n' for name in names))
    lines = [line for line in shown(site, "status").splitlines() if "border.lua" in line]
    assert len(lines) == 3 and len({width(line) for line in lines}) == 1, lines


def test_bans_are_listed_and_lifted(site):
    site.start(head=HEAD + "limits { failed_logins = 1 }\n")
    phones = [site.phone("alice") for _ in range(3)]
    hosts = [phone.station.host for phone in phones]
    for phone in phones:
        request = phone.send(phone.make_register())
        phone.send(phone.answer_challenge(request, phone.expect(401), password="wrong"))
        site.process.wait_for(f"{phone.station.host} is banned")
        phone.wait_until(lambda: phone.inbox)
        phone.inbox.clear()

    bans = data(site, "bans")
    assert sorted(column(bans, "source")) == hosts and bans[0]["seconds_left"] > 0
    assert [hosts[0], "alice@example.com"] in [row[:2] for row in cells(shown(site, "bans"))]
    assert shown(site, "bans", "lift", hosts[0]) == "lifted 1 ban\n"
    phones[0].register()
    assert data(site, "bans", "lift", "--all") == {"lifted": 2}
    phones[1].register()
    assert shown(site, "bans") == "No bans.\n"


def await_drain(site):
    waiter = Process([LIMEN, "drain", "--wait"], cwd=site.folder)
    site.programs.append(waiter)
    waiter.wait_for("draining: the daemon stops when 1 call has ended\n")
    return waiter


def test_drain(site, alice, pbx):
    call = connect(alice, pbx, "sip:4000@example.com")
    await_drain(site).kill()
    waiter = await_drain(site)
    assert data(site, "status")["state"] == "draining"
    alice.expect_failure(alice.invite("sip:4001@example.com"), 503)
    pbx.send(pbx.make("OPTIONS", "sip:example.com"))
    pbx.expect(503)
    fails(site, 1, "draining", "call", "sip:4001@example.com", "sip:4002@example.com")

    assert shown(site, "drain", "--cancel") == "taking calls again\n"
    assert waiter.wait() == 1 and "the drain has been cancelled" in waiter.output
    other = connect(alice, pbx, "sip:4001@example.com")
    assert data(site, "drain") == {"draining": True, "calls": 2}
    hang_up(other.caller, other.callee)

    waiter = await_drain(site)
    hang_up(call.callee, call.caller)
    assert waiter.wait() == 0
    assert len(site.query("SELECT id FROM calls")) == 3
    drained = site.process
    site.run()  # at once, so the ports and the database must be free
    assert drained.wait() == 0


def test_a_daemon_that_is_down_or_stuck(site):
    site.write()
    for command in ("status", "peers", "calls", "bindings", "bans", "drain", "drain --wait",
                    "hangup x", "bans lift --all", "bindings remove a@example.com",
                    "status --json"):
        fails(site, 1, "no daemon is serving", *command.split())
    fails(site, 1, "limen.db", "calls", "--ended")

    site.run()
    library, = glob.glob("/usr/lib/*/faketime/libfaketime.so.1")
    hurried = ["env", f"LD_PRELOAD={library}", "FAKETIME=+0 x10", "ASAN_OPTIONS="
               + os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"]
    site.process.child.send_signal(signal.SIGSTOP)
    try:
        result = site.command("status", prefix=hurried)
    finally:
        site.process.child.send_signal(signal.SIGCONT)
    assert result.returncode == 1 and "does not answer" in result.stderr

    site.crash()
    fails(site, 1, "no daemon is serving", "status")
    assert shown(site, "calls", "--ended") == "No calls.\n"


def test_wrong_usage(site):
    site.write()
    for command in ("status now", "peers --up", "calls --limit many", "calls --limit -1",
                    "calls --csv --json", "calls --since yesterday", "calls --until 2026-02-31",
                    "calls --since 2026-01-01Z", "calls --user", "bindings --security high",
                    "bindings remove", "bindings remove alice", "bans lift", "bans lift nowhere",
                    "bans lift 192.0.2.1 --all", "hangup", "hangup a b", "drain --wait --cancel"):
        fails(site, 2, "--help", *command.split())
