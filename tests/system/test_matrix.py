"""The promise, in every combination: nothing of a secure request is heard on a weaker hop unless
`decisions` has the grant for it. And so that silence cannot pass, all else must get through."""
import collections
import itertools
import select

import pytest

from harness.agent import Dialog
from harness.channels import PATIENCE
from harness.message import sdp, token, uri_of
from harness.site import ZONES

STRENGTH = {"none": 0, "clear": 0, "tls": 1, "sips": 2}
RULES = {
    "none": "",
    "phones": 'on.downgrade "phones" { when = { party = "phone", hop = "tls",'
              ' cause = { "request", "contact" } }, allow() }\n',
    "any": 'on.downgrade "any" { allow() }\n',
}
# The Request-URI's scheme, that of To, and the transport.
ARRIVALS = [("sips", "sips", "tls"), ("sip", "sips", "tls"), ("sip", "sip", "tls"),
            ("sip", "sip", "udp"), ("sips", "sips", "udp"), ("sips", "sips", "tcp")]

Target = collections.namedtuple("Target", "name kind agent verdict strongest")


class Cell(collections.namedtuple("Cell", "method scheme to_scheme transport contact target")):
    @property
    def floor(self):
        if self.scheme == "sips":
            return "sips"
        return "tls" if (self.to_scheme, self.transport) == ("sips", "tls") else "none"

    def __repr__(self):
        return repr((*self[:-1], self.target.name))


class Stage:
    """Plays cells one at a time. Every target accepts whatever reaches it."""

    def __init__(self, site, role, dialect, rule):
        self.site, self.role, self.dialect, self.rule = site, role, dialect, rule
        self.heard = []
        site.write()
        self.callers = {transport: self._peer(f"from-{transport}", transport, "outside")
                        for transport in ("udp", "tcp", "tls")}
        self.targets = list(self._servers()) + list(self._phones() if role != "forward" else [])
        decision = "register" if role == "forward" else "request"
        site.start(RULES[rule] + "".join(
            f'on.{decision} "{each.name}" {{ when = {{ user = "{each.name}" }},'
            f" {role} {{ {each.verdict} }} }}\n" for each in self.targets),
            zones=ZONES.replace("} }", f'}}, dialect = "{dialect}" }}'))
        for each in self.targets:
            if each.kind == "phone":
                each.agent.register()
        self.agents = [each.agent for each in self.targets] + list(self.callers.values())

    def _peer(self, name, transport, zone):
        identity = f'identity = "{name}.example", ' * (transport == "tls")
        return self.site.peer(name, transport, zone, f'{identity}dialect = "{self.dialect}"')

    def _servers(self):
        for transport, strongest in ("udp", "clear"), ("tcp", "clear"), ("tls", "sips"):
            name = f"peer-{transport}"
            agent = self._peer(name, transport, "inside")
            yield Target(name, "peer", agent, f'"{name}"', strongest)
        if self.role != "forward":
            agent = self.site.stranger(zone="inside", listens=True)
            yield Target("uri", "other", agent, f'"sip:{agent.address}", zone = "inside"', "clear")

    def _phones(self):
        for transport, scheme, strongest in (("udp", "sip", "clear"), ("tcp", "sip", "clear"),
                                             ("tls", "sip", "tls"), ("tls", "sips", "sips")):
            name = f"phone-{transport}-{scheme}"
            agent = self.site.phone(name, transport, scheme=scheme)
            yield Target(name, "phone", agent, "registered", strongest)

    def _serve(self, agent, request):
        self.heard.append((agent, request))
        scheme = "sips" if request.uri.startswith("sips:") else "sip"
        contact = f"<{scheme}:{agent.user}@{agent.address}>"
        if request.method != "ACK":
            agent.respond(request, 200, {"Contact": request.get("Contact") if (
                request.method == "REGISTER") else contact, "Expires": 60},
                sdp() * (request.method == "INVITE"))

    def _turn(self):
        sockets = {sock: agent for agent in self.agents for sock in agent.station.sockets()}
        ready = select.select(list(sockets), [], [], PATIENCE)[0]
        assert ready, "the border fell silent"
        for agent in {sockets[sock] for sock in ready}:
            agent.take_in()
            while agent.inbox and not agent.inbox[0].status:
                self._serve(agent, agent.inbox.popleft())

    def _final(self, caller):
        while True:
            while not caller.inbox:
                self._turn()
            response = caller.inbox.popleft()
            if response.status >= 200:
                return response

    def play(self, cell):
        """The request, and its final response. A call is acknowledged and ended."""
        caller = self.callers[cell.transport]
        user = f"{cell.target.name}@" * (cell.method != "REGISTER")
        request = caller.send(caller.make(cell.method, f"{cell.scheme}:{user}example.com", {
            "To": f"<{cell.to_scheme}:{cell.target.name}@example.com>", "Subject": token(),
            "Contact": f"<{cell.contact}:caller@{caller.address}>", "Event": "presence",
            "Supported": "path"}, sdp() * (cell.method == "INVITE")))
        response = self._final(caller)
        if cell.method == "INVITE" and response.status == 200:
            dialog = Dialog.placed(caller, response)
            dialog.acknowledge(response)
            dialog.send("BYE")
            assert self._final(caller).status == 200, cell
            while self.heard[-1][1].method != "BYE":
                self._turn()
        elif cell.method == "INVITE":
            caller.acknowledge_failure(request, response)
        return request, response

    def hop_to(self, cell):
        """The best that the request can have."""
        target = cell.target
        lacks_sips = self.dialect == "sip_over_tls"
        if self.role == "redirect":
            is_sips = target.strongest == "sips" and not (lacks_sips and target.kind == "peer")
            return "sips" if is_sips else "clear"
        if target.strongest == "sips" and (lacks_sips or cell.scheme == "sip"):
            return "tls"
        return target.strongest

    def must_pass(self, cell):
        makes_dialog = cell.method in ("INVITE", "SUBSCRIBE") and self.role != "redirect"
        if cell.transport != "tls" and (
                cell.scheme == "sips" or (cell.contact == "sips" and makes_dialog
                                          and self.role == "bridge")):
            return False
        if cell.method == "REGISTER" and (cell.scheme, cell.contact) == ("sip", "sips"):
            return False
        if makes_dialog and (cell.scheme, cell.contact) == ("sips", "sip") and self.rule != "any":
            return False
        hop = self.hop_to(cell)
        return (STRENGTH[hop] >= STRENGTH[cell.floor] or self.rule == "any"
                or (self.rule, cell.target.kind, hop) == ("phones", "phone", "tls"))


