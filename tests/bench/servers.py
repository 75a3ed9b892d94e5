"""The servers under test. Each has a folder and a /24 of loopback to itself, so several can run."""
import contextlib
import hashlib
import itertools
import json
import os
import pathlib
import re
import signal
import sqlite3
import subprocess
import tempfile
import time

HERE = pathlib.Path(__file__).resolve().parent
DOMAIN = "bench.example"
PASSWORD = "benchmark"
PORT = 15060
OUTSIDE, INSIDE, CALLER, CALLEE, PHONES = range(1, 6)  # the hosts of a server's network
NETWORKS = itertools.cycle(range(1, 255))

SITE = """\
domain "{domain}"
zone "outside" {{ listen = {{ {outside} }}, media = "direct" }}
zone "inside" {{ listen = {{ {inside} }}, media = "direct" }}
peer "caller" {{ zone = "outside", source = "{caller_host}/32" }}
peer "callee" {{ zone = "inside", address = "{transport}:{callee}" }}
"""
BRIDGE = 'on.request "across" { when = { from_peer = "caller" }, bridge "callee" }\n'
TLS = 'tls { certificate = "own.pem", key = "own.pem", ca = "own.pem" }\n'


class Failure(Exception):
    """A part cannot go on."""


class Server:
    """Runs within a `with` block."""

    def __init__(self, name, options, tls=False):
        self.name = name
        self.options = options
        self.network = f"127.77.{next(NETWORKS)}"
        self.temporary = tempfile.TemporaryDirectory(prefix="bench-", dir=options.folder)
        self.folder = pathlib.Path(self.temporary.name)
        self.log = self.folder / "log"
        self.pem = self._make_certificate() if tls else None
        self.process = None
        self.command = None

    def host(self, number):
        return f"{self.network}.{number}"

    def address(self, number):
        return f"{self.host(number)}:{PORT}"

    def _make_certificate(self):
        """The server and its callee both show it, and it is its own authority."""
        pem = self.folder / "own.pem"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={DOMAIN}", "-addext",
                        f"subjectAltName=DNS:{DOMAIN},IP:{self.host(CALLEE)}", "-keyout", pem,
                        "-out", pem], check=True, capture_output=True)
        return pem

    def start(self):
        """Returns the seconds that it took to be ready."""
        began = time.monotonic()
        with self.log.open("w") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stdout=log, stderr=log,
                                            stdin=subprocess.DEVNULL)
        while "is ready" not in self.log.read_text(errors="replace"):
            self.check_alive()
            if time.monotonic() - began > 120:
                raise Failure(f"{self.name} is not ready after two minutes")
            time.sleep(0.01)
        return time.monotonic() - began

    def check_alive(self):
        if self.process.poll() is not None:
            raise Failure(f"{self.name} ended with status {self.process.returncode}:\n"
                          + self.log.read_text(errors="replace")[-2000:])

    def stop(self):
        if not self.process or self.process.poll() is not None:
            return
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            for folder in self._processes():
                os.kill(int(folder.name), signal.SIGKILL)
            self.process.wait()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        self.temporary.cleanup()

    def _processes(self):
        self.check_alive()
        pid = self.process.pid
        children = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, text=True).stdout
        return [pathlib.Path(f"/proc/{each}") for each in [pid, *children.split()]]

    def _bytes(self, file, field):
        return sum(int(re.search(rf"^{field}:\s*(\d+)", (folder / file).read_text(), re.M)[1])
                   for folder in self._processes()) * 1024

    def cpu_micros(self):
        return sum(int(path.read_text().split()[0]) for folder in self._processes()
                   for path in folder.glob("task/*/schedstat")) / 1000

    def resident(self):
        return self._bytes("status", "VmRSS")

    def proportional(self):
        """Resident bytes, with a page that its processes share counted once."""
        return self._bytes("smaps_rollup", "Pss")

    def descriptors(self):
        return sum(len(list((folder / "fd").iterdir())) for folder in self._processes())


class Floor(Server):
    linger = 0  # seconds for which a finished call can still cost something

    def __init__(self, options):
        super().__init__("forwarder", options)
        self.command = [options.programs / "floor", self.host(OUTSIDE), self.host(CALLER),
                        self.host(CALLEE), str(PORT)]


