"""Compiling in another process, which leaves the loop in the cache, so that the page goes on and can stop it."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from bmsblocks.api.diagram import load
from bmsblocks.engine.compiling.compiler import is_cached
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.studies.sweeps.case import structure_of


class IfCached(Simulation):
    """In the mode `auto`, it is compiled whenever that needs no compiling, and otherwise interpreted."""

    def _repays_compiling(self) -> bool:
        return is_cached(self._body, self.root, self.blocks)


class Compiler:
    """It works on one structure at a time, the one last asked for."""

    def __init__(self, plugins: Sequence[Path]) -> None:
        self._plugins = [str(path.resolve()) for path in plugins]
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._structure = ""

    @property
    def is_busy(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, simulation: Simulation) -> None:
        """If the cache cannot be written, a structure is still tried only once."""
        plan: Plan = simulation.plan
        with self._lock:
            if (structure := structure_of(plan, simulation.blocks)) == self._structure:
                return
            self.stop()
            order = {"source": plan.resolved(), "plugins": self._plugins, "allow_native": plan.allow_native}
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
            )
            self._process, self._structure = process, structure
            assert process.stdin
            with process.stdin:
                process.stdin.write(json.dumps(order).encode())

    def stop(self) -> None:
        if self._process and self.is_busy:
            self._process.kill()
            self._process.wait()
            self._structure = ""


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)
    load(**json.load(sys.stdin)).start("compiled")
