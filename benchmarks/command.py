"""The command as a user meets it: its peak memory over long runs, and what it loads before it answers.

Run with `python benchmarks/command.py`, on Linux or macOS. It exits with status 1 if a target is missed.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from measuring import Ratio, report

NUMERICAL = {"numpy", "scipy", "pandas", "pyarrow", "numba", "llvmlite", "matplotlib", "networkx", "pint"}


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    imported: set[str]


def command(folder: str, *arguments: str) -> Usage:
    environment = os.environ | {"BMSBLOCKS_CACHE": str(Path(folder, "cache"))}
    line = [sys.executable, "-X", "importtime", "-m", "bmsblocks", *arguments]
    start = time.perf_counter()
    with subprocess.Popen(
        line, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as child:
        errors = child.stderr.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"bmsblocks {' '.join(arguments)} failed:\n{errors[-500:]}")
    imported = {row.rpartition("|")[2].strip() for row in errors.splitlines() if row.startswith("import time:")}
    return Usage(time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), imported)


def main() -> int:
    long_run = ("run", "biased_sensor", "--mode", "compiled", "--set", "load.mean=0", "--set")
    with TemporaryDirectory() as folder:
        helping, first = command(folder, "--help"), command(folder, "run", "quickstart")
        compiling, cached = (command(folder, *long_run, "duration=1e6") for _ in range(2))
        longer = command(folder, *long_run, "duration=1e7")
        wide, wider = (command(folder, *long_run, f"duration={steps}", "--set", "record=null") for steps in (1e6, 1e7))
    status = report(
        [
            Ratio("peak memory: 10^7 / 10^6 steps, 2 signals (MB)", longer.megabytes, cached.megabytes, most=1.1),
            Ratio("peak memory: 10^7 / 10^6 steps, all signals (MB)", wider.megabytes, wide.megabytes, most=1.1),
            Ratio("10^6 steps: from the cache / compiling (s)", cached.seconds, compiling.seconds, most=1),
        ]
    )
    unwanted = {"--help": (helping, NUMERICAL), "a first quickstart": (first, {"numba", "llvmlite"})}
    for name, (usage, libraries) in unwanted.items():
        loaded = sorted(usage.imported & libraries)
        verdict = f"{', '.join(loaded)}  MISS" if loaded else f"none of {', '.join(sorted(libraries))}"
        print(f"{name} takes {usage.seconds:.2f} s and imports {verdict}")
        status |= bool(loaded)
    return status


if __name__ == "__main__":
    sys.exit(main())
