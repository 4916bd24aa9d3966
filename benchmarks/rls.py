"""A sample of `batch_rls`, compiled, against the same estimator in NumPy, which takes a whole batch at a time.

The target is set against NumPy with the covariance as a matrix, as the thesis writes it. SciPy's banded solver in its
place is shown too. Run with `python benchmarks/rls.py`. It exits with status 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import Ratio, best_seconds, report
from scipy.linalg import cho_solve_banded, cholesky_banded, toeplitz

import bmsblocks
from bmsblocks import Block, Output, Vector

Solver = Callable[[Vector], Vector]
BATCH, NOISE, DT = 200, 1e-4, 0.1
SAMPLES, REPEATS = 36_000, 30  # The compiled loop plays the samples over and over, to outlast its start-up.


def dense(band: Vector, rows: int) -> Solver:
    inverse = np.linalg.inv(toeplitz(np.pad(band, (0, rows - len(band)))))
    return lambda x: inverse @ x


def banded(band: Vector, rows: int) -> Solver:
    root = cholesky_banded(np.repeat(band[:, np.newaxis], rows, axis=1), lower=True, check_finite=False)
    return lambda x: cho_solve_banded((root, True), x, check_finite=False)


def products(v: Vector, i: Vector, b: Vector, denoise: bool, solver: Callable[[Vector, int], Solver]) -> Vector:
    """X' inv(Sigma) X for the differenced rows of one batch, with one RC pair."""
    on_v, on_i = np.convolve([1, -1], [1, b[0] - 1]), np.convolve([1, -1], [b[2], b[1] - b[2]])
    solve = solver(NOISE**2 * (np.correlate(on_v, on_v, "full") + np.correlate(on_i, on_i, "full"))[2:], len(v) - 2)
    error = np.zeros(len(v) - 2)
    if denoise:
        error = np.convolve(v, on_v, "valid") - np.convolve(i, on_i, "valid")
        pull = NOISE**2 * solve(error)
        v, i = v - np.convolve(pull, on_v[::-1]), i + np.convolve(pull, on_i[::-1])
    dv, di = np.diff(v), np.diff(i)
    rows = np.column_stack([-dv[:-1], di[:-1], np.diff(di), np.diff(dv) + error])
    return rows.T @ solve(rows)


def numpy_rls(voltage: Vector, current: Vector, solver: Callable[[Vector, int], Solver]) -> Vector:
    """r0, r1 and c1 after each batch. It lacks the block's checks for gaps, rests and impossible circuits."""
    past, b, estimates = np.zeros((4, 4)), np.array([1 / BATCH, 0, 0]), []
    for end in range(BATCH, len(voltage), BATCH):
        v, i = (signal[max(end - BATCH - 2, 0) : end] for signal in (voltage, current))
        for _ in range(10):
            own = products(v - v[0], i - i[0], b, bool(b[2]), solver)
            misfit = np.linalg.cholesky(own)[3, 3] ** 2 / (len(v) - 5)
            total = past + own / max(misfit, 1)
            step = np.linalg.solve(total[:3, :3], total[3, :3]) - b
            b = b + step
            if step @ total[:3, :3] @ step < 1:
                break
        past, r1 = total, b[1] / b[0] - b[2]
        estimates.append([b[2], r1, -DT / (r1 * np.log1p(-b[0]))])
    return np.array(estimates)


def diagram(voltages: Vector, currents: Vector, repeats: int, record: list[str]) -> bmsblocks.Diagram:
    class Player(Block):
        voltage: float = Output("V")
        current: float = Output("A")

        def setup(self) -> None:
            self.voltages, self.currents, self.turn = voltages, currents, 0

        def output(self) -> None:
            self.voltage, self.current = self.voltages[self.turn], self.currents[self.turn]
            self.turn = self.turn + 1 if self.turn + 1 < len(self.voltages) else 0

    built = bmsblocks.Diagram(dt=DT, duration=repeats * SAMPLES * DT, record=record).add("log", Player)
    wires = {"current": "log.current", "voltage": "log.voltage"}
    return built.add("rls", "batch_rls", batch=BATCH, voltage_noise=NOISE, current_noise=NOISE, inputs=wires)


def main() -> int:
    record = ["volts.reading", "amps.reading", "cell.ocv"]
    signals = bmsblocks.load("papers/raihan_identify", set={"noise": NOISE, "record": record}).run("compiled")
    readings = signals["volts.reading"] - signals["cell.ocv"], signals["amps.reading"].copy()

    # A ratio means something only if all three do the same work.
    names = ["rls.r0", "rls.r1", "rls.c1"]
    result = diagram(*readings, 1, names).run("compiled")
    ours = np.column_stack([result[name][BATCH::BATCH] for name in names])
    for solver in (dense, banded):
        np.testing.assert_allclose(numpy_rls(*readings, solver), ours, rtol=1e-7)

    jobs = (
        partial(diagram(*readings, REPEATS, []).run, "compiled"),
        partial(numpy_rls, *readings, dense),
        partial(numpy_rls, *readings, banded),
    )
    compiled, by_numpy, by_scipy = 1e6 * np.array(best_seconds(*jobs, repeats=7)) / SAMPLES / [REPEATS, 1, 1]
    return report(
        [
            Ratio("batch_rls: NumPy / compiled (us a sample)", by_numpy, compiled, least=50),
            Ratio("batch_rls: banded SciPy / compiled (us a sample)", by_scipy, compiled, least=1),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
