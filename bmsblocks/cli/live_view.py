"""What a run with instruments shows as it goes: a panel on a terminal, and elsewhere a line now and then.

A thread of its own draws it, so that a terminal that is slow, paused or gone never holds up the guard.
"""

import math
import sys
import threading
from contextlib import suppress
from datetime import timedelta
from typing import Self

from rich import table as drawn
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from bmsblocks.engine.block import family
from bmsblocks.engine.problems import printable
from bmsblocks.hardware_adapters.driver import UNITS
from bmsblocks.hardware_adapters.live import LiveSimulation
from bmsblocks.hardware_adapters.station import CyclerStation, Station
from bmsblocks.report.hardware import allowed, milliseconds
from bmsblocks.report.tables import TextTable, quantity

_FRAME_SECONDS, _LINE_SECONDS = 0.5, 10.0
_MOST_ESTIMATES = 10


class LiveView:
    def __init__(self, simulation: LiveSimulation) -> None:
        self.simulation, self.bench = simulation, simulation.bench
        plan = simulation.plan
        simulated = (stage for stage in plan.stages if not stage.cls._external)
        estimators = {stage.name: stage for stage in simulated if family(stage.cls) in ("estimators", "plugins")}
        self._shown = [
            (name, signal, estimators[signal.block].outputs.get(f"{signal.port}_std"))
            for name, signal in plan.recorded.items()
            if signal.block in estimators and signal.width == 1 and not signal.port.endswith(("_std", "innovation"))
        ]
        self._shown.sort(key=lambda shown: (shown[1].port != "soc", shown[2] is None))
        self._console = Console(file=sys.stderr, markup=False, emoji=False, highlight=False)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()

    def _show(self) -> None:
        with suppress(OSError):
            if not self._console.is_terminal or self._console.is_dumb_terminal:
                while not self._closing.wait(_LINE_SECONDS) and not self.simulation.ending:
                    print(self.line(), file=sys.stderr, flush=True)
                return
            # What else is printed meanwhile, such as the warning that an output may be on, stays above the panel.
            with Live(console=self._console, transient=True, auto_refresh=False) as live:
                self._console.show_cursor(True)  # Or a kill would leave it hidden.
                while not self._closing.wait(_FRAME_SECONDS):
                    live.update(self.panel(), refresh=True)

    def panel(self) -> Group:
        pacer = self.bench.pacer
        late = f"late by {milliseconds(pacer.lateness(0.99))} at the 99th percentile, {pacer.overruns:,} overruns"
        style = "bold white on red" if any(station.driving for station in self.bench.cyclers) else "reverse"
        heading = Text.assemble((f" {self._state()} ", style), f"  {self._progress()}, {late}")
        readings = [row for station in self.bench.stations for row in _readings(station)]
        tables = (TextTable(["reading", "now", "allowed"], readings), self.estimates("estimate"))
        return Group(heading, *(part for table in tables if table.rows for part in ("", _drawn(table))))

    def line(self) -> str:
        rows = [*(row for station in self.bench.stations for row in _readings(station)), *self.estimates("").rows[:2]]
        return printable(f"{self._state()} {self._progress()}: " + ", ".join(f"{row[0]} {row[1]}" for row in rows))

    def estimates(self, heading: str) -> TextTable:
        bus, rows = self.simulation.bus(), []
        for name, signal, std in self._shown[:_MOST_ESTIMATES] if self.simulation.tick else ():
            unit = "%" if signal.port in ("soc", "soh") else signal.unit
            rows.append([name, quantity(bus[signal.slot], unit), quantity(bus[std.slot], unit) if std else ""])
        return TextTable([heading, "value", "standard deviation"], rows)

    def _state(self) -> str:
        cyclers = self.bench.cyclers
        if any(station.driving for station in cyclers):
            return "OUTPUT ON, guard watching"
        if not self.simulation.ending and not self.bench.trip:
            return "connecting" if not self.bench.pacer.ticks else "read-only"
        outputs = {station.output for station in cyclers}
        output = (
            "output NOT YET CONFIRMED off" if "unknown" in outputs else "output off" if "off" in outputs else "ended"
        )
        return f"TRIPPED, {output}" if self.bench.trip else output

    def _progress(self) -> str:
        plan = self.simulation.plan
        return " of ".join(
            str(timedelta(seconds=round(ticks * plan.dt))) for ticks in (self.simulation.tick, plan.ticks)
        )


def _readings(station: Station) -> list[list[str]]:
    values = {
        str(name): f"{value:.4f} {UNITS[name]}"
        for name in UNITS
        if not math.isnan(value := getattr(station.latest, name))
    }
    limits = {}
    if isinstance(station, CyclerStation):
        limits = allowed(station.guard.limits.plain())
        values = ({"setpoint": f"{station.commanded:.4f} A"} if station.driving else {}) | values
        values["charge"] = f"{station.guard.charge:.4f} Ah"
    return [[f"{station.name} {name}", value, limits.get(name, "")] for name, value in values.items()]


def _drawn(table: TextTable) -> drawn.Table:
    shown = drawn.Table(*table.headers, box=None, pad_edge=False)
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    return shown
