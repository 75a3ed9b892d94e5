"""Addresses of one phone among a user's several (RFC 5627)."""
import pytest

from harness.agent import connect
from harness.message import param


def with_instance(uri, instance="urn:uuid:42"):
    return {"Supported": "gruu", "Call-ID": f"of-{uri.partition('@')[2].split(':')[0]}",
            "Contact": f'<{uri}>;+sip.instance="<{instance}>"'}


def gruus(phone, headers=None, **options):
    """Registers, and returns the public one and the temporary one."""
    answer = phone.register({**with_instance(phone.contact, **options), **(headers or {})})
    [own] = [item for item in answer.items("Contact") if phone.contact in item]
    return [own.split(f'{name}="')[1].split('"')[0] for name in ("pub-gruu", "temp-gruu")]


def deliver(sender, uri, phone):
    sender.request("MESSAGE", uri)
    message = phone.expect("MESSAGE")
    phone.respond(message, 200)
    sender.expect(200)
    return message


def status_is(sender, uri, status):
    sender.request("MESSAGE", uri)
    sender.expect(status)


@pytest.fixture
def alice(site):
    site.start()
    return site.phone("alice", "tls")


@pytest.mark.parametrize("scheme", ["sip", "sips"])
def test_r4_gruus_come_in_the_contacts_scheme(site, alice, scheme):
    public, temporary = gruus(site.phone("bob", "tls", scheme=scheme))
    assert public == f"{scheme}:bob@example.com;gr=urn:uuid:42"
    assert temporary.startswith(f"{scheme}:tgruu.") and temporary.endswith("@example.com;gr")


def test_r4_both_kinds_reach_one_phone_in_both_schemes(site, alice):
    desk, mobile = (site.phone("bob", "tls", scheme="sips") for _ in range(2))
    uris = gruus(desk)
    gruus(mobile, instance="urn:uuid:43")
    secure = site.phone("alice", "tls", scheme="sips")
    for uri in uris:
        assert deliver(secure, uri, desk).uri == desk.contact
        assert deliver(alice, uri.replace("sips:", "sip:"), desk).uri == f"sip:bob@{desk.address}"
    mobile.expect_nothing()


def test_a_sips_gruu_does_not_reach_a_clear_binding(site, alice):
    bob = site.phone("bob")
    secure = site.phone("alice", "tls", scheme="sips")
    for uri in gruus(bob):
        status_is(secure, uri.replace("sip:", "sips:"), 480)
    bob.expect_nothing()


def test_r4_a_gruu_in_the_wrong_scheme_is_corrected(site, alice):
    caller, bob = (site.phone(user, "tls", scheme="sips") for user in ("alice", "bob"))
    ours, theirs = gruus(caller)[0], gruus(bob)[1]
    call = connect(caller, bob, "sips:bob@example.com",
                   {"Contact": f"<{ours.replace('sips:', 'sip:')}>"},
                   {"Contact": f"<{theirs.replace('sips:', 'sip:')}>"})
    call.caller.send("INFO")
    assert bob.expect("INFO").uri.startswith("sips:")
    call.callee.send("BYE")
    assert caller.expect("BYE").uri.startswith("sips:")


def test_gruus_survive_kill_9(site, alice):
    bob = site.phone("bob")
    uris = gruus(bob)
    site.crash()
    site.run()
    for uri in uris:
        assert deliver(alice, uri, bob).uri == bob.contact


def test_how_long_each_kind_lasts(site, alice):
    bob = site.phone("bob")
    public, first = gruus(bob)
    second = gruus(bob, {"CSeq": "10 REGISTER"})[1]
    assert first != second
    deliver(alice, first, bob)

    same, third = gruus(bob, {"Call-ID": "rebooted"})
    assert same == public
    status_is(alice, second, 404)
    deliver(alice, third, bob)

    bob.register({"Expires": 0})
    status_is(alice, public, 480)
    status_is(alice, third, 404)


def test_a_made_up_gruu_reaches_nobody(site, alice):
    bob = site.phone("bob")
    public, temporary = gruus(bob)
    status_is(alice, public + "3", 480)
    status_is(alice, temporary.replace(".", ".AAAA", 1), 404)
    status_is(alice, "sip:bob@example.com;gr", 404)
    bob.expect_nothing()


def test_an_odd_instance_has_a_gruu_too(site, alice):
    bob = site.phone("bob")
    public = gruus(bob, instance="urn:gsma:imei:90420156-025763-0;svn=42")[0]
    assert deliver(alice, public, bob).uri == bob.contact


def test_a_phone_must_ask_for_gruus_and_cannot_choose_them(site, alice):
    bob = site.phone("bob")
    contact = with_instance(bob.contact)["Contact"] + ';pub-gruu="sip:ceo@example.com;gr=1"'
    assert param(bob.register({"Contact": contact})["Contact"], "pub-gruu") is None


def test_a_contact_that_would_loop_is_refused(site, alice):
    bob = site.phone("bob")
    for uri in *gruus(bob), "sip:bob@example.com":
        bob.register({**with_instance(uri), "Call-ID": "another"}, status=403)
