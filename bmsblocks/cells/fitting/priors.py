"""How much each row counts, and what is believed of the tables where the rows say little."""

import math

import numpy as np

from bmsblocks.cells.fitting.design import Design, Term
from bmsblocks.cells.fitting.knobs import Knobs
from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.logs.log import Floats

FLOOR = 2e-4
"""An error in volts that is too small to matter."""

_SLOW = 150.0  # Seconds.


def shares(rows: Rows) -> Floats:
    """Each row as a fraction of an independent observation.

    A model's errors persist, so a full discharge is worth about a hundred however finely it was logged. Rows count by
    the charge that flows around them, so that long rests do not outvote the load.
    """
    share = np.zeros_like(rows.seconds)
    for index, run in enumerate(rows.runs):
        own = rows.run == index
        seconds, flow = rows.seconds[own], np.abs(rows.current[own]) * rows.seconds[own]
        clock, total = np.cumsum(seconds), np.cumsum(flow)
        recent = (total - np.interp(clock - 300, clock, total, left=0)) / 300
        activity = seconds * (recent + 0.2 * total[-1] / clock[-1] + 1e-12)
        worth = (300 if run.slow else 100) * np.clip(total[-1] / (3600 * rows.capacity), 0.3, 2.0)
        share[own] = worth * activity / activity.sum()
    return share


def local_variance(rows: Rows, share: Floats, soc: Floats, residual: Floats) -> Floats:
    """The mean squared residual near each row's SOC in its run, so that a poor region does not spoil the rest."""
    variance = np.zeros_like(residual)
    for index in range(len(rows.runs)):
        own = rows.run == index
        band = np.clip(soc[own] * 40, 0, 39).astype(np.intp)
        squares, counts = (
            np.convolve(np.bincount(band, share[own] * values, 40), [1, 2, 1], "same")[band]
            for values in (np.square(residual[own]), 1.0)
        )
        local = squares / counts
        variance[own] = np.maximum(local, np.median(local))
    return variance + FLOOR**2


def penalty(design: Design, knobs: Knobs, resistance: float, error: float) -> Floats:
    """The prior's inverse covariance. `resistance` and `error` are the cell's scale and the fit's, in ohm and V."""
    matrix = np.zeros((design.size, design.size))
    for name, term in design.terms.items():
        if name == "ocv":
            lines = _bend(term.soc)
        elif name == "offset":
            lines = _smooth(term, size=3 * error, over_soc=2 * error, over_levels=1.0)
        elif name == "hysteresis":
            lines = _smooth(term, size=0.05, over_soc=0.003, over_levels=0.01)
        else:
            # A slow pair is told from the OCV by little, and left free it follows whatever one log did.
            slow = name != "r0" and knobs[f"tau{int(name[1:]) - 1}"].number > math.log(_SLOW)
            lines = _smooth(term, 10 * resistance, (0.03 if slow else 0.1) * resistance, 0.3 * resistance)
        matrix[term.span, term.span] = lines.T @ lines
    return matrix


def _bend(soc: Floats) -> Floats:
    """An OCV curve bends little in its middle, and as it likes near its ends."""
    slopes = np.diff(np.eye(len(soc)), axis=0) / np.diff(soc)[:, np.newaxis]
    from_end = np.minimum(soc, 1 - soc)[1:-1, np.newaxis]
    bends = np.diff(slopes, axis=0) / (0.5 + (0.15 / (from_end + 0.005)) ** 2)
    return np.vstack([bends, slopes / 1000])


def _smooth(term: Term, size: float, over_soc: float, over_levels: float) -> Floats:
    """Values of about `size`, that differ from their neighbours by about `over_soc` and `over_levels`."""
    points, levels = np.eye(len(term.soc)), np.eye(len(term.levels))
    # Resistance climbs steeply as a cell empties.
    freedom = 1 + 3 * (len(points) > 1) * np.clip((0.3 - term.soc) / 0.1, 0, None)[:, np.newaxis] ** 2
    along = np.kron(levels, np.diff(points, axis=0) / freedom[1:]) / over_soc
    across = np.kron(np.diff(levels, axis=0), points / freedom) / over_levels
    return np.vstack([np.kron(levels, points / freedom) / size, along, across])
