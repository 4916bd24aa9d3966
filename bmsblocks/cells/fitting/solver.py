"""Fitting one circuit structure by weighted, regularised least squares.

Levenberg-Marquardt finds the nonlinear parameters. At each of its steps the tables are solved exactly, since the
voltage is linear in them (variable projection).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from bmsblocks.cells.fitting.design_matrix import DesignMatrix, Structure, Term
from bmsblocks.cells.fitting.initial_soc import step_resistance
from bmsblocks.cells.fitting.least_squares import Sparse, normal_equations, solve_bounded
from bmsblocks.cells.fitting.nonlinear_parameters import FIXED_STD, Parameters
from bmsblocks.cells.fitting.segments import Rows
from bmsblocks.logs.log import Floats

_LEAST_SLOPE = 0.002  # V over the whole SOC range; it keeps the OCV strictly rising.
NEGLIGIBLE_ERROR = 2e-4
"""An error in volts that is too small to matter."""

_SLOW_TAU = 150.0  # Seconds.


@dataclass(frozen=True, eq=False)
class Solution:
    design: DesignMatrix
    parameters: Parameters
    values: Floats
    residual: Floats
    cost: float

    @property
    def soc(self) -> Floats:
        return np.asarray(self.parameters["initial_soc"].by_row + self.design.rows.soc_change)

    def table(self, name: str) -> Floats:
        term = self.design.terms[name]
        return self.values[term.span].reshape(len(term.levels), len(term.soc))


class Solver:
    """Costs can be compared between structures until the next `update_weights`."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.share = rows, observation_shares(rows)
        self.resistance = step_resistance([test for test in rows.tests if not test.slow])
        self.error = 0.01
        self.weight = self.share / self.error**2

    def update_weights(self, solution: Solution) -> None:
        variance = local_variance(self.rows, self.share, solution.soc, solution.residual)
        self.error = float(np.sqrt(np.median(variance[~self.rows.slow])))
        self.weight = self.share / np.maximum(variance, (0.3 * self.error) ** 2)

    def correlated_error(self, solution: Solution) -> float:
        """The size in V of the error that is still correlated after ten rows. White noise is not."""
        weight, residual = (self.weight * ~self.rows.slow)[10:], solution.residual
        return float(np.sqrt(max(np.average(residual[10:] * residual[:-10], weights=weight), NEGLIGIBLE_ERROR**2)))

    def solve(self, structure: Structure, parameters: Parameters, steps: int = 12) -> Solution:
        design = DesignMatrix(self.rows, structure, parameters["initial_soc"].by_row + self.rows.soc_change)
        prior = prior_precision(design, parameters, self.resistance, self.error)
        best, damping = self._solve_tables(design, prior, parameters), 1e-4
        for _ in range(steps):
            gram, moment = self._linearised(best, prior)
            for _ in range(4):
                trial = self._solve_tables(design, prior, self._stepped(best, gram, moment, damping))
                if trial.cost < best.cost:
                    break
                damping *= 30
            else:
                break
            gain, best, damping = best.cost - trial.cost, trial, damping / 30
            if gain < 5e-4 * best.cost:
                break
        return best

    def solve_reweighted(self, structure: Structure, parameters: Parameters) -> Solution:
        """Solve, update the weights from this structure's own residuals, and solve again."""
        solution = self.solve(structure, parameters, steps=4)
        self.update_weights(solution)
        return self.solve(structure, solution.parameters)

    def _solve_tables(self, design: DesignMatrix, prior: Floats, parameters: Parameters) -> Solution:
        blocks, known = design.blocks(parameters)
        gram, moment = normal_equations(blocks, self.rows.voltage - known, self.weight, design.size)
        values = _solve_constrained(design, gram + prior, moment)
        residual = self.rows.voltage - design.voltage(parameters, values)
        cost = (
            self.weight @ np.square(residual)
            + values @ prior @ values
            + sum(parameter.cost for parameter in parameters.values())
        )
        return Solution(design, parameters, values, residual, float(cost))

    def _linearised(self, at: Solution, prior: Floats) -> tuple[Floats, Floats]:
        """The normal equations of the tables and a step of every nonlinear parameter."""
        blocks, known = at.design.blocks(at.parameters)
        size, voltage = at.design.size, self.rows.voltage - at.residual
        for name, parameter in at.parameters.items():
            ahead, behind = (
                at.design.voltage(at.parameters | {name: replace(parameter, value=parameter.value + step)}, at.values)
                if step > 0 or name == "initial_soc"
                else 2 * voltage
                for step in (parameter.difference_step, -parameter.difference_step)
            )
            slope = (
                (ahead - behind) / (2 * parameter.difference_step)
                if name == "initial_soc"
                else (ahead - voltage) / parameter.difference_step
            )
            blocks.append(Sparse(size + parameter.index_by_row[:, np.newaxis], slope[:, np.newaxis]))
            size += len(parameter.value)
        gram, moment = normal_equations(blocks, self.rows.voltage - known, self.weight, size)
        precision = np.concatenate([parameter.prior_std**-2 for parameter in at.parameters.values()])
        moment[at.design.size :] += precision * np.concatenate([k.prior_mean - k.value for k in at.parameters.values()])
        return gram + block_diag(prior, np.diag(precision)), moment

    def _stepped(self, at: Solution, gram: Floats, moment: Floats, damping: float) -> Parameters:
        parameters, size = list(at.parameters.values()), at.design.size
        at_low = np.concatenate([parameter.value <= parameter.low for parameter in parameters])
        at_high = np.concatenate([parameter.value >= parameter.high for parameter in parameters])
        damping_terms = damping * np.diag(gram)[size:]
        for _ in range(2):  # The second time, parameters that would cross their bound are held at it.
            step = _solve_constrained(at.design, gram + np.diag(np.r_[np.zeros(size), damping_terms]), moment)[size:]
            if not (blocked := (at_low & (step < 0)) | (at_high & (step > 0))).any():
                break
            damping_terms[blocked] = FIXED_STD**-2
        steps = np.split(step, np.cumsum([len(parameter.value) for parameter in parameters])[:-1])
        return {
            name: parameter.stepped(own) for (name, parameter), own in zip(at.parameters.items(), steps, strict=True)
        }


