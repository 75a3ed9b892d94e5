"""SUBSCRIBE dialogs (RFC 6665)."""
from harness.agent import Dialog

URI = "sip:4001@example.com"
TO_PBX = 'on.request "pbx" { when = { user = "4*" }, bridge "pbx" }\n'
EVENT = {"Event": "dialog;id=7"}
ACTIVE = "active;expires=600"


def ask(subscriber, uri=URI, expires=600):
    return subscriber.request("SUBSCRIBE", uri, {**EVENT, "Expires": expires})


def notifier_of(agent, subscribe):
    return Dialog(agent, subscribe["Call-ID"], f"{subscribe['To']};tag={agent.user}",
                  subscribe["From"], subscribe.contact, 100, subscribe.channel)


def notify(notifier, subscriber, state=ACTIVE, status=200, headers=None):
    """Returns the NOTIFY as the subscriber got it."""
    notifier.send("NOTIFY", {**EVENT, "Subscription-State": state, "Content-Type": "x/state",
                             **(headers or {})}, b"<idle/>")
    received = subscriber.expect("NOTIFY")
    assert (received["Event"], received["Subscription-State"], received.body) == (
        EVENT["Event"], state, b"<idle/>")
    subscriber.respond(received, status)
    notifier.agent.expect(status, "NOTIFY")
    return received


def subscribe(subscriber, server, uri=URI):
    """The two ends of an active subscription."""
    ask(subscriber, uri)
    received = server.expect("SUBSCRIBE")
    server.respond(received, 200, {"Expires": 600})
    ours = Dialog.placed(subscriber, subscriber.expect(200))
    theirs = notifier_of(server, received)
    notify(theirs, subscriber)
    return ours, theirs


def refresh(ours, theirs, expires=600, status=200, answer_headers=None):
    ours.send("SUBSCRIBE", {**EVENT, "Expires": expires})
    received = theirs.agent.expect("SUBSCRIBE")
    assert (received["Expires"], received["To"]) == (str(expires), theirs.local)
    theirs.agent.respond(received, status, {"Expires": expires, **(answer_headers or {})})
    assert ours.agent.expect(status, "SUBSCRIBE")["Expires"] == str(expires)
    return received


def assert_gone(ours, theirs):
    for dialog, method in (ours, "SUBSCRIBE"), (theirs, "NOTIFY"):
        dialog.send(method, EVENT)
        dialog.agent.expect(481, method)


def test_subscribe_refresh_and_unsubscribe(alice, pbx):
    ours, theirs = subscribe(alice, pbx)
    assert ours.call_id != theirs.call_id
    assert refresh(ours, theirs).uri == pbx.contact
    received = notify(theirs, alice)
    assert (received.uri, received["From"], received["To"], received.contact) == (
        alice.contact, ours.remote, ours.local, ours.target)
    refresh(ours, theirs, expires=0)
    notify(theirs, alice, "terminated;reason=timeout")
    assert_gone(ours, theirs)


def test_the_notifier_ends_it(alice, pbx):
    ours, theirs = subscribe(alice, pbx)
    notify(theirs, alice, "Terminated ;reason=probation;retry-after=30")
    assert_gone(ours, theirs)


def test_a_notify_before_the_2xx_makes_the_dialog(alice, pbx):
    ask(alice)
    received = pbx.expect("SUBSCRIBE")
    theirs, route = notifier_of(pbx, received), [f"<sip:{pbx.address};lr;n={n}>" for n in (1, 2)]
    first = notify(theirs, alice, "pending", headers={"Record-Route": route})
    pbx.respond(received, 200, {"Expires": 600})
    answer = alice.expect(200)
    assert answer.tag("To") == first.tag("From") and not first.lines("Record-Route")
    assert refresh(Dialog.placed(alice, answer), theirs).items("Route") == route


