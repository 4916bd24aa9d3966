"""Keithley's source-measure units, with their hazard: unless told otherwise, off is a 0 V source across the cell."""

from typing import Any, ClassVar

from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
from bmsblocks.hardware_adapters.scpi.emulators.parser import (
    LEFT_OVER_MODE,
    Handler,
    Rejected,
    ScpiCyclerEmulator,
    StoredValue,
)

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_OFF_MODES = ("NORMal", "HIMPedance", "ZERO", "GUARd")
_FUNCTIONS = ("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")


class SourceMeter(ScpiCyclerEmulator):
    """It starts as a user must leave it before attaching a cell: with its off state at high impedance."""

    def __init__(self, name: str, cell: VirtualCell) -> None:
        self.rating = 7.35 if name == "keithley_2460" else 1.05
        super().__init__(name, cell)
        self.values |= {name: "HIMP" for name in self.values if name.startswith("off_mode")}

    def setting_table(self) -> dict[str, StoredValue]:
        return {
            "on": StoredValue(":OUTPut[:STATe]", False),
            "source": StoredValue(":SOURce:FUNCtion[:MODE]", "VOLT", words=("VOLTage", "CURRent")),
            "volts": StoredValue(f":SOURce:VOLTage{_LEVEL}", 0.0, -210, 210),
            "amperes": StoredValue(f":SOURce:CURRent{_LEVEL}", 0.0, -self.rating, self.rating),
            "volt_range": StoredValue(":SOURce:VOLTage:RANGe", 20.0, -210, 210),
            "auto_volt_range": StoredValue(":SOURce:VOLTage:RANGe:AUTO", True),
            "function": StoredValue("[:SENSe]:FUNCtion[:ON]", "CURR:DC", words=_FUNCTIONS),
            "auto_range": StoredValue("[:SENSe]:CURRent[:DC]:RANGe:AUTO", True),
            "range": StoredValue("[:SENSe]:CURRent[:DC]:RANGe[:UPPer]", 1e-4, 0, self.rating),
        }

    def change(self, name: str, value: Any) -> None:
        if name == "limit" and not self.values["auto_range"] and value < 1e-3 * self.values["range"]:
            raise Rejected('-221,"Settings conflict"')
        super().change(name, value)
        if name == "range":
            self.values["auto_range"] = False

    @property
    def connected(self) -> bool:
        return self.output_on or self.values["off_mode"] != "HIMP"

    def flow(self, resting: float, resistance: float) -> float:
        values = self.values
        if not self.connected:
            return 0.0
        if not self.output_on:
            return -0.1 * self.rating
        if values["source"] == "CURR":  # A voltage limit below the cell's own makes it sink all that it can.
            return float(values["amperes"] if values["volt_limit"] > resting else -self.rating)
        return float(min(max((values["volts"] - resting) / resistance, -values["limit"]), values["limit"]))

    def sensed(self) -> dict[str, float]:
        """Its voltage is the programmed one, unless it has been told to measure that too."""
        reading = self.reading()
        if not self.connected:
            return {"VOLT": 0.0, "CURR": reading.current if self.faults & {"frozen", "overflow"} else 0.0}
        return {"VOLT": reading.voltage if self.measures_voltage() else self.values["volts"], "CURR": reading.current}

    def measures_voltage(self) -> bool:
        raise NotImplementedError