def _solve_constrained(design: DesignMatrix, gram: Floats, moment: Floats) -> Floats:
    """The best unknowns with a rising OCV, and no resistance or hysteresis below zero."""
    positive, least, summed = np.zeros(len(moment), bool), np.zeros(len(moment)), np.eye(len(moment))
    for name, term in design.terms.items():
        positive[term.span] = name != "offset"
        if name == "ocv":  # The unknowns are its increments, which must be positive.
            summed[term.span, term.span] = np.tri(len(term.soc))
            least[term.span] = _LEAST_SLOPE * term.soc
    return least + summed @ solve_bounded(summed.T @ gram @ summed, summed.T @ (moment - gram @ least), positive)


def observation_shares(rows: Rows) -> Floats:
    """Each row as a fraction of an independent observation.

    A model's errors are correlated, so a full discharge counts as about a hundred observations at any sample rate. A
    row's share follows the charge that flowed shortly before it, so that long rests do not dominate.
    """
    share = np.zeros_like(rows.seconds)
    for index, test in enumerate(rows.tests):
        own = rows.test == index
        seconds, flow = rows.seconds[own], np.abs(rows.current[own]) * rows.seconds[own]
        clock, total = np.cumsum(seconds), np.cumsum(flow)
        recent = (total - np.interp(clock - 300, clock, total, left=0)) / 300
        activity = seconds * (recent + 0.2 * total[-1] / clock[-1] + 1e-12)
        observations = (300 if test.slow else 100) * np.clip(total[-1] / (3600 * rows.capacity), 0.3, 2.0)
        share[own] = observations * activity / activity.sum()
    return share


def local_variance(rows: Rows, share: Floats, soc: Floats, residual: Floats) -> Floats:
    """The mean squared residual near each row's SOC in its test. Regions that fit badly get less weight."""
    variance = np.zeros_like(residual)
    for index in range(len(rows.tests)):
        own = rows.test == index
        band = np.clip(soc[own] * 40, 0, 39).astype(np.intp)
        squares, counts = (
            np.convolve(np.bincount(band, share[own] * values, 40), [1, 2, 1], "same")[band]
            for values in (np.square(residual[own]), 1.0)
        )
        local = squares / counts
        variance[own] = np.maximum(local, np.median(local))
    return variance + NEGLIGIBLE_ERROR**2


def prior_precision(design: DesignMatrix, parameters: Parameters, resistance: float, error: float) -> Floats:
    """The prior's inverse covariance. `resistance` and `error` are the cell's scale and the fit's, in ohm and V."""
    matrix = np.zeros((design.size, design.size))
    for name, term in design.terms.items():
        if name == "ocv":
            lines = _curvature_penalty(term.soc)
        elif name == "offset":
            lines = _smoothness_penalty(term, size=3 * error, over_soc=2 * error, over_levels=1.0)
        elif name == "hysteresis":
            lines = _smoothness_penalty(term, size=0.05, over_soc=0.003, over_levels=0.01)
        else:
            # A slow pair is hard to distinguish from the OCV and would overfit one log, so it is kept smoother.
            slow = name != "r0" and parameters[f"log_tau{int(name[1:]) - 1}"].number > math.log(_SLOW_TAU)
            lines = _smoothness_penalty(term, 10 * resistance, (0.03 if slow else 0.1) * resistance, 0.3 * resistance)
        matrix[term.span, term.span] = lines.T @ lines
    return matrix


def _curvature_penalty(soc: Floats) -> Floats:
    """A penalty on the OCV's curvature: strong in the middle of the SOC range, and weak near its ends."""
    slopes = np.diff(np.eye(len(soc)), axis=0) / np.diff(soc)[:, np.newaxis]
    from_end = np.minimum(soc, 1 - soc)[1:-1, np.newaxis]
    curvature = np.diff(slopes, axis=0) / (0.5 + (0.15 / (from_end + 0.005)) ** 2)
    return np.vstack([curvature, slopes / 1000])


def _smoothness_penalty(term: Term, size: float, over_soc: float, over_levels: float) -> Floats:
    """A prior of values of about `size`, with neighbours differing by `over_soc` and `over_levels`."""
    points, levels = np.eye(len(term.soc)), np.eye(len(term.levels))
    # Resistance rises steeply at low SOC, so the prior is wider there.
    widening = 1 + 3 * (len(points) > 1) * np.clip((0.3 - term.soc) / 0.1, 0, None)[:, np.newaxis] ** 2
    along = np.kron(levels, np.diff(points, axis=0) / widening[1:]) / over_soc
    across = np.kron(np.diff(levels, axis=0), points / widening) / over_levels
    return np.vstack([np.kron(levels, points / widening) / size, along, across])
