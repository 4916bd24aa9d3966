"""A step of `ffrls` and of `input_estimator`, compiled, against the same estimators written with NumPy.

Run with `python benchmarks/other_estimators.py`. It exits with status 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
from measuring import Ratio, best_seconds, report

import bmsblocks
from bmsblocks import Block, Output, Vector

LONG, SHORT = 1_000_000, 5_000  # Steps, for the compiled and the NumPy loops.
SOC, OCV = np.array([0, 0.1, 0.5, 1]), np.array([3.0, 3.45, 3.7, 4.2])
CAPACITY, R0, R, TAU = 3.0, 0.03, np.array([0.015, 0.005]), np.array([30.0, 300.0])
PAIRS = [{"r": r, "tau": tau} for r, tau in zip(R.tolist(), TAU.tolist(), strict=True)]
CELL = {"capacity": CAPACITY, "ocv": {"soc": SOC.tolist(), "voltage": OCV.tolist()}, "r0": R0, "rc": PAIRS}
NOISE, FORGETTING = 1e-4, 0.99


class Readings(Block):
    """Play the same samples that the NumPy loops get, so that neither side pays for a plant."""

    current: float = Output("A")
    voltage: float = Output("V")
    rows: Vector

    def setup(self) -> None:
        self.row = 0

    def output(self) -> None:
        self.current, self.voltage = self.rows[self.row, 0], self.rows[self.row, 1]
        self.row += 1


def numpy_ffrls(rows: Vector) -> Vector:
    """The textbook recursion, with an offset; r0, r1 and c1 at each step."""
    theta, P, found = np.zeros(4), 1e6 * np.eye(4), np.ones((len(rows), 3))
    for k in range(1, len(rows) - 1):
        phi = np.array([rows[k - 1, 1], rows[k, 0], rows[k - 1, 0], 1.0])
        spread = P @ phi
        variance = FORGETTING + phi @ spread
        theta = theta + spread * ((rows[k, 1] - phi @ theta) / variance)
        P = (P - np.outer(spread, spread) / variance) / FORGETTING
        a, b0, b1, _ = theta
        found[k + 1] = (b0 - b1) / (1 + a), 2 * (a * b0 + b1) / (1 - a * a), (1 + a) ** 2 / (4 * (a * b0 + b1))
    return found


def numpy_input_estimator(rows: Vector) -> Vector:
    """Gillijns and De Moor's filter for one voltage, whose state correction is 0; current, SOC and their stds."""
    decay, slopes = np.exp(-1 / TAU), np.diff(OCV) / np.diff(SOC)
    AB = np.column_stack([np.diag([1, *decay]), [1 / (3600 * CAPACITY), *(1 - decay)]])
    z, P, found = np.array([0.7, 0, 0, 0]), np.diag([0.01, 0, 0, 0]), np.zeros((len(rows), 4))
    for k, voltage in enumerate(rows[:, 1]):
        C = np.array([slopes[np.searchsorted(SOC, z[0]) - 1], *R])
        z[3] = (voltage - np.interp(z[0], SOC, OCV) - R @ z[1:3]) / R0
        spread = P[:3, :3] @ C
        P[3, :3] = P[:3, 3] = -spread / R0
        P[3, 3] = (C @ spread + NOISE**2) / R0**2
        found[k] = z[3], z[0], P[3, 3] ** 0.5, P[0, 0] ** 0.5
        z[:3], P[:3, :3] = AB @ z, AB @ P @ AB.T
    return found


def main() -> int:
    plant = {
        "load": {"type": "current_source", "shape": "square", "amplitude": 3, "period": 40},
        "cell": {"type": "ecm", "cell": CELL, "soc0": 0.75, "inputs": {"current": "load.current"}},
        "volts": {"type": "sensor", "noise": NOISE, "inputs": {"signal": "cell.voltage"}},
    }
    signals = bmsblocks.load({"dt": 1, "duration": LONG, "blocks": plant}).run("compiled")
    Readings.rows = np.column_stack([signals["cell.current"], signals["volts.reading"]])
    few, voltage = Readings.rows[:SHORT], {"voltage": "log.voltage"}
    rls = {"type": "ffrls", "forgetting": FORGETTING, "inputs": voltage | {"current": "log.current"}}
    gauge = {"type": "input_estimator", "cell": CELL, "soc0": 0.7, "rc0_std": 0, "voltage_noise": NOISE}
    ratios = []
    # The two forms of RLS start differently, and agree once that is forgotten.
    for block, outputs, loop, start in (
        (rls, ("r0", "r1", "c1"), numpy_ffrls, SHORT // 2),
        (gauge | {"inputs": voltage}, ("current", "soc", "current_std", "soc_std"), numpy_input_estimator, 0),
    ):
        record, blocks = [f"it.{name}" for name in outputs], {"log": {"type": Readings}, "it": block}
        diagram = bmsblocks.load({"dt": 1, "duration": LONG, "blocks": blocks, "record": record})
        result = diagram.run("compiled")
        np.testing.assert_allclose(
            np.transpose([result[name][start:SHORT] for name in record]), loop(few)[start:], 1e-6
        )
        by_numpy, compiled = best_seconds(partial(loop, few), partial(diagram.run, "compiled"), repeats=9)
        name = f"{block['type']}: NumPy loop / compiled (us a step)"
        ratios.append(Ratio(name, 1e6 * by_numpy / SHORT, 1e6 * compiled / LONG, least=50))
    return report(ratios)


if __name__ == "__main__":
    sys.exit(main())
