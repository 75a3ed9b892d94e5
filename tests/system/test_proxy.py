"""The proxy (RFC 3261 section 16): dialogs left whole, under the same gate."""
import pytest

from harness.agent import Dialog, connect
from harness.message import param, sdp
from harness.site import has

TO_PBX = 'on.request "legacy" { when = { user = "6*" }, proxy "pbx" }\n'
TO_PHONES = 'on.request "phones" { proxy(registered) }\n'
PRIVATE_LINK = 'on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }\n'
FAX = "sip:6001@example.com"


def cross(dialog, other, method, headers=None):
    """Sends a request within a dialog, answers it, and returns what the other side got."""
    dialog.send(method, headers)
    request = other.agent.expect(method)
    other.agent.respond(request, 200)
    dialog.agent.expect(200, method)
    return request


def to_pbx(site, rules="", **options):
    pbx = site.peer("pbx", **options)
    site.start(rules + TO_PBX)
    return site.phone("alice"), pbx


def ring_both(site):
    site.start(TO_PHONES)
    alice, phones = site.phone("alice"), [site.registered("bob"), site.registered("bob")]
    invite = alice.invite("sip:bob@example.com")
    forks = [(phone, phone.expect("INVITE")) for phone in phones]
    for number, (phone, fork) in enumerate(forks):
        assert fork.uri == phone.contact and fork["Max-Breadth"] == "30"
        phone.respond(fork, 180, tag=f"fork{number}")
        assert alice.expect(180).tag("To") == f"fork{number}"
    return alice, invite, forks


def test_a_sips_caller_and_a_legacy_peer_under_a_grant(site):
    pbx = site.peer("pbx")
    site.start(TO_PBX + PRIVATE_LINK)
    alice = site.phone("alice", "tls", scheme="sips")
    for leaver in 0, 1:
        call = connect(alice, pbx, "sips:6001@example.com")
        inside, outside = call.received.items("Record-Route")
        assert inside.startswith(f"<sip:{site.hosts['inside']}:5060;lr")
        assert outside.startswith(f"<sips:{site.hosts['outside']}:5061;lr")
        assert call.received.uri == "sip:6001@example.com"
        assert call.received["Call-ID"] == call.sent["Call-ID"]
        assert call.answer.items("Record-Route") == [inside, outside]
        has(site.decisions(call.sent)[0], verdict="allow", rule="private link", hop="clear")

        bye = cross(call[leaver], call[1 - leaver], "BYE")
        assert bye.uri == (alice.contact if leaver else pbx.contact) and not bye.lines("Route")


def test_all_crosses_but_our_route_and_credentials(site):
    alice, pbx = to_pbx(site)
    theirs = 'Digest username="a", realm="pbx.example", nonce="n", uri="sip:x", response="0"'
    call = connect(alice, pbx, FAX, {
        "Via": "SIP/2.0/UDP phone.invalid;branch=z9hG4bKfirst;rport", "X-Odd": ["1", "2"],
        "Require": "frobnication", "Authorization": theirs, "Max-Forwards": 9,
        "Route": f"<sip:{site.hosts['outside']};lr>"}, {"Server": "Acme"})
    sent, got = call.sent, call.received
    for name in "From", "To", "Call-ID", "CSeq", "Contact", "X-Odd", "Require", "Authorization":
        assert got.lines(name) == sent.lines(name)
    assert got.body == sent.body and got["Max-Forwards"] == "8"
    assert not got.lines("Route") and not got.lines("Proxy-Authorization")
    ours, hers = got.items("Via")
    assert ours.startswith(f"SIP/2.0/UDP {site.hosts['inside']}") and sent.branch in hers
    has(dict(server=call.answer["Server"], contact=call.answer.contact, body=call.answer.body),
        server="Acme", contact=pbx.contact, body=sdp("pbx"))
    assert call.answer.items("Via") == [hers]


def test_via_says_where_a_request_came_from(site):
    pbx = site.peer("pbx")
    carrier = site.peer("carrier", zone="outside")
    site.start(TO_PBX)
    carrier.request("MESSAGE", FAX, {"Via": "SIP/2.0/UDP far.invalid;branch=z9hG4bKa;rport",
                                     "Max-Forwards": None})
    got = pbx.expect("MESSAGE")
    via = got.items("Via")[1]
    assert f"{param(via, 'received')}:{param(via, 'rport')}" == carrier.address
    assert got["Max-Forwards"] == "70" and not got.lines("Record-Route")
    pbx.respond(got, 202)
    carrier.expect(202)


def test_what_a_proxy_refuses(site):
    alice, pbx = to_pbx(site)
    refusal = alice.expect_failure(alice.invite(FAX, {"Proxy-Require": "this, that"}), 420)
    assert refusal.items("Unsupported") == ["this", "that"]
    alice.send(alice.make("MESSAGE", FAX, {"Max-Forwards": 0}))
    alice.expect(483)
    call = connect(alice, pbx, FAX)
    for headers, status in ({"Proxy-Require": "this"}, 420), ({"Max-Forwards": 0}, 483):
        call.caller.send("INFO", headers)
        alice.expect(status)
    pbx.expect_nothing()


