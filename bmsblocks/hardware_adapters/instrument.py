"""The bases of the blocks that stand for instruments.

A block only describes its instrument, and hands values to and from the station that a live run gives it. The station
has the connection and the guard, so a run of any other kind reaches nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

from bmsblocks import hardware_adapters
from bmsblocks.engine.block import Block
from bmsblocks.engine.extensions import Extension
from bmsblocks.engine.fields import Field, Input, Output, Param, fields
from bmsblocks.engine.problems import Problems, refuse, suggest
from bmsblocks.engine.reading.catalog import gather
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Value, plain, read_params, text
from bmsblocks.hardware_adapters.driver import UNITS, CyclerDriver, InstrumentDriver, Measurand, Reading
from bmsblocks.hardware_adapters.limits import CellLimits

NAN = math.nan
Risk = Literal["no_watchdog", "no_thermometer"]


class Instrument(Block):
    type_name = ""
    _external = _python = True

    timeout: float = Param("s", "The longest wait for a reply or a reading", default=2.0, gt=0, le=30)

    _sample: Callable[[float], Reading] | None = None

    def driver(self) -> InstrumentDriver:
        """A new driver for these parameters, not yet connected. It may raise ParameterError."""
        raise NotImplementedError

    def setup(self) -> None:
        if self.dt < (spacing := self.driver().spacing) * (1 - 1e-9):
            cause = f"{self.name} needs {spacing:g} s from one sample to the next, and gets {self.dt:g} s"
            raise refuse(cause, "give the block a longer every, or the diagram a longer dt")

    def sample(self, setpoint: float = 0.0) -> Reading:
        if self._sample is None:
            raise RuntimeError("an instrument is reached only by `bmsblocks run` and Diagram.run, under the guard")
        return self._sample(setpoint)


class LiveSensor(Instrument):
    """An instrument that only measures. It can take the place of a plant, or through `reading` that of a `sensor`."""

    type_name = ""

    quantity: Measurand | None = Param("", "What `reading` gives, if it measures several things", default=None)
    signal: float = Input("", "Not read: the sensor is sampled after the block that gives this", default=NAN)
    reading: float = Output("", "The chosen quantity, so that the block can replace a sensor", initial=NAN)
    current: float = Output("A", "Positive charges; if it is measured", initial=NAN)
    voltage: float = Output("V", "If it is measured", initial=NAN)
    temperature: float = Output("degC", "If it is measured", initial=NAN)

    def setup(self) -> None:
        super().setup()
        gives = self.driver().gives
        if self.quantity and self.quantity not in gives:
            raise ParameterError("quantity", f"this sensor measures no {self.quantity}", suggest("", gives))
        for name in UNITS.keys() - gives:
            self.omit(name, f"use a sensor that measures {name}")
        self.chosen = self.quantity or (gives[0] if len(gives) == 1 else None)
        if self.chosen:
            self.set_unit("reading", UNITS[self.chosen])
        else:
            self.omit("reading", f"give the sensor a quantity: {' or '.join(gives)}")

    def output(self) -> None:
        found = self.sample()
        self.current, self.voltage, self.temperature = found.current, found.voltage, found.temperature
        self.reading = getattr(found, self.chosen) if self.chosen else NAN


@dataclass(frozen=True)
class Thermometer(Value):
    """A sensor block's name, or a sensor written in place, since a swap file cannot add a block. Never a wire."""

    name: str = ""
    kind: type[LiveSensor] | None = None
    values: dict[str, Any] | None = None

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if not isinstance(node.value, dict):
            return cls(text(node))
        kinds = {name: kind for name, kind in gather([hardware_adapters]).items() if issubclass(kind, LiveSensor)}
        own, problems = dict(node.value), Problems()
        name = text(own.pop("type")) if "type" in own else ""
        users = extension._block_type() if (extension := Extension._registered().get(name)) else None
        if users and issubclass(users, LiveSensor):
            kinds.setdefault(name, users)
        if name not in kinds:
            raise refuse("needs the type of a real sensor", suggest(name, kinds))
        values = read_params(fields(kinds[name], "param"), node.holding(own), problems)
        problems.raise_any()
        return cls("", kinds[name], values)

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return {"type": ["object", "string"]}

    def plain(self) -> Any:
        return {"type": self.kind.type_name, **plain(self.values)} if self.kind else self.name

    def sensor(self, owner: str) -> LiveSensor | None:
        """The sensor that is written in place, if one is."""
        if not self.kind:
            return None
        block = self.kind()
        block._prepare(f"{owner}.thermometer", math.inf, "", self.values or {}, {}, [0])
        return block


class Cycler(Instrument):
    """An instrument that drives a cell's current, in place of a plant."""

    type_name = ""

    limits: CellLimits = Param("", "{v_min, v_max, i_charge, i_discharge, t_min, t_max, time, charge}")
    thermometer: Thermometer | None = Param("", "A real sensor: {type: ...}, or its block's name", default=None)
    accept: tuple[Risk, ...] = Param("", "The risks that you take on", default=())
    watchdog: float = Param("s", "The longest that the run may be silent or late", default=5.0, ge=1, le=60)
    tolerance: float | None = Param("A", "The current's error; 2 % of the larger limit by default", default=None, gt=0)
    settle: float = Param("s", "How long the measured current may trail a setpoint", default=1.0, gt=0, le=10)
    frozen: float = Param("s", "How long a reading may stay the same under load", default=30.0, gt=0, le=3600)
    current: float = Input("A", "The setpoint; positive charges")
    measured: float = Output("A", "The measured current", initial=NAN, name="current")
    voltage: float = Output("V", "The measured voltage; NaN for a sample that was missed", initial=NAN)
    temperature: float = Output("degC", "NaN without a thermometer", initial=NAN)

    def driver(self) -> CyclerDriver:
        raise NotImplementedError

    def setup(self) -> None:
        super().setup()
        driver, limits = self.driver(), self.limits
        if self.watchdog <= self.timeout:
            raise ParameterError("watchdog", f"is not above the timeout, {self.timeout:g} s", "lengthen it")
        if limits.v_max > driver.ratings.voltage:
            cause = f"v_max is above the instrument's rating, {driver.ratings.voltage:g} V"
            raise ParameterError("limits", cause, "lower it, or use another instrument")
        if self.tolerance and self.tolerance > limits.largest_current / 4:
            cause = "is over a quarter of the larger current limit, and would blind the guard"
            raise ParameterError("tolerance", cause, "use an instrument that can measure such currents")
        if self.has_thermometer and (limits.t_min is None or limits.t_max is None):
            raise ParameterError("limits", "t_min or t_max is missing", "add both, from the cell's datasheet")
        try:
            sensor = self.thermometer.sensor(self.name) if self.thermometer else None
        except ParameterError as error:
            raise ParameterError("thermometer", str(error), error.mend) from None
        if sensor and "temperature" not in sensor.driver().gives:
            raise ParameterError("thermometer", "measures no temperature", "set the sensor up to give one")

    @property
    def has_thermometer(self) -> bool:
        return bool(self.thermometer) or "temperature" in self.driver().gives

    def output(self) -> None:
        found = self.sample(self.current)
        self.measured, self.voltage, self.temperature = found.current, found.voltage, found.temperature
