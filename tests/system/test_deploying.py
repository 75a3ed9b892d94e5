"""The sites of docs/deploying.md carry calls, and the guide quotes them as they are."""
import json
import re

import pytest

from harness.media import Border, Party, talk
from harness.message import digest_fields, digest_response
from harness.site import HEAD, TOP, has, limen

SITES = TOP / "docs/sites"
GUIDE = TOP / "docs/deploying.md"


def deploy(site, name):
    """Runs the site's own files, with nothing changed but its addresses."""
    addresses = {"192.0.2.1": site.hosts["outside"], "198.51.100.7": f"{site.network}.7",
                 "10.0.0.1": site.hosts["inside"], "10.0.0.5": f"{site.network}.5",
                 "10.0.0.0/24": f"{site.network}.4/31"}
    for path in (SITES / name).iterdir():
        (site.folder / path.name).write_text(re.sub(
            r"(\d+\.){3}\d+(/\d+)?", lambda found: addresses.get(found[0], found[0]),
            path.read_text()))
    assert not json.loads(site.command("check", "--json").stdout)["warnings"]
    site.run()


@pytest.fixture
def border(site):
    """Its ping over UDP would go unheard outside, where these sites have only TLS."""
    made = Border(site)
    made.settle = site.stranger(zone="inside").ping
    return made


@pytest.fixture
def pbx(site, border):
    return Party(border, site.peer("pbx", host=f"{site.network}.5", port=5060))


def far_server(border, name, scheme):
    site = border.site
    party = Party(border, site.peer(name, "tls", "outside", host=f"{site.network}.7", port=5061,
                                    scheme=scheme))
    party.secure()
    return party


def converse(caller, callee, uri):
    """A whole call, with sound. Returns the INVITE that the callee got, and the call's record."""
    sent = caller.agent.invite(uri, body=caller.sdp())
    received = callee.expect("INVITE")
    callee.answer(received)
    caller.confirm(callee)
    talk(caller, callee)
    caller.hang_up(callee)
    return received, caller.border.record(sent)


def grants(site, record):
    return {row["rule"] for row in site.query(
        "SELECT rule FROM decisions WHERE call_id = ? AND verdict = 'allow'", record["call_id"])}


def test_remote_phones(site, border, pbx):
    deploy(site, "remote-phones")
    alice = Party(border, site.registered("alice", "tls"))
    alice.secure()

    _, record = converse(alice, pbx, "sips:4001@example.com")
    has(record, caller_media="srtp", callee_security="clear", callee_media="rtp")
    assert grants(site, record) == {
        "phones speak TLS but not sips", "the PBX is on a private link", "the PBX has no SRTP"}

    _, record = converse(pbx, alice, f"sip:alice@{site.hosts['inside']}")
    has(record, caller_media="rtp", callee_security="tls", callee_media="srtp")


def test_trunk(site, border, pbx):
    carrier = far_server(border, "carrier", "sip")
    (site.folder / "carrier.password").write_text("open sesame\n")
    deploy(site, "trunk")
    take_registration(carrier.agent)

    invite, record = converse(pbx, carrier, f"sip:9876543@{site.hosts['inside']}")
    assert invite.uri.startswith("sip:+49309876543@")
    assert invite["From"].startswith("<sip:+49301234500@carrier.example>")
    has(record, caller_media="rtp", callee_security="tls", callee_media="srtp")

    invite, record = converse(carrier, pbx, f"sip:+49301234501@{site.hosts['outside']}")
    assert invite.uri.startswith("sip:+49301234501@")
    has(record, rule="our numbers ring the PBX")
    has(*json.loads(site.command("peers", "--peer", "carrier", "--json").stdout),
        health="up", registered=True)


def take_registration(carrier):
    """The first ping comes too, before or after it."""
    awaited = {"OPTIONS", "REGISTER"}
    while awaited:
        carrier.wait_until(lambda: carrier.inbox, awaited)
        request = carrier.inbox.popleft()
        if request.method == "OPTIONS":
            carrier.respond(request, 200)
        elif proof := request.get("Authorization"):
            fields = digest_fields(proof)
            assert fields["response"] == digest_response(fields, "REGISTER", "open sesame")
            carrier.respond(request, 200, {"Contact": request["Contact"], "Expires": 3600})
        else:
            carrier.respond(request, 401, {
                "WWW-Authenticate": 'Digest realm="carrier.example", nonce="1", qop="auth"'})
            continue
        awaited.remove(request.method)


def test_peering(site, border, pbx):
    partner = far_server(border, "partner", "sips")
    deploy(site, "peering")

    _, record = converse(partner, pbx, "sips:4001@example.com")
    has(record, caller_security="sips", caller_media="srtp", callee_security="clear")
    assert grants(site, record) == {"the PBX is on a private link", "the PBX has no SRTP"}

    _, record = converse(pbx, partner, f"sip:7001@{site.hosts['inside']}")
    has(record, caller_security="clear", callee_security="sips", callee_media="srtp")
    assert "calls to the partner become sips" in grants(site, record)


@pytest.mark.parametrize("folder", sorted(SITES.iterdir()), ids=lambda path: path.name)
def test_a_sites_own_tests_pass_and_reach_every_rule(folder):
    result = limen("test", "--json", cwd=folder)
    assert result.returncode == 0, result.stdout + result.stderr
    assert not json.loads(result.stdout)["unreached"]


def test_the_guide_quotes_each_site_file_and_policy_whole():
    quoted = re.findall(r"\]\((sites/\S+\.lua)\):\n\n```lua\n(.*?)```", GUIDE.read_text(), re.S)
    assert {GUIDE.parent / name: text for name, text in quoted} == {
        path: path.read_text() for name in ("limen.lua", "border.lua")
        for path in SITES.glob(f"*/{name}")}


def test_the_other_examples_load(site):
    """The README's policy, and the guide's settings for monitoring."""
    def example(text):
        return re.search(r"```lua\n(.*?)```", text, re.S)[1]

    site.peer("pbx")
    site.write(example((TOP / "README.md").read_text()),
               head=HEAD + example(GUIDE.read_text().partition("## Monitoring")[2]))
    result = site.command("check", "--json")
    assert result.returncode == 0, result.stderr
    assert not json.loads(result.stdout)["warnings"]
