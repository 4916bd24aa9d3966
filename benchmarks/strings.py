"""The diagram `papers/safi_string`, compiled, against a dense NumPy EKF and against the clock.

Run with `python benchmarks/strings.py`. It exits with status 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
from measuring import Ratio, best_seconds, report
from scipy.linalg import block_diag

import bmsblocks
from bmsblocks.cells.cell import Cell

STEPS, SHORT = 200_000, 3600  # The compiled run is long, so that its fixed start does not count as steps.
CURRENT_NOISE, VOLTAGE_NOISE = 0.1, 0.005


def dense_ekf(amps: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """Safi's Algorithm 1, vectorised over the cells, with all that is constant made once. Returns the SOCs."""
    cell, n = Cell.load("safi_lfp"), volts.shape[1]
    knots, curve, r = cell.ocv.soc, cell.ocv.voltage, cell.r0.at(0.5)
    slopes = np.diff(curve) / np.diff(knots)
    taus, capacities = np.array([[lag.tau, lag.capacity] for lag in cell.diffusion]).T
    decay = np.exp(-1 / taus)
    B = np.append(np.tile([1 / cell.capacity, *((1 - decay) * taus / capacities)], n) / 3600, 0)
    A = block_diag(*[np.diag([1, *decay])] * n, 1)
    A[:, -1] -= B
    Q, R = CURRENT_NOISE**2 * np.outer(B, B), VOLTAGE_NOISE**2 * np.eye(n)
    surface = np.column_stack([np.kron(np.eye(n), np.ones(3)), np.zeros(n)])

    x, P, socs = np.zeros(3 * n + 1), np.zeros_like(A), np.empty_like(volts)
    x[:-1:3], x[-1] = np.interp(volts[0], curve, knots), amps[0]
    own = np.arange(0, 3 * n, 3)
    P[own, own], P[-1, -1] = (VOLTAGE_NOISE / slopes[np.searchsorted(knots, x[own]) - 1]) ** 2, CURRENT_NOISE**2
    socs[0] = x[own]
    for k in range(1, len(amps)):
        x = A @ x + B * amps[k - 1]
        P = A @ P @ A.T + Q
        inside = surface @ x
        H = surface * slopes[knots.searchsorted(inside) - 1, np.newaxis]
        H[:, -1] = -r
        HP = H @ P
        K = np.linalg.solve(HP @ H.T + R, HP).T
        x = x + K @ (volts[k] - np.interp(inside, knots, curve) - r * (amps[k] - x[-1]))
        P = P - K @ HP
        P = (P + P.T) / 2
        socs[k] = x[:-1:3]
    return socs


def diagram(cells: int, steps: int, **changes: object) -> bmsblocks.Diagram:
    return bmsblocks.load("papers/safi_string", set={"cells.0.count": cells - 1, "duration": steps, **changes})


def main() -> int:
    textbook = {"gauge.safeguards": False, "record": ["gauge.soc"]}
    signals = diagram(11, SHORT, **textbook | {"record": None}).run("compiled")
    readings = signals["amps.reading"].copy(), signals["volts.reading"].copy()
    # A ratio means something only if both do the same work. Ours also simulates the cells, their sensors and a score.
    np.testing.assert_allclose(dense_ekf(*readings), signals["gauge.soc"], rtol=0, atol=1e-9)

    jobs = (
        partial(dense_ekf, *readings),
        partial(diagram(11, STEPS, **textbook).run, "compiled"),
        partial(diagram(96, SHORT).run, "compiled"),
    )
    dense, small, large = 1e6 * np.array(best_seconds(*jobs, repeats=7)) / [SHORT, STEPS, SHORT]
    return report(
        [
            Ratio("11 cells: dense NumPy EKF / compiled (us a step)", dense, small, least=10),
            Ratio("96 cells: real time / compiled (us a step)", 1e6, large, least=500),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
