"""A constant-current, constant-voltage charger and cycler."""

from bmsblocks.blocks.sources.amperes import Current, TakesCRates
from bmsblocks.engine.fields import Input, Param, State
from bmsblocks.engine.reading.values import ParameterError

CHARGE, REST_FULL, DISCHARGE, REST_EMPTY = range(4)


class Cccv(TakesCRates):
    """Charge at constant current, then at constant voltage until the current has tapered; then end the run.

    With `discharge`, it cycles: charge, rest, discharge to `v_min`, rest. The voltage is held by an integrator,
    i[k+1] = i[k] + (v_max - v[k]) / resistance, between 0 and `charge`. It acts one step after each reading, so it
    closes the loop around a cell without a delay block. Without a reading, the current is 0.
    """

    charge: Current = Param("A", "The charging current, or a C-rate")
    v_max: float = Param("V", "The voltage to hold", gt=0)
    taper: Current | None = Param("A", "The current that ends the charge; charge / 20 by default", default=None)
    discharge: Current | None = Param("A", "The size of the discharging current, or a C-rate", default=None)
    v_min: float | None = Param("V", "The voltage that ends a discharge", default=None, gt=0)
    rest: float = Param("s", "The pause after each charge and discharge", default=0.0, ge=0)
    cycles: int = Param("", "How many cycles to run", default=1, ge=1, le=10**15)
    resistance: float | None = Param("ohm", "At least the cell's own; 0.5 V / charge by default", default=None, gt=0)
    voltage: float = Input("V", "The cell's voltage")
    current: float = State("A", "The commanded current", output=True)
    phase: int = State("1", "0 charging, 1 resting full, 2 discharging, 3 resting empty", output=True)
    cycle: int = State("1", "The cycles completed", output=True)

    def setup(self) -> None:
        self.limit = self.amperes("charge", self.charge)
        self.floor = self.amperes("taper", self.taper) if self.taper else self.limit / 20
        self.load = abs(self.amperes("discharge", self.discharge)) if self.discharge else 0.0
        if self.limit <= 0:
            raise ParameterError("charge", "must be above 0", "positive current charges the cell")
        if not 0 < self.floor < self.limit:
            raise ParameterError("taper", "is out of range", "give a current between 0 and charge")
        self.cut_off = self.v_min or 0.0
        if self.load and not 0 < self.cut_off < self.v_max:
            raise ParameterError("v_min", "a discharge needs one below v_max", "give the lower cut-off")
        if self.cycles > 1 and not self.load:
            raise ParameterError("cycles", "there is nothing to cycle", "give discharge and v_min")
        self.per_volt = 1 / self.resistance if self.resistance else self.limit / 0.5
        self.command, self.waited = 0.0, 0

    def update(self) -> None:
        measured = self.voltage > 0.0  # Neither NaN nor the 0 V that a delay block starts from.
        if self.phase == CHARGE and measured:
            self.command = min(max(self.command + (self.v_max - self.voltage) * self.per_volt, 0.0), self.limit)
            if self.voltage >= self.v_max and self.command <= self.floor:
                self.begin(REST_FULL)
        elif self.phase == DISCHARGE and measured and self.voltage <= self.cut_off:
            self.begin(REST_EMPTY)
        if self.phase in (REST_FULL, REST_EMPTY):
            self.wait()
        self.current = self.command if measured else 0.0

    def wait(self) -> None:
        self.waited += 1
        if (self.waited - 1) * self.dt < self.rest * (1 - 1e-12):
            return
        if self.phase == REST_FULL and self.load > 0.0:
            self.begin(DISCHARGE)
            return
        self.cycle += 1
        if self.cycle < self.cycles:
            self.begin(CHARGE)
        elif self.load > 0.0:
            self.stop("the last cycle is complete")
        else:
            self.stop("the charge is complete")

    def begin(self, phase: int) -> None:
        self.phase, self.waited = phase, 0
        self.command = -self.load if phase == DISCHARGE else 0.0
