"""Sockets that carry whole SIP messages."""
import re
import select
import socket
import ssl

PATIENCE = 15  # seconds; only a failing test waits this long


def family_of(host):
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def hostport(address):
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class Datagrams:
    """One far end of a UDP socket."""

    def __init__(self, sock, remote):
        self.sock = sock
        self.remote = remote

    def send(self, data):
        self.sock.sendto(data, self.remote)


class Stream:
    def __init__(self, sock, remote):
        self.sock = sock
        self.remote = remote
        self.pending = b""
        self.line_ends = 0
        self.closed = False
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data):
        self.sock.settimeout(PATIENCE)
        self.sock.sendall(data)

    def read(self):
        """The messages that have arrived in full. It does not wait."""
        self.sock.setblocking(False)
        try:
            while data := self.sock.recv(1 << 16):
                self.pending += data
            self.closed = True
        except (BlockingIOError, ssl.SSLWantReadError):
            pass
        except OSError:
            self.closed = True
        return list(iter(self._take_message, None))

    def _take_message(self):
        while self.pending.startswith(b"\r\n"):
            self.pending = self.pending[2:]
            self.line_ends += 1
        head, separator, _ = self.pending.partition(b"\r\n\r\n")
        if not separator:
            return None
        size = len(head) + 4 + int(re.search(rb"(?im)^content-length: *(\d+)", head)[1])
        if len(self.pending) < size:
            return None
        message, self.pending = self.pending[:size], self.pending[size:]
        return message

    def close(self):
        self.closed = True
        self.sock.close()


class Station:
    """A UDP socket, or a set of connections with perhaps a listener."""

    def __init__(self, transport, host, port=0, listens=False, tls=None):
        self.transport = transport
        self.host = host
        self.tls = tls
        self.streams = []
        self.failed_handshakes = 0
        self.sock = None
        if transport == "udp":
            self.sock = socket.socket(family_of(host), socket.SOCK_DGRAM)
            self.sock.bind((host, port))
        elif listens:
            self.sock = socket.create_server((host, port), family=family_of(host))
        self.port = self.sock.getsockname()[1] if self.sock else port

    def channel_to(self, remote):
        if self.transport == "udp":
            return Datagrams(self.sock, remote)
        sock = socket.create_connection(remote, PATIENCE, (self.host, 0))
        if self.transport == "tls":
            sock = self.tls.client().wrap_socket(sock, server_hostname=self.tls.server_name)
        self.streams.append(Stream(sock, remote))
        return self.streams[-1]

    def _accept(self):
        sock, remote = self.sock.accept()
        sock.settimeout(PATIENCE)
        try:
            if self.transport == "tls":
                sock = self.tls.server().wrap_socket(sock, server_side=True)
            self.streams.append(Stream(sock, remote))
        except OSError:
            self.failed_handshakes += 1
            sock.close()

    def sockets(self):
        return [stream.sock for stream in self.streams if not stream.closed] + [
            self.sock] * bool(self.sock)

    def poll(self, timeout):
        """Pairs of bytes and channel, or None if nothing at all happened in that time."""
        streams = {stream.sock: stream for stream in self.streams if not stream.closed}
        ready = select.select(self.sockets(), [], [], timeout)[0]
        arrived = []
        for sock in ready:
            if sock in streams:
                arrived += [(data, streams[sock]) for data in streams[sock].read()]
            elif self.transport == "udp":
                data, source = sock.recvfrom(1 << 16)
                arrived.append((data, Datagrams(sock, source[:2])))
            else:
                self._accept()
        return arrived if ready else None

    def close(self):
        for stream in self.streams:
            stream.close()
        if self.sock:
            self.sock.close()