class Kamailio(Server):
    def __init__(self, options, role="STATEFUL", tls=False):
        super().__init__("Kamailio stateless" if role == "STATELESS" else "Kamailio", options, tls)
        self.linger = 6 if role == "STATEFUL" else 0
        self.control = f"unix:{self.folder}/ctl"
        defines = [role, f"LISTEN={'tls' if tls else 'udp'}:{self.address(OUTSIDE)}",
                   f'NEXT_HOP="{"sips" if tls else "sip"}:{self.address(CALLEE)}"',
                   f'CTL="{self.control}"']
        if tls:
            defines.append(f'PEM="{self.pem}"')
        if role == "REGISTRAR":
            defines.append(f'DB_URL="sqlite:///{self._make_database()}"')
        self.command = ["kamailio", "-DD", "-E", "--atexit=no", "-f", HERE / "kamailio.cfg",
                        "-m", "2048", "-M", "32", "-x", "fm", "-Y", self.folder, "-w", self.folder,
                        *(word for define in defines for word in ("-A", define))]

    def _make_database(self):
        path = self.folder / "location.db"
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode=WAL")
            for name in "standard", "usrloc":
                schema = pathlib.Path(f"/usr/share/kamailio/db_sqlite/{name}-create.sql")
                database.executescript(schema.read_text())
        return path

    def allocated(self):
        shown = subprocess.run(["kamcmd", "-s", self.control, "core.shmmem"], check=True,
                               capture_output=True, text=True).stdout
        return int(re.search(r"real_used: (\d+)", shown)[1])


class Limen(Server):
    linger = 33

    def __init__(self, options, rules=BRIDGE, tls=False, callee=None, name="Limen"):
        """It listens on UDP, and with `tls` on that too. `callee` is that peer's transport."""
        super().__init__(name, options, tls)
        self.command = [options.limen, "run"]
        outside, inside = (", ".join(f'"{transport}:{self.address(host)}"'
                                     for transport in ("udp", "tls")[:1 + tls])
                           for host in (OUTSIDE, INSIDE))
        self.declare((TLS if tls else "") + SITE.format(
            domain=DOMAIN, outside=outside, inside=inside, caller_host=self.host(CALLER),
            transport=callee or ("tls" if tls else "udp"), callee=self.address(CALLEE)) + rules)

    def declare(self, text):
        with (self.folder / "limen.lua").open("a") as site:
            site.write(text)

    def _ask(self, *words):
        return subprocess.run([self.options.limen, *words], cwd=self.folder, capture_output=True,
                              text=True)

    def reload(self):
        answer = self._ask("reload")
        if answer.returncode:
            raise Failure(f"limen reload: {answer.stderr}")

    def allocated(self):
        """Bytes, or None if it does not say."""
        answer = self._ask("status", "--json")
        return None if answer.returncode else json.loads(answer.stdout)["memory"]["allocated"]

    def checkpoints(self):
        """How often the write-ahead log has begun anew, which its header counts."""
        with (self.folder / "limen.db-wal").open("rb") as log:
            return int.from_bytes(log.read(16)[12:], "big")

    @contextlib.contextmanager
    def _database(self, name):
        with contextlib.closing(sqlite3.connect(self.folder / name)) as database, database:
            yield database

    def populate(self, users, registered=False):
        """Before it runs, writes users, and for each the binding that `load register` makes."""
        try:
            self.start()  # which makes the databases
        finally:
            self.stop()
        names = sorted(f"u{number}@" for number in range(users))
        with self._database("limen-secrets.db") as database:
            database.executemany(  # only MD5 is offered, so the other digests need only their size
                "INSERT INTO user (aor, md5, sha_256, sha_512_256)"
                " VALUES (?, ?, hex(zeroblob(32)), hex(zeroblob(32)))",
                ((name + DOMAIN,
                  hashlib.md5(f"{name[:-1]}:{DOMAIN}:{PASSWORD}".encode()).hexdigest())
                 for name in names))
        with self._database("limen.db") as database:
            database.executemany(
                f"""INSERT INTO binding (aor, position, contact, security, transport, source,
                        listener, zone, proxied, user_agent, call_id, cseq, expires, forwarded,
                        reg_id, keep_alive)
                    VALUES (?1 || '{DOMAIN}', 0,
                        'sip:' || ?1 || '{self.address(PHONES)};transport=UDP', 'clear', 'udp',
                        '{self.address(PHONES)}', '{self.address(OUTSIDE)}', 'outside', 0, 'load',
                        hex(randomblob(12)), 2, {int(time.time())} + 3600 + abs(random() % 3600),
                        0, 0, 0)""", ((name,) for name in names if registered))
        return self
