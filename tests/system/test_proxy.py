"""The proxy: dialogs left whole, under the same gate."""
from harness.agent import connect
from harness.site import has

TO_PBX = 'on.request "legacy" { when = { user = "6*" }, proxy "pbx" }\n'
PRIVATE_LINK = 'on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }\n'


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

        bye = hang_up_through_proxy(call[leaver], call[1 - leaver])
        assert bye.uri == (alice.contact if leaver else pbx.contact) and not bye.lines("Route")


def hang_up_through_proxy(dialog, other):
    dialog.send("BYE")
    bye = other.agent.expect("BYE")
    other.agent.respond(bye, 200)
    dialog.agent.expect(200, "BYE")
    return bye
