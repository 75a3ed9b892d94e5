"""A scripted SIP user agent. It sends only what a test says, and expects messages in order."""
import collections
import socket
import time

from .channels import PATIENCE, hostport
from .message import Message, credentials, sdp, token


class Agent:
    def __init__(self, station, border_address, user, domain, password=None, scheme="sip"):
        self.station = station
        self.border_address = border_address
        self.user = user
        self.domain = domain
        self.password = password
        self.scheme = scheme
        self.inbox = collections.deque()
        self.seen = []
        self.repeats = []
        self._channel = None

    @property
    def channel(self):
        if self._channel is None:
            self._channel = self.station.channel_to(self.border_address)
        return self._channel

    def disconnect(self, channel=None):
        """Closes a connection, our own by default, and waits until the border has too."""
        channel = channel or self.channel
        socket.socket.shutdown(channel.sock, socket.SHUT_WR)
        self.wait_until(lambda: channel.closed)
        if channel is self._channel:
            self._channel = None

    @property
    def address(self):
        return hostport((self.station.host, self.station.port or 5999))

    @property
    def contact(self):
        transport = self.station.transport
        needs_param = transport != "udp" and self.scheme == "sip"
        return f"{self.scheme}:{self.user}@{self.address}" + f";transport={transport}" * needs_param

    def via(self):
        return f"SIP/2.0/{self.station.transport.upper()} {self.address};branch=z9hG4bK{token()}"

    # Receiving

    def _poll(self, timeout):
        arrived = self.station.poll(timeout)
        for data, channel in arrived or []:
            message = Message.parse(data)
            message.channel = channel
            (self.repeats if data in self.seen else self.inbox).append(message)
            self.seen.append(data)
        return arrived is not None

    def take_in(self):
        """Puts what has arrived in the inbox, and does not wait."""
        while self._poll(0):
            pass

    def wait_until(self, condition, what="a condition"):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            left = deadline - time.monotonic()
            assert left > 0, f"{self.user} waited in vain for {what}"
            self._poll(left)

    def expect(self, wanted, method=None):
        """The next message, which must have this method or status. It skips 100 and repeats."""
        while True:
            self.wait_until(lambda: self.inbox, wanted)
            message = self.inbox.popleft()
            if message.status != 100 or wanted == 100:
                break
        assert (message.status or message.method) == wanted, f"wanted {wanted}, got {message}"
        assert method in (None, message.method), f"wanted an answer to {method}, got {message}"
        return message

    def expect_nothing(self):
        """Nothing has been sent to us. The border works in order, so its answer to a ping comes
        after whatever else it had to say."""
        if self._channel or self.station.transport == "udp":
            self.ping()
        self.take_in()
        assert not [message for message in self.inbox if message.status != 100], self.inbox

    def ping(self):
        request = self.send(self.make("OPTIONS", f"sip:{hostport(self.border_address)}"))
        return self.expect(200, request.method)

    # Sending

    def send(self, message, channel=None):
        (channel or self.channel).send(bytes(message))
        return message

    def make(self, method, uri, headers=None, body=b""):
        request = Message(f"{method} {uri} SIP/2.0", [
            ("Via", self.via()), ("Max-Forwards", "70"),
            ("From", f"<{self.scheme}:{self.user}@{self.domain}>;tag={token()}"),
            ("To", f"<{uri}>"), ("Call-ID", f"{token()}@{self.station.host}"),
            ("CSeq", f"1 {method}"), ("Contact", f"<{self.contact}>"),
        ] + [("Content-Type", "application/sdp")] * bool(body), body)
        return request.changed(headers or {})

    def again(self, request, headers=None):
        """The same request as a new transaction."""
        return request.changed({"Via": [self.via()] + request.items("Via")[1:],
                                "CSeq": f"{request.cseq + 1} {request.method}", **(headers or {})})

    def answer_challenge(self, request, challenge, **changes):
        asked, given = (("WWW-Authenticate", "Authorization") if challenge.status == 401
                        else ("Proxy-Authenticate", "Proxy-Authorization"))
        changes = {"username": self.user, "password": self.password, **changes}
        offer = challenge.lines(asked)[changes.pop("offer", 0)]
        return self.again(request, {given: credentials(offer, request, **changes)})

    def submit(self, request):
        """Sends a request, with credentials if we have a password. Returns what was last sent."""
        self.send(request)
        if self.password is None:
            return request
        challenge = self.expect(401 if request.method == "REGISTER" else 407)
        if request.method == "INVITE":
            self.acknowledge_failure(request, challenge)
        return self.send(self.answer_challenge(request, challenge))

    def request(self, method, uri, headers=None, body=b""):
        return self.submit(self.make(method, uri, headers, body))

    def invite(self, uri, headers=None, body=None):
        return self.request("INVITE", uri, headers, sdp(self.user) if body is None else body)

    def make_register(self, headers=None):
        own = f"<{self.scheme}:{self.user}@{self.domain}>"
        return self.make("REGISTER", f"{self.scheme}:{self.domain}",
                         {"To": own, "Expires": 600, **(headers or {})})

    def register(self, headers=None, status=200):
        self.submit(self.make_register(headers))
        return self.expect(status)

    def _follow_up(self, invite, method, to):
        kept = [(name, value) for name, value in invite.headers
                if name in ("Via", "Max-Forwards", "From", "Call-ID", "Route")]
        return Message(f"{method} {invite.uri} SIP/2.0",
                       kept + [("To", to), ("CSeq", f"{invite.cseq} {method}")])

    def acknowledge_failure(self, invite, response):
        self.send(self._follow_up(invite, "ACK", response["To"]))

    def expect_failure(self, invite, status):
        response = self.expect(status, "INVITE")
        self.acknowledge_failure(invite, response)
        return response

    def cancel(self, invite, headers=None):
        return self.send(self._follow_up(invite, "CANCEL", invite["To"]).changed(headers or {}))

    def respond(self, request, status, headers=None, body=b"", tag=None, reason="Fine"):
        to = request["To"] if request.tag("To") else f"{request['To']};tag={tag or self.user}"
        response = Message(f"SIP/2.0 {status} {reason}", [
            pair for pair in request.headers if pair[0] in ("Via", "From", "Call-ID", "CSeq")
        ] + [("To", to)] + [("Content-Type", "application/sdp")] * bool(body), body)
        if request.method in ("INVITE", "UPDATE", "SUBSCRIBE") and status < 300:
            response = response.changed({"Contact": f"<{self.contact}>",
                                         "Record-Route": request.lines("Record-Route")})
        return self.send(response.changed(headers or {}), request.channel)

    def answer(self, invite, headers=None, tag=None):
        """Sends the 200, and returns the dialog."""
        response = self.respond(invite, 200, headers, sdp(self.user), tag)
        return Dialog.answered(self, invite, response)


