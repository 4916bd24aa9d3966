"""The joint filter on one of NASA's cells, from its first cycle to its last."""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import load
from bmsblocks.api.result import Result
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.fields import Field, Vector
from bmsblocks.engine.reading import document
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.saber.early import CYCLES, early_cell, full_cycles
from bmsblocks.studies.papers.saber.nasa import DT, Life
from bmsblocks.studies.papers.saber.scores import DIAGRAM, filter_claims, rms

_RECORD = [f"gauge.{name}" for name in ("soc", "voltage", "capacity", "r0", "capacity_soh", "resistance_soh")]


def follow(life: Life, cell: dict[str, Any], kind: str) -> Result:
    """Run a filter on the life's current and voltage, which are all that it sees."""
    rows = np.column_stack([DT * np.arange(len(life.current)), life.current, life.voltage])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"{life.name}.csv"
        np.savetxt(file, rows[np.isfinite(rows).all(axis=1)], "%.10g", ",", header="time,current,voltage", comments="")
        replay = {"type": "replay", "file": file, "sign": "charge_positive", "max_gap": 1.5 * DT}
        changes = {"model": cell, "gauge.filter": kind, "duration": None, "record": [*_RECORD, "rls.r0"]}
        diagram = load(DIAGRAM, set=changes, swap={"cell": replay, "amps": "bypass", "volts": "bypass"})
        logger = logging.getLogger("bmsblocks")
        logger.addFilter(_is_news)
        try:
            return diagram.run("compiled")
        finally:
            logger.removeFilter(_is_news)


def _is_news(notice: logging.LogRecord) -> bool:
    """That the record has gaps, and no truth to score against, is the study's own doing."""
    return not notice.getMessage().partition(" ")[0].rstrip(":").endswith(("cell", "_score"))


def section(life: Life, kinds: tuple[str, ...] = ("ekf", "ukf")) -> Section:
    cell, cycles = early_cell(life), full_cycles(life)
    results = {kind.upper(): follow(life, cell, kind) for kind in kinds}
    first = next(iter(results.values()))
    discharges = [step for step in life.steps if step.capacity > 0]
    measured = np.array([step.capacity for step in discharges])
    ends = np.minimum([step.ticks.stop for step in discharges], len(first.time)) - 1
    to_nasa = measured[0] / -life.charge(discharges[0].ticks)[-1]
    capacities = {name: to_nasa * result["gauge.capacity"][ends] for name, result in results.items()}
    cycles = [(ticks, soc) for ticks, soc in cycles if ticks.stop <= len(first.time)]

    claims = []
    for name, result in results.items():
        claims += filter_claims(name, result, capacities[name] - measured)
        soc_errors = np.concatenate([result["gauge.soc"][ticks] - soc for ticks, soc in cycles])
        claims.append(Claim(f"{name}: SOC RMSE against counting within each cycle", "%", rms(soc_errors)))
    response = _response(life, cell, first, [ticks for ticks, _ in cycles])
    agreement = np.corrcoef(first["gauge.resistance_soh"][ends], measured)[0, 1]
    claims += [
        Claim.error_in_other_setup(
            "Voltage RMSE of each whole cycle, from its current alone", "V", rms(response - life.voltage), 0.35
        ),
        Claim("Correlation of SOH from resistance with NASA's capacity", "", float(agreement)),
    ]
    differences = [
        f"The OCV and the resistances come from this cell's first {CYCLES} cycles, where the thesis borrows a curve. "
        f"Each filter runs once through all {len(discharges)} discharges; the thesis restarts from NASA's capacity.",
        "Capacity is read at the end of each discharge. The filter counts to the cell's own cut-off and NASA to 2.7 V; "
        f"NASA's first capacity, and no other, gives the factor between them, {to_nasa:.3f}.",
        "The thesis's voltage error is that of a model driven by the current alone. Ours starts each cycle from the "
        f"{next(iter(results))}'s SOC, r0 and capacity.",
        "The reference for the capacity is NASA's, within 2 %. The filters' noise terms were chosen on B0005 and "
        "B0025, so those two cells are no independent test.",
        "The thesis finds SOCs far outside 0..1 and negative resistances. Our filters clip both, so no row tests that.",
    ]
    drawn = [_health(first, ends, measured, capacities), _cycles(life, first, response, cycles)]
    return Section(f"NASA's cell {life.name} through its life", DIAGRAM, claims, differences, drawn)


def _response(life: Life, cell: dict[str, Any], result: Result, cycles: list[slice]) -> Vector:
    """The model's voltage through each cycle, with no correction after the cycle's start."""
    model = model_of(Cell.read(document.from_python(cell, life.name), Field("param")), DT)
    voltage = np.full(len(life.voltage), np.nan)
    for ticks in cycles:
        model.r0, model.capacity = (result[f"gauge.{name}"][ticks.start] for name in ("r0", "capacity"))
        x = rested_state(model, result["gauge.soc"][ticks.start])
        for tick, current in enumerate(np.nan_to_num(life.current[ticks]).tolist(), ticks.start):
            voltage[tick] = model.voltage(x, current, ROOM_TEMPERATURE)
            model.step(x, current, ROOM_TEMPERATURE)
            x[0] = min(max(x[0], 0.0), 1.0)
    return voltage


def _health(result: Result, ends: Vector, measured: Vector, capacities: dict[str, Vector]) -> Figure:
    drawn, number, at = figure(3.2), 1 + np.arange(len(ends)), ends.astype(int)
    left, middle, right = drawn.subplots(1, 3)
    left.plot(number, measured, ".", color=TRUTH, markersize=3, label="NASA")
    for index, (name, capacity) in enumerate(capacities.items()):
        left.plot(number, capacity, color=colour(index), linewidth=1, label=name)
    dress(left, "Capacity", "Ah", "discharge")
    middle.plot(number, 1e3 * result["gauge.r0"][at], color=colour(0), label=next(iter(capacities)))
    middle.plot(number, 1e3 * result["rls.r0"][at], color=colour(2), label="FFRLS")
    dress(middle, "Series resistance", "mohm", "discharge")
    right.plot(number, result["gauge.capacity_soh"][at], color=colour(0), label="from capacity: 0 at 80 %")
    right.plot(number, result["gauge.resistance_soh"][at], color=colour(3), label="from resistance: 0 at double")
    dress(right, "State of health", "", "discharge")
    return drawn


def _cycles(life: Life, result: Result, response: Vector, cycles: list[tuple[slice, Vector]]) -> Figure:
    drawn = figure(4.6)
    panels = drawn.subplots(2, 2, sharex=True, sharey="row").T
    for (upper, lower), (ticks, soc), which in zip(panels, (cycles[0], cycles[-1]), ("first", "last"), strict=True):
        minutes = np.arange(len(soc)) * DT / 60
        upper.plot(minutes, life.voltage[ticks], color=TRUTH, label="measured")
        upper.plot(minutes, result["gauge.voltage"][ticks], color=colour(0), linewidth=1, label="one step ahead")
        upper.plot(minutes, response[ticks], color=colour(1), linewidth=1, label="from the current alone")
        dress(upper, f"The {which} full cycle", "voltage (V)")
        lower.plot(minutes, soc, color=TRUTH, label="counted")
        lower.plot(minutes, result["gauge.soc"][ticks], color=colour(0), linewidth=1, label="estimated")
        dress(lower, "", "SOC", "time (min)")
    return drawn
