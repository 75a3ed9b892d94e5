"""Reloading: all of a change or none of it, with calls and connections kept."""
import shutil
import signal
import stat

import pytest

from harness.agent import connect, hang_up
from harness.site import HEAD, ZONES


def refusing_with(status):
    return f'on.request "probe" {{ when = {{ user = "probe" }}, deny({status}) }}\n'


def assert_in_force(site, status):
    mallory = site.stranger()
    mallory.request("MESSAGE", "sip:probe@example.com")
    mallory.expect(status)


def reload(site):
    """Waits for the log too, or its line could be taken for that of a later reload."""
    mark = len(site.process.output)
    result = site.command("reload")
    assert (result.returncode, result.stdout) == (0, "reloaded\n"), result.stderr
    site.process.wait_for("reloaded ", mark)
    return result


def hang_up_signal(site, outcome):
    mark = len(site.process.output)
    site.process.child.send_signal(signal.SIGHUP)
    site.process.wait_for(outcome, mark)


def test_rules_change_by_command_and_by_signal(site):
    site.start(refusing_with(486))
    site.write(refusing_with(487) + refusing_with(488))
    assert "border.lua:2: warning: " in reload(site).stderr
    assert_in_force(site, 487)
    site.write(refusing_with(489))
    hang_up_signal(site, "reloaded limen.lua")
    assert_in_force(site, 489)
    site.stop()
    assert site.query("SELECT count FROM refusals") == [{"count": 2}]


def test_a_copy_of_the_site_file_is_not_reported_as_reloaded(site):
    site.start(refusing_with(486))
    shutil.copy(site.folder / "limen.lua", site.folder / "draft.lua")
    result = site.command("reload", "-c", "draft.lua")
    assert result.returncode == 1 and "started with another site file" in result.stderr


def test_calls_and_connections_outlive_their_peer_and_certificate(site):
    pbx = site.peer("pbx", "tls")
    site.start('on.request "pbx" { when = { user = "4*" }, bridge "pbx" }')
    alice, bob = (site.registered(user, "tls", scheme="sips") for user in ("alice", "bob"))
    call = connect(alice, pbx, "sips:4001@example.com")
    alice.invite("sips:bob@example.com")
    ringing = bob.expect("INVITE")

    site.declarations.clear()
    carrier = site.peer("carrier")
    for source, name in zip(site.authority.issue("DNS:new.example"), ("pem", "key")):
        shutil.copy(source, site.folder / f"border.{name}")
    site.write('on.request "out" { when = { user = "0*" }, bridge "carrier" }',
               head=HEAD + 'domain "example.org"\n', zones="".join(ZONES.splitlines(True)[::-1]))
    reload(site)

    bob.respond(ringing, 180)
    alice.expect(180)
    hang_up(call.callee, call.caller)
    connect(site.phone("carol"), carrier, "sip:01@example.com")
    newcomer = site.stranger("tls")
    newcomer.station.tls.server_name = "new.example"
    newcomer.request("OPTIONS", "sip:example.org")
    newcomer.expect(200)


def test_a_table_is_loaded_afresh(site):
    table = site.folder / "status.csv"
    table.write_text("probe,486")
    site.start('local t = lookup "status.csv"\n'
               'on.request "r" (function(req) return deny(tonumber(t:get(req.user))) end)')
    table.write_text("probe,487")
    assert_in_force(site, 486)
    reload(site)
    assert_in_force(site, 487)


def test_a_broken_file_leaves_the_old_one_in_force(site):
    site.start(refusing_with(486))
    site.write(refusing_with(487) + 'on.request "r" { bridge "nowhere" }')
    result = site.command("reload")
    assert result.returncode == 1 and result.stderr.startswith("border.lua:2: unknown peer")
    hang_up_signal(site, "not reloaded: border.lua:2: unknown peer")
    assert_in_force(site, 486)


def test_a_broken_key_holds_back_good_rules_too(site):
    site.start(refusing_with(486))
    site.write(refusing_with(487))
    shutil.copy(site.authority.key, site.folder / "border.key")
    result = site.command("reload")
    assert result.returncode == 1 and result.stderr.startswith("limen.lua:3: the key")
    assert_in_force(site, 486)


@pytest.mark.parametrize("parts, complaint", [
    ({"zones": ZONES.replace("udp:$inside:5060", "udp:$inside:5070")}, "limen.lua:5: listening on"),
    ({"zones": ZONES.replace('"udp:$inside:5060", ', "")}, "no longer listening on udp:"),
    ({"zones": ZONES.replace('"inside"', '"core"')}, 'in zone "core"'),
    ({"head": HEAD.replace("limen.db", "other.db")}, "limen.lua:2: another database"),
])
def test_a_change_that_needs_a_restart_says_so(site, parts, complaint):
    site.start(refusing_with(486))
    site.write(refusing_with(487), **parts)
    result = site.command("reload")
    assert result.returncode == 1
    assert complaint in result.stderr and "needs a restart" in result.stderr
    assert_in_force(site, 486)


def test_the_last_of_a_burst_of_signals_counts(site):
    site.start(refusing_with(400))
    for status in range(480, 490):
        site.write(refusing_with(status))
        site.process.child.send_signal(signal.SIGHUP)
    reload(site)
    assert_in_force(site, 489)
    site.process.child.send_signal(signal.SIGHUP)


def test_the_control_socket_is_for_owner_and_group(site):
    site.write()
    assert "no daemon is serving" in site.command("reload").stderr
    site.run(umask=0)
    assert stat.S_IMODE((site.folder / "limen.sock").stat().st_mode) == 0o660
    site.crash()
    result = site.command("reload")
    assert result.returncode == 1 and "no daemon is serving" in result.stderr
