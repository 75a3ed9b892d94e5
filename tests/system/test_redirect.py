"""The redirect server (RFC 3261 section 8.3, RFC 5630 section 5.4)."""
from harness.site import has
from test_sips import assert_sips_not_allowed, secure_phone

TO_PHONES = 'on.request "phones" { redirect(registered) }\n'


def contacts(agent, uri, status=302):
    return sorted(agent.expect_failure(agent.invite(uri), status).items("Contact"))


def test_r9_each_binding_keeps_its_scheme(site):
    site.start(TO_PHONES)
    secure, tls, clear = secure_phone(site, "bob"), site.registered("bob", "tls"), site.phone("bob")
    clear.register({"Contact": f"<{clear.contact}>;q=0.5"})
    alice = secure_phone(site, "alice")
    assert contacts(site.phone("alice"), "sip:bob@example.com") == sorted([
        f"<{secure.contact}>", f"<sip:bob@{tls.address}>", f"<{clear.contact}>;q=0.5"])
    assert contacts(alice, "sips:bob@example.com") == [f"<{secure.contact}>"]
    site.add_user("carol")
    assert not contacts(alice, "sips:carol@example.com", 480)
    assert not contacts(alice, "sips:nobody@example.com", 404)


def test_r9_sips_is_sent_to_sip_only_under_a_grant(site):
    site.start(TO_PHONES + 'on.downgrade "carol" {'
               ' when = { cause = "redirect", user = "carol" }, allow() }')
    alice, carol = secure_phone(site, "alice"), site.registered("carol")
    site.registered("bob")
    invite = alice.invite("sips:bob@example.com")
    assert_sips_not_allowed(alice.expect_failure(invite, 480))
    has(site.decisions(invite)[0], cause="redirect", verdict="deny", hop="clear")
    invite = alice.invite("sips:carol@example.com")
    assert alice.expect_failure(invite, 302).contact == carol.contact
    has(site.decisions(invite)[0], cause="redirect", verdict="allow", rule="carol")


def test_options_and_targets(site):
    pbx, core = site.peer("pbx", "tcp"), site.peer("core", "tls")
    site.start("""
        on.request "a" { when = { user = "1" },
          redirect { "pbx", "core", "sip:far.example", status = 301, user = "a b" } }
        on.request "b" { redirect { registered, zone = "inside", user = "bob" } }""")
    alice, inner = site.phone("alice"), site.registered("bob", zone="inside")
    site.registered("bob")
    assert contacts(alice, "sip:1@example.com", 301) == sorted([
        f"<sip:a%20b@{pbx.address};transport=tcp>", f"<sips:a%20b@{core.address}>",
        "<sip:a%20b@far.example>"])
    assert contacts(alice, "sip:2@example.com") == [f"<{inner.contact}>"]


def test_f4_a_sip_request_is_sent_back_as_sips_but_never_as_it_came(site):
    site.start('on.request "secure" { redirect { dns, floor = "sips" } }')
    alice = site.phone("alice", "tls")
    assert contacts(alice, "sip:bob@example.com;transport=tls") == ["<sips:bob@example.com>"]
    assert not contacts(alice, "sips:bob@example.com", 404)


def test_s5_s7_a_stranger_is_redirected_by_name_and_once(site):
    site.start('on.request "front" { when = { sender = "stranger", user = "info" },'
               ' redirect "sip:desk@far.example" }\n' + TO_PHONES)
    site.registered("bob")
    mallory = site.stranger()
    assert not contacts(mallory, "sip:bob@example.com", 403)
    mallory.invite("sip:info@example.com")
    assert mallory.expect(302).contact == "sip:desk@far.example"

    # A known sender's answer is repeated, and a stranger's would have been before it.
    alice = site.phone("alice")
    alice.invite("sip:bob@example.com")
    alice.expect(302)
    alice.wait_until(lambda: alice.repeats)
    mallory.expect_nothing()
    assert not mallory.repeats
