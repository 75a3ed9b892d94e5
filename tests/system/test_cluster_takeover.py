"""Calls follow their address from node to node."""
import pytest

from harness.agent import Dialog
from harness.cluster import IN_STEP, NO_REDIS
from harness.cluster_calls import Crowd, converse, reconnect
from harness.console import column, records
from harness.media import talk


def crowd_at_a(cluster, calls, **options):
    crowd = Crowd(cluster.a)
    cluster.start(crowd.rules, Crowd.HEAD, users=(), **options)
    crowd.place(calls)
    crowd.talk()
    cluster.agree()
    return crowd


def assert_all_ended(cluster, crowd, **recorded):
    """Nothing is left, nobody was told twice, and each node has so many records."""
    for agent in crowd.agents:
        agent.expect_nothing()
    for node in cluster.nodes:
        if node.process:
            node.wait_for_metrics(media_ports_in_use=0, **{'calls{state="answered"}': 0})
            node.stop()
        ends = column(node.query("SELECT * FROM calls"), "ended_by")
        assert len(ends) == recorded.get(node.name, 0) and set(ends) <= {"caller", "callee"}


def test_keepalived_moves_a_thousand_calls_to_the_second_node(cluster):
    crowd = crowd_at_a(cluster, 1000, has_keepalived=True)
    cluster.a.power_off()
    cluster.b.wait_for_calls(1000)
    assert cluster.b.status()["totals"]["restored_calls"] == 1000
    cluster.b.process.wait_for(r"cluster: took over \d+ calls and subscriptions on ")
    crowd.talk()
    crowd.end(1000)
    assert_all_ended(cluster, crowd, b=1000)


def test_keepalived_takes_the_addresses_from_a_node_whose_limen_has_died(cluster):
    crowd = crowd_at_a(cluster, 2, has_keepalived=True)
    cluster.a.crash()
    cluster.b.wait_for_calls(2)
    crowd.talk()
    crowd.end(2)
    assert_all_ended(cluster, crowd, b=2)


def test_an_address_moves_and_comes_back(cluster):
    crowd = crowd_at_a(cluster, 3)
    a, b = cluster.nodes
    with a.logging(*(f"cluster: lost {host}" for host in a.hosts.values())):
        cluster.move(a, to=b, calls=3)
    a.wait_for_calls(0)
    crowd.talk()
    crowd.end(1)
    crowd.place(2)
    cluster.agree()

    cluster.move(a, to=a, calls=4)
    b.wait_for_calls(0)
    crowd.talk()
    crowd.end(4)
    assert_all_ended(cluster, crowd, a=4, b=1)


def test_calls_on_the_same_ports_of_two_addresses_live_side_by_side(cluster):
    a, b = cluster.nodes
    crowds = ours, theirs = Crowd(a), Crowd(b, "2")
    cluster.start(ours.rules + theirs.rules, Crowd.HEAD, users=(), media="ports = { 20000, 20005 }")
    for crowd in crowds:
        crowd.place(3)
    cluster.agree()
    a.power_off()
    cluster.move(a, to=b, calls=3)
    for crowd in crowds:
        crowd.talk()
        crowd.end(3)


def test_srtp_keeps_its_keys_under_a_fresh_ssrc_at_each_move(cluster):
    cluster.start()
    a, b = cluster.nodes
    pair = alice, bob = [cluster.party(a, user, "tls", scheme="sips") for user in ("alice", "bob")]
    for party in pair:
        party.secure()
    alice.call(bob)
    heard = converse(alice, bob)
    for holder in b, a:
        cluster.agree()
        cluster.move(a, to=holder, calls=1)
        heard += converse(alice, bob)
    assert len(set(heard)) == 6
    for party in pair:
        reconnect(party, party.dialog)
    alice.hang_up(bob)


def test_a_call_is_taken_over_as_it_was_last_negotiated(cluster):
    cluster.start()
    alice, bob = (cluster.party(cluster.a, user) for user in ("alice", "bob"))
    alice.call(bob)
    cluster.agree()
    bob.audio.move()
    bob.offer(alice)
    cluster.agree()
    cluster.a.power_off()
    cluster.move(cluster.a, to=cluster.b, calls=1)
    talk(alice, bob)
    alice.hang_up(bob)
    assert records(cluster.b, 1)[0]["ended_by"] == "caller"


def test_a_subscription_is_taken_over(cluster):
    def notify():
        notifier.send("NOTIFY", {"Event": "dialog", "Subscription-State": "active;expires=600"})
        received = alice.expect("NOTIFY")
        alice.respond(received, 200)
        bob.expect(200, "NOTIFY")
        return received.cseq

    cluster.start()
    alice, bob = cluster.a.phone("alice"), cluster.party(cluster.a, "bob").agent
    alice.request("SUBSCRIBE", "sip:bob@example.com", {"Event": "dialog", "Expires": 600})
    asked = bob.expect("SUBSCRIBE")
    notifier = Dialog.answered(bob, asked, bob.respond(asked, 200, {"Expires": 600}))
    alice.expect(200)
    before = notify()
    cluster.agree()
    cluster.a.power_off()
    with cluster.b.logging("cluster: took over 1 calls? and subscriptions? on "):
        cluster.give(cluster.a, to=cluster.b)
    assert notify() > before


