"""A run's folder: `run.json`, `signals.parquet` and `report.html`."""

import json
import math
import os
import platform
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bmsblocks.engine.compiling.fingerprints import installed_version
from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.engine.problems import Place, refuse, suggest
from bmsblocks.engine.running.endings import Ending
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.running.verdict import strict_failures
from bmsblocks.engine.stage import Signal
from bmsblocks.logs.bdf import LABELS
from bmsblocks.report.comparisons import compared_signals
from bmsblocks.report.plots import Plots
from bmsblocks.report.run_page import run_page
from bmsblocks.storage.signal_watching import if_unanswered, noting_signals
from bmsblocks.storage.writers import CsvWriter, ParquetWriter, Writer

VERSION = 1
_FILES = ("run.json", "signals.parquet", "report.html", "signals.csv", "signals.bdf.csv")
_BUFFER_VALUES = 2**21  # 16 MB, however long the run is.
_SAVE_SECONDS = 2.0  # How often a slow run writes what it has recorded.
_SAVING_SHARE = 0.05  # The most of its time that a run spends on that.
_SPARE_BYTES = 2**14  # Blank space in the first run.json, so that the last one fits even on a full disk.
_INTERRUPTED = 3  # The command's exit status.
_PACKAGES = ("bmsblocks", "numpy", "numba", "scipy", "networkx", "pandas", "pyarrow")


