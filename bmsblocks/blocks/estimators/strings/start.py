"""A rested cell's first estimate, from its first voltage."""

import math

from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.engine.fields import Vector


def invert(system: System, x: Vector, H: Vector, voltage: float) -> tuple[float, float]:
    """The SOC at which a rested cell has this voltage, and the flatter of the chords to 3 sigma of noise either side.

    Noise can put a plateau's voltage on the steep part beside it. The tangent there promises a precision that the
    reading lacks, and in a string the shared bias passes that mistake on to every cell.
    """
    soc = noise = R = system.current = 0.0
    slope = math.inf
    for side in range(3):
        target = voltage + (0.0 if side == 0 else 3 * noise if side == 1 else -3 * noise)
        x[0], step = 0.5, 0.25
        while step > 1e-15:
            expected, R = system.linearise_voltage(x, H)
            x[0] += -step if expected > target else step
            step /= 2
        if side == 0:
            soc, noise = x[0], math.sqrt(R)
        elif x[0] != soc:
            slope = min(slope, 3 * noise / abs(x[0] - soc))
    return soc, slope


def start_covariance(P: Vector, row: int, H: Vector, R: float, slope: float) -> None:
    """An inverted SOC is off by the voltage's error over the slope, though by no more than P allows for a guess."""
    variance = R
    for state in range(1, len(H)):
        variance += H[state] ** 2 * P[row + state, row + state]
    gain = math.sqrt(P[row, row] / variance)
    if gain * slope > 1.0:
        gain = 1.0 / slope
    P[row, row] = gain * gain * variance
    for other in range(row + 1, row + len(H)):
        P[row, other] = P[other, row] = -gain * H[other - row] * P[other, other]
