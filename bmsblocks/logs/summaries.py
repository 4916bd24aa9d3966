"""Summaries of long signals that may hold NaN, cheap in the usual case that they hold none."""

import numpy as np

from bmsblocks.logs.log import Floats

_SAMPLE = 10_007


def typical(values: Floats) -> float:
    """The median of the known values, from an even sample of them if there are many; 0 if there are none."""
    sample = values[:: len(values) // _SAMPLE + 1]
    known = values[np.isfinite(values)] if not np.isfinite(sample).all() else sample
    return float(np.median(known)) if len(known) else 0.0


def peak(values: Floats) -> float:
    """The largest known magnitude; 0 if there is none."""
    return float(max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)))


def zeroed(values: Floats) -> Floats:
    """The values with zero for NaN; the very same array if there is none."""
    missing = np.isnan(values)
    return np.where(missing, 0, values) if missing.any() else values
