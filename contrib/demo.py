"""The phones and the PBX of contrib/quickstart: just enough SIP to place three calls."""
from __future__ import annotations

import hashlib
import re
import secrets
import socket
import ssl
import sys

DOMAIN = "example.com"
BORDER = "127.0.0.1"
INSIDE = "127.0.0.2"
PBX = "127.0.0.3"
PATIENCE = 10.0
SDP = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" \
      "m=audio 9 RTP/AVP 0\r\n"

Headers = dict[str, str]


class Message:
    def __init__(self, start: str, headers: Headers, body: str = "") -> None:
        self.start = start
        self.headers = headers
        self.body = body

    @staticmethod
    def parse(head: str) -> Message:
        start, *lines = head.strip().split("\r\n")
        return Message(start, {name: value for name, _, value in
                               (line.partition(": ") for line in lines)})

    def encode(self) -> bytes:
        headers = {**self.headers, "Content-Length": str(len(self.body))}
        if self.body:
            headers["Content-Type"] = "application/sdp"
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{self.start}\r\n{lines}\r\n{self.body}".encode()

    def word(self, index: int) -> str:
        return self.start.split()[index]


def md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class Phone:
    def __init__(self, user: str, password: str, sock: socket.socket) -> None:
        self.user = user
        self.password = password
        self.sock = sock
        self.transport = "TLS" if isinstance(sock, ssl.SSLSocket) else "UDP"
        self.scheme = "sips" if self.transport == "TLS" else "sip"
        self.address = "{}:{}".format(*sock.getsockname())
        self.contact = f"<{self.scheme}:{user}@{self.address}>"
        self.unread = ""
        self.cseq = 0
        sock.settimeout(PATIENCE)

    def read_more(self) -> None:
        data = self.sock.recv(65536)
        if not data:
            sys.exit("the border closed the connection")
        self.unread += data.decode()

    def receive(self) -> Message:
        while "\r\n\r\n" not in self.unread:
            self.read_more()
        head, self.unread = self.unread.split("\r\n\r\n", 1)
        message = Message.parse(head)
        length = int(message.headers["Content-Length"])
        while len(self.unread) < length:
            self.read_more()
        self.unread = self.unread[length:]
        return message

    def expect(self, wanted: str) -> Message:
        """The next message with this method or status, past provisional ones and repeats."""
        while wanted not in (message := self.receive()).start.split()[:2]:
            if message.word(1).isdigit() and int(message.word(1)) >= 300:
                sys.exit(f"{self.user} expected {wanted}, and got: {message.start}")
        return message

    def send(self, method: str, uri: str, headers: Headers, body: str = "") -> Message:
        self.cseq += method != "ACK"
        via = f"SIP/2.0/{self.transport} {self.address};branch=z9hG4bK{secrets.token_hex(8)}"
        request = Message(f"{method} {uri} SIP/2.0", {
            "Via": via, "Max-Forwards": "70", "CSeq": f"{self.cseq} {method}",
            "Contact": self.contact, **headers}, body)
        self.sock.sendall(request.encode())
        return request

    def acknowledge_failure(self, invite: Message, response: Message) -> None:
        self.send("ACK", invite.word(1),
                  {name: response.headers[name] for name in ("From", "To", "Call-ID")}
                  | {"Via": invite.headers["Via"]})

    def ask(self, method: str, uri: str, to: str, more: Headers, body: str = "") -> Message:
        """Sends a request, and sends it again with the answer to the border's challenge."""
        headers = {"From": f"<{self.scheme}:{self.user}@{DOMAIN}>;tag={secrets.token_hex(4)}",
                   "To": f"<{to}>", "Call-ID": secrets.token_hex(8), **more}
        first = self.send(method, uri, headers, body)
        challenge = self.expect("401" if method == "REGISTER" else "407")
        if method == "INVITE":
            self.acknowledge_failure(first, challenge)

        nonce = re.findall(r'nonce="([^"]*)"', str(challenge.headers))[0]
        cnonce = secrets.token_hex(4)
        proof = md5(md5(self.user, DOMAIN, self.password), nonce, "00000001", cnonce, "auth",
                    md5(method, uri))
        headers["Authorization" if method == "REGISTER" else "Proxy-Authorization"] = (
            f'Digest username="{self.user}", realm="{DOMAIN}", nonce="{nonce}", uri="{uri}", '
            f'qop=auth, nc=00000001, cnonce="{cnonce}", response="{proof}"')
        return self.send(method, uri, headers, body)

    def register(self) -> None:
        own = f"{self.scheme}:{self.user}@{DOMAIN}"
        for headers in {"Contact": "*", "Expires": "0"}, {"Expires": "600"}:
            self.ask("REGISTER", f"{self.scheme}:{DOMAIN}", own, headers)
            self.expect("200")

    def dial(self, uri: str) -> Message:
        print(f"   {self.user} dials {uri} over {self.transport}")
        return self.ask("INVITE", uri, uri, {}, SDP)

    def accept(self, method: str, body: str = "") -> Message:
        request = self.expect(method)
        headers = {name: request.headers[name] for name in ("Via", "From", "To", "Call-ID", "CSeq")}
        if ";tag=" not in headers["To"]:
            headers["To"] += f";tag={self.user}"
        self.sock.sendall(
            Message("SIP/2.0 200 OK", {**headers, "Contact": self.contact}, body).encode())
        return request


