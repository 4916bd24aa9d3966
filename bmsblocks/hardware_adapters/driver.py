"""What the guard needs of an instrument. Values are in A, V and degC, and positive current charges the cell."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.values import Record
from bmsblocks.hardware_adapters.limits import CellLimits

Measurand = Literal["current", "voltage", "temperature"]
UNITS: dict[Measurand, str] = {"current": "A", "voltage": "V", "temperature": "degC"}


class InstrumentError(Exception):
    """An instrument did not answer, or refused, or said something that makes no sense."""


@dataclass(frozen=True)
class Reading:
    current: float = math.nan
    voltage: float = math.nan
    temperature: float = math.nan
    on: bool = False  # Whether a cycler says that its output is on, or its channel is running.
    alarm: str = ""  # A fault that the instrument reports. It trips the guard.
    stamp: float | None = None  # The instrument's own clock or count, which must keep moving.
    age: float = 0.0  # The seconds since it arrived, for an instrument that sends unasked.


class Ratings(Record):
    """What an instrument can do."""

    charge: float = Param("A", "The largest current that it sources", ge=0)
    discharge: float = Param("A", "The largest current that it sinks", ge=0)
    voltage: float = Param("V", "The highest voltage at those currents", gt=0)


class InstrumentDriver:
    """One instrument's protocol, without any judgement of what it reads.

    Making one connects to nothing, and it can be pickled until it is opened. Every call returns or raises within about
    `timeout` for each request that it makes. After any exception the guard closes it before it trusts a reply again.
    """

    extra: ClassVar[str] = ""
    """The extra that installs `modules`."""
    modules: ClassVar[tuple[str, ...]] = ()

    place: str
    """The address and channel, for messages and to tell two instruments apart. Never a password."""
    gives: tuple[Measurand, ...]
    """What every reading has. The guard trips if one of them is NaN."""
    timeout: float
    """The seconds to wait for a reply. It is read anew for each request."""
    spacing = 0.0
    """The least time from one setpoint, or one sensor reading, to the next."""

    def open(self) -> str:
        """Connect, check that it is the expected instrument, and return its identity. It changes no output."""
        raise NotImplementedError

    def read(self) -> Reading:
        """Measure, or give the newest that has arrived. It changes no output."""
        raise NotImplementedError

    def close(self) -> None:
        """Drop the connection, if there is one, and send nothing. `open` may follow."""
        raise NotImplementedError


class CyclerDriver(InstrumentDriver):
    """After `setup_advice`, the methods that this adds are called only in an armed run, in the order written."""

    gives: tuple[Measurand, ...] = ("current", "voltage")
    ratings = Ratings(charge=math.inf, discharge=math.inf, voltage=math.inf)
    has_watchdog = False
    """Whether `configure` sets up, and reads back, a watchdog in the instrument."""
    needs_trial = False
    """Whether an armed run first tries the watchdog's way of switching off, since no test of ours covers it."""
    when_off: tuple[Measurand, ...] = ("current", "voltage")
    """What it still measures with its output off. Without the voltage, that holds only once it has been set up."""
    sense_relays = False
    """Whether relays may open its sense leads while the output is off, so that it reads about 0 V."""
    settle = 0.0
    """The seconds by which its readings can trail the current. The guard allows at least this."""
    start_seconds = 0.0
    """How long after `switch_on` it must be held at 0 A, and watched, before the run begins."""
    warnings: tuple[str, ...] = ()
    """Hazards that the user is told of before arming. `inspect` may add to them."""
    earlier_settings: dict[str, float] | None = None
    """What `restore` puts back. The watchdog's driver gets a copy."""

    def inspect(self) -> None:
        """Ask what the instrument is set up for, once after the run's first `open`. It changes nothing."""

    def setup_advice(self) -> list[str]:
        """What the user must see to, for `probe`. It only asks, and raises InstrumentError if it finds a hazard."""
        return []

    def configure(self, limits: CellLimits, watchdog: float) -> None:
        """With the output off, write the instrument's own limits and watchdog, and read them back."""
        raise NotImplementedError

    def switch_on(self) -> None:
        """Turn the output on at 0 A."""
        raise NotImplementedError

    def set_current(self, amperes: float) -> None:
        """Called before every reading, with a finite value within the limits. It must never turn the output on."""
        raise NotImplementedError

    def switch_off(self) -> None:
        """Turn the output off, also if it is off, and also straight after `open` in another process."""
        raise NotImplementedError

    def restore(self) -> None:
        """Once the output is confirmed off, put back the `earlier_settings` that `configure` overwrote."""