class Dialog:
    def __init__(self, agent, call_id, local, remote, target, cseq, channel, route=()):
        self.agent = agent
        self.call_id = call_id
        self.local = local
        self.remote = remote
        self.target = target
        self.cseq = cseq
        self.channel = channel
        self.route = list(route)

    @classmethod
    def placed(cls, agent, response):
        return cls(agent, response["Call-ID"], response["From"], response["To"], response.contact,
                   response.cseq, None, reversed(response.items("Record-Route")))

    @classmethod
    def answered(cls, agent, request, response):
        return cls(agent, request["Call-ID"], response["To"], request["From"], request.contact, 100,
                   request.channel, request.items("Record-Route"))

    def make(self, method, headers=None, body=b"", cseq=None):
        self.cseq += cseq is None
        return self.agent.make(method, self.target, {
            "From": self.local, "To": self.remote, "Call-ID": self.call_id, "Route": self.route,
            "CSeq": f"{cseq or self.cseq} {method}", **(headers or {})}, body)

    def send(self, method, headers=None, body=b"", cseq=None):
        return self.agent.send(self.make(method, headers, body, cseq), self.channel)

    def acknowledge(self, response, body=b""):
        return self.send("ACK", body=body, cseq=response.cseq)


Call = collections.namedtuple("Call", "caller callee sent received answer")


def connect(caller, callee, uri, headers=None, answer_headers=None):
    """A call that has been answered and acknowledged."""
    sent = caller.invite(uri, headers)
    received = callee.expect("INVITE")
    theirs = callee.answer(received, answer_headers)
    answer = caller.expect(200, "INVITE")
    ours = Dialog.placed(caller, answer)
    ours.acknowledge(answer)
    callee.expect("ACK")
    return Call(ours, theirs, sent, received, answer)


def hang_up(dialog, other, headers=None):
    """Ends a call from one side, and returns the BYE that the other side got."""
    dialog.send("BYE", headers)
    dialog.agent.expect(200, "BYE")
    bye = other.agent.expect("BYE")
    other.agent.respond(bye, 200)
    return bye
