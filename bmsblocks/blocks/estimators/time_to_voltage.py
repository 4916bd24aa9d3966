"""The remaining run time."""

import math

from bmsblocks.blocks.estimators.limit_predictor import LimitPredictor, copy
from bmsblocks.engine.fields import Output, Scratch, Vector

NAN = math.nan
_STRIDES = 21  # Of 1 s, 2 s, 4 s and so on: 24 days in all.


class TimeToVoltage(LimitPredictor):
    """Predict how long the present current can go on: the t at which voltage(soc + i t / Q, i) reaches the limit.

    The limit is `v_min` while discharging and `v_max` while charging; an empty or a full cell also ends the time.
    The model's RC pairs follow the current from a rested start, so what is left of their transient counts too. The time
    is found by bisection, with the model stepped in strides that halve. It is NaN at rest and beyond 24 days.
    """

    remaining: float = Output("s", "The time to the limit; 0 beyond it", initial=NAN)

    reached: Vector = Scratch()  # The model's state at the latest time known to be within the limit.

    def setup(self) -> None:
        self.prepare([2.0**stride for stride in range(_STRIDES)])
        self.reached = self.x.copy()

    def output(self) -> None:
        self.follow()
        self.remaining = NAN if self.hold_current() == 0.0 or math.isnan(self.soc) else self.search()

    def search(self) -> float:
        time, before, after = 0.0, self.margin(self.x), NAN
        if before <= 0.0:
            return 0.0
        copy(self.x, self.reached)
        for stride in range(_STRIDES - 1, -1, -1):
            copy(self.reached, self.trial)
            self.models[stride].step(self.trial, self.load, self.held_temperature)
            margin = self.margin(self.trial)
            if margin > 0.0:
                time, before = time + (1 << stride), margin
                copy(self.trial, self.reached)
            else:
                after = margin
        return time + before / (before - after)  # Within the last second.

    def margin(self, x: Vector) -> float:
        """The distance to the limit or to the end of the SOC, whichever is less. It is negative beyond either."""
        voltage = self.models[0].voltage(x, self.load, self.held_temperature)
        if self.load < 0.0:
            return float(min(voltage - self.v_min, x[0]))
        return float(min(self.v_max - voltage, 1.0 - x[0]))
