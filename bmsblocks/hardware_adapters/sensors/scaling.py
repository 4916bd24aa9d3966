"""From the numbers that a sensor sends to A, V and degC."""

import math
from collections.abc import Collection
from typing import NamedTuple

from bmsblocks.engine import units
from bmsblocks.engine.fields import Param
from bmsblocks.engine.problems import InputError, suggest
from bmsblocks.engine.reading.values import ParameterError, Quantity, Record
from bmsblocks.hardware_adapters.driver import UNITS, Measurand, Reading
from bmsblocks.hardware_adapters.instrument import LiveSensor

_EXAMPLES = {"current": "[-5 A, 5 A]", "voltage": "[2.5 V, 4.3 V]", "temperature": "[0 degC, 60 degC]"}


class Scale(NamedTuple):
    gain: float
    zero: float

    def __call__(self, number: float) -> float:
        return self.gain * number + self.zero


class Spans(Record):
    """The lowest and highest that a sensor can truly read on this bench. Nothing else tells mA from A."""

    current: tuple[float, ...] = Param("A", "[lowest, highest]", default=())
    voltage: tuple[float, ...] = Param("V", "[lowest, highest]", default=())
    temperature: tuple[float, ...] = Param("degC", "[lowest, highest]", default=())

    def check(self) -> None:
        for name in UNITS:
            if (span := getattr(self, name)) and not (len(span) == 2 and span[0] < span[1]):
                raise ParameterError(name, "is no span", f"write the lowest, then the highest: {_EXAMPLES[name]}")

    def reading(self, values: dict[Measurand, float], *, age: float = 0.0, stamp: float | None = None) -> Reading:
        alarm = ""
        for name, value in values.items():
            low, high = getattr(self, name) or (-math.inf, math.inf)
            if value < low or value > high:
                span = f"the plausible {low:g} to {high:g} {UNITS[name]}"
                alarm = f"a {name} of {value:.5g} {UNITS[name]}, outside {span}; check scale and the wiring"
        current, voltage, temperature = (values.get(name, math.nan) for name in UNITS)
        return Reading(current, voltage, temperature, alarm=alarm, stamp=stamp, age=age)


class ScaledSensor(LiveSensor):
    """A sensor whose numbers the user must explain."""

    type_name = ""

    scale: dict[str, Quantity] | None = Param(
        "", "What 1 stands for, as in {voltage: 10 mV}; {current: -1} only reverses the sign", default=None
    )

    plausible: Spans = Param(
        "", "The span of each quantity, as in {voltage: [2.5 V, 4.3 V]}; beyond it the guard trips"
    )

    def measurands(self, parameter: str, names: Collection[str], others: Collection[str] = ()) -> list[Measurand]:
        """What a parameter's `names` measure. Any other name must be among `others`."""
        for name in names:
            if name not in UNITS and name not in others:
                raise ParameterError(parameter, f"{name} is not a choice", suggest(name, [*UNITS, *others]))
        if not (found := [name for name in UNITS if name in names]):
            raise ParameterError(parameter, "has nothing to measure", "name a current, a voltage or a temperature")
        for name in self.scale or ():
            if name not in found:
                raise ParameterError("scale", f"{name} is not in {parameter}", suggest(name, found))
        for name in UNITS:
            if name in found and not getattr(self.plausible, name):
                hint = f"add what it can truly be, so that a wrong unit shows: {name}: {_EXAMPLES[name]}"
                raise ParameterError("plausible", f"has no span for the {name}", hint)
            if name not in found and getattr(self.plausible, name):
                raise ParameterError(
                    "plausible", f"{name} is not in {parameter}, so nothing watches it", "add it there"
                )
        return found

    def scale_of(self, name: Measurand, unit: str) -> Scale:
        """`unit` is what the numbers are in unless `scale` says otherwise. It is empty if that is unknown."""
        given = (self.scale or {}).get(name, Quantity(1.0))
        hint = f"say what 1 stands for, as in scale: {{{name}: 0.1 {UNITS[name]}}}"
        if not (unit := given.unit or unit):
            raise ParameterError("scale", f"the unit of the {name} is unknown", hint)
        if not given.number:
            raise ParameterError("scale", f"the {name}'s is 0", hint)
        try:
            zero, one = (units.parse(f"{number!r} {unit}", UNITS[name]) for number in (0.0, given.number))
        except InputError:
            raise ParameterError("scale", f"{unit} is no unit of {name}", hint) from None
        return Scale(one - zero, zero)


def check_device(parameter: str, device: str) -> None:
    """The libraries take URLs for devices, and some of those write files or open connections."""
    if not device or "://" in device:
        raise ParameterError(parameter, "is no device", "give a name such as /dev/ttyUSB0 or COM3")
