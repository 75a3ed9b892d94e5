"""Redis fails, forgets, or is not to be trusted; and the settings that lead to it."""
import base64
import contextlib
import hashlib
import re
import socket

import pytest

from harness.agent import connect, hang_up
from harness.cluster import IN_STEP, NO_REDIS, REDIS_PASSWORD
from harness.cluster_calls import Crowd, converse
from harness.console import column, records
from harness.process import eventually
from harness.site import has, password_of

ETH_P_ALL = 3


def wait_for_bindings(cluster, phones):
    for node in cluster.nodes:
        eventually(lambda: set(column(node.bindings(), "contact")) == {
            phone.contact for phone in phones}, f"{len(phones)} bindings on {node.name}")


def hand_over(cluster, crowd):
    """Redis has exactly the calls that are up, so they and no others survive node a."""
    cluster.agree()
    cluster.a.power_off()
    count = len(crowd.calls)
    cluster.move(cluster.a, to=cluster.b, calls=count)
    crowd.talk()
    crowd.end(count)
    records(cluster.b, count)
    cluster.b.wait_for_calls(0)


def test_the_primary_is_killed_under_load(cluster):
    def work():
        crowd.place(2)
        crowd.end(1)
        for phone in phones[:2]:
            phone.register()

    def has_failed_over():
        work()
        return all(re.search(f"(?s)using Redis at {replica.address}.*{IN_STEP}",
                             node.process.output) for node in cluster.nodes)

    crowd = Crowd(cluster.a)
    cluster.start_redis(replicas=1, sentinels=3)
    cluster.start(crowd.rules, Crowd.HEAD)
    primary, replica = cluster.servers
    phones = [cluster.a.phone("alice"), cluster.b.phone("bob")]
    for _ in range(50):
        work()
    primary.kill()
    cluster.sentinels[0].kill()
    phones += [cluster.b.registered("alice"), cluster.a.registered("bob")]
    eventually(has_failed_over, "both nodes to use the replica")
    work()

    wait_for_bindings(cluster, phones)
    for node in cluster.nodes:
        has(node.status()["cluster"], redis=replica.address, redis_up=True)
    hand_over(cluster, crowd)


def test_without_redis_the_nodes_serve_what_they_know_and_then_catch_up(cluster):
    crowd = Crowd(cluster.a)
    cluster.start(crowd.rules, Crowd.HEAD)
    a, b = cluster.nodes
    alice, bob, leaver = a.registered("alice"), b.registered("bob"), b.registered("alice")
    crowd.place(2)
    cluster.agree()
    with a.logging(NO_REDIS), b.logging(NO_REDIS):
        cluster.redis.stop()

    call = connect(alice, bob, "sip:bob@example.com")
    hang_up(call.callee, call.caller)
    crowd.end(1)
    crowd.place(2)
    leaver.register({"Expires": 0})
    newcomers = [node.registered("bob") for node in cluster.nodes]
    for node in cluster.nodes:
        status, metrics = node.status()["cluster"], node.metrics()
        has(status, redis_up=False, in_step=False)
        has(metrics, cluster_redis_up=0, cluster_in_step=0)
        assert status["waiting"] > 0 and metrics["cluster_waiting"] > 0

    with a.logging(IN_STEP), b.logging(IN_STEP):
        cluster.redis.run()
    wait_for_bindings(cluster, [alice, bob, *newcomers])
    hand_over(cluster, crowd)


def test_a_node_starts_without_redis_and_serves_what_it_knew(cluster):
    crowd = Crowd(cluster.a)
    cluster.start(crowd.rules, Crowd.HEAD)
    bob = cluster.b.registered("bob")
    crowd.place(1)
    cluster.agree()
    cluster.redis.stop()
    cluster.a.stop()
    cluster.a.run(until=NO_REDIS)
    call = connect(cluster.a.phone("alice"), bob, "sip:bob@example.com")
    hang_up(call.caller, call.callee)
    cluster.a.wait_for_calls(1)
    crowd.talk()
    cluster.redis.run()
    hand_over(cluster, crowd)


