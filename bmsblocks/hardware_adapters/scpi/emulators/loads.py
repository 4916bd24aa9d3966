"""Electronic loads, which only discharge, and call that current positive."""

from collections import deque
from typing import Any, ClassVar

from bmsblocks.hardware_adapters.driver import Reading
from bmsblocks.hardware_adapters.emulation.cell import VirtualCell, regulated
from bmsblocks.hardware_adapters.scpi.emulators.parser import (
    LEFT_OVER_MODE,
    Handler,
    Rejected,
    ScpiCyclerEmulator,
    StoredValue,
)

_READBACK_SECONDS = 1.15
_LIST_AMPERES = 2.0  # What a list that was left over draws.


class Load(ScpiCyclerEmulator):
    ranges: ClassVar[tuple[float, float]]

    def setting_table(self) -> dict[str, StoredValue]:
        return {
            "on": StoredValue("[:SOURce]:INPut[:STATe]", False),
            "mode": StoredValue("[:SOURce]:FUNCtion", "CURR", words=("CURRent", "VOLTage", "RESistance", "POWer")),
            "amperes": StoredValue("[:SOURce]:CURRent[:LEVel][:IMMediate]", 0.0, 0, self.ranges[1]),
        }

    def commands(self) -> dict[str, Handler]:
        return {
            ":MEASure:VOLTage[:DC]?": lambda _: f"{self.reading().voltage:.6f}",
            ":MEASure:CURRent[:DC]?": lambda _: f"{-self.reading().current:.6f}",
        }

    def change(self, name: str, value: Any) -> None:
        if name == "amperes" and value > self.values["range"]:
            raise Rejected('-222,"Data out of range"')
        super().change(name, min(top for top in self.ranges if top >= value) if name == "range" else value)

    def flow(self, resting: float, resistance: float) -> float:
        if not self.output_on or self.values["mode"] != "CURR":
            return 0.0
        return regulated(-self.values["amperes"], resting, resistance, self.values["floor"], resting)


class RigolDl3000(Load):
    """Its Von latch is on, as from the factory: once it has begun to sink, it goes on below Von."""

    ranges = (4.0, 40.0)
    faults_known = (
        Load.faults_known | LEFT_OVER_MODE | {"slow_readback": f"its readings trail by {_READBACK_SECONDS} s"}
    )
    identities: ClassVar = {"rigol_dl3000": "RIGOL TECHNOLOGIES,DL3021,EMULATED,00.01"}

    def __init__(self, name: str, cell: VirtualCell) -> None:
        super().__init__(name, cell)
        self.von_latch = True  # Only the front panel reaches it.
        self._before_changes: deque[tuple[float, Reading]] = deque(maxlen=1000)

    def setting_table(self) -> dict[str, StoredValue]:
        return super().setting_table() | {
            "range": StoredValue("[:SOURce]:CURRent:RANGe", 4.0, 0, 40),
            "floor": StoredValue("[:SOURce]:CURRent:VON", 0.0, 0, 150),
            "four_wire": StoredValue("[:SOURce]:SENSe", False),
            "program": StoredValue("[:SOURce]:FUNCtion:MODE", "FIX", words=("FIXed", "LIST", "WAVe", "BATTery")),
        }

    def inject(self, fault: str) -> None:
        with self.cell.lock:
            super().inject(fault)
            if self.take("left_over_mode"):
                self.values["program"] = "LIST"

    def change(self, name: str, value: Any) -> None:
        if "slow_readback" in self.faults and name in ("on", "amperes") and value != self.values[name]:
            self._before_changes.append((self.cell.time, super().reading()))
        super().change(name, value)

    def reading(self) -> Reading:
        since = self.cell.time - _READBACK_SECONDS
        return next((old for time, old in self._before_changes if time > since), None) or super().reading()

    def flow(self, resting: float, resistance: float) -> float:
        if self.output_on and self.values["program"] != "FIX":
            return -_LIST_AMPERES
        if self.output_on and self.values["mode"] == "CURR" and self.von_latch:
            return regulated(-self.values["amperes"], resting, resistance, 0.0, resting)
        return super().flow(resting, resistance)


class SiglentSdl1000x(Load):
    transports = ("tcp",)
    ranges = (5.0, 30.0)
    identities: ClassVar = {"siglent_sdl1000x": "Siglent Technologies,SDL1020X-E,EMULATED,1.1"}

    def setting_table(self) -> dict[str, StoredValue]:
        return super().setting_table() | {
            "range": StoredValue("[:SOURce]:CURRent:IRANGe", 5.0, 0, 30),
            "volt_range": StoredValue("[:SOURce]:CURRent:VRANGe", 150.0, 0, 150),
            "protect": StoredValue("[:SOURce]:CURRent:PROTection:LEVel", 30.0, 0, 33),
            "protected": StoredValue("[:SOURce]:CURRent:PROTection:STATe", False),
            "floor": StoredValue("[:SOURce]:VOLTage[:LEVel]:ON", 0.0, 0, 150),
            "latch": StoredValue("[:SOURce]:VOLTage:LATCh[:STATe]", False),
        }
