"""What can be learnt of a diagram's instruments by asking alone."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal, NamedTuple

from bmsblocks.engine.plan import Plan
from bmsblocks.hardware_adapters.bench import Bench, risks
from bmsblocks.hardware_adapters.driver import UNITS
from bmsblocks.hardware_adapters.guard import Trip
from bmsblocks.hardware_adapters.instrument import Cycler
from bmsblocks.hardware_adapters.shutdown import explain
from bmsblocks.hardware_adapters.station import CyclerStation, Station

Verdict = Literal["ok", "note", "FAILED"]
Row = tuple[str, Verdict, str]


class Finding(NamedTuple):
    block: str
    check: str
    verdict: Verdict
    words: str


def findings(plan: Plan) -> list[Finding]:
    bench = Bench(
        plan, [stage.instances(plan.dt, plan.seed, 0) for stage in plan.stages if stage.cls._external], arm=False
    )
    found = []
    try:
        for station in bench.sensors:
            found += [Finding(station.name, *row) for row in _readings(station)]
        for cycler, block in bench.cycler_blocks:
            rows = [*_readings(cycler), *_output(cycler), *_settings(cycler, block, plan.ticks * plan.dt)]
            found += [Finding(cycler.name, *row) for row in rows]
    finally:
        for station in bench.stations:
            station.close()
    return found


def _readings(station: Station) -> Iterator[Row]:
    with suppress(Trip):
        station.connect()
    if not station.identity:
        yield "link", "FAILED", station.tripped
        return
    yield "link", "ok", station.driver.place
    yield "identity", "ok", station.identity
    reading = station.latest
    values = [f"{value:.5g} {UNITS[name]}" for name in station.gives if not math.isnan(value := getattr(reading, name))]
    if station.tripped:
        yield "reading", "FAILED", station.tripped
    elif values:
        yield "reading", "ok", ", ".join(values) + (", within the limits" if isinstance(station, CyclerStation) else "")
    if station.tripped or "voltage" not in station.gives:
        return
    if math.isnan(reading.voltage):
        yield "polarity", "note", "it cannot see the cell while off; an armed run checks at 0 A, before any setpoint"
    elif reading.voltage > 0:
        yield "polarity", "ok", "the voltage is positive"
    else:
        yield "polarity", "FAILED", "the voltage is not positive: its leads are reversed, or off"


def _output(station: CyclerStation) -> Iterator[Row]:
    if not station.identity or station.tripped:
        return
    try:
        setup_advice = station.driver.setup_advice()
        station.check_idle()
    except Exception as error:
        yield "output", "FAILED", explain(error)
        return
    yield "output", "ok", "off"
    for note in (*station.driver.warnings, *setup_advice):
        yield "set-up", "note", note


def _settings(station: CyclerStation, block: Cycler, duration: float) -> Iterator[Row]:
    for words in station.limit_warnings(duration):
        yield "limits", "note", words
    for risk, (cause, hint) in risks(block).items():
        yield (
            (risk, "note", f"accepted: it {cause}") if risk in block.accept else (risk, "FAILED", f"it {cause}; {hint}")
        )
