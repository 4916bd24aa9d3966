"""Keysight's two-way supplies, with their watchdog and latching protection, and its 34461A multimeter."""

from dataclasses import replace
from typing import Any, ClassVar

from bmsblocks.hardware_adapters.driver import Reading
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell, regulated
from bmsblocks.hardware_adapters.scpi.emulators.parser import (
    Handler,
    Rejected,
    ScpiCyclerEmulator,
    ScpiEmulator,
    StoredValue,
)

_OVER_VOLTAGE, _OVERHEATED, _WATCHDOG = 1, 1 << 4, 1 << 11
_UNDER_VOLTAGE = 1 << 6  # In the second register.
_RELAY_SECONDS = 0.05
SHUNT = 0.01  # Ohms, which the meter is across when it is on its lowest range.


class KeysightSupply(ScpiCyclerEmulator):
    transports = ("tcp",)
    connections = 4
    faults_known = ScpiCyclerEmulator.faults_known | {
        "open_relays": "has relays that open its sense leads while the output is off",
        "overheated": "its own over-temperature protection disables the output",
    }
    identities: ClassVar = {
        "keysight_n7900": "Keysight Technologies,N7951A,EMULATED,B.03",
        "keysight_rp7900": "Keysight Technologies,RP7931A,EMULATED,B.03",
    }

    def setting_table(self) -> dict[str, StoredValue]:
        regenerative = self.name == "keysight_rp7900"
        sink, source = (-400, 400) if regenerative else (-5, 50)
        table = {
            "on": StoredValue(":OUTPut[:STATe]", False),
            "priority": StoredValue("[:SOURce]:FUNCtion", "VOLT", words=("VOLTage", "CURRent")),
            "amperes": StoredValue("[:SOURce]:CURRent[:LEVel][:IMMediate][:AMPLitude]", 0.0, sink, source),
            "limit": StoredValue("[:SOURce]:VOLTage:LIMit[:POSitive][:IMMediate][:AMPLitude]", 0.2, 0, 20.4),
            "protect": StoredValue("[:SOURce]:VOLTage:PROTection[:LEVel]", 24.0, 0, 24),
            "watchdog": StoredValue(":OUTPut:PROTection:WDOG[:STATe]", False),
            "delay": StoredValue(":OUTPut:PROTection:WDOG:DELay", 60.0, 1, 3600),
        }
        if not regenerative:
            return table | {"off_mode": StoredValue(":OUTPut:PROTection:MODE", "LOWZ", words=("LOWZ", "HIGHZ"))}
        return table | {
            "floor": StoredValue("[:SOURce]:VOLTage:PROTection:LOW[:LEVel]", 0.0, 0, 20.4),
            "has_floor": StoredValue("[:SOURce]:VOLTage:PROTection:LOW:STATe", False),
        }

    def commands(self) -> dict[str, Handler]:
        return {
            ":MEASure[:SCALar]:VOLTage[:DC]?": lambda _: f"{self._acquire().voltage:+E}",
            ":MEASure[:SCALar]:CURRent[:DC]?": lambda _: f"{self._acquire().current:+E}",
            ":FETCh[:SCALar]:CURRent[:DC]?": self._fetch,
            ":STATus:QUEStionable[1]:CONDition?": lambda _: f"{self.protection:+d}",
            ":STATus:QUEStionable2:CONDition?": lambda _: f"{self.protection2:+d}",
            ":OUTPut:PROTection:CLEar": self._clear,
        }

    def reset(self) -> None:
        super().reset()
        self.protection = self.protection2 = 0  # The bits of the two questionable registers that disable the output.
        self._heard_at = self._switched_at = self.cell.time
        self._acquired: Reading | None = None

    def inject(self, fault: str) -> None:
        with self.cell.lock:
            super().inject(fault)
            if self.take("overheated"):
                self.protection |= _OVERHEATED

    def change(self, name: str, value: Any) -> None:
        if name == "priority" and value != self.values[name]:
            self.values |= {key: self.table[key].default for key in ("on", "amperes", "limit")}
        if name == "on":
            self._switched_at = self.cell.time
        super().change(name, value)

    def execute(self, command: str) -> str | None:
        self._watch()
        self._heard_at = self.cell.time
        return super().execute(command)

    def _watch(self) -> None:
        if self.values["watchdog"] and self.cell.time - self._heard_at > self.values["delay"]:
            self.protection |= _WATCHDOG

    @property
    def output_on(self) -> bool:
        """A protection stops the current, and leaves the programmed state as it was."""
        self._watch()
        return super().output_on and not self.protection and not self.protection2

    def flow(self, resting: float, resistance: float) -> float:
        values = self.values
        if values["on"] and resting > values["protect"]:
            self.protection |= _OVER_VOLTAGE
        if not self.output_on:
            return 0.0
        if values["priority"] == "VOLT":  # A source of 0 V, unless it was told otherwise.
            return self.table["amperes"].low / 10
        current = regulated(values["amperes"], resting, resistance, 0.0, values["limit"])
        if values.get("has_floor") and resting + current * resistance < values["floor"]:
            self.protection2 |= _UNDER_VOLTAGE
        return current * self.output_on

    def _acquire(self) -> Reading:
        self._acquired = self.reading()
        if "open_relays" in self.faults and (not self.output_on or self.cell.time < self._switched_at + _RELAY_SECONDS):
            self._acquired = replace(self._acquired, voltage=self._random.gauss(0, 1e-3))
        return self._acquired

    def _fetch(self, argument: str) -> str:
        if not self._acquired:
            raise Rejected('+744,"There is not a valid acquisition to fetch from"')
        return f"{self._acquired.current:+E}"

    def _clear(self, argument: str) -> None:
        self.protection = self.protection2 = 0


class Keysight34461A(ScpiEmulator):
    """It reads the cell's voltage; on its 0.1 V range, a shunt of 10 mohm in series with the cell."""

    transports = ("tcp",)
    block_type, replaces = "scpi_meter", "volts"
    identities: ClassVar = {"keysight_34461a": "Keysight Technologies,34461A,EMULATED,A.03"}

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self._range: float | None = 10.0  # None for a temperature.

    def setting_table(self) -> dict[str, StoredValue]:
        return {
            "cycles": StoredValue("[:SENSe]:VOLTage[:DC]:NPLCycles", 10.0, 0.02, 100),
            "high_impedance": StoredValue("[:SENSe]:VOLTage[:DC]:IMPedance:AUTO", False),
            "unit": StoredValue(":UNIT:TEMPerature", "C", words=("C", "F", "K")),
        }

    def commands(self) -> dict[str, Handler]:
        return {":CONFigure:VOLTage[:DC]": self._volts, ":CONFigure:TEMPerature": self._degrees, ":READ?": self._read}

    def _volts(self, argument: str) -> None:
        self._range = float(StoredValue("", 10.0, 0, 1000).parse(argument or "10"))
        self.reset()

    def _degrees(self, argument: str) -> None:
        StoredValue("", "FRTD", words=("FRTD", "RTD", "FTHermistor", "THERmistor")).parse(argument or "FRTD")
        self._range = None

    def _read(self, argument: str) -> str:
        reading = self.reading()
        if self._range is None:
            noise = 0.0 if "frozen" in self.faults else self._random.gauss(0, 1e-3)
            return f"{reading.temperature + noise:+.8E}"
        volts = reading.voltage if self._range > 0.1 else reading.current * SHUNT
        return f"{volts if abs(volts) <= 1.2 * self._range else 9.9e37:+.8E}"
