"""A score for a gauge that needs no true SOC: the voltage at which the cell comes to rest."""

import math

import numpy as np

from bmsblocks.blocks.resting import WatchesRests
from bmsblocks.engine.fields import Input, Metric


class OcvMetric(WatchesRests):
    """Score a gauge against a rested cell: error = |soc as the load ended - inverse_ocv(voltage at rest)|.

    The last rest that follows a load and outlasts `rest` is scored, with the mean of its voltages from then on. The SOC
    is the last one under load, before the gauge has seen any of that rest.
    """

    soc: float = Input("1", "The estimate to judge")
    error: float = Metric("1", "The OCV metric")
    rest_voltage: float = Metric("V", "The voltage at rest")

    def setup(self) -> None:
        self.watch_rests(0.0)
        self.capacity = self.cell.capacity
        # The SOC as the last load ended, and as that before the scored rest did.
        self.unloaded = self.scored = math.nan
        self.total, self.count, self.is_new = 0.0, 0, True

    def output(self) -> None:
        settled = self.is_settled()
        if abs(self.current) > self.idle:
            # This sample's current has yet to flow.
            self.unloaded, self.is_new = self.soc + self.current * self.dt / (3600 * self.capacity), True
        elif settled and not math.isnan(self.unloaded + self.voltage):
            if self.is_new:
                self.scored, self.total, self.count, self.is_new = self.unloaded, 0.0, 0, False
            self.total += self.voltage
            self.count += 1

    def finish(self) -> None:
        if not self.count:
            self.notice(f"no load was followed by a rest of more than {self.rest:g} s; lengthen the run, or lower rest")
            return
        self.rest_voltage = self.total / self.count
        soc, step = 0.5, 0.25
        while step > 1e-12:
            soc += step if self.cell.ocv.at(np.array([soc]))[0] < self.rest_voltage else -step
            step /= 2
        self.error = abs(self.scored - soc)
