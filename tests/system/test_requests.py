"""Requests that make no dialog, in and out of calls; bodies; extensions; loops."""
import pytest

from harness.agent import Dialog, connect, hang_up
from harness.message import Message, Relayed, sdp

URI = "sip:4001@example.com"
EVERY_BYTE = bytes(range(256)) + b"\r\n\r\n10.0.0.1\n"


def carries(message, headers):
    assert {name: message.get(name) for name in headers} == headers


def multipart(boundary, *parts):
    return b"".join(b"--%s\r\nContent-Type: %s\r\n\r\n%s\r\n" % (boundary, kind, content)
                    for kind, content in parts) + b"--%s--\r\n" % boundary


def test_requests_cross_outside_a_call(alice, pbx):
    headers = {"Content-Type": "application/x-unknown;v=1", "Content-Encoding": "gzip",
               "Content-Disposition": "render;handling=optional", "Event": "message-summary"}
    for method in "MESSAGE", "OPTIONS", "NOTIFY", "PUBLISH", "X-NEW":
        sent = alice.request(method, URI, headers, EVERY_BYTE)
        received = pbx.expect(method)
        carries(received, headers)
        assert received.body == EVERY_BYTE and received["Call-ID"] != sent["Call-ID"]
        pbx.respond(received, 202, {"Content-Type": "x/y"}, EVERY_BYTE[::-1], reason="Will Do")
        answer = alice.expect(202, method)
        assert (answer.reason, answer.body) == ("Will Do", EVERY_BYTE[::-1])


def test_requests_cross_both_ways_in_a_call(alice, pbx):
    call = connect(alice, pbx, URI)
    headers = {"Content-Type": "application/dtmf-relay", "Info-Package": "dtmf", "Event": "talk"}
    for dialog, other in (call.caller, call.callee), (call.callee, call.caller):
        for method in "INFO", "MESSAGE", "OPTIONS", "NOTIFY", "PUBLISH", "SUBSCRIBE":
            dialog.send(method, headers, EVERY_BYTE)
            received = other.agent.expect(method)
            carries(received, {**headers, "Call-ID": other.call_id, "To": other.local})
            assert received.body == EVERY_BYTE
            other.agent.respond(received, 200, reason="Noted")
            assert dialog.agent.expect(200, method).reason == "Noted"
    hang_up(call.caller, call.callee)


def test_info_needs_a_call(alice):
    alice.send(alice.make("INFO", URI))
    alice.expect(481)


def test_info_crosses_in_an_early_dialog(alice, pbx):
    alice.invite(URI)
    pbx.respond(pbx.expect("INVITE"), 183, body=sdp("pbx"))
    Dialog.placed(alice, alice.expect(183)).send("INFO")
    info = pbx.expect("INFO")
    assert info.tag("To") == "pbx"
    pbx.respond(info, 200)
    alice.expect(200, "INFO")


def test_a_request_is_answered_after_its_call_has_ended(alice, pbx):
    call = connect(alice, pbx, URI)
    call.caller.send("INFO")
    info = pbx.expect("INFO")
    hang_up(call.caller, call.callee)
    pbx.respond(info, 200)
    alice.expect(200, "INFO")


def test_a_refusal_leaves_the_call_up_unless_it_says_that_the_call_is_gone(alice, pbx):
    call = connect(alice, pbx, URI)
    for method, status in ("INFO", 469), ("NOTIFY", 481), ("SUBSCRIBE", 489), ("INFO", 481):
        call.caller.send(method)
        pbx.respond(pbx.expect(method), status)
        alice.expect(status, method)
    alice.expect("BYE")


def test_the_answer_to_options_lists_what_a_call_through_us_can_do(alice, pbx):
    alice.request("OPTIONS", URI)
    pbx.respond(pbx.expect("OPTIONS"), 200,
                {"Allow": "INVITE, X-NEW", "Supported": "teleport", "Accept": "text/plain"})
    answer, own = alice.expect(200), alice.ping()
    carries(answer, {"Allow": own["Allow"], "Supported": own["Supported"], "Accept": "text/plain"})


