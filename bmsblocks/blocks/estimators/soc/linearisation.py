"""A straight line through the OCV curve that holds over an uncertain SOC, in place of the tangent at one point."""

import math

from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.hints import seldom

# For a cell that follows its model. Points at sqrt(3) standard deviations, with the weights 1/6, 2/3 and 1/6, match a
# Gaussian's moments. The line then lies a third of the bend above the middle point, and misses with this variance:
GAUSSIAN_REACH, MEAN_SHARE, VARIANCE_SHARE = math.sqrt(3), 1 / 3, 2 / 9
CORRELATED_SAMPLES = 200.0  # That miss is much the same at the next reading, so about this many readings count as one.

# For a cell with a measured error, whose bends are not quite where its model has them:
MEASURED_REACH = 3.0  # Standard deviations, so that the points see any bend that the true SOC may be near.
MEASURED_BEND_STDS = 2.0  # The bend, times this, counts as noise. The lasting error already covers its correlation.
STEEPEST_RATIO = 1.5  # Times the flatter side's slope. A steep side alone must not make the filter sure of itself.


@seldom
def statistical_linearisation(system: System, x: Vector, centre: float, std: float, H: Vector) -> tuple[float, float]:
    """Like `System.linearise_voltage`, for an SOC of `centre` with the standard deviation `std`.

    A tangent changes whenever the estimate moves, and a filter mistakes that for information about the cell. This line
    goes through the voltages at a low and a high SOC instead, and the curve's bend between them is added to R:

        slope = (h(high) - h(low)) / (high - low)        bend = the line's voltage at the centre - h(centre)
    """
    soc, measured = x[0], len(system.error_states) > 0
    reach = (MEASURED_REACH if measured else GAUSSIAN_REACH) * std
    low, high = max(centre - reach, min(centre, 0.0)), min(centre + reach, max(centre, 1.0))
    x[0] = low
    below = system.voltage(x)
    x[0] = high
    above = system.voltage(x)
    x[0] = centre
    voltage, R = system.linearise_voltage(x, H)
    x[0] = soc

    slope = (above - below) / (high - low) if high > low else H[0]
    bend = below + slope * (centre - low) - voltage
    if measured:
        if low < centre < high:
            flatter = min((above - voltage) / (high - centre), (voltage - below) / (centre - low))
            slope = min(slope, STEEPEST_RATIO * max(flatter, 0.0))
        R += (MEASURED_BEND_STDS * bend) ** 2
    else:
        voltage += MEAN_SHARE * bend
        R += CORRELATED_SAMPLES * VARIANCE_SHARE * bend * bend
    for state in range(1, len(system.surface_shift)):
        H[state] += system.surface_shift[state] * (slope - H[0])
    H[0] = slope
    return float(voltage + slope * (soc - centre)), R
