"""/metrics and /health, and what systemd is told."""
import contextlib
import json
import os
import re
import shutil
import socket
import subprocess

import pytest

from harness.agent import connect, hang_up
from harness.channels import PATIENCE
from harness.console import shown
from harness.site import HEAD, TOP, has

METRICS = HEAD + 'metrics "$inside:9464"\n'
RULES = r"""
on.request 'a "quoted" \\ name' { when = { user = "4*" }, bridge "pbx" }
on.downgrade "private link" { when = { to_peer = "pbx" }, allow() }
"""


def fetch(site, path, method="GET"):
    with socket.create_connection((site.hosts["inside"], 9464), PATIENCE) as sock:
        sock.sendall(f"{method} {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n".encode())
        head, _, body = sock.makefile("rb").read().decode().partition("\r\n\r\n")
    return int(head.split()[1]), body


def samples(page):
    return {name.removeprefix("limen_"): int(value) for name, _, value in
            (line.rpartition(" ") for line in page.splitlines() if not line.startswith("#"))}


def check_with_promtool(page):
    tool = shutil.which("promtool") or TOP / "build/tools/usr/bin/promtool"
    result = subprocess.run([tool, "check", "metrics"], input=page, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_metrics_and_health(site):
    pbx, sick = site.peer("pbx"), site.peer("sick", settings="ping = 60")
    site.start(RULES + f'on.request "x{"é" * 300}" {{ deny(403) }}', head=METRICS)
    sick.respond(sick.expect("OPTIONS"), 503)
    alice = site.registered("alice", "tls", scheme="sips")
    call = connect(alice, pbx, "sips:4000@example.com")
    hang_up(call.caller, call.callee)
    connect(alice, pbx, "sips:4000@example.com")
    alice.expect_failure(alice.invite("sips:nobody@example.com"), 403)

    status, page = fetch(site, "/metrics")
    assert status == 200
    check_with_promtool(page)
    found = samples(page)
    has(found, bindings=1, users=1, connections=1, draining=0, database_writable=1,
        media_ports_in_use=4, **{
            'calls{state="answered"}': 1, 'calls_ended_total{outcome="answered"}': 1,
            'calls_ended_total{outcome="unanswered"}': 1, 'downgrades_total{verdict="allow"}': 2,
            'peer_up{peer="sick"}': 0, 'peer_calls{peer="pbx"}': 1,
            r'rule_hits_total{decision="request",rule="a \"quoted\" \\ name"}': 2})
    assert found['certificate_validity_seconds{zone="outside"}'] // 86400 in (89, 90)
    assert 'peer_up{peer="pbx"}' not in found

    assert fetch(site, "/health") == (200, "ok\n")
    assert fetch(site, "/health", "HEAD") == (200, "")
    assert fetch(site, "/")[0] == 404 and fetch(site, "/health", "POST")[0] in (405, 501)
    shown(site, "drain")
    assert fetch(site, "/health") == (503, "draining\n")
    assert samples(fetch(site, "/metrics")[1])["draining"] == 1


def test_the_manual_names_every_series_and_every_key_of_the_status(site):
    def keys(value):
        if isinstance(value, dict):
            return set(value) | keys(list(value.values()))
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    site.peer("pbx")
    site.start(head=METRICS)
    manual = (TOP / "man/limen.8").read_text()
    series = re.findall(r"^# TYPE (\w+)", fetch(site, "/metrics")[1], re.MULTILINE)
    # test_cluster.py has those of a cluster.
    assert set(series) == set(re.findall(r"\blimen_(?!cluster_)\w+", manual))
    literals = re.findall(r"\w+", " ".join(re.findall(r"^\.(?:It )?Li (.*)", manual, re.MULTILINE)))
    assert keys(json.loads(site.command("status", "--json").stdout)) <= set(literals)


def test_they_are_off_until_given_an_address(site):
    site.start()
    with pytest.raises(ConnectionRefusedError):
        fetch(site, "/health")
    site.write(head=METRICS)
    assert "limen.lua:4: changing metrics" in site.command("reload").stderr
    site.stop()
    with socket.create_server((site.hosts["inside"], 9464)):
        result = site.command("run")
    assert result.returncode == 1 and "limen.lua:4: cannot listen for metrics" in result.stderr


@pytest.mark.parametrize("name, settings, beats", [
    ("notify", {"WATCHDOG_USEC": "90000"}, True),
    ("@notify", {"WATCHDOG_USEC": "90000", "WATCHDOG_PID": "1"}, False),
    ("notify", {"WATCHDOG_USEC": "0"}, False),
])
def test_systemd_is_told(site, monkeypatch, name, settings, beats):
    monkeypatch.chdir(site.folder)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(PATIENCE)
        site.write()
        site.run(env={**os.environ, "NOTIFY_SOCKET": name, **settings})
        assert systemd.recv(99) == b"READY=1"
        shown(site, "status")
        assert not beats or [systemd.recv(99) for _ in range(3)] == [b"WATCHDOG=1"] * 3
        site.process.child.terminate()
        while (state := systemd.recv(99)) != b"STOPPING=1":
            assert beats and state == b"WATCHDOG=1"
        assert site.process.wait() == 0
        site.process = None


def test_clients_of_the_metrics_cannot_take_descriptors_or_memory(site):
    site.start(head=METRICS)
    address = site.hosts["inside"], 9464
    for _ in range(40):  # more than the allowance, which each answer gives back
        assert fetch(site, "/health") == (200, "ok\n")

    with socket.create_connection(address, PATIENCE) as greedy:
        greedy.sendall(b"GET /health HTTP/1.1\r\nHost: x\r\n\r\n" * 3)
        assert greedy.makefile("rb").read().count(b"200 OK") == 1

    with socket.create_connection(address, PATIENCE) as slow, pytest.raises(ConnectionError):
        slow.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for _ in range(100):
            slow.sendall(b"G")
            shown(site, "status")

    def descriptors():
        for _ in range(3):  # each is a turn of the loop, in which it could accept them all
            shown(site, "status")
        return len(os.listdir(f"/proc/{site.process.child.pid}/fd"))

    before = descriptors()
    with contextlib.ExitStack() as idle:
        for _ in range(200):
            idle.enter_context(socket.create_connection(address, PATIENCE))
        assert 20 < descriptors() - before < 50
