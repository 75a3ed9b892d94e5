"""What the tests of an installed Limen share."""
import os
import shutil
import subprocess

from .agent import connect, hang_up
from .channels import PATIENCE
from .site import password_of

ADD_USERS = "".join(
    f'echo "{password_of(user)}" | limen user add {user}@example.com --password-stdin\n'
    for user in ("alice", "bob"))
USE_LINEAGE = (r"sed -i 's|border\.pem|certs/sip.example.com/fullchain.pem|;"
               r" s|border\.key|certs/sip.example.com/privkey.pem|' limen.lua")


def run(*command, cwd=None, **environment):
    return subprocess.run(command, cwd=cwd, env={**os.environ, **environment}, input="",
                          capture_output=True, text=True, timeout=12 * PATIENCE)


def succeed(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def owner_and_mode(path):
    return path.owner(), path.stat().st_mode & 0o7777


def make_lineage(folder, authority):
    """As certbot keeps a certificate: links in live/ to files in archive/, closed to others."""
    live, archive = folder / "live/sip.example.com", folder / "archive"
    for made in live, archive:
        made.mkdir(0o700, parents=True)
    for name, issued in zip(("fullchain.pem", "privkey.pem"), authority.issue("DNS:example.com")):
        shutil.copy(issued, archive / name)
        (live / name).symlink_to(f"../../archive/{name}")
    return live


def carry_call(site, transport):
    alice, bob = site.phone("alice", transport), site.registered("bob", transport)
    call = connect(alice, bob, "sip:bob@example.com")
    hang_up(call.caller, call.callee)
