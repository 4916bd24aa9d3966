"""From cycler logs to a cell. docs/fitting.md explains the method."""

from bmsblocks.cells.fitting.pipeline import fit
from bmsblocks.cells.fitting.slow import SlowCurve
from bmsblocks.cells.fitting.traces import Fit, Trace

__all__ = ["Fit", "SlowCurve", "Trace", "fit"]
