"""What crosses the border of who is calling (RFC 3323, RFC 3325)."""
import pytest

from harness.agent import connect, hang_up
from harness.message import uri_of

ROUTES = "".join(f'on.request "{name}" {{ when = {{ user = "{name}" }}, bridge "{name}" }}\n'
                 for name in ("pbx", "carrier", "partner"))
ASSERTED = ['"Ann" <sip:+15550100@pbx.example;user=phone>', "<tel:+15550100>"]
ANONYMOUS = "sip:anonymous@anonymous.invalid"
BY_RULE = {
    "Identity": "e30.e30.c2ln;info=<https://pbx.example/c.pem>;alg=ES256;ppt=shaken",
    "Diversion": "<sip:+15550111@pbx.example>;reason=no-answer",
    "History-Info": "<sip:+15550111@pbx.example>;index=1",
}
PERSONAL = {"Subject": "Ann here", "Call-Info": "<https://pbx.example/Ann.png>",
            "Organization": "Ann & Co", "User-Agent": "Ann's phone", "Server": "Ann's phone",
            "Reply-To": "<sip:Ann@pbx.example>", "In-Reply-To": "1@Ann"}


class Peers:
    """The PBX and the carrier are trusted, and the partner is not."""

    def __init__(self, site, rules):
        self.pbx = site.peer("pbx", settings="trusted = true")
        self.carrier = site.peer("carrier", zone="outside", settings="trusted = true")
        self.partner = site.peer("partner", zone="outside")
        site.start(ROUTES + rules)


def cross(sender, receiver, headers, answer_headers=None):
    """A request and its response, each as it arrived."""
    sender.request("MESSAGE", f"sip:{receiver.user}@example.com", headers)
    received = receiver.expect("MESSAGE")
    receiver.respond(received, 200, answer_headers)
    return received, sender.expect(200)


def present(message, names):
    return {name: message[name] for name in names if message.lines(name)}


def test_only_listed_headers_cross(site):
    peers = Peers(site, "")
    unlisted = {**BY_RULE, "X-Account": "42", "User-Agent": "PBX", "Remote-Party-ID": ASSERTED[0],
                "P-Preferred-Identity": ASSERTED[0], "P-Charging-Vector": "icid-value=1"}
    headers = {**unlisted, "Subject": "Lunch", "Priority": "urgent"}
    for message in cross(peers.pbx, peers.carrier, headers, headers):
        assert present(message, headers) == {"Subject": "Lunch", "Priority": "urgent"}


def test_a_rule_extends_the_list_for_whom_it_names(site):
    peers = Peers(site, '''on.send "to the carrier" { when = { to_peer = "carrier" },
        pass_header "identity", pass_header "Diversion", pass_header "History-Info",
        pass_header "X-*", remove_header "X-Secret" }''')
    passed = {**BY_RULE, "X-Account": "42"}
    headers = {**passed, "X-Secret": "1", "Organization": "Us"}
    request, response = cross(peers.pbx, peers.carrier, headers, headers)
    assert (present(request, headers), present(response, headers)) == (passed, {})
    request, response = cross(peers.carrier, peers.pbx, headers, headers)
    assert (present(request, headers), present(response, headers)) == ({}, passed)
    assert not present(cross(peers.pbx, peers.partner, headers)[0], headers)


def test_passing_everything_passes_nothing_that_is_a_leg_s_own(site):
    peers = Peers(site, 'on.send "all" { pass_header "*" }')
    own = {"Record-Route": "<sip:a.example;lr>", "Route": "<sip:b.example;lr>",
           "Service-Route": "<sip:c.example;lr>", "Supported": "teleport",
           "Authorization": 'Digest username="x"', "Authentication-Info": 'rspauth="1"',
           "WWW-Authenticate": 'Digest realm="x"', "Proxy-Authenticate": 'Digest realm="x"',
           "P-Asserted-Identity": ASSERTED[0], "P-Preferred-Identity": ASSERTED[0]}
    headers = {**own, "X-Account": "42"}
    for message in (cross(peers.partner, peers.pbx, headers)[0],
                    cross(peers.pbx, peers.partner, {}, headers)[1]):
        assert present(message, headers) == {"X-Account": "42"}
        assert len(message.items("Via")) == len(message.lines("From")) == 1


@pytest.mark.parametrize("name", ["Via", "f", "Authorization", "P-Asserted-Identity",
                                  "WWW-Authenticate"])
def test_a_rule_cannot_name_those(site, name):
    site.write(f'on.send "wrong" {{ pass_header "{name}" }}')
    result = site.command("check")
    assert result.returncode == 1 and "border.lua:1: pass_header cannot" in result.stderr


def test_an_identity_is_asserted_only_by_a_trusted_peer(site):
    peers = Peers(site, "")
    alice, claim = site.registered("alice"), {"P-Asserted-Identity": ", ".join(ASSERTED)}
    for other, is_trusted in (peers.carrier, True), (peers.partner, False), (alice, False):
        for ours, theirs in (cross(peers.pbx, other, claim, claim),
                             cross(other, peers.pbx, claim, claim)[::-1]):
            assert ours.items("P-Asserted-Identity") == ASSERTED
            assert theirs.items("P-Asserted-Identity") == (ASSERTED if is_trusted else [])


