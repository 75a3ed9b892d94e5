"""kill -9 under registration load. What the kernel has been given survives it, so this shows that
no 200 goes out before its commit and that any moment can be recovered from; not what a power cut
would do."""
import collections
import itertools
import random
import time

from harness.channels import PATIENCE
from harness.message import Message

ROUNDS = 100
PHONES = 4
IN_FLIGHT = 3  # for each phone, so that updates of one address queue behind each other
KEPT = 24  # a phone's bindings; one more pushes out its oldest


class Load:
    """A phone that keeps adding bindings, and knows which of them must exist."""

    def __init__(self, phone):
        self.phone = phone
        self.numbers = itertools.count()
        self.confirmed = collections.deque()
        self.doubtful = set()  # asked for or withdrawn, with no 200 yet
        self.pending = {}
        self.total = 0

    def add(self):
        contact = f"sip:{next(self.numbers)}@{self.phone.address}"
        dropped = [self.confirmed.popleft()] if len(self.confirmed) >= KEPT else []
        self.doubtful.update(dropped + [contact])
        request = self.phone.make_register(
            {"Contact": [f"<{old}>;expires=0" for old in dropped] + [f"<{contact}>"]})
        self.pending[request["Call-ID"]] = self.phone.send(request), contact, dropped

    def hear(self, is_running):
        for data, _ in (arrived := self.phone.station.poll(0)) or []:
            response = Message.parse(data)
            request, contact, dropped = self.pending[response["Call-ID"]]
            assert response.status in (200, 401), response
            if response.status == 200:
                del self.pending[response["Call-ID"]]
                self.doubtful.difference_update(dropped + [contact])
                self.confirmed.append(contact)
                self.total += 1
            elif is_running:
                self.phone.send(self.phone.answer_challenge(request, response))
        return arrived

    def work(self):
        while len(self.pending) < IN_FLIGHT:
            self.add()
        self.hear(True)

    def check(self, round_number):
        """Asks the border that has just started. What was in doubt is then known."""
        listed = self.phone.register({"Contact": None}).items("Contact")
        found = {item[1:item.index(">")] for item in listed}
        assert set(self.confirmed) <= found, f"a binding was lost in round {round_number}"
        assert found <= set(self.confirmed) | self.doubtful, f"one came back in {round_number}"
        self.confirmed.extend(sorted(found & self.doubtful))
        self.doubtful.clear()
        self.pending.clear()


def test_every_confirmed_binding_survives_100_kills(site):
    chance = random.Random(8)
    site.start(zones='zone "outside" { listen = "udp:$outside:5060", keep_alive = false }\n')
    loads = [Load(site.phone(f"user{number}")) for number in range(PHONES)]
    interrupted = 0
    for round_number in range(ROUNDS):
        # Some 200s first, however slow the machine; then any moment of a commit.
        wanted = sum(load.total for load in loads) + chance.randint(1, 12)
        patience = time.monotonic() + PATIENCE
        while sum(load.total for load in loads) < wanted:
            assert time.monotonic() < patience, "registrations have stopped"
            for load in loads:
                load.work()
        time.sleep(chance.uniform(0, 0.002))
        assert "Sanitizer" not in site.process.output
        site.crash()

        for load in loads:
            while load.hear(False):
                pass
        interrupted += any(load.pending for load in loads)
        site.run()
        for load in loads:
            load.check(round_number)

    assert interrupted > ROUNDS // 2
    assert site.query("PRAGMA integrity_check") == [{"integrity_check": "ok"}]
