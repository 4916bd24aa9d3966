"""Batch RLS, after Raihan, "Novel System Identification Techniques for Battery Management System"."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.estimators.rls.batch import LAST, Batch
from bmsblocks.blocks.estimators.rls.circuit import Elements
from bmsblocks.blocks.estimators.rls.information import Information
from bmsblocks.blocks.estimators.rls.readings import Readings
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param, Scratch, Vector

NAN = math.nan
_PASSES = 10
_SETTLED = 1.0  # A squared step of the coefficients, in standard deviations.
_CLEAR = 2.0  # Standard deviations above zero.


class BatchRls(Block):
    """Identify a cell's resistances and capacitances from the changes in its current and voltage, a batch at a time.

        y = X b + noise          y is the differenced voltage less ocv; X has its past and the differenced current
        J = forgetting J + X' inv(Sigma) X          h = forgetting h + X' inv(Sigma) y          b = inv(J) h

    Sigma is banded and depends on b, so a batch is weighted again until b settles; with the exact Sigma, the noise that
    b implies is also taken out of X. A batch that fits worse than the noise allows counts for less. Differencing
    removes a steady OCV and hysteresis; wire `ocv` to remove the OCV's drift too.

    A batch in which the current hardly varies is skipped, and nothing is forgotten. The outputs are NaN until the first
    valid estimate and then hold the last one. They change on the sample after a batch ends, so they can close a loop.
    """

    rc_pairs: int = Param("", "How many RC pairs the circuit has", default=1, ge=0, le=2)
    batch: int = Param("", "The samples in a batch", default=200, ge=10, le=1_000_000)
    voltage_noise: float = Param("V", "The voltage's noise, as a standard deviation", default=0.001, ge=1e-12)
    current_noise: float = Param("A", "The current's noise, as a standard deviation", default=0.001, ge=0)
    forgetting: float = Param("1", "The share of the past that is kept at each batch", default=1.0, gt=0, le=1)
    covariance: Literal["exact", "printed"] = Param(
        "", "The noise's covariance; the thesis's printed one takes differenced noise for white", default="exact"
    )

    current: float = Input("A", "The measured current; NaN if there is none", feedthrough=False)
    voltage: float = Input("V", "The measured voltage; NaN if there is none", feedthrough=False)
    ocv: float = Input("V", "An estimate of the OCV; only its changes matter", default=0.0, feedthrough=False)

    r0: float = Output("ohm", "The series resistance", initial=NAN)
    r1: float = Output("ohm", "The faster pair's resistance; NaN without one", initial=NAN)
    c1: float = Output("F", "Its capacitance", initial=NAN)
    r2: float = Output("ohm", "The slower pair's resistance; NaN without one", initial=NAN)
    c2: float = Output("F", "Its capacitance", initial=NAN)
    r0_std: float = Output("ohm", "The standard deviation of r0", initial=NAN)
    r1_std: float = Output("ohm", "That of r1", initial=NAN)
    c1_std: float = Output("F", "That of c1", initial=NAN)
    r2_std: float = Output("ohm", "That of r2", initial=NAN)
    c2_std: float = Output("F", "That of c2", initial=NAN)
    valid: float = Output("1", "1 if the last batch left every element 2 std above zero; 0 while the outputs are held")

    weighting: Vector = Scratch()  # The last b that was a passive circuit.

    def setup(self) -> None:
        pairs, exact = self.rc_pairs, self.covariance == "exact"
        readings = Readings(self.batch, pairs + 1, self.current_noise)
        self.data = Batch(readings, pairs, self.voltage_noise, self.current_noise, exact)
        self.information, self.elements = Information(self.forgetting), Elements(pairs, self.dt)
        # Weights for poles that are too fast would bias the first fit; slow ones only make it less precise.
        self.weighting = np.zeros(LAST)
        self.weighting[:pairs] = [math.comb(pairs, m) / self.batch ** (pairs - m) for m in range(pairs)]
        self.batches, self.used, self.has_circuit = 0, 0, False

    def update(self) -> None:
        readings = self.data.readings
        if readings.add(self.voltage - self.ocv, self.current):
            self.batches += 1
            self.valid = 0.0
            if readings.is_excited() and self.take_batch():
                value, std, self.valid = self.elements.value, self.elements.std, 1.0
                self.r0, self.r1, self.c1, self.r2, self.c2 = value[0], value[1], value[2], value[3], value[4]
                self.r0_std, self.r1_std, self.c1_std, self.r2_std, self.c2_std = std[0], std[1], std[2], std[3], std[4]
            readings.begin_next()

    def take_batch(self) -> bool:
        """Add the batch to the past, and say whether the estimate is valid."""
        information, passive = self.information, False
        for _ in range(_PASSES):
            self.data.reduce(self.weighting, self.has_circuit)
            weight = self.data.weight()
            if weight == 0.0:
                return False
            passive = information.solve(self.data.products, weight)
            passive = passive and self.elements.recover(information.b, information.root)
            self.has_circuit |= passive
            if not passive or information.move(self.weighting) < _SETTLED:
                break
        information.keep()
        self.used += 1
        return passive and self.elements.stand_out(_CLEAR)

    def finish(self) -> None:
        if not math.isnan(self.r0):
            return
        if not self.batches:
            self.notice(f"no estimate: the run is shorter than a batch of {self.batch} samples; lower batch")
        elif not self.used:
            cause = "in no batch did the voltage follow a current that varied by 5 times current_noise"
            self.notice(f"no estimate: {cause}; use a changing load, or check the noise settings")
        else:
            mend = "check that positive current charges, lower rc_pairs or lengthen batch"
            self.notice(f"no estimate: the fit is not a circuit of clearly positive elements; {mend}")