class Keithley2450(SourceMeter):
    faults_known = SourceMeter.faults_known | {"measures_when_off": "measures with its relay open, unlike its manual"}
    identities: ClassVar = {
        "keithley_2450": "KEITHLEY INSTRUMENTS,MODEL 2450,EMULATED,1.7",
        "keithley_2460": "KEITHLEY INSTRUMENTS,MODEL 2460,EMULATED,1.7",
    }

    def setting_table(self) -> dict[str, StoredValue]:
        return super().setting_table() | {
            "language": StoredValue("*LANG", "SCPI", words=("SCPI", "TSP")),
            "off_mode": StoredValue(":OUTPut:VOLTage:SMODe", "NORM", words=_OFF_MODES),
            "off_mode_current": StoredValue(":OUTPut:CURRent:SMODe", "NORM", words=_OFF_MODES),
            "limit": StoredValue(":SOURce:VOLTage:ILIMit[:LEVel]", 105e-6, 1e-9, self.rating),
            "volt_limit": StoredValue(":SOURce:CURRent:VLIMit[:LEVel]", 21.0, 0.02, 210),
            "read_back": StoredValue(":SOURce:VOLTage:READ:BACK", True),
            "four_wire": StoredValue("[:SENSe]:CURRent[:DC]:RSENse", False),
        }

    def commands(self) -> dict[str, Handler]:
        return {":READ?": self._read}

    def measures_voltage(self) -> bool:
        return bool(self.values["read_back"])

    def _read(self, argument: str) -> str:
        if not self.connected and "measures_when_off" not in self.faults:
            raise Rejected('-221,"Settings conflict"')
        sensed = self.sensed()
        items = {"SOUR": sensed[self.values["source"]], "READ": sensed.get(self.values["function"][:4], 9.9e37)}
        wanted = [item.strip().upper()[:4] for item in argument.split(",")[1:]] or ["READ"]
        if not items.keys() >= set(wanted):
            raise Rejected('-224,"Illegal parameter value"')
        return ",".join(f"{items[item]:E}" for item in wanted)


class Keithley2400(SourceMeter):
    transports = ("pty", "tcp")
    faults_known = SourceMeter.faults_known | LEFT_OVER_MODE
    identities: ClassVar = {"keithley_2400": "KEITHLEY INSTRUMENTS INC.,MODEL 2400,EMULATED,C32"}

    def setting_table(self) -> dict[str, StoredValue]:
        return super().setting_table() | {
            "off_mode": StoredValue(":OUTPut:SMODe", "NORM", words=_OFF_MODES),
            "limit": StoredValue("[:SENSe]:CURRent[:DC]:PROTection[:LEVel]", 105e-6, 1e-9, self.rating),
            "volt_limit": StoredValue("[:SENSe]:VOLTage[:DC]:PROTection[:LEVel]", 21.0, 2e-4, 210),
            "volt_mode": StoredValue(":SOURce:VOLTage:MODE", "FIX", words=("FIXed", "LIST", "SWEep")),
            "triggers": StoredValue(":TRIGger[:SEQuence]:COUNt", 1.0, 1, 2500),
            "arms": StoredValue(":ARM[:SEQuence][:LAYer]:COUNt", 1.0, 1, 2500),
            "auto_off": StoredValue(":SOURce:CLEar:AUTO", False),
            "four_wire": StoredValue(":SYSTem:RSENse", False),
            "concurrent": StoredValue("[:SENSe]:FUNCtion:CONCurrent", True),
            "elements": StoredValue(":FORMat:ELEMents", "VOLT,CURR,RES,TIME,STAT", words=_ELEMENTS),
        }

    def commands(self) -> dict[str, Handler]:
        return {":READ?": self._read, ":MEASure[:VOLTage][:CURRent][:DC]?": self._measure}

    def inject(self, fault: str) -> None:
        with self.cell.lock:
            super().inject(fault)
            if self.take("left_over_mode"):
                self.values |= {"volt_mode": "SWE", "triggers": 2.0, "arms": 2.0}

    def measures_voltage(self) -> bool:
        return "VOLT" in self.values["function"]

    def _read(self, argument: str) -> str:
        if not self.output_on:
            raise Rejected('+803,"Not permitted with OUTPUT off"')
        if self.values["volt_mode"] != "FIX":  # The sweep runs, and ends at 0 V.
            self.values["volts"] = 0.0
        sensed, count = self.sensed(), int(self.values["triggers"] * self.values["arms"])
        return ",".join([f"{sensed.get(item, 9.91e37):+E}" for item in self.values["elements"].split(",")] * count)

    def _measure(self, argument: str) -> str:
        self.writes.append(":MEAS?")
        self.values["on"] = True
        return self._read(argument)
