"""What cyclers have in common whose many channels are reached through their own computer."""

import math
from collections.abc import Callable, Iterator, Sequence

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.driver import CyclerDriver, InstrumentError
from bmsblocks.hardware_adapters.instrument import Cycler
from bmsblocks.hardware_adapters.tcp import TcpLink, host_and_port


class Refused(InstrumentError):
    """The cycler understood a request and would not do it. The link is still in step."""


class ChannelCycler(Cycler):
    type_name = ""

    address: str = Param("", "The cycler's computer, as HOST or HOST:PORT")
    channel: int = Param("1", "The channel, counted from 1 as on the cycler's screen", ge=1, lt=2**15)
    thermocouple: int | None = Param(
        "1", "Which of the channel's auxiliary readings is the cell's temperature, counted from 1", default=None, ge=1
    )

    def setup(self) -> None:
        if self.thermocouple and self.thermometer:
            raise ParameterError("thermocouple", "would be ignored, since there is a thermometer", "give only one")
        super().setup()


class ChannelDriver(CyclerDriver):
    _link: TcpLink | None = None

    def __init__(self, block: ChannelCycler, port: int) -> None:
        self._host, self._port = host_and_port(block.address, port)
        self.place, self.timeout = f"{self._host}:{self._port} channel {block.channel}", block.timeout
        self._index, self._thermocouple = block.channel - 1, block.thermocouple or 0
        if block.thermocouple:
            self.gives = ("current", "voltage", "temperature")

    def _connect(self) -> None:
        self.close()
        self._link = TcpLink(self._host, self._port, self.timeout)

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _exchange(self, request: bytes, end_of: Callable[[bytes], int | None]) -> bytes:
        if not self._link:
            raise InstrumentError("it is not connected")
        return self._link.exchange(request, end_of, self.timeout)

    def _check_channels(self, count: float) -> None:
        if self._index >= count:
            raise InstrumentError(f"the cycler has only {count:g} channels")

    def _temperature(self, auxiliaries: Sequence[float]) -> float:
        """NaN if there is none: that trips the guard, and still lets a reading confirm that the output is off."""
        return auxiliaries[self._thermocouple - 1] if 0 < self._thermocouple <= len(auxiliaries) else math.nan

    def _lacking(self, auxiliaries: Sequence[float]) -> str:
        """The alarm for a thermocouple that the channel does not have."""
        if self._thermocouple <= len(auxiliaries):
            return ""
        return f"no thermocouple {self._thermocouple}: the channel has {len(auxiliaries)}"

    def _tries(self) -> Iterator[bool]:
        """For what takes the cycler a moment: paces the tries through one timeout, and says which is the last."""
        give_up = clock.now() + self.timeout
        while clock.now() < give_up:
            yield False
            clock.sleep(self.spacing)
        yield True
