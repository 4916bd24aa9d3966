"""Starts `bmsblocks` commands by forking, which saves each the seconds that its imports take.

For each line of JSON that it reads, it prints the command's process id, and later its exit status.
"""

import gc
import io
import json
import os
import signal
import sys
import tempfile
import time
import traceback
from contextlib import redirect_stdout, suppress
from unittest import mock

from bmsblocks.cli import live_view, loading  # noqa: F401
from bmsblocks.cli.main import main
from bmsblocks.hardware_adapters import watchdog
from bmsblocks.hardware_adapters.emulation import swap  # noqa: F401
from bmsblocks.storage import folder


class ForkedWatchdog:
    """The real watchdog, in a real process that keeps none of the run's connections."""

    def __init__(self):
        (orders, stdin), (stdout, answer) = os.pipe(), os.pipe()
        if not (pid := os.fork()):
            os.setsid()
            os.dup2(orders, 0)
            os.dup2(answer, 1)
            os.closerange(3, 1024)
            if os.environ.get("WATCHDOG_LAUNCHER") and os.fork():  # As a venv's python.exe does on Windows.
                leave(os.wait)
            leave(watchdog.main)
        os.close(orders)
        os.close(answer)
        self.pid, self.stdin, self.stdout = pid, os.fdopen(stdin, "wb", 0), os.fdopen(stdout, "rb", 0)
        self.status = None

    def poll(self):
        if self.status is None and (found := os.waitpid(self.pid, os.WNOHANG))[0]:
            self.status = found[1]
        return self.status

    def wait(self, timeout=None):
        while self.poll() is None:
            time.sleep(0.005)


def leave(work):
    status = 0
    try:
        work()
    except SystemExit as leaving:
        status = leaving.code or 0
    except BaseException:
        status = 99
        traceback.print_exc()
    finally:
        os._exit(status)


def command(job):
    os.setsid()
    os.chdir(job["folder"])
    os.environ.update(job["environment"])
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    for descriptor, name in ((1, "out.txt"), (2, job["terminal"] or "err.txt")):  # A pty becomes its own terminal.
        os.dup2(os.open(name, os.O_RDWR | os.O_CREAT), descriptor)
    sys.stdout, sys.stderr = (os.fdopen(descriptor, "w", buffering=1, closefd=False) for descriptor in (1, 2))
    if not job["whole"]:
        watchdog.launch, folder.run_page = ForkedWatchdog, lambda *_: ""
    sys.argv = ["bmsblocks", *job["arguments"]]
    main()


if __name__ == "__main__":
    import pyvisa

    pyvisa.ResourceManager("@py")
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()), suppress(SystemExit):
        sys.argv[1:] = "run", "quickstart", "--set", "duration=2", "--out", scratch
        with mock.patch.object(folder, "run_page", lambda *_: ""):
            main()  # Whatever a run imports or looks up once.
    versions = folder.package_versions()
    folder.package_versions = lambda: versions
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            leave(lambda: command(json.loads(line)))  # noqa: B023
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
