"""The defaults and limits that the filters of a cell and of a string share."""

import math

from bmsblocks.blocks.estimators.kalman import project
from bmsblocks.cells.cell import ModelError
from bmsblocks.engine.fields import Vector

# The defaults are those of a BMS's usual sensors and use, as C-rates so that they suit a cell of any size.
VOLTAGE_NOISE = 0.005
CURRENT_NOISE_C_RATE = 1 / 300
BIAS_C_RATE = 1 / 30
LOAD_C_RATE = 1 / 2  # Before the start.

IDLE_STDS = 4.0  # A current within this many standard deviations of its noise may be no current at all.
UNCERTAIN_STD = 0.005  # Of the SOC. Above it the OCV's slope may change within the uncertainty, and so is averaged.
LOST_STD = 0.05  # Above it the SOC may be on another part of the OCV curve, and so is searched for.
SOC_MARGIN = 0.05  # How far the state may pass 0 and 1. Stopping it right there would bias the filter of a full cell.


def reading_noise(sensor: float | None, error: ModelError | None) -> float:
    """In V. A sensor's noise adds to the model's own; a cell file's `noise` already holds that of the cycler."""
    return math.hypot(sensor or 0, error.noise) if error else sensor or VOLTAGE_NOISE


def confine_soc(x: Vector, P: Vector, row: int) -> None:
    if abs(x[row] - 0.5) > 0.5 + SOC_MARGIN:
        project(x, P, row, -SOC_MARGIN if x[row] < 0.5 else 1.0 + SOC_MARGIN)
