"""A second process that turns an output off if the run dies or hangs, or could not confirm that it is off.

The run sends it a pickled `WatchdogJob`, then a byte for every good reading. It leaves the instrument alone until those
stop. From then on it tries until the output is confirmed off, however long the link is down.
"""

import math
import os
import pickle
import queue
import re
import signal
import stat
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NoReturn

from bmsblocks.hardware_adapters import clock, instrument_lock
from bmsblocks.hardware_adapters.driver import CyclerDriver
from bmsblocks.hardware_adapters.guard import Trip
from bmsblocks.hardware_adapters.interrupts import ENDING_SIGNALS, Interrupted
from bmsblocks.hardware_adapters.journal import Journal, print_warning
from bmsblocks.hardware_adapters.shutdown import Outcome, switch_off

_BEAT, _WAIT, _DISMISS, _TAKE_OVER, _READY, _CLOSED = b".", b"w", b"d", b"t", b"r", b""
_LONG_WAIT = 120.0  # For the run to set the instrument up, or to switch it off.
_RETRY_PAUSE, _NOTE_EVERY = 1.0, 600.0
_EMULATOR_RETRY_SECONDS = 30.0
# Windows' flags for a new process. The module subprocess has them only there.
_DETACHED_PROCESS, _CREATE_NEW_PROCESS_GROUP, _CREATE_BREAKAWAY_FROM_JOB = 0x8, 0x200, 0x1000000

own_emulators: set[str] = set()
"""The addresses of the emulators that live in this process, and so end with it."""


@dataclass(frozen=True)
class WatchdogJob:
    name: str
    driver: CyclerDriver
    identity: str  # As the run found it. After an outage, another instrument may have the address.
    tolerance: float
    silence: float  # The seconds without a beat after which it acts.
    retry_seconds: float  # The seconds for which it tries.
    journal: Path | None
    run_pid: int


def retry_seconds_for(place: str) -> float:
    """No limit, except for an emulator that cannot come back. A pty's name goes to the next terminal that opens."""
    is_pty = re.search(r"/dev/(pts/|ttys\d)", place)
    return _EMULATOR_RETRY_SECONDS if is_pty or place.split()[0] in own_emulators else math.inf


