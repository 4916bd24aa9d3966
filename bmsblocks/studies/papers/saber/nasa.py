"""One cell of NASA's ageing data, as a single record on a tick grid."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import Place, refuse, suggest
from bmsblocks.logs import read, resample

DT = 10.0  # NASA's samples are 3 to 19 s apart.
_UNLOGGED = 3600.0  # Seconds: time enough for the cell to have been filled or emptied.


@dataclass(frozen=True)
class HalfCycle:
    """A charge or a discharge."""

    discharges: bool
    ticks: slice
    capacity: float
    """What NASA measured in a discharge, down to 2.7 V; otherwise NaN."""


@dataclass(frozen=True)
class Life:
    name: str
    source: Path
    current: Vector
    voltage: Vector
    steps: list[HalfCycle]

    def charge(self, ticks: slice) -> Vector:
        """The Ah taken in before each of these ticks, and after the last."""
        return np.cumsum(np.append(0.0, np.nan_to_num(self.current[ticks]) * DT / 3600))


def read_life(folder: Path, name: str) -> Life:
    """Join a cell's steps end to end. Two of one kind in a row may hide one of the other, so a gap goes between."""
    name = name.upper()
    source, capacities = _find(folder, name)
    log = read(source, part=name if source.is_dir() else None)
    capacities = capacities if source.is_dir() else _matlab_capacities(source)
    ticks = resample(log, DT)
    readings = np.column_stack([ticks.current, ticks.voltage])
    pieces: list[Vector] = []
    steps: list[HalfCycle] = []
    end = 0
    for part, piece in zip(
        log.parts, np.split(readings, [int(log.time[p.start] // DT) for p in log.parts[1:]]), strict=True
    ):
        discharges = part.name.endswith("discharge")
        if steps and steps[-1].discharges == discharges:
            pieces.append(np.full((round(_UNLOGGED / DT), 2), np.nan))
            end += len(pieces[-1])
        pieces.append(piece)
        steps.append(HalfCycle(discharges, slice(end, end + len(piece)), capacities.get(part.name, math.nan)))
        end += len(piece)
    if not any(step.capacity > 0 for step in steps):
        raise refuse(f"no discharge of {name} has a Capacity", "use NASA's files as published", Place(str(source)))
    current, voltage = np.concatenate(pieces).T
    return Life(name, source, current, voltage, steps)


def _find(folder: Path, name: str) -> tuple[Path, dict[str, float]]:
    """The folder or MAT file that holds the cell and, for a folder, its capacities by the name of their part."""
    if folder.is_file() and folder.suffix.lower() == ".mat":
        if folder.stem.upper() != name:
            raise refuse(f"is not the file of cell {name}", f"give --cell {folder.stem}", Place(str(folder)))
        return folder, {}
    rows = []
    if (index := folder / "metadata.csv").is_file():
        with index.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            rows = [row for row in csv.DictReader(stream, restval="") if row.get("battery_id") and row.get("filename")]
    if own := [row for row in rows if row["battery_id"] == name]:
        return folder, {f"{name}/{Path(row['filename']).stem}/discharge": _number(row.get("Capacity")) for row in own}
    files = {file.stem.upper(): file for file in sorted(folder.glob("*.mat"))}
    if name in files:
        return files[name], {}
    if known := sorted({*files, *(row["battery_id"] for row in rows)}):
        raise refuse(f"holds no cell {name}", suggest(name, known), Place(str(folder)))
    mend = "give the folder with NASA's MAT files, or the one with metadata.csv and data/"
    raise refuse("holds none of NASA's ageing data", mend, Place(str(folder)))


def _matlab_capacities(file: Path) -> dict[str, float]:
    from scipy.io import loadmat

    capacities = {}
    for cell in loadmat(file, simplify_cells=True).values():
        for number, cycle in enumerate(cell.get("cycle", []) if isinstance(cell, dict) else [], 1):
            if isinstance(cycle, dict) and isinstance(data := cycle.get("data"), dict):
                capacities[f"cycle{number}/discharge"] = _number(data.get("Capacity"))
    return capacities


def _number(value: object) -> float:
    """Where a measurement failed, NASA has 0 or an empty list."""
    try:
        return float(str(value)) or math.nan
    except ValueError:
        return math.nan