def test_a_publication_is_made_refreshed_and_removed(alice, pbx):
    tag = "a.10.0.0.5.1"  # it may look like an address, and must still come back unchanged
    for asked, status, told in [
        ({"Expires": "5"}, 423, {"Min-Expires": "60"}),
        ({"Expires": "600"}, 200, {"SIP-ETag": tag, "Expires": "300"}),
        ({"SIP-If-Match": tag, "Expires": "0"}, 200, {"SIP-ETag": "b", "Expires": "0"}),
        ({"SIP-If-Match": tag}, 412, {}),
    ]:
        alice.request("PUBLISH", URI, {"Event": "presence", **asked})
        publish = pbx.expect("PUBLISH")
        carries(publish, {"Event": "presence", **asked})
        pbx.respond(publish, status, told)
        carries(alice.expect(status), told)


def test_a_refusal_crosses_with_what_the_sender_needs_to_try_again(alice, pbx):
    for status, told in [
        (405, {"Allow": "INVITE, BYE"}),
        (415, {"Accept": "text/plain", "Accept-Encoding": "identity", "Accept-Language": "en"}),
        (486, {"Retry-After": "60", "Reason": "Q.850;cause=17"}),
        (489, {"Allow-Events": "dialog"}),
        (699, {}),
    ]:
        alice.request("MESSAGE", URI)
        pbx.respond(pbx.expect("MESSAGE"), status, told, reason="Not Like That")
        refusal = alice.expect(status)
        carries(refusal, told)
        assert refusal.reason == "Not Like That"


def test_a_cause_crosses_even_if_its_text_cannot(alice, pbx):
    plain = ['Q.850;cause=16;text="Normal, clearing"', "SIP;cause=200"]
    call = connect(alice, pbx, URI)
    assert hang_up(call.caller, call.callee, {"Reason": plain}).items("Reason") == plain

    call = connect(alice, pbx, URI)
    bye = hang_up(call.callee, call.caller,
                  {"Reason": f'Q.850;text="{pbx.address}; down";cause=41, SIP;cause=503'})
    assert bye.items("Reason") == ["Q.850;cause=41", "SIP;cause=503"]


def beside_isup(description):
    return multipart(b"a b", (b"application/isup", EVERY_BYTE), (b"application/sdp", description))


def nested(description):
    inner = multipart(b"inner", (b"application/sdp", description))
    return multipart(b"a b", (b"multipart/alternative;boundary=inner", inner), (b"x/y", b"z"))


def encrypted(description):
    return description[::-1]


@pytest.mark.parametrize("wrap, kind", [(beside_isup, 'multipart/mixed; boundary="a b"'),
                                        (nested, 'multipart/mixed; boundary="a b"'),
                                        (encrypted, "application/pkcs7-mime")])
def test_a_call_s_bodies_cross_byte_for_byte(site, crossed, wrap, kind):
    """All but an SDP that the relay can read."""
    crossed = bytes if wrap is encrypted else crossed
    pbx = site.peer("pbx", "tcp")
    site.start('on.request "pbx" { bridge "pbx" }')
    alice, headers = site.phone("alice", "tcp"), {"Content-Type": kind, "MIME-Version": "1.0"}

    def exchange(version, answer_headers, answer):
        received = pbx.expect("INVITE")
        carries(received, headers)
        assert received.body == crossed(wrap(sdp("alice", version)))
        pbx.respond(received, 200, answer_headers, answer)
        response = alice.expect(200)
        carries(response, answer_headers)
        assert response.body == crossed(answer)
        dialog = Dialog.placed(alice, response)
        dialog.acknowledge(response)
        assert not pbx.expect("ACK").body
        return dialog

    alice.invite(URI, headers, wrap(sdp("alice")))
    dialog = exchange(1, headers, wrap(sdp("pbx")))
    dialog.send("INVITE", headers, wrap(sdp("alice", 2)))
    if wrap is encrypted:
        exchange(2, headers, wrap(sdp("pbx", 2)))
    else:  # which is taken for an offer, unless the wrapped one was found
        exchange(2, {}, sdp("pbx", 2))


