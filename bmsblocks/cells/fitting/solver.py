"""Fitting one shape of circuit: Levenberg-Marquardt over the knobs, with the tables solved exactly at each step."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from bmsblocks.cells.fitting.algebra import Sparse, normal_equations, solve_bounded
from bmsblocks.cells.fitting.design import Design, Shape
from bmsblocks.cells.fitting.knobs import PINNED, Knobs
from bmsblocks.cells.fitting.placing import step_resistance
from bmsblocks.cells.fitting.priors import FLOOR, local_variance, penalty, shares
from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.logs.log import Floats

_LEAST_SLOPE = 0.002  # V over the whole SOC range; it keeps the OCV strictly rising.


@dataclass(frozen=True, eq=False)
class Solution:
    design: Design
    knobs: Knobs
    values: Floats
    residual: Floats
    cost: float

    @property
    def soc(self) -> Floats:
        return np.asarray(self.knobs["soc"].by_row + self.design.rows.moved)

    def table(self, name: str) -> Floats:
        term = self.design.terms[name]
        return self.values[term.span].reshape(len(term.levels), len(term.soc))


class Solver:
    """Costs can be compared between shapes until the next `reweigh`."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.share = rows, shares(rows)
        self.resistance = step_resistance([run for run in rows.runs if not run.slow])
        self.error = 0.01
        self.weight = self.share / self.error**2

    def reweigh(self, solution: Solution) -> None:
        variance = local_variance(self.rows, self.share, solution.soc, solution.residual)
        self.error = float(np.sqrt(np.median(variance[~self.rows.slow])))
        self.weight = self.share / np.maximum(variance, (0.3 * self.error) ** 2)

    def lasting(self, solution: Solution) -> float:
        """The size in V of the error that outlasts ten rows, which noise does not."""
        weight, residual = (self.weight * ~self.rows.slow)[10:], solution.residual
        return float(np.sqrt(max(np.average(residual[10:] * residual[:-10], weights=weight), FLOOR**2)))

    def solve(self, shape: Shape, knobs: Knobs, steps: int = 12) -> Solution:
        design = Design(self.rows, shape, knobs["soc"].by_row + self.rows.moved)
        prior = penalty(design, knobs, self.resistance, self.error)
        best, damping = self._tables(design, prior, knobs), 1e-4
        for _ in range(steps):
            gram, moment = self._linearised(best, prior)
            for _ in range(4):
                trial = self._tables(design, prior, self._stepped(best, gram, moment, damping))
                if trial.cost < best.cost:
                    break
                damping *= 30
            else:
                break
            gain, best, damping = best.cost - trial.cost, trial, damping / 30
            if gain < 5e-4 * best.cost:
                break
        return best

    def polish(self, shape: Shape, knobs: Knobs) -> Solution:
        """Solve with weights that follow this shape's own errors."""
        solution = self.solve(shape, knobs, steps=4)
        self.reweigh(solution)
        return self.solve(shape, solution.knobs)

    def _tables(self, design: Design, prior: Floats, knobs: Knobs) -> Solution:
        blocks, known = design.blocks(knobs)
        gram, moment = normal_equations(blocks, self.rows.voltage - known, self.weight, design.size)
        values = _physical(design, gram + prior, moment)
        residual = self.rows.voltage - design.voltage(knobs, values)
        cost = self.weight @ np.square(residual) + values @ prior @ values + sum(knob.cost for knob in knobs.values())
        return Solution(design, knobs, values, residual, float(cost))

    def _linearised(self, at: Solution, prior: Floats) -> tuple[Floats, Floats]:
        """The normal equations of the tables and a step of every knob."""
        blocks, known = at.design.blocks(at.knobs)
        size, voltage = at.design.size, self.rows.voltage - at.residual
        for name, knob in at.knobs.items():
            ahead, behind = (
                at.design.voltage(at.knobs | {name: replace(knob, value=knob.value + nudge)}, at.values)
                if nudge > 0 or name == "soc"
                else 2 * voltage
                for nudge in (knob.nudge, -knob.nudge)
            )
            slope = (ahead - behind) / (2 * knob.nudge) if name == "soc" else (ahead - voltage) / knob.nudge
            blocks.append(Sparse(size + knob.owner[:, np.newaxis], slope[:, np.newaxis]))
            size += len(knob.value)
        gram, moment = normal_equations(blocks, self.rows.voltage - known, self.weight, size)
        precision = np.concatenate([knob.spread**-2 for knob in at.knobs.values()])
        moment[at.design.size :] += precision * np.concatenate([k.expected - k.value for k in at.knobs.values()])
        return gram + block_diag(prior, np.diag(precision)), moment

    def _stepped(self, at: Solution, gram: Floats, moment: Floats, damping: float) -> Knobs:
        knobs, size = list(at.knobs.values()), at.design.size
        at_low = np.concatenate([knob.value <= knob.low for knob in knobs])
        at_high = np.concatenate([knob.value >= knob.high for knob in knobs])
        stiffness = damping * np.diag(gram)[size:]
        for _ in range(2):  # The second time, knobs that push against a bound stay there.
            step = _physical(at.design, gram + np.diag(np.r_[np.zeros(size), stiffness]), moment)[size:]
            if not (blocked := (at_low & (step < 0)) | (at_high & (step > 0))).any():
                break
            stiffness[blocked] = PINNED**-2
        steps = np.split(step, np.cumsum([len(knob.value) for knob in knobs])[:-1])
        return {name: knob.moved(own) for (name, knob), own in zip(at.knobs.items(), steps, strict=True)}


def _physical(design: Design, gram: Floats, moment: Floats) -> Floats:
    """The best unknowns with a rising OCV, and no resistance or hysteresis below zero."""
    positive, least, summed = np.zeros(len(moment), bool), np.zeros(len(moment)), np.eye(len(moment))
    for name, term in design.terms.items():
        positive[term.span] = name != "offset"
        if name == "ocv":  # Solved for as its rises.
            summed[term.span, term.span] = np.tri(len(term.soc))
            least[term.span] = _LEAST_SLOPE * term.soc
    return least + summed @ solve_bounded(summed.T @ gram @ summed, summed.T @ (moment - gram @ least), positive)
