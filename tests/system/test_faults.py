"""A sick machine: calls go on, the log names the cause, and Limen recovers by itself."""
import contextlib
import glob
import os
import resource
import socket
import sqlite3

import pytest

from harness.agent import connect, hang_up
from harness.names import NameServer
from harness.process import eventually
from harness.site import HEAD, has

TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'
PBX = "sip:4001@example.com"
DAY = 86400


@contextlib.contextmanager
def limited(site, which, value):
    pid = site.process.child.pid
    before = resource.prlimit(pid, which)
    resource.prlimit(pid, which, (value, before[1]))
    yield
    resource.prlimit(pid, which, before)


@contextlib.contextmanager
def outsider(site, *statements, name="limen.db"):
    with contextlib.closing(sqlite3.connect(site.folder / name, isolation_level=None)) as database:
        for statement in statements:
            database.execute(statement).fetchall()
        yield database


def make_a_call(caller, callee, uri=PBX):
    call = connect(caller, callee, uri)
    hang_up(call.caller, call.callee)


def count(site, view):
    return site.query(f"SELECT count(*) AS n FROM {view}")[0]["n"]


@pytest.mark.parametrize("fault, cause", [
    (lambda site: limited(site, resource.RLIMIT_FSIZE, 0), "File too large"),
    (lambda site: outsider(site, "BEGIN IMMEDIATE"), "database is locked"),
], ids=["a full disk", "a lock"])
def test_a_database_that_cannot_be_written(site, alice, pbx, fault, cause):
    bob, carol = site.registered("bob"), site.phone("carol")
    earlier = connect(alice, pbx, PBX)
    with fault(site):
        assert carol.register(status=500)["Retry-After"]
        site.process.wait_for(f"error: cannot write to the database: .*limen.db: {cause}")
        hang_up(earlier.caller, earlier.callee)
        make_a_call(alice, bob, "sip:bob@example.com")
        alice.expect_failure(alice.invite("sip:carol@example.com"), 480)
        assert site.query("SELECT aor FROM bindings") == [{"aor": "bob@example.com"}]
    eventually(lambda: count(site, "calls") >= 2, "the records that had to wait")
    site.process.wait_for("the database can be written again")
    carol.register()


def test_a_change_that_writes_nothing_is_no_recovery(site):
    site.start()
    bob, carol = site.phone("bob"), site.phone("carol")
    with limited(site, resource.RLIMIT_FSIZE, 0):
        bob.register(status=500)
        carol.register({"Expires": 0})
        bob.send(bob.make_register({"From": None}))
        site.process.wait_for("a malformed message came")  # so the log is complete up to here
        assert "written again" not in site.process.output


def test_a_long_reader(site, alice, pbx):
    bob = site.phone("bob", "tcp")
    bulky = {"Supported": "path", "Path": f"<sip:{bob.address};lr;x={'x' * 8000}>",
             "Contact": [f"<sip:{number}@{bob.address}>" for number in range(32)]}
    with outsider(site, "BEGIN", "SELECT * FROM bindings") as reader:
        for number in range(80):
            bob.register({**bulky, "Path": bulky["Path"].replace("xx", f"{number:02}")})
        site.process.wait_for("a reader has kept a transaction open")
        make_a_call(alice, pbx)
        assert reader.execute("SELECT count(*) FROM bindings").fetchone() == (0,)
    alice.register()
    site.process.wait_for("the long reader of the database has gone")
    alice.register()
    assert (site.folder / "limen.db-wal").stat().st_size <= 16 << 20


def test_no_descriptors_left(site, alice, pbx):
    bob, late = site.registered("bob", "tcp"), site.stranger("tcp")
    earlier = connect(alice, pbx, PBX)
    with limited(site, resource.RLIMIT_NOFILE, 3):
        late.send(late.make("OPTIONS", "sip:example.com"))
        site.process.wait_for(r"cannot accept connections: Too many open files \(1 so far\)")
        alice.expect_failure(alice.invite(PBX), 503)
        site.process.wait_for("no media port can be opened.*Too many open files")
        hang_up(earlier.caller, earlier.callee)
        bob.register()
    late.expect(200)
    make_a_call(alice, pbx)


def test_dead_dns(site):
    names, pbx, far = NameServer(site), site.peer("pbx"), site.stranger(port=5060)
    names.address("far.example", far.station.host)
    site.start(TO_PBX + 'on.request "out" { bridge(dns) }',
               head=HEAD + f'name_servers "{names.host}"\n')
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:1@far.example:5060"), 503)
    site.process.wait_for(r"the name servers give no answer: far.example \(1 so far\)")
    make_a_call(alice, pbx)
    names.start()

    def is_reached():
        alice.request("MESSAGE", "sip:1@far.example:5060")
        eventually(lambda: alice.take_in() or far.take_in() or alice.inbox or far.inbox, "a result")
        return far.inbox or not alice.expect(503)

    eventually(is_reached, "the name to be asked for again")