def hop_of(agent, request):
    if agent.station.transport != "tls":
        return "clear"
    return "sips" if request.uri.startswith("sips:") else "tls"


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dialect", ["rfc5630", "sip_over_tls", "rfc3261", "draft"])
@pytest.mark.parametrize("role", ["bridge", "proxy", "redirect", "forward"])
def test_no_secure_request_gets_weaker_without_a_grant_on_record(site, role, dialect, rule):
    stage = Stage(site, role, dialect, rule)
    methods = ["REGISTER"] if role == "forward" else ["INVITE", "MESSAGE", "SUBSCRIBE"]
    weakened = set()
    for method, arrival, contact, target in itertools.product(
            methods, ARRIVALS, ("sip", "sips"), stage.targets):
        cell = Cell(method, *arrival, contact, target)
        request, response = stage.play(cell)
        assert (response.status < 400) == stage.must_pass(cell), (cell, response)

        hops = [hop_of(*each) for each in stage.heard] + [
            "sips" if uri_of(each).startswith("sips:") else "clear"
            for each in response.items("Contact") if response.status // 100 == 3]
        assert bool(hops) == stage.must_pass(cell), (cell, stage.heard)
        weakened |= {(request["Call-ID"], hop) for hop in hops
                     if STRENGTH[hop] < STRENGTH[cell.floor]}
        stage.heard.clear()

    for agent in stage.agents:
        agent.expect_nothing()
    site.stop()
    granted = {(row["call_id"], row["hop"]) for row in site.query(
        "SELECT call_id, hop FROM decisions WHERE decision = 'downgrade' AND verdict = 'allow'")}
    assert weakened <= granted
    assert weakened if rule == "any" else all(hop == "tls" for _, hop in weakened)
    assert rule != "none" or not granted
