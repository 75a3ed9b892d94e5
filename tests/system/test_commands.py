"""The command line, and what it says about a wrong site."""
import contextlib
import json
import re
import socket
import sqlite3
import stat
import urllib.request

import pytest

from harness.agent import connect
from harness.site import HEAD, TOP, limen

ZONE = 'zone "outside" { listen = "udp:$outside:5060" }\n'


def refusal(site, **options):
    result = site.command("run", **options)
    assert result.returncode == 1, result.stderr
    return result.stderr.strip()


def test_help_and_version():
    assert re.fullmatch(r"limen \d+\.\d+\.\d+\n", limen("--version").stdout)
    assert "user add" in limen("--help").stdout
    assert "--password-stdin" in limen("user", "add", "--help").stdout


def manual_entries():
    """What limen(8) says of each command, by the command's words."""
    commands = (TOP / "man/limen.8").read_text().split(".Sh COMMANDS")[1].split("\n.Sh ")[0]
    entries = {}
    for entry in commands.split("\n.It Cm ")[1:]:
        name = re.match(r"[a-z]+( [a-z]+)?", entry)[0]
        entries[name] = entries.get(name, "") + entry.split(".Ss ")[0] + "\n"
    return entries


def test_the_manual_has_exactly_the_commands_and_their_options():
    entries = manual_entries()
    assert set(entries) == set(re.findall(r"(?m)^  ([a-z]+(?: [a-z]+)?) ", limen("--help").stdout))
    for name, entry in entries.items():
        options = re.findall(r"(?m)^  --([a-z-]+)", limen(*name.split(), "--help").stdout)
        assert set(options) == set(re.findall(r"(?:Fl|[,|]) -([a-z-]+)", entry)), name


