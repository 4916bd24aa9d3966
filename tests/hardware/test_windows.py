"""What the watchdog asks of Windows. This checks the requests only: none of it has run there."""

import subprocess
import sys

import pytest

from bmsblocks.hardware_adapters import instrument_lock, watchdog

# From Microsoft's "Process Creation Flags".
DETACHED_PROCESS, CREATE_NEW_CONSOLE, CREATE_BREAKAWAY_FROM_JOB = 0x00000008, 0x00000010, 0x01000000
LAUNCHER, PYTHON = r"C:\venv\Scripts\python.exe", r"C:\Python311\python.exe"


@pytest.mark.parametrize("may_leave_job", [True, False])
def test_the_watchdog_has_no_console_and_no_launcher(may_leave_job, monkeypatch):
    def create_process(line, **options):
        if options["creationflags"] & CREATE_BREAKAWAY_FROM_JOB and not may_leave_job:
            raise PermissionError(13, "Access is denied")
        return line[0], options["creationflags"], options["env"]

    monkeypatch.setattr(subprocess, "Popen", create_process)
    monkeypatch.setattr(sys, "executable", LAUNCHER)
    monkeypatch.setattr(sys, "_base_executable", PYTHON)
    program, flags, environment = watchdog.launch("win32")
    assert (program, environment["__PYVENV_LAUNCHER__"]) == (PYTHON, LAUNCHER)
    assert flags & (DETACHED_PROCESS | CREATE_NEW_CONSOLE) == DETACHED_PROCESS
    assert bool(flags & CREATE_BREAKAWAY_FROM_JOB) == may_leave_job


def test_the_user_is_told_a_command_that_windows_has():
    assert instrument_lock.stop_command(42, "win32") == "taskkill /F /PID 42"
