"""Seeded runs of work and single faults, after each of which nothing may be missing or left."""
import random

import pytest

from harness.cluster import IN_STEP, NO_REDIS
from harness.cluster_calls import Crowd
from harness.console import column
from harness.process import eventually


class Run:
    def __init__(self, cluster, seed):
        self.cluster, self.random = cluster, random.Random(seed)
        self.crowd = Crowd(cluster.a)
        cluster.start(self.crowd.rules, Crowd.HEAD)
        self.phones = [node.phone(user) for node in cluster.nodes for user in ("alice", "bob")]
        self.bound, self.ended = set(), 0

    def work(self):
        self.crowd.place(self.random.randrange(4))
        self.end(self.random.randint(0, min(3, len(self.crowd.calls))))
        for phone in self.random.choices(self.phones, k=3):
            expires = self.random.choice([0, 600])
            phone.register({"Expires": expires})
            (self.bound.add if expires else self.bound.discard)(phone.contact)

    def end(self, count):
        self.crowd.end(count)
        self.ended += count

    def move(self):
        a, b = self.cluster.nodes
        self.cluster.move(a, to=b if a.holder is a else a, calls=len(self.crowd.calls))

    def restart(self):
        node = self.random.choice(self.cluster.nodes)
        node.stop()
        node.run()

    def lose_redis(self):
        a, b = self.cluster.nodes
        with a.logging(NO_REDIS), b.logging(NO_REDIS):
            self.random.choice([self.cluster.redis.stop, self.cluster.redis.kill])()
        self.work()
        with a.logging(IN_STEP), b.logging(IN_STEP):
            self.cluster.redis.run()

    def flush_redis(self):
        with self.cluster.a.logging(IN_STEP), self.cluster.b.logging(IN_STEP):
            self.cluster.redis.ask("FLUSHALL")
            self.work()

    def check(self):
        self.cluster.agree()
        for node in self.cluster.nodes:
            eventually(lambda: set(column(node.bindings(), "contact")) == self.bound, self.bound)
            node.wait_for_calls(len(self.crowd.calls) * (node is self.cluster.a.holder))


@pytest.mark.parametrize("seed", [8, 11, 12])
def test_nothing_is_lost_or_comes_back(cluster, seed):
    run = Run(cluster, seed)
    for fault in run.random.choices([run.move, run.restart, run.lose_redis, run.flush_redis], k=12):
        run.work()
        run.check()
        fault()
        run.check()
    run.end(len(run.crowd.calls))
    for node in cluster.nodes:
        node.stop()
    assert sum(len(node.query("SELECT * FROM calls")) for node in cluster.nodes) == run.ended
