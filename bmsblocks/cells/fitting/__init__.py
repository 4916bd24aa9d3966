"""From cycler logs to a cell. docs/fitting.md explains the method."""

from bmsblocks.cells.fitting.pipeline import fit
from bmsblocks.cells.fitting.results import Fit, Trace
from bmsblocks.cells.fitting.slow_test import SlowCurve

__all__ = ["Fit", "SlowCurve", "Trace", "fit"]