@pytest.mark.parametrize("how", ["restarted", "flushed"])
def test_the_nodes_fill_a_redis_that_has_lost_everything(cluster, how):
    crowd = Crowd(cluster.a)
    cluster.start(crowd.rules, Crowd.HEAD)
    a, b = cluster.nodes
    phones = [a.registered("alice"), b.registered("bob")]
    crowd.place(2)
    cluster.agree()
    with a.logging(IN_STEP), b.logging(IN_STEP):
        if how == "flushed":
            cluster.redis.ask("FLUSHALL")
        else:
            cluster.redis.kill()
            cluster.redis.run()
    cluster.agree()

    b.stop()
    for database in b.folder.glob("*.db*"):
        database.unlink()
    b.run()
    wait_for_bindings(cluster, phones)
    assert b.user_names() == ["alice", "bob"]
    hand_over(cluster, crowd)


def test_no_secret_crosses_the_link_to_redis_readable(cluster):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL)) as tap:
        tap.bind(("a-inside", ETH_P_ALL))
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        tap.setblocking(False)
        frames = []

        def collect():
            with contextlib.suppress(BlockingIOError):
                while True:
                    frames.append(tap.recv(1 << 17))

        cluster.start()
        collect()
        alice, bob = (cluster.party(node, user, "tls", scheme="sips")
                      for node, user in zip(cluster.nodes, ("alice", "bob")))
        collect()
        for party in alice, bob:
            party.secure()
        alice.call(bob)
        cluster.agree()
        collect()
    cluster.a.power_off()
    cluster.move(cluster.a, to=cluster.b, calls=1)
    converse(alice, bob)

    cluster.redis.ask("CONFIG SET rdbcompression no")
    cluster.redis.ask("SAVE")
    seen = b"".join(frames) + (cluster.redis.folder / "dump.rdb").read_bytes()
    assert REDIS_PASSWORD.encode() in seen, "the tap missed the link"
    secrets = [key.master for end in (alice.audio, bob.audio) for key in (end.key, end.far_key)]
    secrets += [hashlib.new(name, f"alice:example.com:{password_of('alice')}".encode()).digest()
                for name in ("md5", "sha256", "sha512_256")]
    secrets += [bob.dialog.call_id.encode(), bob.agent.contact.encode(),
                (cluster.a.folder / "cluster.key").read_bytes().strip()]
    for secret in secrets:
        for form in secret, secret.hex().encode(), base64.b64encode(secret):
            assert form not in seen


@pytest.mark.parametrize("passwords, complaint", [
    ({"password": "another"}, "password"), ({"sentinel_password": "another"}, "password"),
    ({"password": ""}, "password"), ({"sentinel_password": ""}, "password")],
    ids=["wrong for Redis", "wrong for Sentinel", "none on Redis", "none on Sentinel"])
def test_redis_is_not_used_unless_it_asks_for_our_password(cluster, passwords, complaint):
    cluster.start_redis(**passwords)
    a = cluster.a
    a.configure()
    cluster.give(a, to=a)
    a.run(until=f"{NO_REDIS}.*{complaint}")
    a.registered("alice")
    has(a.status()["cluster"], redis_up=False, in_step=False)
    assert cluster.redis.ask("DBSIZE") == "0"
    assert REDIS_PASSWORD not in a.process.output


def test_a_node_with_another_key_learns_nothing_and_spoils_nothing(cluster):
    cluster.start()
    a, b = cluster.nodes
    b.stop()
    a.add_user("carol")
    alice = a.registered("alice")
    cluster.agree()
    right = (b.folder / "cluster.key").read_text().strip()
    b.keep_secret("cluster.key", right[::-1])
    b.run(until=f"{NO_REDIS}.*key")
    has(b.status()["cluster"], in_step=False)
    assert (b.user_names(), b.bindings()) == (["alice", "bob"], [])
    has(a.status()["cluster"], in_step=True)

    b.stop()
    b.keep_secret("cluster.key", right)
    b.run()
    wait_for_bindings(cluster, [alice])
    assert a.user_names() == b.user_names() == ["alice", "bob", "carol"]