def launch(platform: str = sys.platform) -> "subprocess.Popen[bytes]":
    """Start the process, apart from the terminal, so that what ends the run does not end it too."""
    arguments = ["-P", "-c", f"from {__name__} import main; main()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}

    def start(python: str, *, new_session: bool = False, flags: int = 0) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [python, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=environment,
            start_new_session=new_session,
            creationflags=flags,
        )

    if platform != "win32":
        return start(sys.executable, new_session=True)
    # A venv's python.exe only launches the real one, which would open a console of its own and have another id.
    python = getattr(sys, "_base_executable", sys.executable)
    if python != sys.executable:
        environment["__PYVENV_LAUNCHER__"] = sys.executable
    flags = _DETACHED_PROCESS | _CREATE_NEW_PROCESS_GROUP
    try:
        return start(python, flags=flags | _CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:  # The run is in a job that no process may leave.
        return start(python, flags=flags)


def _still_trying(job: WatchdogJob, pid: int) -> str:
    until = "until the output is off" if job.retry_seconds == math.inf else f"for {job.retry_seconds:g} s"
    words = f"The watchdog process keeps trying {until}, and writes the result to {job.journal}"
    return f"{words}. To stop it: {instrument_lock.stop_command(pid)}"


class Watchdog:
    """The run's end of the pipe."""

    def __init__(self, job: WatchdogJob) -> None:
        self._job = job
        self._start()

    def _start(self) -> None:
        message = pickle.dumps(self._job)
        self.process = launch()
        assert self.process.stdin and self.process.stdout
        self.pipe = self.process.stdin
        try:
            with self.process.stdout as answer:
                if not self._send(message) or answer.read(1) != _READY:
                    raise Trip("the watchdog process did not start")
        except BaseException:  # Left alone, it would take the closed pipe for the run's death.
            self.process.kill()
            self.process.wait()
            self.pipe.close()
            raise
        if sys.platform != "win32":  # A watchdog that has stopped reading must not hang the run.
            os.set_blocking(self.pipe.fileno(), False)

    def beat(self) -> None:
        if self.process.poll() is not None or not self._send(_BEAT):
            raise Trip("the watchdog process has ended")

    def wait(self) -> None:
        """The run is turning the output off itself, which may take longer than a beat."""
        self._send(_WAIT)

    def dismiss(self) -> None:
        """The output is confirmed off, or was never touched."""
        self._send(_DISMISS)
        self.pipe.close()
        with suppress(subprocess.TimeoutExpired):  # One that is at work is left to finish.
            self.process.wait(2)

    def hand_over(self) -> str:
        """Leave the switching off to the process, or to a new one if it has ended. Returns what to tell the user."""
        if self.process.poll() is not None or not self._send(_TAKE_OVER):
            self.pipe.close()
            try:
                self._start()
            except (Trip, OSError):
                return "No watchdog process could be started, so nothing tries again"
            self._send(_TAKE_OVER)
        self.pipe.close()
        threading.Thread(target=self.process.wait, daemon=True).start()  # Or a notebook would keep a zombie.
        return _still_trying(self._job, self.process.pid)

    def _send(self, data: bytes) -> bool:
        try:
            return bool(self.pipe.write(data))
        except OSError:
            return False


def main() -> None:
    for number in ENDING_SIGNALS:  # A shutdown signals the run and its watchdog together.
        signal.signal(number, signal.SIG_IGN)
    # The pipes to the run leave the standard streams, where a user's driver might print or read.
    job, answer = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    watch(job, answer, _go_to_background)


def _go_to_background() -> None:
    """Let the user stop this process, and let go of a pipe on standard error, whose reader waits for its end."""

    def stop(number: int, frame: object) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise Interrupted

    signal.signal(signal.SIGTERM, stop)
    with suppress(OSError):
        if not os.isatty(2) and not stat.S_ISREG(os.fstat(2).st_mode):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def watch(pipe: IO[bytes], answer: IO[bytes], go_to_background: Callable[[], None]) -> None:
    job: WatchdogJob = pickle.load(pipe)
    for module in job.driver.modules:  # Now, while there is time, and a failure still prevents the run.
        __import__(module)
    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, heard), daemon=True).start()
    parent = os.getppid()
    answer.write(_READY)
    cause = "has died"
    while (last := _last_byte(heard, job.silence)) is None:
        if (outcome := _try_once(job, 0.0)).reading:
            return _report(job, "hangs", outcome)
        # Most instruments take one connection, and the run may hold it. Its id is still its own while its pipe is
        # open and this process has the same parent, which may be a launcher and not the run.
        if heard.empty():
            if os.getppid() == parent:
                cause = "hung, and was killed to free the instrument"
                with suppress(OSError):
                    os.kill(job.run_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                clock.sleep(0.1)
            break
    if last == _DISMISS:
        return None
    with instrument_lock.held(job.driver.place):
        if last == _TAKE_OVER:  # The run has warned the user already.
            cause = "could not switch off"
        elif (outcome := _try_once(job, min(job.silence, job.retry_seconds))).reading:
            return _report(job, cause, outcome)
        else:
            _report(job, cause, Outcome(None, f"{outcome.words}. {_still_trying(job, os.getpid())}"))
        return _report(job, cause, _keep_trying(job, go_to_background))


def _listen(pipe: IO[bytes], heard: "queue.SimpleQueue[bytes]") -> None:
    """A thread, since Windows cannot wait on a pipe with a timeout."""
    with suppress(OSError):
        while byte := pipe.read(1):
            heard.put(byte)
    heard.put(_CLOSED)


def _last_byte(heard: "queue.SimpleQueue[bytes]", silence: float) -> bytes | None:
    """The byte with which the run ends, or None if it falls silent."""
    byte = _WAIT
    try:
        while byte in (_BEAT, _WAIT):
            byte = heard.get(timeout=silence if byte == _BEAT else _LONG_WAIT)
    except queue.Empty:
        return None
    return byte


def _try_once(job: WatchdogJob, retry_seconds: float) -> Outcome:
    try:
        return switch_off(job.driver, job.identity, job.tolerance, retry_seconds, trusted=False)
    finally:
        with suppress(Exception):
            job.driver.close()


def _keep_trying(job: WatchdogJob, go_to_background: Callable[[], None]) -> Outcome:
    journal, began = Journal(job.journal), clock.now()
    note_at = began
    try:
        go_to_background()
        while not (outcome := _try_once(job, 0.0)).reading:
            if clock.now() - began >= job.retry_seconds:
                return Outcome(None, f"it gives up on the emulator; {outcome.words}")
            if clock.now() >= note_at:
                journal.note(f"watchdog of {job.name}: process {os.getpid()} is still trying; {outcome.words}")
                note_at = clock.now() + _NOTE_EVERY
            clock.sleep(_RETRY_PAUSE)
    except Interrupted:
        return Outcome(None, f"it was told to stop trying, and THE OUTPUT STATE IS UNKNOWN at {job.driver.place}")
    return Outcome(outcome.reading, f"after {clock.now() - began:.0f} s more of trying, {outcome.words}")


def _report(job: WatchdogJob, cause: str, outcome: Outcome) -> None:
    words = f"watchdog of {job.name}: the run {cause}; {outcome.words}"
    Journal(job.journal).note(words)
    print_warning(words, loud=not outcome.reading)
