"""What runs Limen as a service: limen-setup, the certbot hook, the unit and the completion."""
import os
import pathlib
import pwd
import re
import shutil
import subprocess
import tempfile

import pytest

from harness.agent import connect, hang_up
from harness.installed import (ADD_USERS, USE_LINEAGE, carry_call, make_lineage, owner_and_mode,
                               run, succeed)
from harness.process import Process
from harness.site import LIMEN, TOP

# A run that is root only in a user namespace has no other user.
HAS_USERS = pathlib.Path("/proc/self/uid_map").read_text().split()[2] != "1"
USER = "nobody" if HAS_USERS else "root"


class Installation:
    """The program and the templates of contrib/, in a folder that the daemon's user can enter."""

    def __init__(self, top):
        top.chmod(0o755)
        self.top, self.site, self.state = top, top / "etc/limen", top / "state"
        self.limen = shutil.copy(LIMEN, top / "limen")
        for template in TOP.glob("contrib/*.in"):
            text = template.read_text()
            for old, new in [("@bindir@", top), ("@sysconfdir@", top / "etc"),
                             ("state=/var/lib/limen", f"state={self.state}"),
                             ("user=limen", f"user={USER}")]:
                text = text.replace(old, str(new))
            (top / template.stem).write_text(text)
            (top / template.stem).chmod(0o644 if "service" in template.name else 0o755)

    def shell(self, script):
        return succeed("sh", "-ec", script, cwd=self.site, PATH=f"{self.top}:{os.defpath}")

    def deploy(self, lineage):
        return run(self.top / "certbot-hook", RENEWED_LINEAGE=lineage)

    def serve(self, site):
        """As the unit does, and with the sources out of sight."""
        user = pwd.getpwnam(USER)
        become = f"setpriv --reuid {user.pw_uid} --regid {user.pw_gid} --clear-groups"
        site.process = Process(["unshare", "--mount", "sh", "-ec",
                                f'mount -t tmpfs none "$0"; exec {become * HAS_USERS} "$@"', TOP,
                                self.limen, "run", "-c", self.site / "limen.lua"], cwd="/")
        site.process.wait_for("is ready")


@pytest.fixture
def installation():
    with tempfile.TemporaryDirectory() as top:
        yield Installation(pathlib.Path(top))


@pytest.fixture
def ready(installation, site):
    """With a site, and with users that root added while the daemon was down."""
    succeed("sh", "-c", 'umask 077; exec "$@"', "-", installation.top / "limen-setup",
            "--address", site.hosts["outside"])
    if HAS_USERS:
        installation.shell(ADD_USERS)
    else:
        installation.shell(f"sed -i /^run_as/d limen.lua; {ADD_USERS}")
    site.users |= {"alice", "bob"}
    yield installation
    if site.process:
        site.stop()


def test_a_site_that_is_set_up_carries_a_call_with_the_sources_gone(ready, site):
    assert owner_and_mode(ready.site) == ("root", 0o750)
    assert owner_and_mode(ready.site / "ca.key") == ("root", 0o600)
    assert owner_and_mode(ready.site / "border.key") == (USER, 0o400)
    assert ready.shell("limen user list").split() == ["alice@example.com", "bob@example.com"]
    assert {path.owner() for path in [ready.state, *ready.state.glob("*")]} == {USER}
    assert (ready.state / "limen.db").exists()

    ready.serve(site)
    carry_call(site, "udp")
    assert ready.shell("limen reload") == "reloaded\n"


def test_setup_changes_no_site_that_is_there(ready):
    before = {path: path.read_bytes() for path in ready.site.iterdir()}
    result = run(ready.top / "limen-setup", "--domain", "other.example")
    assert result.returncode == 1 and "nothing was changed" in result.stderr
    assert {path: path.read_bytes() for path in ready.site.iterdir()} == before


def test_setup_leaves_nothing_after_wrong_usage(installation):
    assert run(installation.top / "limen-setup", "--address", "nowhere").returncode == 2
    assert "Usage: limen-setup" in succeed(installation.top / "limen-setup", "--help")
    assert not installation.site.exists() and not installation.state.exists()


def test_the_certbot_hook_renews_a_certificate_under_a_call(ready, site, other_authority):
    def is_signed_by(authority):
        return run("openssl", "s_client", "-connect", f"{site.hosts['outside']}:5061", "-CAfile",
                   authority.certificate, "-verify_return_error").returncode == 0

    result = ready.deploy(make_lineage(site.folder / "first", site.authority))
    assert (result.returncode, result.stderr) == (0, ""), "a daemon that is down is no failure"
    assert owner_and_mode(ready.site / "certs/sip.example.com/privkey.pem") == (USER, 0o400)
    ready.shell(USE_LINEAGE)
    ready.serve(site)
    alice, bob = site.phone("alice", "tls"), site.registered("bob", "tls")
    call = connect(alice, bob, "sip:bob@example.com")

    lineage = make_lineage(site.folder / "second", other_authority)
    assert not is_signed_by(other_authority)
    assert ready.deploy(lineage).returncode == 0
    assert is_signed_by(other_authority)
    hang_up(call.caller, call.callee)


def test_the_certbot_hook_reports_what_goes_wrong(ready, site):
    assert "RENEWED_LINEAGE" in ready.deploy("").stderr
    assert ready.deploy(make_lineage(site.folder / "whole", site.authority)).returncode == 0
    folder = ready.site / "certs/sip.example.com"
    before = {path: path.read_bytes() for path in folder.iterdir()}

    lineage = make_lineage(site.folder / "keyless", site.authority)
    (lineage / "privkey.pem").unlink()
    assert ready.deploy(lineage).returncode == 1
    assert {path: path.read_bytes() for path in folder.iterdir()} == before

    ready.serve(site)
    ready.shell("echo 'on.request(' >>border.lua")
    result = ready.deploy(make_lineage(site.folder / "next", site.authority))
    assert result.returncode == 1 and "border.lua:" in result.stderr


def test_systemd_takes_the_unit_and_finds_it_confined(installation):
    unit = installation.top / "limen.service"
    result = run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit)
    assert (result.returncode, result.stderr) == (0, "")
    succeed("systemd-analyze", "security", "--offline=yes", "--threshold=25", unit)


def completions(line):
    words = line.split(" ")
    script = ('. "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); compopt() { echo FILES; };'
              ' _limen "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}"')
    return subprocess.run(["bash", "-c", script, TOP / "contrib/completion.bash", LIMEN, *words],
                          capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.parametrize("line, expected", [
    ("rel", "reload"), ("--v", "--version"), ("user ", "add import list remove"),
    ("bans ", "lift"), ("user add --p", "--password-stdin"), ("run -", "--help -c"),
    ("init here --d", "--domain"), ("init --domain ", ""), ("check -c ", "FILES"),
    ("user import ", "FILES"), ("run ", ""), ("nonsense ", "")])
def test_completion(line, expected):
    assert sorted(completions(line)) == expected.split()


def test_completion_knows_every_command():
    source = "".join(path.read_text() for path in TOP.glob("src/cli/*.c"))
    names = re.findall(r'const struct command \w+ = {\s*\.name = "(.*)"', source)
    assert len(names) > 20
    for name in names:
        assert name.split()[-1] in completions(name[:-1]), name