def keys_in(value):
    if isinstance(value, dict):
        return set(value) | keys_in(list(value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_manual_has_every_json_key_of_the_live_commands(site, pbx, alice):
    alice.register()
    connect(alice, pbx, "sip:4001@example.com")
    entries = manual_entries()
    entries["status"] += entries["peers"]
    for name in "status", "bindings", "calls", "peers", "bans lift --all", "drain --cancel":
        keys = keys_in(json.loads(site.command(*name.split(), "--json").stdout))
        literals = re.findall(r"(?m)^\.(?:It )?Li (.*)", entries[name.split(" --")[0]])
        assert keys and not keys - set(" ".join(literals).split()), name


def test_the_manual_has_exactly_the_metrics_and_every_trouble(site):
    site.start(head=HEAD + 'metrics "$inside:9464"\n')
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{site.hosts['inside']}:9464/metrics") as response:
        served = response.read().decode()
    manual = (TOP / "man/limen.8").read_text()
    assert set(re.findall(r"# TYPE (\w+)", served)) == set(
        re.findall(r"limen_(?!cluster_)\w+", manual))  # test_cluster.py has those
    manual += (TOP / "man/limen.lua.5").read_text()
    for trouble in re.findall(r'trouble="(\w+)"', served):
        assert re.search(rf"(?m)^\.It (Li|Cm) {trouble}\b", manual), trouble


@pytest.mark.parametrize("arguments", [
    [], ["frobnicate"], ["user"], ["run", "--frobnicate"], ["run", "-c"], ["run", "extra"],
    ["init"], ["init", "x", "--port", "0"], ["user", "add", "alice@example.com"],
    ["user", "add", "alice", "--password-stdin"],
])
def test_wrong_usage_exits_2(tmp_path, arguments):
    result = limen(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert "limen" in result.stderr and not list(tmp_path.iterdir())


def test_init_writes_a_site_that_carries_a_secure_call(site):
    site.folder = site.folder / "new" / "site"
    result = limen("init", site.folder, "--address", site.hosts["outside"])
    assert result.returncode == 0, result.stderr
    for key in "ca.key", "border.key":
        assert stat.S_IMODE((site.folder / key).stat().st_mode) == 0o600

    site.run()
    alice, bob = (site.phone(user, "tls", scheme="sips") for user in ("alice", "bob"))
    alice.station.tls.trusted = bob.station.tls.trusted = site.folder / "ca.pem"
    bob.register()
    connect(alice, bob, "sips:bob@example.com")


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "border.lua").write_text("mine")
    result = limen("init", tmp_path)
    assert result.returncode == 1 and "already has border.lua" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("daemon_is_up", [False, True])
def test_users(site, daemon_is_up):
    def user(*arguments, stdin=""):
        result = site.command("user", *arguments, stdin=stdin)
        return result.returncode, (result.stdout + result.stderr).strip()

    site.write()
    assert user("list") == (0, "")
    if daemon_is_up:
        site.run()
    assert user("add", "bob@EXAMPLE.com", "--password-stdin", stdin="old")[0] == 0
    assert user("add", "bob@example.com", "--password-stdin", stdin="bob's secret\r\n") == (
        0, "changed the password of bob@example.com")
    assert user("add", "al@example.com", "--password-stdin", stdin="x\n") == (
        0, "added al@example.com")
    assert user("list") == (0, "al@example.com\nbob@example.com")
    assert user("remove", "al@example.com") == (0, "removed al@example.com")
    assert json.loads(user("list", "--json")[1]) == [{"aor": "bob@example.com", "sips": None}]

    assert user("remove", "al@example.com") == (1, "limen: there is no user al@example.com")
    assert "does not declare" in user("add", "a@b.example", "--password-stdin", stdin="x")[1]
    assert "empty" in user("add", "a@example.com", "--password-stdin", stdin="\n")[1]

    if not daemon_is_up:
        site.run()
    site.users.add("bob")
    site.registered("bob")


@pytest.mark.parametrize("daemon_is_up", [False, True])
def test_removing_a_user_removes_their_bindings(site, daemon_is_up):
    site.start()
    bob = site.registered("bob")
    if not daemon_is_up:
        site.stop()
    assert site.command("user", "remove", "bob@example.com").returncode == 0
    assert not site.query("SELECT * FROM bindings")
    if not daemon_is_up:
        site.run()
    bob.register(status=401)


def test_a_site_in_a_deep_folder_from_elsewhere(site):
    site.write()
    deep = site.folder / ("d" * 100) / ("e" * 100)
    deep.mkdir(parents=True)
    for path in list(site.folder.glob("*.*")):
        path.rename(deep / path.name)
    site.folder = deep
    site.run()
    site.registered("bob")
    assert limen("user", "list", "-c", deep / "limen.lua", cwd="/").stdout == "bob@example.com\n"

    (deep / "border.lua").write_text("\n\nthis is not Lua")
    assert limen("run", "-c", deep / "limen.lua").stderr.startswith(f"{deep}/border.lua:3: ")


@pytest.mark.parametrize("zones, complaint", [
    ("zone {", "limen.lua:5: "),
    ('zone "a" {\n listen = "udp:$outside",\n advertize = "x" }\n',
     'limen.lua:6: unknown key "advertize" in zone; did you mean "advertise"?'),
    ('zone "a" { listen = {\n "udp:$outside",\n "sctp:$outside" } }\n',
     "limen.lua:6: listen must be like"),
    ('zone "a" { listen = "udp:0.0.0.0:5060" }\n', "limen.lua:4: .* or set advertise"),
    ('zone "a" { listen = "udp:example.com" }\n', "limen.lua:4: listen needs a numeric address"),
    ('zone "a" { listen = { "tcp:$outside:5061", "tls:$outside" } }\n', "needs the port that"),
    ('zone "a" { }\n', "limen.lua:4: zone needs listen"),
    ('zone "a"\n', 'limen.lua:1: the site needs a zone'),
    (ZONE + 'peer "a"\n', 'limen.lua:5: peer "a" lacks its'),
    (ZONE + ZONE, 'limen.lua:5: zone "outside" is already declared at limen.lua:4'),
    (ZONE + 'peer "p" { zone = "outsde", address = "udp:192.0.2.1" }\n',
     'limen.lua:5: unknown zone "outsde"; did you mean "outside"?'),
    (ZONE + 'peer "p" { zone = outside }\n', 'limen.lua:5: undefined global "outside"'),
    (ZONE + 'peer "p" { address = "tls:192.0.2.1" }\n', "limen.lua:5: .* needs a tls: listener"),
    (ZONE + 'peer "p" { address = "udp:192.0.2.1", identity = "a.example" }\n', "must be tls:"),
    (ZONE + 'domain = "example.org"\n', "limen.lua:5: domain is part of Limen's language"),
    (ZONE.replace(" }", ', media = "ancor" }'), 'limen.lua:4: .* did you mean "anchor"'),
    (ZONE.replace(" }", ', srtp = "refused" }'), 'limen.lua:4: srtp cannot be "refused"'),
    (ZONE + 'policy "missing.lua"\n', "limen.lua:5: cannot read missing.lua: No such file"),
    (ZONE + 'policy "limen.lua"\n', "limen.lua:5: limen.lua is already loaded"),
])
def test_a_wrong_site_file(site, zones, complaint):
    site.write(zones=zones)
    assert re.search(complaint, refusal(site))


@pytest.mark.parametrize("rule, complaint", [
    ('on.request "r" { when = {}, deny() }', "when is empty"),
    ('on.downgrade "r" { when = { to_peer = pbx }, allow() }', 'undefined global "pbx"'),
    ('on.request "r" { when = { usr = "1" }, deny() }', 'unknown fact "usr"; did you mean "user"'),
    ('on.request "r" { wen = { user = "1" }, deny() }', 'did you mean "when"'),
    ('on.request "r" { when = { user = 4002 }, deny() }', "must be a pattern in quotes"),
    ('on.request "r" { when = { user = {} }, deny() }', "at least one item"),
    ('on.request "r" { when = { transport = "tsl" }, deny() }', 'did you mean "tls"'),
    ('on.request "r" { when = { hop = "tls" }, deny() }', "on.request has no fact hop"),
    ('on.request "r" { when = { from_peer = "pbz" }, deny() }', 'did you mean "pbx"'),
    ('on.request "r" { bridge "pxb" }', 'unknown peer "pxb"; did you mean "pbx"'),
    ('on.request "r" { allow() }', "on.downgrade and on.upgrade, not of on.request"),
    ('on.request "r" { deny }', "deny needs its parentheses"),
    ('on.request "r" { deny(200) }', "from 400 to 699"),
    ('on.request "r" { when = { user = "1" } }', "exactly one verdict"),
    ('on.request { deny() }', "needs a name first"),
    ('on.reqest "r" { deny() }', 'did you mean "request"'),
    ('on.send "r" { codecs() }', "the argument of codecs"),
    ('on.request "r" { codecs "PCMA" }', "on.send, not of on.request"),
])
def test_a_wrong_rule(site, rule, complaint):
    site.peer("pbx")
    site.write("-- the policy\n" + rule)
    message = refusal(site)
    assert message.startswith("border.lua:2: ") and complaint in message


def test_no_site_file(site):
    assert refusal(site) == "limen: cannot read limen.lua: No such file or directory"


def test_a_port_in_use(site):
    site.write()
    with socket.create_server((site.hosts["inside"], 5061)):
        assert refusal(site) == (f"limen.lua:5: cannot listen on tls:{site.hosts['inside']}:5061:"
                                 " Address already in use")


def test_an_unreadable_key(site):
    site.write()
    (site.folder / "border.key").chmod(0)
    as_a_mortal = ["setpriv", "--bounding-set", "-dac_override,-dac_read_search"]
    assert refusal(site, prefix=as_a_mortal) == (
        "limen.lua:3: cannot read the key border.key: Permission denied")


def test_a_key_that_does_not_fit(site):
    site.write()
    (site.folder / "border.key").write_bytes(site.authority.key.read_bytes())
    assert refusal(site) == (
        "limen.lua:3: the key border.key does not match the certificate border.pem")
    (site.folder / "border.key").write_text("not a key")
    assert refusal(site).startswith("limen.lua:3: border.key holds no private key")


def test_domain_and_tls_can_be_left_out(site):
    site.start(head="", zones=ZONE)
    site.stranger().ping()


def test_two_borders_cannot_share_a_database(site):
    site.start()
    (site.folder / "second.lua").write_text(
        HEAD + f'zone "z" {{ listen = "udp:{site.network}.3:5060" }}')
    result = site.command("run", "-c", "second.lua")
    assert (result.returncode, result.stderr) == (
        1, "second.lua:2: another limen is serving limen.db\n")


@pytest.mark.parametrize("sql, complaint", [
    ("PRAGMA user_version = 99", "is from a newer version of Limen"),
    ("PRAGMA application_id = 7", "is not a Limen database"),
])
def test_a_database_that_is_not_ours_is_left_alone(site, sql, complaint):
    site.start()
    site.stop()
    path = site.folder / "limen.db"
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(sql)
    before = path.read_bytes()
    assert complaint in refusal(site)
    assert path.read_bytes() == before