@pytest.mark.parametrize("end", ["stop", "crash"])
def test_a_node_that_restarts_keeps_its_calls(cluster, end):
    crowd = crowd_at_a(cluster, 2)
    getattr(cluster.a, end)()
    cluster.a.run()
    cluster.a.wait_for_calls(2)
    crowd.talk()
    crowd.end(2)
    assert_all_ended(cluster, crowd, a=2)


@pytest.mark.parametrize("absence", ["dead", "frozen"])
@pytest.mark.parametrize("address_is_back", [False, True], ids=["before its address", "after it"])
def test_a_node_that_comes_back_does_not_serve_the_calls_that_it_lost(cluster, absence,
                                                                      address_is_back):
    crowd = crowd_at_a(cluster, 3)
    a, b = cluster.nodes
    leave, come_back = (a.crash, a.run) if absence == "dead" else (a.freeze, a.thaw)
    leave()
    cluster.move(a, to=b, calls=3)
    ended = crowd.calls[0].dialogs[0]
    crowd.end(1)
    cluster.agree()

    if address_is_back:
        cluster.give(a, to=a)
        come_back()
    else:
        come_back()
        a.wait_for_calls(0)
        cluster.agree()
        crowd.talk()
        cluster.move(a, to=a, calls=2)
    a.wait_for_calls(2)
    b.wait_for_calls(0)
    ended.send("INFO")
    ended.agent.expect(481)
    crowd.talk()
    crowd.end(2)
    assert_all_ended(cluster, crowd, a=2, b=1)


def test_a_node_that_was_cut_off_with_its_address_gives_way(cluster):
    """Both nodes hold the address for a while, as they do when VRRP cannot cross."""
    crowd = crowd_at_a(cluster, 2)
    a, b = cluster.nodes
    a.unplug()
    a.holder = None
    cluster.move(a, to=b, calls=2)
    crowd.end(1)
    b.wait_for_metrics(cluster_waiting=0)

    b.set_addresses("delete", a)
    a.plug_in()
    cluster.forget_neighbours()
    a.holder = a
    a.wait_for_calls(1)
    crowd.talk()
    crowd.end(1)
    assert_all_ended(cluster, crowd, a=1, b=1)


def test_calls_are_taken_over_once_redis_is_back(cluster):
    crowd = crowd_at_a(cluster, 2)
    with cluster.b.logging(NO_REDIS):
        cluster.redis.stop()
    cluster.a.power_off()
    cluster.move(cluster.a, to=cluster.b)
    crowd.place(1)
    cluster.redis.run()
    cluster.b.wait_for_calls(3)
    crowd.talk()
    crowd.end(3)
    assert_all_ended(cluster, crowd, b=3)


@pytest.mark.parametrize("how", ["flap", "restart", "restart to an empty Redis"])
def test_calls_that_no_other_node_has_had_go_on_when_the_address_is_back(cluster, how):
    crowd, a = crowd_at_a(cluster, 2), cluster.a
    if "empty" not in how:
        with a.logging(NO_REDIS):
            cluster.redis.stop()
    with a.logging("cluster: lost"):
        a.set_addresses("delete", a)
    if "restart" in how:
        a.stop()
        if "empty" in how:
            cluster.redis.ask("FLUSHALL")
        a.run(until=IN_STEP if "empty" in how else NO_REDIS)
    a.set_addresses("add", a)
    a.wait_for_calls(2)
    crowd.talk()
    crowd.end(2)
    assert_all_ended(cluster, crowd, a=2)


def test_a_node_that_comes_back_without_redis_hears_who_has_had_its_calls(cluster):
    crowd, (a, b) = crowd_at_a(cluster, 2), cluster.nodes
    a.stop()
    cluster.move(a, to=b, calls=2)
    crowd.end(1)
    cluster.agree()
    with b.logging(NO_REDIS):
        cluster.redis.stop()
    cluster.give(a, to=a)
    a.run(until="cluster: another node has had the calls on 203")
    assert a.metrics()["calls_restored_total"] == 0
    cluster.redis.run()
    a.wait_for_metrics(calls_restored_total=1, cluster_in_step=1)
    crowd.talk()
    crowd.end(1)
    assert_all_ended(cluster, crowd, a=1, b=1)


def test_a_call_that_never_reached_redis_is_ended_and_recorded(cluster):
    crowd, (a, b) = crowd_at_a(cluster, 0), cluster.nodes
    with a.logging(NO_REDIS), b.logging(NO_REDIS):
        cluster.redis.stop()
    crowd.place(1)
    a.stop()
    cluster.move(a, to=b)
    with b.logging(IN_STEP):
        cluster.redis.run()
    a.run()
    for agent in crowd.agents:
        assert "Its address has moved without it" in agent.expect("BYE")["Reason"]
    assert records(a, 1)[0]["ended_by"] == "limen"


def test_a_request_waits_while_two_nodes_hold_the_address(cluster):
    crowd, (a, b) = crowd_at_a(cluster, 1), cluster.nodes
    ours, theirs = crowd.calls[0].dialogs
    with a.logging("another node holds 203"):
        b.set_addresses("add", a)
    bye = ours.send("BYE")
    cluster.settle()
    ours.agent.expect_nothing()
    b.set_addresses("delete", a)
    a.wait_for_calls(1)
    ours.agent.send(bye)
    assert theirs.agent.expect("BYE")["Call-ID"] == theirs.call_id
