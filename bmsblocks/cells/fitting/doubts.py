"""Logs that cannot give a cell, and what is less certain about one that they gave."""

import math
from collections.abc import Sequence

import numpy as np

from bmsblocks.cells.fitting.placing import step_resistance
from bmsblocks.cells.fitting.slow import SlowTest
from bmsblocks.cells.fitting.stretches import Run, run_of
from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Log

_FEWEST_ROWS = 20


def usable_run(log: Log, flag: str) -> Run:
    run, place = run_of(log), Place(str(log.path))
    if not run.stretches or len(run.seconds) < _FEWEST_ROWS:
        raise refuse("is too short to fit or check a cell", f"give {flag} a pulse test or a drive cycle", place)
    return run
