"""Times that must be a whole number of a block's samples."""

from bmsblocks.engine.checking.building import whole_ticks
from bmsblocks.engine.reading.values import ParameterError

_MOST = 10**7


def whole_samples(parameter: str, seconds: float, dt: float) -> int:
    samples = whole_ticks(seconds, dt)
    if samples is None:
        raise ParameterError(parameter, f"{seconds:g} s is no multiple of the block's period", f"use steps of {dt:g} s")
    if samples > _MOST:
        raise ParameterError(parameter, f"{seconds:g} s is more than {_MOST:,} samples", "shorten it")
    return samples
