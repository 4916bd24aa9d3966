"""The tests of a cell laboratory, run on a diagram's plant, so that `fit` has logs of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from bmsblocks.api.diagram import Diagram
from bmsblocks.blocks.sources.drive_cycle import drive_cycle
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs import Log
from bmsblocks.studies.stand import Plant, Stand, VoltageLimits

_SLOW_RATE = 1 / 20  # In C.
_LEVELS = 12


@dataclass(frozen=True)
class Tests:
    slow: Log
    pulses: Log
    drive: Log
    """Pulses alone show too little of the polarisation that builds up under a lasting load."""
    check: Log
    capacity: float | None
    """The charge between the plant's own SOC 0 and 1, if it tells its SOC."""
    notices: list[str]


def characterise(
    diagram: Diagram,
    block: str = "cell",
    limits: VoltageLimits | None = None,
    capacity: float | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Tests:
    """A slow cycle, a pulse test and two drives, from full. `capacity` sizes the currents for a plant with no SOC."""
    plant = Plant(diagram, block, limits or VoltageLimits())
    own = plant.capacity()
    if not (one_c := own or capacity):
        raise refuse(f"{block} has no output soc to tell its size", "give its rough capacity", Place("--capacity"))
    progress("Running the slow cycle")
    slow = slow_cycle(plant, one_c)
    progress("Running the pulse test")
    pulses = pulse_test(plant, one_c)
    progress("Running two drives")
    drives = drive(plant, one_c, 0.5, 1.5, seed=2), drive(plant, one_c, 0.8, 1.2)
    return Tests(slow, pulses, *drives, own, list(plant.notices))


def slow_cycle(plant: Plant, one_c: float, every: float = 60.0) -> Log:
    """Empty the cell at C/20, rest for an hour, and fill it again. Samples are `every` seconds apart."""
    with _full(plant, one_c, every) as stand:
        stand.hold(0.0, 2 * stand.dt)
        stand.sweep(-_SLOW_RATE * one_c)
        stand.hold(0.0, 3600)
        stand.sweep(_SLOW_RATE * one_c)
        return stand.log(Path("slow cycle"))


def pulse_test(plant: Plant, one_c: float, every: float = 1.0) -> Log:
    """At each level: 10 s at 2 C and, once there is room, 10 s of charge; then down at 1 C or C/2, and a rest."""
    with _full(plant, one_c, every) as stand:
        stand.hold(0.0, 10)
        for level, rate in enumerate(islice(cycle((1.0, 0.5)), 4 * _LEVELS)):
            pulses = [(-2.0, 10), (0.0, 30), *[(1.0, 10), (0.0, 30)] * (level > 1)] * (level < _LEVELS - 1)
            for c_rate, seconds in (*pulses, (-rate, 3600 / _LEVELS / rate), (0.0, 420)):
                # A pulse may meet a limit long before the cell is empty.
                if not stand.hold(c_rate * one_c, seconds) and c_rate == -rate:
                    return stand.log(Path("pulse test"))
        raise stand.endless()


def drive(plant: Plant, one_c: float, mean: float, peak: float, seed: int = 1) -> Log:
    """A synthetic drive to the first limit, after a steady start that makes room for its braking. Rates are in C."""
    currents = one_c * (peak * drive_cycle(1800, np.random.default_rng(seed)) - mean)
    with _full(plant, one_c, 1.0) as stand:
        stand.hold(0.0, 10)
        stand.hold(-mean * one_c, 360 / mean)
        for current in islice(cycle(currents[:: math.ceil(stand.dt)].tolist()), math.ceil(4 * 3600 / mean / stand.dt)):
            if not stand.hold(current, stand.dt):
                return stand.log(Path(f"drive at {mean:g} C"))
        raise stand.endless()


def _full(plant: Plant, one_c: float, seconds: float) -> Stand:
    stand = Stand(plant, seconds)
    stand.fill(_SLOW_RATE * one_c)
    return stand
