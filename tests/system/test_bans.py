"""What an unproven sender gets, failed logins and their bans, and third parties in a dialog."""
import contextlib
import hashlib
import re
import sqlite3
import subprocess

import pytest

from harness.agent import connect, hang_up
from harness.message import HASHES, digest_fields
from harness.site import HEAD, TOP, password_of

FEW = HEAD + "limits { failed_logins = 3 }\n"


def log_in(agent, user, password, **changes):
    """The final answer to a REGISTER, which may come in place of the challenge."""
    own = f"<sip:{user}@example.com>"
    request = agent.send(agent.make(
        "REGISTER", "sip:example.com", {"From": own + ";tag=1", "To": own}))
    answer = next_of(agent)
    if answer.status != 401:
        return answer
    changes = {"username": user, "password": password, **changes}
    agent.send(agent.answer_challenge(request, answer, **changes))
    return next_of(agent)


def next_of(agent):
    agent.wait_until(lambda: agent.inbox, "an answer")
    return agent.inbox.popleft()


def guess(agent, user, times=1, **changes):
    return [log_in(agent, user, "wrong", **changes).status for _ in range(times)]


def add_users(site, names):
    """Straight into the secrets file, since a process for each would take a minute."""
    site.add_user(names[0])
    with contextlib.closing(sqlite3.connect(site.folder / "limen-secrets.db")) as secrets, secrets:
        for name in names[1:]:
            text = f"{name}:example.com:{password_of(name)}".encode()
            secrets.execute(
                "INSERT INTO user (aor, md5, sha_256, sha_512_256) VALUES (?, ?, ?, ?)",
                [f"{name}@example.com", *(hashlib.new(kind, text).hexdigest()
                                          for kind in HASHES.values())])
    site.users.update(names)


def whole_log(site):
    process = site.process
    site.stop()
    return process.output


def test_s7_challenges_and_refusals_are_sent_once(site, alice, pbx):
    """The refusal of a user comes last and is repeated, so theirs would have been by then."""
    mallory, unproven = site.stranger(), site.phone("alice")
    mallory.invite("sip:4001@example.com")
    mallory.expect(403)
    invite = unproven.send(unproven.make("INVITE", "sip:4001@example.com"))
    unproven.send(unproven.answer_challenge(invite, unproven.expect(407), password="wrong"))
    unproven.expect(407)
    alice.invite("sip:nobody@example.com")
    alice.wait_until(lambda: alice.repeats, "a repeated refusal")
    for agent in mallory, unproven:
        agent.expect_nothing()
        assert not agent.repeats and not agent.inbox
    pbx.expect_nothing()


def test_s7_a_small_repeat_does_not_fetch_a_large_response(site):
    core = site.peer("core")
    site.start('on.register "edge" { forward "core" }')
    mallory = site.stranger()
    small = mallory.make("REGISTER", "sip:example.com", {"To": "<sip:bob@example.com>"})
    large = mallory.send(small.changed({"From": f'"{"x" * 800}" {small["From"]}'}))
    core.respond(core.expect("REGISTER"), 401)
    mallory.expect(401)
    mallory.send(small)
    mallory.expect_nothing()
    assert not mallory.repeats
    mallory.send(large)
    mallory.wait_until(lambda: mallory.repeats, "the response again")


def test_a_replayed_or_altered_nonce_is_stale_whatever_the_password(site):
    site.start(head=FEW)
    bob = site.phone("bob")
    sent = bob.submit(bob.make_register())
    bob.expect(200)
    bob.send(bob.again(sent))
    challenge = bob.expect(401)
    assert "stale=true" in challenge["WWW-Authenticate"]
    for password in bob.password, "wrong":
        bob.send(bob.answer_challenge(bob.make_register(), challenge, password=password,
                                      nonce="0" * 48))
        assert "stale=true" in bob.expect(401)["WWW-Authenticate"]
    assert "login failed" not in whole_log(site)


def test_an_unknown_user_looks_like_a_wrong_password(site):
    site.start(head=FEW)
    site.add_user("bob")

    def story(user):
        agent = site.stranger()
        answers = [log_in(agent, user, "wrong") for _ in range(4)]
        return [(answer.start, [name for name, _ in answer.headers],
                 {**digest_fields(answer.get("WWW-Authenticate", "")), "nonce": None})
                for answer in answers]

    assert story("bob") == story("eve")


