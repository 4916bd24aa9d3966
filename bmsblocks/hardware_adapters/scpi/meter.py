"""A bench multimeter as a sensor."""

import math

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import UNITS, Measurand, Reading
from bmsblocks.hardware_adapters.instrument import LiveSensor
from bmsblocks.hardware_adapters.scpi.cycler import ADDRESS
from bmsblocks.hardware_adapters.scpi.link import ScpiLink
from bmsblocks.hardware_adapters.scpi.profile import MeterProfile


class MeterDriver(ScpiLink):
    def __init__(self, block: "ScpiMeter") -> None:
        super().__init__(block.profile, block.address, block.timeout)
        self.gives = (block.quantity,)
        function = block.profile.temperature if block.quantity == "temperature" else block.profile.voltage
        if not function:
            raise ParameterError("quantity", "the profile has no temperature", "add that to a copy of it")
        self._function, self._divisor = function, block.shunt or 1.0
        self._range = block.range or (0.1 if block.shunt else 10.0)

    def open(self) -> str:
        identity = super().open()
        self.write("*CLS")
        self.apply(self._function.setup, {"range": self._range})
        return identity

    def read(self) -> Reading:
        value = self.numbers(self._function.ask.command)[0] / self._divisor
        current, voltage, temperature = (value if name in self.gives else math.nan for name in UNITS)
        # The last digits of a working meter are noise, so the value itself must keep moving.
        return Reading(current, voltage, temperature, stamp=value)


class ScpiMeter(LiveSensor):
    """Read a real SCPI multimeter: a voltage, the current through a shunt, or a temperature.

    A meter measures one thing at a time. The shipped profile is tested against an emulator only.
    """

    profile: MeterProfile = Param("", "A shipped profile's name, or a profile file")
    address: str = Param("", ADDRESS)
    quantity: Measurand = Param("", "What it measures", default="voltage")
    shunt: float | None = Param("ohm", "For a current: the shunt, negative if it is wired backwards", default=None)
    range: float | None = Param("V", "The meter's range; 10 V by default, and 0.1 V on a shunt", default=None, gt=0)

    def driver(self) -> MeterDriver:
        if (self.quantity == "current") != bool(self.shunt):
            raise ParameterError("shunt", "goes with quantity: current, and is not 0", "give both, or neither")
        return MeterDriver(self)
