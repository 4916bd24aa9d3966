"""The quickstart in real time, on an emulated supply in another process, beside a bare loop that only sleeps.

Run with `python benchmarks/pacing.py [SECONDS]`, on Linux; each rate takes that long, 60 s by default. The bare loop
runs at the same time, so both meet the same machine. It exits with status 1 if a target is missed.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from measuring import Ratio, report

import bmsblocks
from bmsblocks.api.diagram import plan_of
from bmsblocks.hardware_adapters.live import LiveSimulation
from bmsblocks.storage.folder import RunFolder


def bare_loop(start: float, dt: float, ticks: int) -> np.ndarray:
    late = np.empty(ticks)
    for tick in range(ticks):
        due = start + tick * dt
        time.sleep(max(due - time.monotonic(), 0))
        late[tick] = time.monotonic() - due
    return late


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def measure(swap: dict, rate: int, seconds: float, pool: ProcessPoolExecutor) -> list[Ratio]:
    plan = plan_of(bmsblocks.load("quickstart", swap=swap, set={"dt": 1 / rate, "duration": seconds}))
    late, offsets, memory, bare = np.zeros(plan.ticks), np.zeros(plan.ticks), [], []
    with TemporaryDirectory() as folder:
        simulation = LiveSimulation(plan, "auto", 0, Path(folder), arm=True)
        pacer = simulation.bench.pacer
        count = pacer.count

        def noting(lateness: float) -> None:
            late[pacer.ticks], offsets[pacer.ticks] = lateness, time.monotonic() - pacer.ticks * plan.dt
            count(lateness)

        def after_tick() -> None:
            if simulation.tick == 1:  # Half a tick apart, so that neither waits for the other.
                start = time.monotonic() - pacer.elapsed() + 1.5 * plan.dt
                bare.append(pool.submit(bare_loop, start, plan.dt, plan.ticks - 1))
            if simulation.tick in (plan.ticks // 5, plan.ticks):
                memory.append((megabytes(), sys.getallocatedblocks()))

        pacer.count = noting
        ended = RunFolder(Path(folder), plan).record(simulation, after_tick)["ended"]
        if ended["reason"] != "completed":
            raise RuntimeError(ended["message"])
    sleeping, tenth = bare[0].result(), plan.ticks // 10
    drift = abs(np.median(offsets[-tenth:]) - np.median(offsets[:tenth]))
    print(
        f"{rate} Hz: median lateness {1e3 * np.median(late):.3g} ms, bare {1e3 * np.median(sleeping):.3g} ms;", end=" "
    )
    print(f"worst {1e3 * late.max():.3g} ms, bare {1e3 * sleeping.max():.3g} ms; {pacer.overruns} overruns")
    ours, theirs = (1e3 * np.quantile(each, 0.99) for each in (late, sleeping))
    (early_size, early_objects), (size, objects) = memory
    return [
        Ratio(f"{rate} Hz: 99th-percentile lateness / bare loop's (ms)", ours, theirs, most=2),
        Ratio(f"{rate} Hz: drift over the run / one tick (ms)", 1e3 * drift, 1e3 * plan.dt, most=0.1),
        Ratio(f"{rate} Hz: memory, end / a fifth in (MB)", size, early_size, most=1.02),
        Ratio(f"{rate} Hz: Python objects, end / a fifth in (1000s)", objects / 1e3, early_objects / 1e3, most=1.002),
    ]


def main() -> int:
    seconds = float(sys.argv[1]) if sys.argv[1:] else 60.0
    line = [sys.executable, "-m", "bmsblocks", "emulate", "keysight_rp7900"]
    with ProcessPoolExecutor(1) as pool, subprocess.Popen(line, stdout=subprocess.PIPE, bufsize=0) as emulator:
        try:
            pool.submit(int).result()
            text = b""
            while b"no_thermometer" not in text:
                text += emulator.stdout.readline() or sys.exit("the emulator did not start")
            ratios = [ratio for rate in (10, 100) for ratio in measure(yaml.safe_load(text), rate, seconds, pool)]
        finally:
            emulator.terminate()
    return report(ratios)


if __name__ == "__main__":
    sys.exit(main())
