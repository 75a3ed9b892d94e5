"""on.send, and the facts and tools that came with the rest of the rule language."""
import base64
import contextlib
import sqlite3
import subprocess

import pytest

from harness.agent import connect, hang_up
from harness.message import uri_of

TO_PBX = 'on.request "pbx" { when = { sender = "user" }, bridge "pbx" }\n'


@pytest.fixture
def pbx(site):
    return site.peer("pbx")


def crossed(site, pbx, rules, uri="sip:4001@example.com", headers=None):
    site.start(TO_PBX + rules)
    site.phone("alice").invite(uri, headers)
    return pbx.expect("INVITE")


def test_all_matching_rules_apply_in_order(site, pbx):
    invite = crossed(site, pbx, """
        on.send "one" { when = { to_peer = "pbx" },
          add_header("X-A", "1"), add_header("X-A", 2), add_header("Y-B", "gone"),
          set_header("s", "new subject") }
        on.send "not this" { when = { to_zone = "outside" }, add_header("X-No", "1") }
        on.send "two" (function(req)
          return remove_header("y-*"), nil, set_header("X-Was", req.header.Subject:upper()),
            remove_header("Priority")
        end)
        on.send "three" (function() return { add_header("X-A", "3") } end)
        """, headers={"Subject": "old", "Priority": "urgent"})
    assert invite.lines("X-A") == ["1", "2", "3"]
    assert (invite["s"], invite["X-Was"]) == ("new subject", "OLD")
    assert not any(invite.lines(name) for name in ("Y-B", "X-No", "Priority", "Subject"))


def test_from_to_and_the_user_part_are_rewritten_for_the_whole_dialog(site, pbx):
    site.start(TO_PBX + """
        on.send "rewrite" { when = { to_peer = "pbx" },
          set_from { name = 'The "Boss"', user = "+1 555" },
          set_to "Desk <sips:desk@pbx.example:5070;user=ip>", set_user "0#1" }""")
    alice = site.phone("alice")
    call = connect(alice, pbx, "sip:4001@example.com")
    assert call.received.uri == f"sip:0%231@{pbx.address}"
    assert call.received["From"].startswith(r'"The \"Boss\"" <sip:+1%20555@example.com>;tag=')
    assert call.received["To"] == "Desk <sip:desk@pbx.example:5070;user=ip>"
    assert hang_up(call.caller, call.callee)["From"] == call.received["From"]
    assert uri_of(call.answer["To"]) == "sip:4001@example.com"


def test_responses_and_requests_in_a_dialog_are_edited_too(site, pbx):
    site.start(TO_PBX + """
        on.send "answers" { when = { status = { 180, "2*" }, from_peer = "pbx" },
          function(req) return add_header("X-Status", req.status + 1) end }
        on.send "goodbyes" { when = { method = "BYE", hop = "clear", party = "peer" },
          set_header("X-Bye", "yes") }""")
    call = connect(site.phone("alice"), pbx, "sip:4001@example.com")
    assert call.answer["X-Status"] == "201"
    assert not call.received.lines("X-Status")
    assert hang_up(call.caller, call.callee)["X-Bye"] == "yes"


def test_text_from_a_message_stays_one_header_value(site, pbx):
    invite = crossed(site, pbx, """on.send "echo" (function(req)
          return set_header("X-Dialled", req.user), set_from { name = req.user, user = req.user },
            set_user(req.user),
            set_header("X-Address", quote(req.user) .. " <sip:" .. escape(req.user) .. "@x>")
        end)""", "sip:1%0d%0aEvil%3A%20%22,%3Csip%3A2%3E%0a%0abody@example.com")
    assert invite["X-Dialled"] == '1 Evil: ",<sip:2> body'
    assert invite["X-Address"] == (
        r'"1 Evil: \",<sip:2> body" <sip:1%0d%0aEvil%3a%20%22%2c%3csip%3a2%3e%0a%0abody@x>')
    assert not invite.lines("Evil") and invite.body.startswith(b"v=0")


def test_a_reason_phrase_stays_one_line_too(site):
    site.start('on.request "echo" (function(req) return deny(404, req.user) end)')
    alice = site.phone("alice")
    alice.request("MESSAGE", "sip:a%0d%0aEvil%3A1@example.com")
    assert alice.expect(404).reason == "a Evil:1"


