"""A step of the diagram `biased_sensor`, compiled and interpreted, against the same work written by hand.

Run with `python benchmarks/speed.py`. It exits with status 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
from hand_written import numba_loop, numpy_loop
from measuring import Ratio, best_seconds, report

import bmsblocks

LONG, SHORT = 1_000_000, 2_000  # Steps, for the compiled and the Python loops.


def diagram(steps: int, **changes: object) -> bmsblocks.Diagram:
    """The load's mean is 0, so that the cell never empties."""
    return bmsblocks.load("biased_sensor", set={"duration": steps, "load.mean": 0, **changes})


def main() -> int:
    # The loops by hand are the textbook filter. The diagram is timed as it stands, with its safeguards.
    signals = diagram(LONG, record=None, **{"gauge.safeguards": False}).run("compiled")
    load = signals["load.current"].copy()
    inputs = load, signals["amps.reading"] - load, signals["volts.reading"] - signals["cell.voltage"]
    few = [values[:SHORT] for values in inputs]
    # A ratio means something only if all three do the same work.
    for loop in (numpy_loop, numba_loop):
        estimated, true, _ = loop(*few)
        np.testing.assert_allclose(true, signals["cell.soc"][:SHORT], atol=1e-12)
        np.testing.assert_allclose(estimated, signals["gauge.soc"][:SHORT], atol=1e-8)

    # Many turns, since a shared core is seldom quiet for long. Setting a run up is no part of a step.
    long_runs, short_runs = diagram(LONG), diagram(SHORT)
    fast = [long_runs.start("compiled") for _ in range(60)]
    slow = [short_runs.start("interpreted") for _ in range(30)]
    compiled, by_numba = best_seconds(lambda: fast.pop().finish(), partial(numba_loop, *inputs), repeats=len(fast))
    interpreted, by_numpy = best_seconds(lambda: slow.pop().finish(), partial(numpy_loop, *few), repeats=len(slow))
    compiled, by_numba, interpreted, by_numpy = 1e6 * np.array(
        [compiled / LONG, by_numba / LONG, interpreted / SHORT, by_numpy / SHORT]
    )
    return report(
        [
            Ratio("NumPy loop / compiled (us a step)", by_numpy, compiled, least=150),
            Ratio("compiled / hand-written numba (us a step)", compiled, by_numba, most=5),
            Ratio("interpreted / NumPy loop (us a step)", interpreted, by_numpy, most=4),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
