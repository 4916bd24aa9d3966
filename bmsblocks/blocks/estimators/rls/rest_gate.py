"""Keeps loaded voltages from a filter that does not know its circuit yet."""

import math

from bmsblocks.blocks.resting import WatchesRests
from bmsblocks.engine.fields import Input, Output

_TIME_CONSTANTS = 8.0


class RestGate(WatchesRests):
    """Pass only a settled cell's voltage until an RC pair has been known for 8 r1 c1, and every voltage from then on.

    Otherwise a filter would take the drop across an unknown resistance, or across a pair that it has followed with the
    wrong time constant, for a change of SOC. A run that starts without current counts as settled. The first reading
    always passes, for a rough first guess.
    """

    r1: float = Input("ohm", "The pair's resistance, as from batch_rls; NaN until it is known")
    c1: float = Input("F", "Its capacitance")
    out: float = Output("V", 'The voltage, or NaN for "no measurement"', initial=math.nan)

    def setup(self) -> None:
        self.watch_rests(self.rest)
        self.known_for, self.is_open, self.has_passed, self.withheld = 0.0, False, False, 0

    def output(self) -> None:
        if self.r1 > 0.0 and self.c1 > 0.0:
            self.known_for += self.dt
            self.is_open |= self.known_for > _TIME_CONSTANTS * self.r1 * self.c1
        if self.is_settled() or self.is_open or not self.has_passed:
            self.out = self.voltage
            self.has_passed |= not math.isnan(self.voltage + self.current)
        else:
            self.out = math.nan
            self.withheld += 1

    def finish(self) -> None:
        if self.withheld and not self.is_open:
            self.notice(
                f"the circuit was not known in time, so {self.withheld:,} voltages under or after load went unused"
            )