def test_a_peer_that_accepts_and_never_reads(site):
    pbx, deaf = site.peer("pbx"), site.peer("deaf", "tcp")
    sender = site.peer("sender", "tcp", "outside")
    deaf.station.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    site.start(TO_PBX + 'on.request "deaf" { bridge "deaf" }',
               head=HEAD + "limits { message_time = 1 }\n")
    alice = site.phone("alice")
    sender.channel.send(b"".join(
        bytes(sender.make("MESSAGE", "sip:1@example.com", {"Content-Type": "a/b"}, b"x" * 50000))
        for _ in range(8)))
    make_a_call(alice, pbx)
    site.process.wait_for(r"connection to tcp:\S+ .* failed: the far end has stopped reading")
    for _ in range(8):
        sender.expect(503)
    deaf.station.sock.accept()[0].close()
    make_a_call(alice, deaf, "sip:1@example.com")


class Clock:
    """The wall clock of one process, by libfaketime."""

    def __init__(self, folder):
        self.file = folder / "offset"
        self.set(0)
        library, = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
        self.environment = {
            **os.environ, "LD_PRELOAD": library, "FAKETIME_TIMESTAMP_FILE": str(self.file),
            "FAKETIME_NO_CACHE": "1", "DONT_FAKE_MONOTONIC": "1", "NO_FAKE_STAT": "1",
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}

    def set(self, seconds):
        self.file.with_suffix(".new").write_text(f"{seconds:+}\n")
        self.file.with_suffix(".new").replace(self.file)


@pytest.mark.parametrize("step", [400 * DAY, -400 * DAY])
def test_a_clock_step(site, step):
    clock, pbx = Clock(site.folder), site.peer("pbx")
    site.write(TO_PBX + 'on.request "proxied" { when = { user = "6*" }, proxy "pbx" }')
    site.run(env=clock.environment)
    alice, bob = site.phone("alice"), site.registered("bob")
    bridged, proxied = connect(alice, pbx, PBX), connect(alice, pbx, "sip:6001@example.com")
    request = alice.send(alice.make_register())
    challenge = alice.expect(401)

    def expiry():
        return site.query("SELECT expires FROM binding WHERE aor LIKE 'bob%'")[0]["expires"]

    before = expiry()
    clock.set(step)
    alice.send(alice.answer_challenge(request, challenge))
    alice.expect(200)
    assert abs(int(site.process.wait_for(r"the clock has stepped by (\S+) s")[1]) - step) <= 2
    eventually(lambda: abs(expiry() - before - step) <= 2, "the binding to move with the clock")
    make_a_call(alice, bob, "sip:bob@example.com")
    hang_up(bridged.caller, bridged.callee)
    proxied.caller.send("BYE")
    pbx.respond(pbx.expect("BYE"), 200)
    eventually(lambda: count(site, "calls") == 3, "the records")
    assert all(0 <= row["duration"] < 600 for row in site.query("SELECT duration FROM calls"))


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize("name", ["limen.db", "limen-secrets.db"])
@pytest.mark.parametrize("spoil, complaint", [
    (lambda path: overwrite(path, 0, b"no database at all"), "not a database"),
    (lambda path: overwrite(path, 4096, b"\xff" * 4096), "damaged|malformed"),
    (lambda path: os.truncate(path, 6000), "damaged|malformed"),
    (lambda path: overwrite(path, 60, (99).to_bytes(4, "big")), "newer version"),
], ids=["header", "page", "cut short", "newer"])
def test_a_corrupt_or_newer_database_is_refused_and_left_alone(site, name, spoil, complaint):
    site.write()
    site.add_user("bob")
    spoil(site.folder / name)
    before = {path: path.read_bytes() for path in site.folder.glob("*.db")}
    for command in ["run"], ["user", "add", "eve@example.com", "--password-stdin"]:
        result = site.command(*command, stdin="secret\n")
        assert result.returncode == 1 and name in result.stderr
        assert any(words in result.stderr for words in complaint.split("|")), result.stderr
        assert {path: path.read_bytes() for path in before} == before


def test_retention(site, alice, pbx):
    """The oldest rows are dated far ahead, as a wrong clock leaves them, and hold nothing up."""
    make_a_call(alice, pbx)
    alice.expect_failure(alice.invite("sip:1@elsewhere.example"), 403)
    mallory = site.stranger()
    mallory.expect_failure(mallory.invite(PBX), 403)
    site.stop()
    with outsider(site) as database:
        database.execute("DELETE FROM call WHERE status = 403")
        for table, time, unit in ("call", "ended", 1000), ("decision", "at", 1):
            database.execute(f"CREATE TEMP TABLE copy AS SELECT * FROM {table}")
            database.execute(f"UPDATE {table} SET {time} = {time} + {1000 * DAY * unit}")
            for number, days_older in (50001, 89), (50000, 2):
                database.execute(
                    f"UPDATE copy SET id = {number}, {time} = {time} - {days_older * DAY * unit}")
                database.execute(f"INSERT INTO {table} SELECT * FROM copy")
            database.execute("DROP TABLE copy")
        database.execute(f"UPDATE refusal SET last = last - {89 * DAY}")

    for retention, left in [("calls = false, decisions = false", (3, 3, 1)), ("", (2, 2, 1)),
                            (f"decisions = {DAY}", (2, 1, 0)), (f"calls = {DAY}", (1, 1, 0))]:
        site.start(head=HEAD + f"retention {{ {retention} }}\n")
        alice.register()  # is written after the first pruning
        assert tuple(count(site, view) for view in ("calls", "decisions", "refusals")) == left
        site.stop()
    has(site.query("SELECT id FROM calls")[0], id=1)