@pytest.mark.parametrize("transport", ["udp", "tls"])
def test_a_ban_is_on_one_user_at_one_source(site, transport):
    site.start()
    bob = site.phone("bob", transport)
    assert guess(bob, "bob", 9) == [401] * 9
    assert log_in(site.stranger(host=bob.station.host), "bob", bob.password).status == 200
    assert guess(bob, "bob", 11) == [401] * 10 + [403]
    refusal = log_in(bob, "bob", bob.password)
    assert refusal.reason == "Too Many Failed Logins" and 540 < int(refusal["Retry-After"]) <= 600
    site.process.wait_for(f"{bob.station.host} is banned for 600 seconds after 10 failed logins as"
                          " bob@example.com")
    site.process.wait_for(r"over the limit on failed_logins: .* \(1 so far\)")
    site.registered("carol", transport, host=bob.station.host)
    site.registered("bob", transport)


def test_trying_many_names_bans_the_source_but_not_its_registered_phones(site):
    site.start(head=FEW)
    bob = site.registered("bob")
    host = bob.station.host
    scanner = site.stranger(host=host)
    assert guess(scanner, "bob", 4) == [401] * 3 + [403]
    assert [guess(scanner, f"10{n}")[0] for n in range(15)] == [401] * 14 + [403]
    site.process.wait_for(f"{host} is banned for 600 seconds after failed logins as 15 users")
    assert log_in(site.phone("carol", host=host), "carol", password_of("carol")).status == 403
    bob.register()


def test_a_phone_with_no_name_does_not_shut_out_its_neighbours(site):
    site.start(head=FEW)
    broken = site.stranger()
    guess(broken, "bob", 20, username="")
    site.registered("carol", host=broken.station.host)


def test_a_forged_source_brings_no_ban(site):
    """A forger never sees the nonces that go to its victim, and has only its own."""
    site.start(head=FEW)
    bob, mallory = site.phone("bob"), site.phone("bob")
    mallory.send(mallory.make_register())
    challenge = mallory.expect(401)
    forger = site.phone("bob", host=bob.station.host)
    for _ in range(20):
        forger.send(forger.answer_challenge(forger.make_register(), challenge, password="wrong"))
        forger.expect(401)
    bob.register()
    assert not re.search("login failed|banned", whole_log(site))


def test_a_nonce_that_a_peer_hands_on_does_not_frame_it(site):
    """In another zone its address is a stranger's, and fail2ban would shut it out of both."""
    pbx = site.peer("pbx")
    site.start(head=FEW)
    forger = site.phone("bob", host=pbx.station.host)
    pbx.send(forger.make_register({"Via": pbx.via()}))
    challenge = pbx.expect(401)
    for _ in range(4):
        forger.send(forger.answer_challenge(forger.make_register(), challenge, password="wrong"))
        assert "stale=true" in forger.expect(401)["WWW-Authenticate"]
    assert not re.search("login failed|banned", whole_log(site))


def test_a_retransmission_is_one_failure(site):
    site.start(head=FEW)
    bob = site.phone("bob")
    request = bob.send(bob.make_register())
    wrong = bob.answer_challenge(request, bob.expect(401), password="wrong")
    for _ in range(5):
        bob.send(wrong)
        bob.expect(401)
    bob.register()
    assert whole_log(site).count("login failed") == 1


def test_one_user_who_fails_between_successes_is_not_many(site):
    site.start(head=FEW)
    bob = site.phone("bob")
    old_phone = site.stranger(host=bob.station.host)
    for _ in range(16):
        assert guess(old_phone, "bob") == [401]
        bob.register()
    site.registered("carol", host=bob.station.host)


@pytest.mark.parametrize("through_a_peer", [True, False])
def test_no_ban_on_a_peer_or_where_bans_are_off(site, through_a_peer):
    agent = site.peer("pbx") if through_a_peer else site.stranger()
    site.start(head=FEW if through_a_peer else FEW.replace("= 3", "= false"))
    site.add_user("bob")
    assert guess(agent, "bob", 20) == [401] * 20
    assert log_in(agent, "bob", password_of("bob")).status == 200
    log = whole_log(site)
    assert ("login failed from" in log) != through_a_peer
    assert log.count('a login through peer "pbx" failed') == 10 * through_a_peer


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_an_office_of_500_phones_restarts(site, transport):
    """Eight have old passwords, and try until they are banned before the rest have woken."""
    names = [f"1{number:03}" for number in range(500)]
    site.write()
    add_users(site, names)
    site.run()
    host = site.new_host()
    for number in range(8):
        assert guess(site.stranger(transport, host=host), f"old{number}", 11)[-1] == 403

    phones = [site.phone(name, transport, host=host) for name in names]
    for floor in (phones[start:start + 100] for start in range(0, 500, 100)):
        requests = [phone.send(phone.make_register()) for phone in floor]
        for phone, request in zip(floor, requests):
            phone.send(phone.answer_challenge(request, phone.expect(401)))
        for phone in floor:
            phone.expect(200)
    assert len(site.query("SELECT * FROM bindings")) == 500