def test_a_withheld_identity_goes_only_to_a_trusted_peer(site):
    peers = Peers(site, 'on.send "legacy" { pass_header "Remote-Party-ID" }')
    for privacy in ["id"], ["header"], ["user"], ["ID ; critical"], ["history", "id"]:
        headers = {"P-Asserted-Identity": ASSERTED, "Remote-Party-ID": ASSERTED[0],
                   "Privacy": privacy}
        for message in cross(peers.pbx, peers.carrier, headers, headers):
            assert message.items("P-Asserted-Identity") == ASSERTED
            assert message.lines("Privacy") == privacy
        for message in (cross(peers.pbx, peers.partner, headers)[0],
                        cross(peers.partner, peers.pbx, {}, headers)[1]):
            assert "5550100" not in message.head and message.lines("Privacy")


def test_privacy_none_hides_nothing(site):
    peers = Peers(site, "")
    received, _ = cross(peers.pbx, peers.partner,
                        {"P-Asserted-Identity": ASSERTED, "Privacy": "none"})
    assert (received.items("P-Asserted-Identity"), received["Privacy"]) == (ASSERTED, "none")


def test_privacy_of_history_outweighs_a_rule(site):
    peers = Peers(site, 'on.send "all" { pass_header "*" }')
    headers = {**BY_RULE, "Privacy": "history"}
    assert present(cross(peers.pbx, peers.carrier, headers)[0], BY_RULE) == BY_RULE
    assert list(present(cross(peers.pbx, peers.partner, headers)[0], BY_RULE)) == ["Identity"]


@pytest.mark.parametrize("rule, privacy", [("", "user;critical"), ("anonymize()", None)])
def test_an_anonymous_caller_leaves_no_trace(site, rule, privacy):
    peers = Peers(site, f'on.send "all" {{ pass_header "*", {rule} }}')
    headers = {**PERSONAL, "From": '"Ann" <sip:Ann@pbx.example>;tag=1', "Privacy": privacy,
               "P-Asserted-Identity": ASSERTED, "Identity": BY_RULE["Identity"]}
    call = connect(peers.pbx, peers.partner, "sip:partner@example.com", headers)
    assert call.received["From"].startswith(f'"Anonymous" <{ANONYMOUS}>;tag=')
    assert call.received.lines("Privacy") == ["id"]
    for message in call.received, hang_up(call.caller, call.callee):
        assert "Ann" not in message.head and "pbx.example" not in message.head


@pytest.mark.parametrize("edit, privacy", [("", "id"), ("", "user"), ("anonymize()", None)])
def test_an_identity_stays_withheld_for_the_whole_call(site, edit, privacy):
    peers = Peers(site, edit and f'on.send "hide" {{ when = {{ method = "INVITE" }}, {edit} }}')
    claim = {"P-Asserted-Identity": ASSERTED}
    call = connect(peers.pbx, peers.partner, "sip:partner@example.com",
                   {**claim, "Privacy": privacy})
    call.callee.send("INFO")
    peers.pbx.respond(peers.pbx.expect("INFO"), 200, claim)
    for message in peers.partner.expect(200), hang_up(call.caller, call.callee, claim):
        assert not message.lines("P-Asserted-Identity")


def test_a_trusted_peer_still_learns_who_an_anonymized_user_is(site):
    peers = Peers(site, '''
        on.send "withhold" { when = { sender = "user" }, anonymize() }
        on.send "assert" { when = { sender = "user" }, function(req)
          return set_header("P-Asserted-Identity", "<sip:" .. req.auth_user .. ">") end }''')
    alice = site.phone("alice")
    received, _ = cross(alice, peers.carrier, {})
    assert (uri_of(received["From"]), received["Privacy"], received["P-Asserted-Identity"]) == (
        ANONYMOUS, "id", "<sip:alice@example.com>")
    assert "alice" not in cross(alice, peers.partner, {})[0].head


def test_an_anonymous_user_proves_the_preferred_identity(site):
    peers = Peers(site, "")
    alice = site.phone("alice")
    hidden = {"From": f"<{ANONYMOUS}>;tag=1", "Privacy": "id"}
    for preferred in "<sip:alice@example.com>", "<tel:+15550100>, <sip:alice@example.com>":
        received, _ = cross(alice, peers.partner, {**hidden, "P-Preferred-Identity": preferred})
        assert uri_of(received["From"]) == ANONYMOUS and "alice" not in received.head

    uri = "sip:partner@example.com"
    alice.request("MESSAGE", uri, {**hidden, "P-Preferred-Identity": "<sip:bob@example.com>"})
    alice.expect(403)
    alice.send(alice.make("MESSAGE", uri, hidden))
    alice.expect(403)


def test_critical_privacy_that_we_cannot_give_gets_500(site):
    peers = Peers(site, "")
    for privacy in "session;critical", "id;x-new;critical", ["id", "session", "critical"]:
        peers.pbx.request("MESSAGE", "sip:partner@example.com", {"Privacy": privacy})
        assert "Privacy" in peers.pbx.expect(500).reason
    for privacy in "session;x-new", "id;user;header;critical":
        cross(peers.pbx, peers.partner, {"Privacy": privacy})


def test_a_callees_privacy_lasts_for_the_call(site):
    carrier, core = site.peer("carrier"), site.peer("core", settings="trusted = true")
    site.start('on.request "in" { bridge "core" }')
    asserted = {"P-Asserted-Identity": "<sip:secret@core.example>"}
    call = connect(carrier, core, "sip:1@example.com", None, {"Privacy": "id", **asserted})
    call.callee.send("BYE", asserted)
    assert "secret" not in call.answer.head + carrier.expect("BYE").head
