"""A child process whose output a test can wait for."""
import contextlib
import os
import re
import signal
import subprocess
import threading
import time

from .channels import PATIENCE


def eventually(probe, what):
    """The first true result, for state that changes with no event to wait on."""
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return result


class Process:
    def __init__(self, command, **options):
        self.child = subprocess.Popen(
            [str(word) for word in command], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, bufsize=0, **options)
        self.output = ""
        self._ended = False
        self._changed = threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while not self._ended:
            data = self.child.stdout.read(1 << 16)
            with self._changed:
                self.output += data.decode(errors="replace")
                self._ended = not data
                self._changed.notify_all()

    def wait_for(self, pattern, since=0):
        def found():
            return re.compile(pattern).search(self.output, since)

        with self._changed:
            self._changed.wait_for(lambda: found() or self._ended, 2 * PATIENCE)
        assert found(), f"no {pattern!r} in:\n{self.output[since:][-6000:]}"
        return found()

    def type(self, line):
        """Returns where in the output its effects begin."""
        mark = len(self.output)
        self.child.stdin.write(line.encode() + b"\n")
        return mark

    def wait(self, timeout=4 * PATIENCE):
        try:
            status = self.child.wait(timeout)
        finally:
            self.child.kill()
        self._reader.join(PATIENCE)
        self.child.stdin.close()
        self.child.stdout.close()
        return status

    def stop(self):
        self.child.terminate()
        return self.wait()

    def kill(self):
        self.child.kill()
        return self.wait()


class ProcessGroup(Process):
    """A program that forks. Its children end with it."""

    def __init__(self, command, **options):
        super().__init__(command, start_new_session=True, **options)

    def kill(self):
        if self.child.returncode is None:  # until it is reaped, nobody else can have its id
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
        return self.wait()
