"""Forgetting-factor recursive least squares."""

import math

from bmsblocks.blocks.estimators.rls.regression import FadingRegression
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Input, Output, Param

_SURE = 3.0  # How many of its standard deviations a value must be above 0.
_ABSURD = 1e9  # A reading this large is none, and its square could overflow the sums.


class Ffrls(Block):
    """Follow r0, r1 and c1 sample by sample, by recursive least squares that forgets.

    With y = voltage - ocv:

        y[k] = a y[k-1] + b0 i[k] + b1 i[k-1] + offset
        r0 = (b0 - b1) / (1 + a)     r0 + r1 = (b0 + b1) / (1 - a)     r1 c1 = dt (1 + a) / (2 (1 - a))

    That is the bilinear transform of one RC pair, which suits a current that moves smoothly between samples. For one
    that steps, about r1 dt / (2 r1 c1) of r0 is counted in r1. The offset stands for the OCV, or for its error.

    Samples count only within `settling` of a change in current, so at rest or at constant current nothing is learnt or
    forgotten. The outputs hold the last fit in which every value was clearly positive, and are NaN before the first.
    They follow the readings by one sample, so they can feed an SOC filter whose `ocv` comes back here.
    """

    forgetting: float = Param("1", "The memory is 1 / (1 - forgetting) samples", default=0.999, ge=0.9, le=1)
    voltage_noise: float = Param("V", "The sensor's noise; unless stated, it biases r1 and c1", default=0.0, ge=0)
    current_noise: float = Param("A", "The same for the current", default=0.0, ge=0)
    min_step: float | None = Param("A", "The least change that counts; 50 mA or 10 current_noise", default=None, gt=0)
    settling: float = Param("s", "For how long after a change the samples count", default=60.0, gt=0)

    current: float = Input("A", "The measured current; NaN if there is none", feedthrough=False)
    voltage: float = Input("V", "The measured voltage; NaN if there is none", feedthrough=False)
    ocv: float = Input("V", "An estimate of the OCV, whose drift biases r1 and c1", default=0.0, feedthrough=False)

    r0: float = Output("ohm", "The series resistance", initial=math.nan)
    r1: float = Output("ohm", "The RC pair's resistance", initial=math.nan)
    c1: float = Output("F", "Its capacitance", initial=math.nan)
    valid: float = Output("1", "1 if the values took in the last sample, 0 while they are held")

    def setup(self) -> None:
        self.fit = FadingRegression(self.forgetting, [self.voltage_noise**2, *2 * [self.current_noise**2]])
        self.threshold = self.min_step or max(0.05, 10 * self.current_noise)
        self.last_y = self.last_current = self.level = math.nan
        self.counts_until = -math.inf
        self.found_r0 = self.found_r1 = self.found_c1 = math.nan
        self.fresh = False

    def output(self) -> None:
        self.r0, self.r1, self.c1, self.valid = self.found_r0, self.found_r1, self.found_c1, 1.0 * self.fresh

    def update(self) -> None:
        y, sample = self.voltage - self.ocv, self.fit.sample
        if not (abs(y) < _ABSURD and abs(self.current) < _ABSURD):
            y = math.nan
        elif math.isnan(self.level):
            self.level = self.current
        elif abs(self.current - self.level) > self.threshold:
            self.level, self.counts_until = self.current, self.time + max(self.settling, 2.5 * self.dt)
        self.fresh = False
        if self.time < self.counts_until and not math.isnan(y + self.last_y):
            sample[0], sample[1], sample[2], sample[3] = self.last_y, self.current, self.last_current, y
            self.fit.add()
            if self.fit.solve():
                self.convert()
        self.last_y, self.last_current = y, self.current

    def convert(self) -> None:
        fit = self.fit
        a, b0, b1 = fit.theta[0], fit.theta[1], fit.theta[2]
        if not 1.0 - abs(a) > _SURE * fit.std(1.0, 0.0, 0.0):
            return
        if b0 - b1 > _SURE * fit.std(0.0, 1.0, -1.0) and a * b0 + b1 > _SURE * fit.std(b0, a, 1.0):
            self.found_r0, self.found_r1 = (b0 - b1) / (1.0 + a), 2.0 * (a * b0 + b1) / (1.0 - a * a)
            self.found_c1 = self.dt * (1.0 + a) ** 2 / (4.0 * (a * b0 + b1))
            self.fresh = True

    def finish(self) -> None:
        if self.fit.weight == 0.0:
            cause = f"no sample followed a change of more than {self.threshold:g} A in the current"
            self.notice(f"{cause}, so there is no estimate; vary the load, or lower min_step")
        elif math.isnan(self.found_r0):
            self.notice("no fit was clearly positive; check that positive current charges, or raise forgetting")