def fresh_path(name: str) -> Path:
    """A folder under `runs/` that no other run has."""
    stem = f"{name[:100]}-{datetime.now():%Y%m%d-%H%M%S}"
    candidates = (Path("runs", stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())


class RunFolder:
    """Made before the run, so that a folder that is taken, or a disk that is too small, is refused at once."""

    def __init__(self, path: Path, plan: Plan, *, csv: bool = False, bdf: str | None = None) -> None:
        plan.require_no_inputs()
        self.path, self.plan = path, plan
        self.signals_received: list[int] = []  # Also those that came so late that the run completed.
        exported = _bdf_signals(plan, bdf) if bdf else {}
        # The recorded signals come first. The rest are only for the report and the export.
        self.columns = Columns(plan.recorded | compared_signals(plan) | {s.name: s for s in exported.values()})
        recorded = Columns(plan.recorded)
        units = dict(zip(recorded.names, recorded.units, strict=True))
        self.writers: list[Writer] = [ParquetWriter(path / "signals.parquet", units)]
        if csv:
            self.writers.append(CsvWriter(path / "signals.csv", ["time", *units], list(range(len(units)))))
        if exported:
            rows = [self.columns.names.index(signal.name) for signal in exported.values()]
            self.writers.append(CsvWriter(path / "signals.bdf.csv", [LABELS["time"], *exported], rows))
        self._check_room()

    def _check_room(self) -> None:
        place = Place(str(self.path))
        try:
            taken = [name for name in _FILES if (self.path / name).exists()]
            existing = next(path for path in (self.path.resolve(), *self.path.resolve().parents) if path.exists())
            free = shutil.disk_usage(existing).free
        except OSError as error:
            raise refuse(f"cannot be used: {error.strerror}", "choose another --out", place) from None
        if taken:
            raise refuse(f"already holds {taken[0]}, from an earlier run", "choose another --out, or remove it", place)
        size = self.plan.ticks * sum(writer.bytes_per_value * len(writer.schema) for writer in self.writers)
        if size > free:
            cause = f"the recording needs {size / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB free"
            raise refuse(cause, "list fewer signals under record:, shorten the run, or choose another --out", place)

    def record(
        self, simulation: Simulation, progress: Callable[[], None], further: Callable[[], dict[str, Any]] = dict
    ) -> dict[str, Any]:
        """Run to the end, however that comes, and write the folder. Returns `run.json`, which has `further` keys.

        If a block hangs in code that no signal can break, this writes the folder and ends the process. It never does so
        with instruments, whose watchdog acts instead.
        """
        summary = self._claim(simulation)
        plots = Plots(self.plan, self.columns, list(self.plan.recorded))
        recorder = _Recorder(simulation, self.columns, self.writers, plots)

        def write_summary(metrics: Metrics, notices: list[str]) -> None:
            ending = simulation.ending or Ending("interrupted", "received SIGINT")
            summary.update(
                ended={"reason": ending.reason, "message": ending.message},
                ticks=simulation.tick,
                metrics=metrics,
                missed=[expected.name for expected in self.plan.expectations if not expected.met_by(metrics)],
                notices=notices,
                strict_failures=strict_failures(simulation),
                **further(),
            )
            try:
                write_text(self.path / "run.json", to_json(summary))
            except OSError:
                with (self.path / "run.json").open("r+", encoding="utf-8") as file:
                    file.write(to_json(summary))
                    file.truncate()

        def give_up(signal_name: str) -> None:
            with recorder.lock:  # Should the block return after all, the main thread waits for this.
                if not simulation.is_advancing:
                    return
                try:
                    simulation.refresh()
                    simulation.ending = Ending("interrupted", f"received {signal_name}, and a block did not return")
                    print(f"interrupted: {simulation.ending.message}", file=sys.stderr, flush=True)
                    write_summary({}, simulation.notices)
                    recorder.save(complete=True)
                    recorder.files.close()
                    write_text(self.path / "report.html", run_page(self.plan, summary, plots))
                finally:
                    os._exit(_INTERRUPTED)

        with simulation.interruptible(), nullcontext() if self.plan.is_live else noting_signals(self.signals_received):
            try:
                with nullcontext() if self.plan.is_live else if_unanswered(give_up):
                    recorder.run(progress)
            except OSError as error:
                simulation.ending = Ending("failed", f"the recording cannot be written: {error}")
            try:
                metrics, notices = simulation.finish()
            except KeyboardInterrupt:  # A block can hang in `finish` too.
                metrics, notices = {}, simulation.notices
                simulation.ending = Ending("interrupted", "a second signal came while the blocks set their metrics")
            write_summary(metrics, notices)
        try:
            write_text(self.path / "report.html", run_page(self.plan, summary, plots))
        except OSError as error:
            cause = f"{self.path / 'report.html'} cannot be written: {error.strerror}"
            raise OSError("{}; the run ended as {reason}: {message}".format(cause, **summary["ended"])) from None
        return summary

    def _claim(self, simulation: Simulation) -> dict[str, Any]:
        """Create `run.json`, which fails if another run has meanwhile. A run that is killed leaves it at `running`."""
        summary = {
            "version": VERSION,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "ended": {"reason": "running", "message": ""},
            "mode": simulation.mode,
            "seed": self.plan.seed,
            "run": simulation.run,
            "ticks": 0,
            "metrics": {},
            "missed": [],
            "notices": [],
            "versions": package_versions(),
            "diagram": self.plan.resolved(),
        }
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with (self.path / "run.json").open("x", encoding="utf-8") as file:
                file.write(to_json(summary) + " " * _SPARE_BYTES)
        except OSError as error:
            raise refuse(
                f"cannot be written: {error.strerror}", "choose another --out", Place(str(self.path))
            ) from None
        return summary


class _Recorder:
    """Runs a simulation into a buffer, and writes that whenever it is full, and every few seconds before."""

    def __init__(self, simulation: Simulation, columns: Columns, writers: list[Writer], plots: Plots) -> None:
        self.simulation, self.slots, self.writers, self.plots = simulation, columns.slots, writers, plots
        self.length = min(simulation.plan.ticks, max(_BUFFER_VALUES // (1 + len(columns)), 256))
        self.buffer = np.empty((len(columns), self.length))
        self.first = simulation.tick  # The tick at the buffer's start.
        self.due = time.monotonic() + _SAVE_SECONDS
        self.files, self.lock = ExitStack(), threading.RLock()

    def run(self, progress: Callable[[], None]) -> None:
        simulation, plan = self.simulation, self.simulation.plan

        def save_and_report() -> None:
            self._save_if_due()
            progress()

        # A signal can break into a live run's `progress`, so that run saves between its calls of `run_on` instead.
        most = math.ceil(_SAVE_SECONDS / 2 / plan.dt) if plan.is_live else self.length
        between_chunks = progress if plan.is_live else save_and_report
        pa.array(np.zeros(1))  # The first such call imports pandas, which must not hold up a run in real time.
        with self.files:
            for writer in self.writers:
                writer.open()
                self.files.callback(writer.close)
            while not simulation.ending:
                ticks = min(most, self.first + self.length - simulation.tick)
                with suppress(KeyboardInterrupt):  # The second Ctrl-C, which breaks out of a block that hangs.
                    simulation.run_on(ticks, self.slots, self.buffer, self.first, between_chunks)
                if simulation.tick == self.first + self.length:
                    self.save(complete=True)
                else:
                    self._save_if_due()
            self.save(complete=True)

    def save(self, *, complete: bool) -> None:
        with self.lock:
            times = np.arange(self.first, self.simulation.tick, dtype=np.float64) * self.simulation.plan.dt
            chunk = self.buffer[:, : len(times)]
            if complete:
                self.first += len(times)
                self.plots.add(chunk)
            for writer in self.writers:
                writer.write(times, chunk, complete)

    def _save_if_due(self) -> None:
        if (started := time.monotonic()) >= self.due and not self.simulation.ending:
            self.save(complete=False)
            self.due = started + max(_SAVE_SECONDS, (time.monotonic() - started) / _SAVING_SHARE)


def package_versions() -> dict[str, str]:
    return {name: installed_version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def to_json(data: Any) -> str:
    """Strict JSON, in which a metric that is not a number is null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(value) for key, value in item.items()}
        if isinstance(item, list):
            return [finite(value) for value in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(data), indent=2) + "\n"


def _bdf_signals(plan: Plan, block: str) -> dict[str, Signal]:
    """A plant's outputs under the Battery Data Format's labels."""
    plants = {
        stage.name: stage.outputs
        for stage in plan.stages
        if all(port in stage.outputs and stage.outputs[port].width == 1 for port in ("current", "voltage"))
    }
    if block not in plants:
        raise refuse(f"{block} is no block with a current and a voltage", suggest(block, plants), Place("--bdf"))
    return {
        LABELS[port]: plants[block][port] for port in ("voltage", "current", "temperature") if port in plants[block]
    }
