"""Networks that only the border joins.

    home ------------ router ------------- border ------------ office
    192.168.1.10   .1   NAT   .2   203.0.113.1   10.0.0.1      10.0.0.10

Each is a network namespace with no name. It lasts as long as a process or a socket is in it, so
tests cannot collide, and nothing is left behind.
"""
import concurrent.futures
import contextlib
import ctypes
import os
import pathlib
import select
import socket
import subprocess

from .channels import PATIENCE
from .process import Process
from .site import LIMEN

CLONE_NEWNET = 0x40000000
OUTSIDE, INSIDE, PUBLIC = "203.0.113.1", "10.0.0.1", "203.0.113.2"

# A new port for each flow, and nothing comes in but replies: the hardest NAT for media.
NAT = """
table ip nat {
    chain leaving {
        type nat hook postrouting priority srcnat
        oifname "wan" masquerade fully-random
    }
    chain crossing {
        type filter hook forward priority filter
        iifname "wan" ct state != established drop
    }
}
"""


class Namespace:
    def __init__(self, cleanup, forwards=False):
        self._cleanup = cleanup
        # A new namespace inherits the machine's ip_forward. cat ends if the test run is killed.
        self._holder = Process(["unshare", "--net", "sh", "-ec",
                                f"echo {forwards:d} >/proc/sys/net/ipv4/ip_forward;"
                                " ip link set lo up; echo entered; exec cat"])
        cleanup.callback(self._holder.kill)
        self._holder.wait_for("entered")
        self.pid = self._holder.child.pid
        self.prefix = ["nsenter", f"--net=/proc/{self.pid}/ns/net"]

    def run(self, *command, stdin):
        subprocess.run([*self.prefix, *command], input=stdin, text=True, check=True,
                       timeout=PATIENCE)

    def ip(self, *commands):
        self.run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def plug(self, device, host, other, other_device, other_host):
        """A cable to another namespace, which becomes its way to everywhere else."""
        other.ip(f"link add {other_device} type veth peer name {device} netns {self.pid}",
                 f"address add {other_host}/24 dev {other_device}", f"link set {other_device} up")
        self.ip(f"address add {host}/24 dev {device}", f"link set {device} up",
                f"route add default via {other_host}")

    def socket(self, kind):
        """A socket stays where it was made, so a thread goes there to make it."""
        def make():
            with open(f"/proc/{self.pid}/ns/net") as namespace:
                if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET):
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            return socket.socket(socket.AF_INET, kind)

        with concurrent.futures.ThreadPoolExecutor(1) as visitor:
            made = visitor.submit(make).result()
        # Not close(), which leaves it open for the sake of any file that was made of it.
        self._cleanup.callback(lambda: made.fileno() < 0 or os.close(made.detach()))
        made.settimeout(PATIENCE)
        return made

    def datagrams_sent(self):
        lines = pathlib.Path(f"/proc/{self.pid}/net/snmp").read_text().splitlines()
        names, values = (line.split() for line in lines if line.startswith("Udp:"))
        return int(values[names.index("OutDatagrams")])


class Place(Namespace):
    """Where phones are. They have the address `host`, and know the border as `border`."""

    def __init__(self, cleanup, host, border):
        super().__init__(cleanup)
        self.host = host
        self.border = border


class Networks:
    def __init__(self):
        with contextlib.ExitStack() as cleanup:
            self.border = Namespace(cleanup)
            self.home = Place(cleanup, "192.168.1.10", OUTSIDE)
            self.office = Place(cleanup, "10.0.0.10", INSIDE)
            router = Namespace(cleanup, forwards=True)
            router.plug("wan", PUBLIC, self.border, "outside", OUTSIDE)
            router.run("nft", "-f", "-", stdin=NAT)
            self.home.plug("lan", self.home.host, router, "lan", "192.168.1.1")
            self.office.plug("lan", self.office.host, self.border, "inside", INSIDE)
            self._assert_apart()
            self.close = cleanup.pop_all().close

    def _assert_apart(self):
        """Each place reaches the border, home through the NAT, and neither reaches the other."""
        home, office, border = (namespace.socket(socket.SOCK_DGRAM)
                                for namespace in (self.home, self.office, self.border))
        for end in home, office, border:
            end.bind(("0.0.0.0", 7))

        def echo(end, host):
            end.sendto(b"echo", (host, 7))
            source = border.recvfrom(16)[1]
            border.sendto(b"echo", source)
            assert end.recvfrom(16) == (b"echo", (host, 7))
            return source

        mapping = echo(home, OUTSIDE)
        assert mapping[0] == PUBLIC
        assert echo(office, INSIDE) == (self.office.host, 7)
        home.sendto(b"across", (self.office.host, 7))
        for address in (self.home.host, 7), mapping:
            office.sendto(b"across", address)
        for end, host in (home, OUTSIDE), (office, INSIDE):
            echo(end, host)  # it follows the others down the same cables
        assert not select.select([home, office], [], [], 0)[0]
        for end in home, office, border:
            end.close()

    def start(self, site, rules, zones):
        """Runs the site on the border, whose addresses are $outside and $inside."""
        site.hosts.update(outside=OUTSIDE, inside=INSIDE)
        site.write(rules, zones=zones)
        site.process = Process([*self.border.prefix, LIMEN, "run"], cwd=site.folder)
        site.process.wait_for("is ready")
