"""Calls through Limen from SIPp, on loopback: how many are lost, what they cost, and whether
memory grows from one round to the next.

Usage: python3 tests/bench/calls.py LIMEN [ROUNDS]
"""
import pathlib
import re
import subprocess
import sys
import tempfile
import time

CALLS = 10000
RATE = 1000
LINGER = 34  # seconds for the last transaction to expire
HERE = pathlib.Path(__file__).resolve().parent
SITE = """
zone "outside" { listen = "udp:127.0.0.1:15100", media = "direct" }
zone "inside" { listen = "udp:127.0.0.1:15103", media = "direct" }
peer "caller" { zone = "outside", address = "udp:127.0.0.1:15101" }
peer "callee" { zone = "inside", address = "udp:127.0.0.1:15102" }
on.request "across" { when = { from_peer = "caller" }, bridge "callee" }
"""


def sipp(folder, scenario, port, *more):
    options = (f"-i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -bind_local -nostdin -buff_size 4194304"
               f" -m {CALLS} -timeout 60 -p {port} -mp {port * 10 - 120000} -cp {port + 4}")
    return subprocess.Popen(["sipp", "-sf", HERE / scenario, *options.split(), *more], cwd=folder,
                            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def completed(side):
    return int(re.findall(r"Successful call\s*\|\s*\d+\s*\|\s*(\d+)", side.communicate()[0])[-1])


def cpu_seconds(pid):
    return sum(int(path.read_text().split()[0])
               for path in pathlib.Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def resident_kilobytes(pid):
    return int(re.search(r"VmRSS:\s*(\d+)", pathlib.Path(f"/proc/{pid}/status").read_text())[1])


def run_round(folder, pid):
    before = cpu_seconds(pid)
    sides = [sipp(folder, "uas.xml", 15102),
             sipp(folder, "uac.xml", 15101, "-r", str(RATE), "-l", "10000", "127.0.0.1:15100")]
    lost = CALLS - min([completed(side) for side in sides])
    time.sleep(LINGER)
    print(f"{CALLS:>6} {lost:>5} {(cpu_seconds(pid) - before) / CALLS * 1e6:>12.0f}"
          f" {resident_kilobytes(pid):>12}", flush=True)
    return lost


def main(limen, rounds="3"):
    with tempfile.TemporaryDirectory() as folder:
        pathlib.Path(folder, "limen.lua").write_text(SITE)
        border = subprocess.Popen([pathlib.Path(limen).resolve(), "run"], cwd=folder,
                                  stderr=subprocess.PIPE, text=True)
        try:
            if not any("is ready" in line for line in border.stderr):
                sys.exit("limen did not start")
            print(" calls  lost  CPU us/call  resident kB")
            lost = sum(run_round(folder, border.pid) for _ in range(int(rounds)))
        finally:
            border.terminate()
            border.wait()
    sys.exit(1 if lost else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
