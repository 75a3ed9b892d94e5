"""Several `limen` processes, and a record of what passes between them.

Each listens on a private address and advertises a public one, where the tap listens. The tap
passes a message on from its sender's public address, so the servers know each other only by those.
Agents talk to the private addresses, since they keep a record of their own.
"""
import collections
import os
import select
import shutil
import socket
import threading

from .channels import PATIENCE, Datagrams, Station
from .message import Message, token
from .pki import Tls
from .site import PORTS, Site

ETH_P_IP = 0x0800

Hop = collections.namedtuple("Hop", "sender receiver transport message")


class Server(Site):
    """A site with one zone, in the network of another, whose hosts it shares."""

    def __init__(self, parent, name, transports):
        (parent.folder / name).mkdir()
        super().__init__(parent.folder / name, parent.network, parent.authority)
        self.name = name
        self.new_host = parent.new_host
        self.private = self.hosts["outside"] = self.new_host()
        self.public = self.new_host()
        own = self.authority.issue(f"DNS:{name}.example,DNS:example.com")
        for path, copy in zip(own, ("border.pem", "border.key")):
            shutil.copy(path, self.folder / copy)
        self.stations = {
            transport: Station(transport, self.public, PORTS[transport], True,
                               Tls(self.authority.certificate, own))
            for transport in transports}

    def knows(self, other, transport):
        """Declares the peer "NAME by TRANSPORT"."""
        identity = f'identity = "{other.name}.example"' * (transport == "tls")
        self.declarations.append(
            f'peer "{other.name} by {transport}" {{'
            f' address = "{transport}:{other.public}:{PORTS[transport]}", {identity} }}\n')

    def serve(self, rules, domain=None):
        head = 'tls { certificate = "border.pem", key = "border.key", ca = "ca.pem" }\n'
        listen = ", ".join(f'"{transport}:{self.private}:{PORTS[transport]}"'
                           for transport in self.stations)
        self.start(rules, head=head + f'domain "{domain}"\n' * bool(domain),
                   zones=f'zone "all" {{ listen = {{ {listen} }}, advertise = "{self.public}" }}\n')


class Tap:
    def __init__(self, site, names, transports):
        self.servers = {name: Server(site, name, transports) for name in names}
        self.hops = []
        self._failure = None
        self._onward = {}  # a stream -> the server at its far end, and the stream it continues on
        self._changed = threading.Condition()
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def expect(self, sender, receiver, wanted, method=None, where=lambda message: True):
        """The first hop between these two with this method or status, once there is one."""
        def found():
            return next((hop for hop in self.hops if hop[:2] == (sender, receiver)
                         and (hop.message.status or hop.message.method) == wanted
                         and method in (None, hop.message.method) and where(hop.message)), None)

        with self._changed:
            hop = self._changed.wait_for(lambda: found() or self._failure, PATIENCE)
        assert not self._failure, self._failure
        assert hop, f"no {wanted} from {sender} to {receiver}"
        return hop

    def close(self):
        self._stop.close()
        self._thread.join(PATIENCE)
        self._stopped.close()
        print(*self.hops, sep="\n")
        try:
            self._close(list(self.servers.values()))
        finally:
            for _, station in self._stations():
                station.close()
        assert not self._failure, self._failure

    def _close(self, servers):
        """All of them, even if one ends badly."""
        if servers:
            try:
                servers[0].close()
            finally:
                self._close(servers[1:])

    def _stations(self):
        return [(server, station) for server in self.servers.values()
                for station in server.stations.values()]

    def _sockets(self):
        return [end.sock for _, station in self._stations()
                for end in [station, *(stream for stream in station.streams if not stream.closed)]]

    def _run(self):
        try:
            while self._stopped not in select.select([self._stopped, *self._sockets()], [], [])[0]:
                for server, station in self._stations():
                    for data, channel in station.poll(0) or []:
                        self._pass_on(server, station.transport, data, channel)
        except Exception as failure:
            with self._changed:
                self._failure = failure
                self._changed.notify_all()

    def _pass_on(self, owner, transport, data, channel):
        """`owner` has the public address that it came to, so it is the receiver."""
        sender, onward = self._onward.get(channel) or self._connect(owner, transport, channel)
        with self._changed:
            self.hops.append(Hop(sender.name, owner.name, transport, Message.parse(data)))
            self._changed.notify_all()
        onward.send(data)

    def _connect(self, receiver, transport, channel):
        [sender] = [server for server in self.servers.values()
                    if server.private == channel.remote[0]]
        onward = sender.stations[transport].channel_to((receiver.private, PORTS[transport]))
        if not isinstance(channel, Datagrams):
            self._onward[channel] = sender, onward
            self._onward[onward] = receiver, channel
        return sender, onward


class ClearTextWatch:
    """Reads the loopback of the tests' own namespace for legible SIP within one site's network."""

    def __init__(self, site):
        assert os.environ.get("LIMEN_IN_NAMESPACE"), "use tests/system/run"
        self._site = site
        self._network = socket.inet_aton(f"{site.network}.0")[:3]
        self._last = f"SIP/2.0 {token()}".encode()
        self._heard = []
        self._sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self._sock.bind(("lo", ETH_P_IP))
        self._sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def _run(self):
        with self._sock:
            while not (self._heard and self._heard[-1].endswith(self._last)):
                packet = self._sock.recv(1 << 16)
                if self._network in (packet[12:15], packet[16:19]) and b"SIP/2.0" in packet:
                    self._heard.append(packet)

    def finish(self):
        """The packets heard. One of its own comes last, which shows that it was listening."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.bind((self._site.new_host(), 0))
            sock.sendto(self._last, sock.getsockname())
            self._thread.join(PATIENCE)
        assert not self._thread.is_alive(), "the watch did not hear its own packet"
        return self._heard[:-1]