@pytest.mark.parametrize("first, second, best", [(500, 486, 486), (404, 302, 302), (503, 503, 500)])
def test_the_best_response_goes_back(site, first, second, best):
    alice, invite, forks = ring_both(site)
    for (phone, fork), status in zip(forks, (first, second)):
        phone.respond(fork, status)
        phone.expect("ACK")
    alice.expect_failure(invite, best)


def test_the_challenges_of_all_forks_go_back(site):
    alice, invite, [(desk, one), (mobile, two)] = ring_both(site)
    desk.respond(one, 401, {"WWW-Authenticate": 'Digest realm="a", nonce="1"'})
    desk.expect("ACK")
    mobile.respond(two, 407, {"Proxy-Authenticate": 'Digest realm="b", nonce="2"'})
    merged = alice.expect_failure(invite, 401)
    assert merged.lines("WWW-Authenticate") == ['Digest realm="a", nonce="1"']
    assert merged.lines("Proxy-Authenticate") == ['Digest realm="b", nonce="2"']


def test_a_6xx_cancels_the_other_forks(site):
    alice, invite, [(desk, one), (mobile, two)] = ring_both(site)
    desk.respond(one, 603)
    assert mobile.expect("CANCEL").branch == two.branch
    alice.expect_failure(invite, 603)


def test_the_answer_of_a_second_fork_goes_back_too(site):
    alice, _, forks = ring_both(site)
    for number, (phone, fork) in enumerate(forks):
        if number:
            phone.respond(phone.expect("CANCEL"), 200)
        theirs = phone.answer(fork, tag=f"fork{number}")
        answer = alice.expect(200, "INVITE")
        ours = Dialog.placed(alice, answer)
        ours.acknowledge(answer)
        assert phone.expect("ACK").tag("To") == f"fork{number}"
        cross(ours, theirs, "BYE")


@pytest.mark.parametrize("status", [487, 200])
def test_a_cancel_waits_for_the_callee(site, status):
    alice, pbx = to_pbx(site)
    invite = alice.invite(FAX)
    got = pbx.expect("INVITE")
    pbx.respond(got, 180)
    alice.expect(180)
    alice.cancel(invite, {"Reason": "Q.850;cause=16"})
    alice.expect(200, "CANCEL")
    cancel = pbx.expect("CANCEL")
    assert cancel.branch == got.branch and cancel["Reason"] == "Q.850;cause=16"
    pbx.respond(cancel, 200)
    alice.expect_nothing()
    pbx.respond(got, status, reason="The Callee's Own")
    assert alice.expect(status, "INVITE").reason == "The Callee's Own"


def test_a_reinvite_and_its_cancel(site):
    alice, pbx = to_pbx(site)
    call = connect(alice, pbx, FAX)
    invite = call.callee.send("INVITE", body=sdp("pbx", 2))
    got = alice.expect("INVITE")
    assert got.body == invite.body and got.cseq == invite.cseq
    alice.respond(got, 180)
    pbx.expect(180)
    pbx.cancel(invite)
    pbx.expect(200, "CANCEL")
    alice.respond(alice.expect("CANCEL"), 200)
    alice.respond(got, 487)
    assert alice.expect("ACK").branch == got.branch
    pbx.expect_failure(invite, 487)
    cross(call.caller, call.callee, "BYE")


def test_a_spiral_goes_on_and_a_loop_does_not(site):
    _, pbx = to_pbx(site)

    def send_back(request, uri):
        back = request.changed({"Via": [pbx.via()] + request.items("Via")})
        back.start = f"MESSAGE {uri} SIP/2.0"
        pbx.send(back)

    pbx.request("MESSAGE", FAX)
    send_back(pbx.expect("MESSAGE"), "sip:6002@example.com")
    spiral = pbx.expect("MESSAGE")
    assert len(spiral.items("Via")) == 4
    send_back(spiral, FAX)
    pbx.expect(482)


def test_strict_routers_before_and_after_us(site):
    alice, pbx = to_pbx(site)
    call = connect(alice, pbx, FAX)
    strict = f"sip:{pbx.address}"
    call.caller.route.append(f"<{strict}>")
    got = cross(call.caller, call.callee, "INFO")
    assert got.uri == strict and got.items("Route") == [f"<{pbx.contact}>"]

    first, second = call.callee.route
    call.callee.target, call.callee.route = first.strip("<>"), [second, f"<{alice.contact}>"]
    got = cross(call.callee, call.caller, "BYE")
    assert got.uri == alice.contact and not got.lines("Route")


def test_a_notify_may_come_before_the_answer_to_its_subscribe(site):
    alice, pbx = to_pbx(site)
    alice.request("SUBSCRIBE", FAX, {"Event": "dialog", "Expires": 60})
    got = pbx.expect("SUBSCRIBE")
    theirs = Dialog(pbx, got["Call-ID"], got["To"] + ";tag=pbx", got["From"], got.contact, 1,
                    got.channel, got.items("Record-Route"))
    theirs.send("NOTIFY", {"Event": "dialog", "Subscription-State": "active"})
    notify = alice.expect("NOTIFY")
    assert notify.items("Record-Route") == got.items("Record-Route")[::-1]
    ours = Dialog.answered(alice, notify, alice.respond(notify, 200))
    pbx.expect(200, "NOTIFY")
    pbx.respond(got, 200, {"Expires": 60})
    alice.expect(200, "SUBSCRIBE")
    assert cross(ours, theirs, "SUBSCRIBE", {"Event": "dialog", "Expires": 0})["Expires"] == "0"


