"""The life of the Debian package. `contrib/check package` builds it and runs this, as root.

It is installed in a mount namespace, over layers that keep every change from the machine. /run is
empty there, so its scripts find no systemd to talk to.
"""
import pytest

from harness.installed import ADD_USERS, USE_LINEAGE, carry_call, make_lineage, run, succeed
from harness.process import Process
from harness.site import TOP

LAYERS = """
mount -t tmpfs none "$1"
for name in etc usr var; do
    mkdir "$1/$name" "$1/$name.work"
    mount -t overlay none -o "lowerdir=/$name,upperdir=$1/$name,workdir=$1/$name.work" /$name
done
mount -t tmpfs none /run
cp "$0"/build/package/limen_*.deb /var/limen.deb
mount -t tmpfs none "$0"
echo entered
exec cat
"""


@pytest.fixture
def enter(tmp_path_factory):
    """The start of a command that runs in the namespace."""
    holder = Process(["unshare", "--mount", "sh", "-ec", LAYERS, TOP,
                      tmp_path_factory.mktemp("layers")], cwd="/")
    holder.wait_for("entered")
    yield ["nsenter", f"--mount=/proc/{holder.child.pid}/ns/mnt"]
    holder.kill()


def test_from_install_to_purge(enter, site):
    def shell(script, **environment):
        return succeed(*enter, "sh", "-ec", script, **environment)

    assert run(*enter, "ls", "-d", "/etc/limen", "/var/lib/limen").stdout == "", \
        "this needs a machine with no site of its own"
    assert "limen-setup" in shell("dpkg --install /var/limen.deb")
    assert shell("find /etc/systemd -name limen.service") == "", "it must not be enabled"
    shell("systemd-analyze verify --recursive-errors=no limen.service")
    shell("for policy in /usr/share/limen/policies/*; do cd $policy; limen test; done")

    shell(f"limen-setup --address {site.hosts['outside']}; {ADD_USERS}")
    site.users |= {"alice", "bob"}
    shell(f"/usr/libexec/limen/certbot-hook; cd /etc/limen; {USE_LINEAGE}",
          RENEWED_LINEAGE=make_lineage(site.folder, site.authority))
    assert shell("find /var/lib/limen ! -user limen") == ""

    def command(key):
        return shell(f"sed -n s/^{key}=//p /lib/systemd/system/limen.service").split()

    as_limen = [*enter, "setpriv", "--reuid=limen", "--regid=limen", "--init-groups"]
    site.process = Process(as_limen + command("ExecStart"))
    site.process.wait_for("is ready")
    carry_call(site, "tls")
    assert succeed(*as_limen, *command("ExecReload")) == "reloaded\n"
    site.stop()

    said = shell("dpkg --purge limen; test ! -e /usr/bin/limen")
    assert "/etc/limen is kept" in said and "/var/lib/limen is kept" in said
    assert "limen-setup" not in shell("dpkg --install /var/limen.deb")
    assert shell("limen user list").split() == ["alice@example.com", "bob@example.com"]
