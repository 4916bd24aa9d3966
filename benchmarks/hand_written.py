"""The diagram `biased_sensor`, written out by hand twice: as a plain NumPy loop, and as scalar code for numba.

Each simulates the cell, adds the sensors' errors, runs the three-state EKF, records both SOCs and returns them with
the RMSE. The load and the sensors' errors are passed in, so neither is charged for drawing random numbers.
"""

import math

import numba
import numpy as np

KNOTS, VOLTS = np.array([0, 0.1, 0.5, 1]), np.array([3.0, 3.45, 3.7, 4.2])
SLOPES = np.diff(VOLTS) / np.diff(KNOTS)
R0, R1, DECAY, PER_AMPERE = 0.03, 0.015, math.exp(-1 / 30), 1 / (3600 * 3)
CURRENT_VARIANCE = 0.01**2
VOLTAGE_VARIANCE = 0.005**2 + CURRENT_VARIANCE * R0**2


def numpy_loop(load, current_error, voltage_error):
    F = np.array([[1, 0, -PER_AMPERE], [0, DECAY, DECAY - 1], [0, 0, 1]])
    B = np.array([PER_AMPERE, 1 - DECAY, 0])
    Q = np.outer(B, B) * CURRENT_VARIANCE
    z, P = np.array([0.7, 0, 0]), np.diag([0.3, 1.5, 0.1]) ** 2
    soc, lagged = 0.9, 0.0
    true, estimated = np.empty((2, len(load)))
    for k, current in enumerate(load):
        voltage = np.interp(soc, KNOTS, VOLTS) + R0 * current + R1 * lagged + voltage_error[k]
        reading = current + current_error[k]
        H = np.array([SLOPES[np.searchsorted(KNOTS[1:-1], z[0], "right")], R1, -R0])
        innovation = voltage - (np.interp(z[0], KNOTS, VOLTS) + R0 * (reading - z[2]) + R1 * z[1])
        K = P @ H / (H @ P @ H + VOLTAGE_VARIANCE)
        z = z + K * innovation
        P = P - np.outer(K, H @ P)
        true[k], estimated[k] = soc, z[0]
        z = F @ z + B * reading
        P = F @ P @ F.T + Q
        soc += PER_AMPERE * current
        lagged = DECAY * lagged + (1 - DECAY) * current
    return estimated, true, math.sqrt(np.mean((estimated - true) ** 2))


@numba.njit(inline="always")
def ocv(soc):
    segment = 0 if soc < KNOTS[1] else 1 if soc < KNOTS[2] else 2
    return VOLTS[segment] + SLOPES[segment] * (soc - KNOTS[segment]), SLOPES[segment]


@numba.njit(error_model="numpy")
def numba_loop(load, current_error, voltage_error):
    g, a, b = PER_AMPERE, DECAY, 1 - DECAY
    z0, z1, z2 = 0.7, 0.0, 0.0
    p00, p01, p02, p11, p12, p22 = 0.3**2, 0.0, 0.0, 1.5**2, 0.0, 0.1**2
    soc, lagged, squares = 0.9, 0.0, 0.0
    true, estimated = np.empty(len(load)), np.empty(len(load))
    for k in range(len(load)):
        current = load[k]
        voltage = ocv(soc)[0] + R0 * current + R1 * lagged + voltage_error[k]
        reading = current + current_error[k]
        expected, slope = ocv(z0)
        innovation = voltage - (expected + R0 * (reading - z2) + R1 * z1)
        h0 = p00 * slope + p01 * R1 - p02 * R0
        h1 = p01 * slope + p11 * R1 - p12 * R0
        h2 = p02 * slope + p12 * R1 - p22 * R0
        inverse = 1 / (slope * h0 + R1 * h1 - R0 * h2 + VOLTAGE_VARIANCE)
        k0, k1, k2 = h0 * inverse, h1 * inverse, h2 * inverse
        z0, z1, z2 = z0 + k0 * innovation, z1 + k1 * innovation, z2 + k2 * innovation
        p00, p01, p02 = p00 - k0 * h0, p01 - k0 * h1, p02 - k0 * h2
        p11, p12, p22 = p11 - k1 * h1, p12 - k1 * h2, p22 - k2 * h2
        true[k], estimated[k] = soc, z0
        squares += (z0 - soc) ** 2
        z0, z1 = z0 + g * (reading - z2), a * z1 + b * (reading - z2)
        shared = p22 + CURRENT_VARIANCE
        p00 += g * (g * shared - 2 * p02)
        p01 = a * p01 - b * p02 - g * a * p12 + g * b * shared
        p11 = a * a * p11 - 2 * a * b * p12 + b * b * shared
        p02, p12 = p02 - g * p22, a * p12 - b * p22
        soc += g * current
        lagged = a * lagged + b * current
    return estimated, true, math.sqrt(squares / len(load))