def test_a_failing_edit_sends_nothing_but_never_holds_up_a_hangup(site, pbx):
    site.start(TO_PBX + """on.send "buggy" { when = { header = { Subject = true } },
        function(req) return set_header("X", req.header.Missing) end }""")
    alice = site.phone("alice")
    alice.expect_failure(alice.invite("sip:1@example.com", {"Subject": "x"}), 500)
    pbx.expect_nothing()
    call = connect(alice, pbx, "sip:1@example.com")
    hang_up(call.caller, call.callee, {"Subject": "x"})


def test_a_rule_that_fails_on_a_response_is_on_record(site):
    pbx = site.peer("pbx")
    site.start('on.request "in" { bridge "pbx" }\n'
               'on.send "broken" { when = { status = 180 }, function() error "no" end }')
    alice = site.phone("alice")
    alice.invite("sip:1@example.com")
    invite = pbx.expect("INVITE")
    pbx.respond(invite, 180)
    [row] = site.decisions(invite)
    assert (row["rule"], row["verdict"]) == ("broken", "error")
    alice.register()


def test_a_record_that_the_database_refuses_holds_up_no_other(site):
    site.start('on.request "no" { deny(486) }')
    with contextlib.closing(sqlite3.connect(site.folder / "limen.db")) as database:
        database.execute("CREATE TRIGGER picky BEFORE INSERT ON decision"
                         " WHEN new.target LIKE 'sip:1@%' BEGIN SELECT RAISE(ABORT, 'no'); END")
    alice = site.phone("alice")
    for user in "1", "2":
        request = alice.request("MESSAGE", f"sip:{user}@example.com")
        alice.expect(486)
    site.decisions(request)
    site.process.wait_for("the database refused a record")
    alice.register()


def test_a_number_is_the_same_however_it_is_dressed(site):
    site.start('numbering { country = "49" }\n'
               'on.request "premium" { when = { number = "+49900*" }, deny(499) }')
    alice = site.phone("alice")
    for uri in ("sip:+49(0)900123456@example.com;user=phone", "tel:+49-(0)900-123456",
                "sip:0049(0)900123456@example.com", "sip:%2B490900123456@example.com"):
        alice.request("MESSAGE", uri)
        alice.expect(499)


def signed_body(site, signer, inner, encoding):
    content = f"Content-Type: message/sipfrag\r\n\r\n{inner}".encode()
    signature = subprocess.run(
        ["openssl", "cms", "-sign", "-binary", "-outform", "DER", "-signer", signer[0], "-inkey",
         signer[1]], input=content, capture_output=True, check=True, cwd=site.folder).stdout
    return (b"--edge\r\n" + content + b"\r\n--edge\r\nContent-Type: application/pkcs7-signature\r\n"
            + f"Content-Transfer-Encoding: {encoding}\r\n\r\n".encode()
            + (base64.encodebytes(signature) if encoding == "base64" else signature)
            + b"\r\n--edge--\r\n")


@pytest.mark.parametrize("flaw", [None, "binary", "domain", "signer", "authority", "to", "text"])
def test_body_signed(site, other_authority, flaw):
    site.start('on.request "signed" { when = { body_signed = true }, deny(499) }')
    names = {"signer": "URI:sip:eve@elsewhere.example", "domain": "DNS:elsewhere.example"}
    signer = (other_authority if flaw == "authority" else site.authority).issue(
        names.get(flaw, "URI:sip:mallory@elsewhere.example"))
    body = signed_body(site, signer, "From: <sip:mallory@elsewhere.example>\r\nSubject: yes\r\n"
                       f"To: <sip:{'eve' if flaw == 'to' else 'bob'}@example.com>\r\n",
                       "binary" if flaw == "binary" else "base64")
    mallory = site.stranger()
    mallory.request("MESSAGE", "sip:bob@example.com",
                    {"Content-Type": 'multipart/signed; micalg=sha-256; boundary="edge"'},
                    body.replace(b"Subject: yes", b"Subject: no!") if flaw == "text" else body)
    mallory.expect(499 if flaw in (None, "binary", "domain") else 403)
