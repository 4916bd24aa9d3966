"""A step of each SOC filter, compiled, against FilterPy's on the same cell and readings.

Run with `python benchmarks/filters.py`. It exits with status 1 if a target is missed.
"""

import sys
from functools import partial

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from hand_written import CURRENT_VARIANCE, DECAY, KNOTS, PER_AMPERE, R0, R1, SLOPES, VOLTAGE_VARIANCE, VOLTS
from measuring import Ratio, best_seconds, report
from speed import diagram

LONG, SHORT = 500_000, 2_000
F = np.array([[1, 0, -PER_AMPERE], [0, DECAY, DECAY - 1], [0, 0, 1]])
B = np.array([PER_AMPERE, 1 - DECAY, 0])


def voltage(z, reading):
    segment = np.searchsorted(KNOTS[1:-1], z[0], "right")
    return np.array([VOLTS[segment] + SLOPES[segment] * (z[0] - KNOTS[segment]) + R0 * (reading - z[2]) + R1 * z[1]])


def gradient(z):
    return np.array([[SLOPES[np.searchsorted(KNOTS[1:-1], z[0], "right")], R1, -R0]])


def start(peer):
    peer.x, peer.P = np.array([0.7, 0, 0]), np.diag([0.3, 1.5, 0.1]) ** 2
    peer.Q, peer.R = np.outer(B, B) * CURRENT_VARIANCE, np.eye(1) * VOLTAGE_VARIANCE
    return peer


def extended(readings, iterations=1):
    """FilterPy has no iterated filter, so the point to linearise at is found around its update."""
    peer, socs = start(ExtendedKalmanFilter(3, 1)), []
    peer.F, peer.B = F, B
    for current, measured in readings:
        at = peer.x
        for _ in range(iterations - 1):
            H, before = gradient(at), at
            gain = peer.P @ H.T / (H @ peer.P @ H.T + peer.R)
            at = peer.x + gain @ (measured - voltage(at, current) - H @ (peer.x - at))
            if np.array_equal(gradient(at), gradient(before)):
                break
        H, level = gradient(at), voltage(at, current)
        peer.update(measured, lambda z, H=H: H, lambda z, H=H, at=at, level=level: level + H @ (z - at))
        socs.append(peer.x[0])
        peer.predict(current)
    return socs


def unscented(readings):
    points = MerweScaledSigmaPoints(3, alpha=1.0, beta=2.0, kappa=0.0)
    peer, socs = start(UnscentedKalmanFilter(3, 1, 1.0, voltage, lambda z, dt, i: F @ z + B * i, points)), []
    for current, measured in readings:
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # Drawn again, so that they hold the process noise.
        peer.update(measured, reading=current)
        socs.append(peer.x[0])
        peer.predict(i=current)
    return socs


def main() -> int:
    ratios = []
    for name, peer in {"ekf": extended, "iekf": partial(extended, iterations=10), "ukf": unscented}.items():
        same = diagram(SHORT, record=None, **{"gauge.type": name, "gauge.safeguards": False}).run("compiled")
        readings = np.column_stack([same["amps.reading"], same["volts.reading"]])
        np.testing.assert_allclose(np.clip(peer(readings), 0, 1), same["gauge.soc"], atol=1e-7)
        jobs = partial(peer, readings), partial(diagram(LONG, **{"gauge.type": name}).run, "compiled")
        theirs, ours = 1e6 * np.array(best_seconds(*jobs)) / [SHORT, LONG]
        ratios.append(Ratio(f"FilterPy / {name} with its plant (us a step)", theirs, ours, least=50))
    return report(ratios)


if __name__ == "__main__":
    sys.exit(main())