def test_an_update_s_unknown_body_crosses(site, crossed):
    pbx = site.peer("pbx")
    site.start('on.request "pbx" { bridge "pbx" }')
    alice = site.phone("alice")
    call, kind = connect(alice, pbx, URI), {"Content-Type": "application/pkcs7-mime"}
    call.caller.send("UPDATE", kind, EVERY_BYTE)
    update = pbx.expect("UPDATE")
    assert update.body == EVERY_BYTE
    call.callee.send("UPDATE", kind, EVERY_BYTE)
    pbx.expect(491)
    pbx.respond(update, 200, kind, EVERY_BYTE[::-1])
    assert alice.expect(200).body == EVERY_BYTE[::-1]

    call.caller.send("UPDATE", kind, EVERY_BYTE)
    pbx.respond(pbx.expect("UPDATE"), 415)
    alice.expect(415)


def test_only_an_extension_that_we_lack_gets_420(alice, pbx):
    for method in "MESSAGE", "OPTIONS", "SUBSCRIBE", "PUBLISH":
        alice.request(method, URI, {"Require": ["timer, warp", "100rel", "teleport"]})
        assert alice.expect(420).items("Unsupported") == ["warp", "teleport"]

    call = connect(alice, pbx, URI, {"Require": "100REL, timer"})
    assert not call.received.lines("Require")
    call.caller.send("INFO", {"Require": "warp"})
    assert alice.expect(420)["Unsupported"] == "warp"
    hang_up(call.caller, call.callee)


def test_a_request_with_no_hops_left_gets_483(alice, pbx):
    alice.send(alice.make("MESSAGE", URI, {"Max-Forwards": 0}))
    alice.expect(483)
    call = connect(alice, pbx, URI)
    call.caller.send("INFO", {"Max-Forwards": 0})
    alice.expect(483)
    call.caller.send("INFO", {"Max-Forwards": 1})
    assert pbx.expect("INFO")["Max-Forwards"] == "0"


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE"])
def test_a_merged_request_gets_482(site, pbx, method):
    bob = site.registered("bob")
    first = pbx.request(method, "sip:bob@example.com")
    received = bob.expect(method)
    second = pbx.send(first.changed({"Via": pbx.via()}))
    assert pbx.expect(482).branch == second.branch
    bob.respond(received, 486)
    assert pbx.expect(486).branch == first.branch


def send_back(proxy, request, uri=URI, headers=None):
    """As a proxy would."""
    onward = request.changed({"Via": [proxy.via()] + request.items("Via"),
                              "Max-Forwards": int(request["Max-Forwards"]) - 1, **(headers or {})})
    return proxy.send(Message(f"{request.method} {uri} SIP/2.0", onward.headers, onward.body))


@pytest.mark.parametrize("method", ["INVITE", "MESSAGE"])
def test_a_request_that_keeps_coming_back_gets_482(alice, pbx, method):
    alice.request(method, URI)
    send_back(pbx, pbx.expect(method))  # from another sender, so the rules may route it elsewhere
    looped = send_back(pbx, pbx.expect(method))
    assert pbx.expect(482).branch == looped.branch


def test_a_loop_through_another_b2bua_ends_in_483(alice, pbx):
    alice.request("MESSAGE", URI, {"Max-Forwards": 6})
    for hops_left in "5", "3", "1":
        received = pbx.expect("MESSAGE")
        assert received["Max-Forwards"] == hops_left
        send_back(pbx, received, headers={"Call-ID": f"hop-{hops_left}"})
    pbx.expect(483)


def test_a_spiral_is_no_loop(site, alice, pbx):
    bob = site.registered("bob")
    alice.invite(URI)
    send_back(pbx, pbx.expect("INVITE"), "sip:4002@example.com")
    send_back(pbx, pbx.expect("INVITE"), "sip:bob@example.com")
    assert bob.expect("INVITE").body == Relayed(sdp("alice"))


def test_forks_share_max_breadth(site, pbx):
    phones = [site.registered("bob") for _ in range(2)]
    pbx.request("MESSAGE", "sip:bob@example.com", {"Max-Breadth": 1})
    pbx.expect(440)
    for given, share in (5, "2"), (None, "30"), (1000, "30"):
        pbx.request("MESSAGE", "sip:bob@example.com", {"Max-Breadth": given})
        for phone in phones:
            message = phone.expect("MESSAGE")
            assert message["Max-Breadth"] == share
            phone.respond(message, 200)
        pbx.expect(200)