def complete_call(caller: Phone, callee: Phone, uri: str) -> None:
    caller.dial(uri)
    print(f"   {callee.user} gets  {callee.accept('INVITE', SDP).start} over {callee.transport}")
    answer = caller.expect("200")
    dialog = {name: answer.headers[name] for name in ("From", "To", "Call-ID")}
    for method in "ACK", "BYE":
        caller.send(method, answer.headers["Contact"].strip("<>"), dialog)
    callee.accept("BYE")
    caller.expect("200")
    print(f"   {caller.user} gets  {answer.start}, and hangs up")


def refused_call(caller: Phone, callee: Phone, uri: str) -> None:
    invite = caller.dial(uri)
    refusal = caller.expect("480")
    caller.acknowledge_failure(invite, refusal)
    print(f"   {caller.user} gets  {refusal.start}, Warning: {refusal.headers['Warning']}")

    # The border works in order, so anything that it had sent would come before this answer.
    callee.send("OPTIONS", f"sip:{DOMAIN}",
                {"From": "<sip:a@a>;tag=1", "To": f"<sip:{DOMAIN}>", "Call-ID": "check"})
    if callee.receive().word(1) != "200":
        sys.exit(f"the call reached {callee.user} in clear text")
    print(f"   {callee.user}, who is on {callee.transport}, gets nothing")


def udp_socket(local: tuple[str, int], remote: tuple[str, int]) -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind(local)
    sock.connect(remote)
    return sock


def place_calls(authority: str, port: int, password: str) -> None:
    tls = ssl.create_default_context(cafile=authority)
    alice, bob = (
        Phone(user, password, tls.wrap_socket(
            socket.create_connection((BORDER, port + 1), PATIENCE), server_hostname=DOMAIN))
        for user in ("alice", "bob"))
    carol = Phone("carol", password, udp_socket((BORDER, 0), (BORDER, port)))
    pbx = Phone("pbx", "", udp_socket((PBX, port), (INSIDE, port)))
    for phone in alice, bob, carol:
        phone.register()

    print("\n1. SIPS end to end: connected")
    complete_call(alice, bob, f"sips:bob@{DOMAIN}")
    print("\n2. SIPS to a clear-text phone: refused")
    refused_call(alice, carol, f"sips:carol@{DOMAIN}")
    print('\n3. SIPS to a legacy peer: allowed by the rule "the PBX is on a private link"')
    complete_call(alice, pbx, f"sips:4001@{DOMAIN}")

    # A 200 to REGISTER means that the disk has it, and so all the decisions before it.
    carol.register()


def is_free(port: int) -> bool:
    wanted = [(socket.SOCK_STREAM, BORDER, port), (socket.SOCK_STREAM, BORDER, port + 1),
              *((socket.SOCK_DGRAM, host, port) for host in (BORDER, INSIDE, PBX))]
    try:
        for kind, host, number in wanted:
            with socket.socket(socket.AF_INET, kind) as sock:
                sock.bind((host, number))
    except OSError:
        return False
    return True


def main(arguments: list[str]) -> None:
    if arguments == ["free-port"]:
        print(next(filter(is_free, [5060, *range(15060, 16060, 10)])))
    else:
        _, authority, port = arguments
        place_calls(authority, int(port), input())


if __name__ == "__main__":
    main(sys.argv[1:])