def test_the_filter_for_fail2ban(site, tmp_path):
    pbx = site.peer("pbx")
    site.start(zones='zone "inside" { listen = { "udp:$inside:5060", "udp:[::1]:5097" } }\n')
    mallory = site.stranger(zone="inside")
    forgeries = ["x%0d%0a2026-01-01T00:00:00Z info: login failed from 192.0.2.66 as y",
                 "info: login failed from 192.0.2.66 as y", "h limen[1]: \x85info: login failed"]
    for name in ["bob", *forgeries]:
        assert guess(mallory, "bob", username=name) == [401]
    assert guess(pbx, "bob", username=forgeries[1]) == [401]
    assert guess(site.stranger(host="::1", border=("::1", 5097)), "bob") == [401]

    log = whole_log(site)
    as_in_the_journal = re.sub("(?m)^(?=.)", "border limen[42]: ", log)
    for text in log, as_in_the_journal:
        (tmp_path / "log").write_text(text)
        found = subprocess.run(
            [TOP / "build/tools/usr/bin/fail2ban-regex", "-o", "ip", tmp_path / "log",
             TOP / "contrib/fail2ban/limen.conf"],
            env={"PYTHONPATH": TOP / "build/tools/usr/lib/python3/dist-packages"},
            capture_output=True, text=True, check=True)
        assert found.stdout.split() == [mallory.station.host] * 4 + ["::1"]


@pytest.fixture(params=["bridge", "proxy"])
def parties(request, site):
    """A caller, a callee, and for each of them outsiders in its zone, one of which is a peer."""
    pbx = site.peer("pbx")
    outsiders = {zone: [site.stranger(zone=zone), site.peer(f"other-{zone}", zone=zone)]
                 for zone in ("outside", "inside")}
    site.start(f'on.request "pbx" {{ {request.param} "pbx" }}')
    return site.phone("alice"), pbx, outsiders


def test_s6_a_request_in_a_dialog_counts_only_from_its_party(site, parties):
    alice, pbx, outsiders = parties
    call = connect(alice, pbx, "sip:4001@example.com")
    for method in "BYE", "INFO", "UPDATE", "INVITE", "REFER":
        for side, zone, status in (call.caller, "outside", 407), (call.callee, "inside", 403):
            for outsider in outsiders[zone]:
                outsider.send(side.make(method, {"Via": outsider.via()}, cseq=5000))
                outsider.expect(status)

    carol = site.phone("carol")
    carol.submit(call.caller.make("BYE", {"Via": carol.via()}, cseq=5000))
    assert carol.expect(403).reason == "Not A Party To This Dialog"
    alice.expect_nothing()
    pbx.expect_nothing()
    call.caller.send("BYE")
    pbx.expect("BYE")


def test_s6_a_cancel_or_a_response_counts_only_from_its_party(parties):
    alice, pbx, outsiders = parties
    invite = alice.invite("sip:4001@example.com", {"Via": alice.via() + ";rport"})
    received = pbx.expect("INVITE")
    pbx.respond(received, 180)
    alice.expect(180)
    for outsider in outsiders["outside"]:
        outsider.cancel(invite)
        outsider.expect(481)
    own_channel = received.channel
    for outsider in outsiders["inside"]:
        received.channel = outsider.channel
        outsider.answer(received)
        outsider.respond(received, 603)
        outsider.expect_nothing()
    alice.expect_nothing()
    pbx.expect_nothing()
    received.channel = own_channel
    pbx.respond(received, 486)
    alice.expect_failure(invite, 486)


def test_a_ban_leaves_a_call_alone(site, alice, pbx):
    call = connect(alice, pbx, "sip:4001@example.com")
    assert guess(site.stranger(host=alice.station.host), "alice", 11)[-1] == 403
    hang_up(call.caller, call.callee)
