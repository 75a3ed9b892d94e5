"""A real name server for a site: dnsmasq, which knows only what a test tells it."""
import re
import socket

from .channels import PATIENCE
from .message import token
from .process import Process

SERVICES = {"udp": "_sip._udp", "tcp": "_sip._tcp", "tls": "_sips._tcp"}
NAPTR_SERVICES = {"udp": "SIP+D2U", "tcp": "SIP+D2T", "tls": "SIPS+D2T"}


class NameServer:
    def __init__(self, site):
        self.site = site
        self.host = site.new_host()
        self.records = []
        self.process = None

    def address(self, name, host):
        self.records.append(f"--host-record={name},{host}")

    def srv(self, domain, agent, priority=10, weight=0):
        """Gives the agent a name of its own, and points the domain's service at that."""
        station, name = agent.station, f"host-{token()}.example"
        self.address(name, station.host)
        self.records.append(f"--srv-host={SERVICES[station.transport]}.{domain},{name},"
                            f"{station.port},{priority},{weight}")

    def naptr(self, domain, transport, replacement, order=10, preference=10):
        self.records.append(f"--naptr-record={domain},{order},{preference},s,"
                            f"{NAPTR_SERVICES[transport]},,{SERVICES[transport]}.{replacement}")

    def start(self, ttl=300):
        # Not --no-daemon, with which one TCP client holds up every other query.
        self.process = Process([
            "dnsmasq", "--keep-in-foreground", "--log-facility=-", "--pid-file=", "--user=",
            "--group=", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
            "--local=/example/", "--bind-interfaces", f"--listen-address={self.host}",
            "--log-queries", f"--local-ttl={ttl}", *self.records])
        self.site.programs.append(self.process)
        self.process.wait_for("started, version")

    def stop(self):
        self.site.programs.remove(self.process)
        self.process.stop()

    def queries(self):
        """All so far, as pairs of type and name. One of our own shows that the log is complete."""
        label = token()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.settimeout(PATIENCE)
            sock.sendto(b"\0\1\1\0\0\1\0\0\0\0\0\0%c%s\7example\0\0\x10\0\1"
                        % (len(label), label.encode()), (self.host, 53))
            sock.recv(512)
        self.process.wait_for(label)
        return [query for query in re.findall(r"query\[(\w+)\] (\S+)", self.process.output)
                if query[0] != "TXT"]
