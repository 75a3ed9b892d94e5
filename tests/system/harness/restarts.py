"""A border that is killed or stopped with calls up, and the rows that it leaves behind."""
import contextlib
import glob
import os
import sqlite3

from .media import Border
from .process import eventually

NOT_WITNESS = "instr(state, CAST('witness' AS BLOB)) = 0"
CHECKSUM_SIZE = 8


def with_checksum(form):
    """FNV-1a"""
    total = 0xcbf29ce484222325
    for byte in form:
        total = (total ^ byte) * 0x100000001b3 % (1 << 64)
    return form + total.to_bytes(CHECKSUM_SIZE, "big")


def clock_moved_by(seconds):
    """An environment with another wall clock."""
    library, = glob.glob("/usr/lib/*/faketime/libfaketime.so.1")
    return {**os.environ, "LD_PRELOAD": library, "FAKETIME": f"{seconds:+.0f}",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"}


@contextlib.contextmanager
def secrets_of(site):
    with contextlib.closing(sqlite3.connect(site.folder / "limen-secrets.db",
                                            isolation_level=None)) as database:
        yield database


def saved_rows(site, condition=NOT_WITNESS, *values):
    with secrets_of(site) as database:
        return database.execute(f"SELECT id, home, state FROM saved WHERE {condition} ORDER BY id",
                                values).fetchall()


def put_rows(site, rows):
    with secrets_of(site) as database:
        database.executemany("REPLACE INTO saved (id, home, state) VALUES (?, ?, ?)", rows)


class MortalBorder(Border):
    def __init__(self, site):
        super().__init__(site)
        self._witness = self.party("witness").agent

    def await_saving(self):
        """Rows are written in the order in which they changed. So once a new subscription has its
        row, all that came before it is on the disk."""
        witness = self._witness
        sent = witness.request("SUBSCRIBE", "sip:witness@example.com", {"Event": "presence"})
        witness.respond(witness.expect("SUBSCRIBE"), 200, {"Expires": 600})
        witness.expect(200)
        eventually(lambda: saved_rows(self.site, "instr(state, ?)", sent["Call-ID"].encode()),
                   "what has changed to be saved")

    def go_down(self, how="crash"):
        """By kill -9 once all is saved, or with "stop" by SIGTERM at once."""
        self.settle()
        if how == "crash":
            self.await_saving()
        getattr(self.site, how)()

    def come_up(self, **options):
        """The agents learn that their connections are gone."""
        for agent in self.site.agents:
            agent.wait_until(lambda: all(stream.closed for stream in agent.station.streams))
            agent._channel = None
        self.site.run(**options)

    def restart(self, how="crash"):
        self.go_down(how)
        self.come_up()

    def edit(self, old, new, name="limen.lua"):
        path = self.site.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def final_records(self):
        """No call is left, in this life or the next. Returns all of their records."""
        self.site.stop()
        assert not saved_rows(self.site)
        return self.site.query("SELECT * FROM calls ORDER BY id")

    def expect_given_up(self, parties, why):
        """Each gets a BYE, and the call its one record."""
        for party in parties:
            bye = party.take_bye()
            assert bye["Call-ID"] == party.dialog.call_id and why in bye["Reason"]
        record, = self.final_records()
        assert (record["status"], record["ended_by"]) == (200, "limen") and why in record["reason"]
        return record
