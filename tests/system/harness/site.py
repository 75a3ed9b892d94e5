"""A site in a folder, its `limen` process, and the agents around it."""
import contextlib
import os
import pathlib
import shutil
import sqlite3
import string
import subprocess

from .agent import Agent
from .channels import PATIENCE, Station
from .pki import Tls
from .process import Process, eventually

TOP = pathlib.Path(__file__).parents[3]
LIMEN = os.environ.get("LIMEN", str(TOP / "build/plain/limen"))
DOMAIN = "example.com"
PORTS = {"udp": 5060, "tcp": 5060, "tls": 5061}

HEAD = """\
domain "example.com"
database "limen.db"
tls { certificate = "border.pem", key = "border.key", ca = "ca.pem" }
"""
ZONES = """\
zone "outside" { listen = { "udp:$outside:5060", "tcp:$outside:5060", "tls:$outside:5061" } }
zone "inside" { listen = { "udp:$inside:5060", "tcp:$inside:5060", "tls:$inside:5061" } }
"""


def limen(*arguments, stdin="", cwd=None, prefix=()):
    result = subprocess.run([*prefix, LIMEN, *map(str, arguments)], input=stdin, cwd=cwd,
                            capture_output=True, text=True, timeout=4 * PATIENCE)
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result.stderr
    return result


def password_of(user):
    return f"{user}'s secret"


class Site:
    """Has a /24 of loopback to itself, so ports are fixed and every agent has its own host."""

    def __init__(self, folder, network, authority):
        self.folder = folder
        self.network = network
        self.authority = authority
        self.hosts = {"outside": f"{network}.1", "inside": f"{network}.2", "net": network}
        self.declarations = []
        self.has_direct_media = False  # in all its zones
        self.users = set()
        self.agents = []
        self.programs = []
        self.process = None
        self._next_host = 10
        certificate, key = authority.issue(f"DNS:{DOMAIN},DNS:border.example,DNS:127.0.0.1")
        shutil.copy(certificate, folder / "border.pem")
        shutil.copy(key, folder / "border.key")
        shutil.copy(authority.certificate, folder / "ca.pem")

    def new_host(self):
        self._next_host += 1
        return f"{self.network}.{self._next_host}"

    def write(self, rules="", zones=ZONES, head=HEAD):
        if self.has_direct_media:
            zones = zones.replace("listen =", 'media = "direct", listen =')
        text = head + zones + "".join(self.declarations) + 'policy "border.lua"\n'
        for name, contents in ("limen.lua", text), ("border.lua", rules):
            (self.folder / name).write_text(string.Template(contents).safe_substitute(self.hosts))

    def command(self, *arguments, **options):
        return limen(*arguments, cwd=self.folder, **options)

    def add_user(self, user):
        if user not in self.users:
            result = self.command("user", "add", f"{user}@{DOMAIN}", "--password-stdin",
                                  stdin=password_of(user) + "\n")
            assert result.returncode == 0, result.stderr
        self.users.add(user)

    def run(self, **options):
        self.process = Process([LIMEN, "run"], cwd=self.folder, **options)
        self.process.wait_for("is ready")

    def start(self, rules="", **parts):
        self.write(rules, **parts)
        self.run()

    def stop(self):
        process, self.process = self.process, None
        assert process.stop() == 0, process.output
        assert "the gate stopped" not in process.output, "a layer above the gate erred"

    def crash(self):
        process, self.process = self.process, None
        process.kill()

    def close(self):
        for agent in self.agents:
            agent.station.close()
        for program in self.programs:
            program.kill()
            print(program.output[-20000:])
        if self.process:
            print(self.process.output)
            self.stop()

    def _agent(self, name, transport, zone, domain, host=None, port=0, listens=False,
               certificate=None, border=None, **options):
        station = Station(transport, host or self.new_host(), port, listens,
                          Tls(self.authority.certificate, certificate))
        self.agents.append(Agent(station, border or (self.hosts[zone], PORTS[transport]), name,
                                 domain, **options))
        return self.agents[-1]

    def phone(self, user, transport="udp", zone="outside", **options):
        self.add_user(user)
        return self._agent(user, transport, zone, DOMAIN, password=password_of(user), **options)

    def registered(self, user, transport="udp", **options):
        phone = self.phone(user, transport, **options)
        phone.register()
        return phone

    def stranger(self, transport="udp", zone="outside", **options):
        return self._agent("mallory", transport, zone, "elsewhere.example", **options)

    def peer(self, name, transport="udp", zone="inside", settings="", **options):
        """Declares it in the site file, so it comes before start()."""
        if transport == "tls":
            options.setdefault("scheme", "sips")
            options.setdefault("certificate", self.authority.issue(f"DNS:{name}.example"))
            settings = settings or f'identity = "{name}.example"'
        agent = self._agent(name, transport, zone, f"{name}.example", listens=True, **options)
        self.declarations.append(
            f'peer "{name}" {{ zone = "{zone}", address = "{transport}:{agent.address}",'
            f" {settings} }}\n")
        return agent

    def query(self, sql, *values):
        uri = f"file:{self.folder}/limen.db?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
            database.row_factory = sqlite3.Row
            return [dict(row) for row in database.execute(sql, values)]

    def decisions(self, request, count=1):
        """Those of one call. They are written behind the signalling path, so this waits."""
        def rows():
            found = self.query("SELECT * FROM decisions WHERE call_id = ? ORDER BY id",
                               request["Call-ID"])
            return len(found) >= count and found

        found = eventually(rows, f"{count} decisions")
        assert len(found) == count, found
        return found


def has(row, **expected):
    assert {name: row[name] for name in expected} == expected, row