def test_a_fetch_whose_only_notify_comes_first_keeps_its_tag_after_a_failover(site):
    down, pbx = site.peer("down"), site.peer("pbx")
    site.start('on.request "either" { bridge { "down", "pbx" } }')
    alice = site.phone("alice")
    ask(alice, expires=0)
    down.respond(down.expect("SUBSCRIBE"), 503)
    received = pbx.expect("SUBSCRIBE")
    theirs = notifier_of(pbx, received)
    only = notify(theirs, alice, "terminated;reason=timeout")
    pbx.respond(received, 200, {"Expires": 0})
    answer = alice.expect(200)
    assert answer.tag("To") == only.tag("From")
    assert_gone(Dialog.placed(alice, answer), theirs)


def test_a_refused_subscribe_leaves_nothing(alice, pbx):
    ask(alice)
    received = pbx.expect("SUBSCRIBE")
    pbx.respond(received, 489)
    alice.expect(489)
    notifier_of(pbx, received).send("NOTIFY", EVENT)
    pbx.expect(481)


def test_some_refusals_end_it_and_the_rest_do_not(alice, pbx):
    for status in 404, 481, 489, 604:
        ours, theirs = subscribe(alice, pbx)
        refresh(ours, theirs, status=500)
        refresh(ours, theirs, status=status)
        assert_gone(ours, theirs)

        ours, theirs = subscribe(alice, pbx)
        notify(theirs, alice, status=415)
        notify(theirs, alice, status=status)
        assert_gone(ours, theirs)


def test_requests_and_their_2xx_refresh_the_target(alice, pbx):
    ours, theirs = subscribe(alice, pbx)
    second, third = (f"sip:{name}@{pbx.address}" for name in ("second", "third"))
    notify(theirs, alice, headers={"Contact": f"<{second}>"})
    assert refresh(ours, theirs, answer_headers={"Contact": f"<{third}>"}).uri == second
    assert refresh(ours, theirs).uri == third


def test_each_phone_of_a_user_has_its_own_dialog(site, pbx):
    phones = [site.registered("bob") for _ in range(2)]
    ask(pbx, "sip:bob@example.com")
    notifiers = []
    for phone in phones:
        received = phone.expect("SUBSCRIBE")
        phone.respond(received, 200, {"Expires": 600})
        notifiers.append(notifier_of(phone, received))
    answer = pbx.expect(200)
    tags = [notify(notifier, pbx).tag("From") for notifier in notifiers]
    assert answer.tag("To") == tags[0] != tags[1]
    notify(notifiers[0], pbx, "terminated")
    assert notify(notifiers[1], pbx).tag("From") == tags[1]


def test_a_subscription_is_no_call(alice, pbx):
    ours, theirs = subscribe(alice, pbx)
    for method in "INVITE", "UPDATE", "BYE":
        sent = ours.send(method)
        refusal = alice.expect(481, method)
        if method == "INVITE":
            alice.acknowledge_failure(sent, refusal)
    notify(theirs, alice)


def test_a_sips_subscription_keeps_its_floor(site):
    pbx = site.peer("pbx", "tls")
    site.start(TO_PBX)
    alice = site.phone("alice", "tls", scheme="sips")
    ours, theirs = subscribe(alice, pbx, "sips:4001@example.com")
    assert ours.target.startswith("sips:") and theirs.target.startswith("sips:")
    assert notify(theirs, alice).uri == alice.contact

    weak = {"Contact": f"<sip:weak@{pbx.address}>"}
    for dialog, method in (ours, "SUBSCRIBE"), (theirs, "NOTIFY"):
        dialog.send(method, {**EVENT, **weak})
        dialog.agent.expect(400, method)
    refresh(ours, theirs, answer_headers=weak)
    assert refresh(ours, theirs).uri == pbx.contact

    ours.agent, ours.target = site.phone("alice"), ours.target.replace("sips:", "sip:")
    ours.send("SUBSCRIBE", EVENT)
    ours.agent.expect(403)


def test_a_sips_subscription_does_not_reach_a_clear_server(site, pbx):
    alice = site.phone("alice", "tls", scheme="sips")
    ask(alice, "sips:4001@example.com")
    assert alice.expect(480)["Warning"].startswith("380 ")
    pbx.expect_nothing()
