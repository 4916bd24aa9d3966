"""Following a run on instruments through the logs that it writes as it goes. Nothing here can reach an instrument."""

import csv
import io
import json
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.hardware_adapters.journal import JOURNAL, LOG_HEADING
from bmsblocks.report.figures import colour
from bmsblocks.studio.model.charts import Chart, ChartLine

_MOST_CHARTS, _EVENTS = 24, 4
_SILENT = 10.0  # Seconds.
_CHUNK = 2**22  # Bytes read at a time, so that a long log comes in steps and the page goes on.


class Tail:
    """A live log, as far as its lines are whole."""

    def __init__(self, path: Path) -> None:
        self.path, self.offset, self.rows = path, 0, 0
        self.headers: list[str] = []
        self._values = np.empty((0, 0))

    def read_on(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            data = file.read(_CHUNK)
        data = data[: data.rfind(b"\n") + 1]
        text = data.decode(errors="replace")
        if not self.headers:
            if not text.startswith(f"{LOG_HEADING}\n") or text.count("\n") < 2:
                return False
            _, headers, text = text.split("\n", 2)
            self.headers = next(csv.reader([headers]))
            self._values = np.empty((len(self.headers), 1024))
        self.offset += len(data)
        for row in csv.reader(io.StringIO(text)):
            if self.rows == self._values.shape[1]:
                self._values = np.concatenate([self._values, np.empty_like(self._values)], axis=1)
            with suppress(ValueError):  # A power cut can leave a damaged line.
                self._values[:, self.rows] = [float(cell or "nan") for _, cell in zip(self.headers, row, strict=True)]
                self.rows += 1
        return bool(data)

    def charts(self) -> list[Chart]:
        """One for each column, with its `_std` as a band; but a commanded current lies over the measured one."""
        columns: dict[str, tuple[str, Vector]] = {}
        for header, values in zip(self.headers[1:], self._values[1:, : self.rows], strict=True):
            name, _, unit = header.rpartition(" / ") if " / " in header else (header, "", "")
            columns[name] = unit, values
        charts: dict[str, Chart] = {}
        for name, (unit, values) in columns.items():
            if unit == "s" or (name.endswith("_std") and name.removesuffix("_std") in columns):
                continue
            key = "Current" if unit == "A" and "." not in name else name
            unit = "%" if name.endswith(".soc") else "" if unit == "1" else unit
            title = name if "." in name else f"{self.path.stem}: {key.lower()}"
            traces = charts.setdefault(key, Chart(title, unit, self._values[0, : self.rows], [])).traces
            std = columns[f"{name}_std"][1] if f"{name}_std" in columns else None
            traces.append(ChartLine(name.lower() * ("." not in name), colour(len(traces)), values, None, std))
        return list(charts.values())


class Watch:
    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.tails: dict[Path, Tail] = {}
        self.events: list[str] = []
        self.state, self.is_alarming = "", False

    def read_on(self) -> bool:
        """True if there is anything new."""
        before, grown = (self.events, self.state), False
        with suppress(OSError):
            for path in sorted(self.folder.glob("*.csv")):
                if not path.is_symlink():
                    grown |= self.tails.setdefault(path, Tail(path)).read_on()
            self.events = self._text(JOURNAL).splitlines()[1:][-_EVENTS:]
            self.state, self.is_alarming = self._state()
        return grown or before != (self.events, self.state)

    def _text(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(encoding="utf-8", errors="replace") if path.is_file() and not path.is_symlink() else ""

    def _state(self) -> tuple[str, bool]:
        """A run that was killed never says so, and must not look as if all were well."""
        with suppress(ValueError, KeyError, TypeError):
            if (ended := json.loads(self._text("run.json"))["ended"])["reason"] != "running":
                return f"{ended['reason']}: {ended['message']}", ended["reason"] == "failed"
        written = max(path.stat().st_mtime for path in (self.folder / JOURNAL, *self.tails))
        if (silent := time.time() - written) > _SILENT + 2 * self._spacing():
            return f"nothing was written for {silent:,.0f} s: look at its terminal and at the instrument", True
        return "running", False

    def _spacing(self) -> float:
        return min((float(c.time[-1] - c.time[-2]) for c in self.charts() if len(c.time) > 1), default=0.0)

    def charts(self) -> list[Chart]:
        return [chart for tail in self.tails.values() if tail.rows for chart in tail.charts()][:_MOST_CHARTS]