def test_on_send_edits_all_but_from_and_to(site):
    alice, pbx = to_pbx(site, """
        on.send "tag" { when = { to_peer = "pbx" },
          set_header("X-Account", "42"), remove_header("Subject"), set_user("7") }
        on.send "from" { when = { user = "61" }, set_from { user = "x" } }
        on.send "to" { when = { user = "62" }, set_to { user = "x" } }
        on.send "hide" { when = { user = "63" }, anonymize() }
    """)
    for user in 61, 62, 63:
        alice.expect_failure(alice.invite(f"sip:{user}@example.com"), 500)
    call = connect(alice, pbx, FAX, {"Subject": "secret"})
    assert call.received.uri == "sip:7@example.com" and not call.received.lines("Subject")
    bye = cross(call.caller, call.callee, "BYE")
    assert bye["X-Account"] == call.received["X-Account"] == "42" and bye.uri == pbx.contact


def test_an_answer_that_cannot_be_passed_on_is_ended(site):
    alice, pbx = to_pbx(site, 'on.send "buggy" { when = { status = 200, method = "INVITE" },'
                              ' function(req) return req.x.y end }\n')
    invite = alice.invite(FAX)
    pbx.answer(pbx.expect("INVITE"))
    alice.expect_failure(invite, 500)
    pbx.expect("ACK")
    pbx.expect("BYE")


def test_an_asserted_identity_is_believed_of_trusted_peers_only(site):
    pbx, fax = site.peer("pbx", settings="trusted = true"), site.peer("fax")
    core = site.peer("core", settings="trusted = true")
    site.start(TO_PBX + 'on.request "fax" { proxy "fax" }')
    for sender, receiver, privacy, crosses in [
            (core, pbx, "id", True), (core, fax, "none", True), (core, fax, "user;id", False),
            (fax, pbx, "none", False), (site.phone("alice"), pbx, "none", False)]:
        sender.request("MESSAGE", FAX if receiver is pbx else "sip:1@example.com",
                       {"P-Asserted-Identity": "<tel:+15550100>", "Privacy": privacy})
        got = receiver.expect("MESSAGE")
        assert bool(got.lines("P-Asserted-Identity")) == crosses
        receiver.respond(got, 200)
        sender.expect(200)


def test_dns_goes_by_the_route(site):
    site.start('on.request "out" { proxy(dns) }')
    alice, hop = site.phone("alice"), site.stranger()
    route = [f"<sip:{hop.address};lr>", "<sip:further.example;lr>"]
    alice.request("MESSAGE", "sip:bob@far.example",
                  {"Route": [f"<sip:{site.hosts['outside']};lr>"] + route})
    got = hop.expect("MESSAGE")
    assert got.uri == "sip:bob@far.example" and got.items("Route") == route


def test_a_user_cannot_route_past_a_peer(site):
    alice, pbx = to_pbx(site)
    alice.invite(FAX, {"Route": f"<sip:{site.new_host()};lr>"})
    assert not pbx.expect("INVITE").lines("Route")


def test_failover(site):
    first, second = site.peer("first"), site.peer("second")
    site.start('on.request "out" { proxy { "first", "second" } }')
    alice = site.phone("alice")
    invite = alice.invite(FAX)
    first.respond(first.expect("INVITE"), 503)
    second.respond(second.expect("INVITE"), 503, {"Retry-After": 60})
    assert not alice.expect_failure(invite, 500).lines("Retry-After")


@pytest.mark.parametrize("role", ["bridge", "proxy"])
def test_s8_bodies_cross_byte_for_byte(site, role):
    pbx = site.peer("pbx")
    site.start(f'on.request "out" {{ {role} "pbx" }}')
    alice = site.phone("alice")
    signed = (b"--b\r\nContent-Type: application/sdp\r\n\r\n" + sdp() + b"\r\n--b\r\n"
              b"Content-Type: application/pkcs7-signature\r\n\r\n\0\xff\n\r\n--b--\r\n")
    for method in "MESSAGE", "INVITE":
        for kind, body in [
                ('multipart/signed;protocol="application/pkcs7-signature";boundary=b', signed),
                ("application/pkcs7-mime;smime-type=enveloped-data", bytes(range(256)))]:
            alice.request(method, FAX, {"Content-Type": kind}, body)
            got = pbx.expect(method)
            pbx.respond(got, 200, {"Content-Type": kind}, body)
            answer = alice.expect(200, method)
            assert got.body == answer.body == body
            assert got["Content-Type"] == answer["Content-Type"] == kind
            if method == "INVITE":
                Dialog.placed(alice, answer).acknowledge(answer)
                pbx.expect("ACK")
