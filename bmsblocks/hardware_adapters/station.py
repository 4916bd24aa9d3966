"""An instrument during a live run: its connection, its log and, for a cycler, its guard and its watchdog."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bmsblocks.hardware_adapters import clock, instrument_lock
from bmsblocks.hardware_adapters.driver import CyclerDriver, InstrumentError, Measurand, Reading
from bmsblocks.hardware_adapters.guard import Guard, Trip, check_plausible
from bmsblocks.hardware_adapters.instrument import Cycler, Instrument
from bmsblocks.hardware_adapters.journal import Journal, LiveLog
from bmsblocks.hardware_adapters.pacing import Pacer
from bmsblocks.hardware_adapters.shutdown import Outcome, explain, switch_off
from bmsblocks.hardware_adapters.watchdog import Watchdog, WatchdogJob, retry_seconds_for
from bmsblocks.logs.bdf import LABELS

_POLL = 1.25  # The longest between two readings. Over 1 s, so that a diagram with that dt needs no more than its own.
_STILL = 10.0  # The longest that a sensor's stamp may stay the same.


class Station:
    """A sensor. The first failure latches: from then on, every call raises it again."""

    further: tuple[str, ...] = ()  # The log's columns after the measured ones.

    def __init__(self, block: Instrument, pacer: Pacer) -> None:
        self.name, self.period, self.timeout, self.pacer = block.name, block.dt, block.timeout, pacer
        self.driver = block.driver()
        self.poll = _POLL
        self.identity = self.tripped = ""
        self.log: LiveLog | None = None
        self.log_name = ""
        self.latest = Reading()
        self.missed = 0
        self.read_at = -math.inf
        self._asked_at = self._moved_at = -math.inf
        self._trusted = False  # Whether every request so far has had its whole reply.

    @property
    def gives(self) -> tuple[Measurand, ...]:
        return self.driver.gives

    def open_log(self, path: Path) -> None:
        self.log, self.log_name = LiveLog(path, [*(LABELS[name] for name in self.gives), *self.further]), path.name

    def connect(self) -> None:
        """Connect and look, without changing anything."""
        with self._latching():
            with self._talking():
                self._open()
                self.latest = self.driver.read()
            self.read_at = self._asked_at = self._moved_at = clock.now()
            self._check_first()

    def _open(self) -> None:
        self.identity = self.driver.open()

    def _check_first(self) -> None:
        check_plausible(self.latest, self.gives, self.timeout)

    @property
    def ready_at(self) -> float:
        """When the instrument can take its next sample."""
        return self._asked_at + self.driver.spacing

    def sample(self, setpoint: float) -> Reading:
        """The block's sample. If the next is due already, the current has held meanwhile and the voltage is unknown."""
        if clock.now() - self.pacer.due < self.period:
            self.exchange()
            return self.latest
        self.missed += 1
        return replace(self.latest, voltage=math.nan)

    def poll_if_due(self) -> float:
        """Take a reading if the last is too old, however seldom the block samples. Returns when the next is due."""
        if clock.now() >= self.read_at + self.poll:
            self.exchange()
        return self.read_at + self.poll

    def exchange(self) -> None:
        with self._latching():
            if (wait := self.ready_at - clock.now()) > 0:
                clock.sleep(wait)
            self._exchange()
            self.read_at = clock.now()

    def _exchange(self) -> None:
        self._asked_at, stamp = clock.now(), self.latest.stamp
        with self._talking():
            self.latest = self.driver.read()
        self._record(self.latest)
        check_plausible(self.latest, self.gives, self.timeout)
        if stamp is None or stamp != self.latest.stamp:
            self._moved_at = clock.now()
        elif (still := clock.now() - self._moved_at) > max(_STILL, self.timeout):
            raise Trip(f"it has given the same reading for {still:.3g} s")

    def _record(self, reading: Reading, *further: float) -> None:
        if self.log:
            try:
                self.log.add(self.pacer.elapsed(), [*(getattr(reading, name) for name in self.gives), *further])
            except OSError as error:
                raise Trip(f"its log cannot be written: {error}") from error

    @contextmanager
    def _talking(self) -> Iterator[None]:
        self._trusted = False
        yield
        self._trusted = True

    @contextmanager
    def _latching(self) -> Iterator[None]:
        if self.tripped:
            raise Trip(self.tripped)
        try:
            yield
        except Exception as error:
            self.tripped = str(error) if isinstance(error, Trip) else f"{self.driver.place}: {explain(error)}"
            raise Trip(self.tripped) from error

    def close(self) -> None:
        with suppress(Exception):
            self.driver.close()
        if self.log:
            self.log.close()

    def summary(self) -> dict[str, Any]:
        reached = {"place": self.driver.place, "identity": self.identity, "log": self.log_name}
        return reached | {"missed": self.missed, "tripped": self.tripped}


class CyclerStation(Station):
    """A cycler, which is only read until `arm`."""

    further = ("Commanded / A", "Asked / A")
    driver: CyclerDriver

    def __init__(self, block: Cycler, pacer: Pacer) -> None:
        super().__init__(block, pacer)
        self.guard = Guard(block)
        self.poll = max(min(_POLL, (block.watchdog - block.timeout) / 2), self.driver.spacing)
        self.thermometer: Station | None = None
        self.asked = self.commanded = 0.0
        self.clipped = self.disconnected = 0  # Samples; and readings with the sense relays open.
        self.touched = self.driving = False
        self.outcome: Outcome | None = None
        self._watchdog: Watchdog | None = None

    @property
    def gives(self) -> tuple[Measurand, ...]:
        return ("current", "voltage", "temperature") if self.thermometer else self.driver.gives

    def _open(self) -> None:
        instrument_lock.check_free(self.driver.place)
        super()._open()
        self.driver.inspect()

    def _check_first(self) -> None:
        measured = self._measured(self.latest)
        self.latest = self._completed(self.latest)
        check_plausible(self.latest, measured, self.timeout)
        self.guard.check_limits(self.latest)

    def _relays_are_open(self, reading: Reading) -> bool:
        return self.driver.sense_relays and (not reading.on or bool(reading.alarm)) and self.guard.sees_no_cell(reading)

    def _measured(self, reading: Reading) -> list[Measurand]:
        """What this reading from the driver must have."""
        if not reading.on and "voltage" not in self.driver.when_off:
            return [name for name in self.gives if name == "temperature"]
        return [name for name in self.gives if name != "voltage" or not self._relays_are_open(reading)]

    def _completed(self, reading: Reading) -> Reading:
        """The driver's reading with the thermometer's temperature, and without a voltage that is not the cell's."""
        if self._relays_are_open(reading):
            reading = replace(reading, voltage=math.nan)
        return replace(reading, temperature=self.thermometer.latest.temperature) if self.thermometer else reading

    def limit_warnings(self, duration: float) -> list[str]:
        """Where the limits, the instrument and the run do not fit each other."""
        guard, limits, told = self.guard, self.guard.limits, []
        if (guard.lowest, guard.highest) != (-limits.i_discharge, limits.i_charge):
            told.append(f"the instrument's ratings narrow the current to {guard.lowest:g} to {guard.highest:g} A")
        if duration > limits.time:
            told.append(f"the run lasts {duration:g} s, so the time limit will trip it at {limits.time:g} s")
        return told

    def check_idle(self) -> None:
        if self.latest.on:
            raise Trip("its output is on already, and may be another test's; turn it off first")
        if abs(self.latest.current) > self.guard.tolerance:
            raise Trip(f"its output is off, yet it measures {self.latest.current:.4g} A")

    def start_watchdog(self, block: Cycler, journal: Journal) -> None:
        with self._latching():
            self.check_idle()
            if self.driver.needs_trial:
                self._try_switching_off()
            driver = block.driver()
            driver.earlier_settings = self.driver.earlier_settings
            job = WatchdogJob(
                name=self.name,
                driver=driver,
                identity=self.identity,
                tolerance=self.guard.tolerance,
                silence=block.watchdog,
                retry_seconds=retry_seconds_for(self.driver.place),
                journal=journal.path and journal.path.absolute(),
                run_pid=os.getpid(),
            )
            self._watchdog = Watchdog(job)

    def _try_switching_off(self) -> None:
        """Connect anew and switch off, as the watchdog would, while the output is off and a fault does no harm."""
        trial = switch_off(self.driver, self.identity, self.guard.tolerance, 0.0, trusted=False)
        if not trial.reading:
            raise Trip(f"a trial of switching off on a new connection failed, so it was not switched on: {trial.cause}")

    def configure(self) -> None:
        with self._latching(), self._talking():
            # Starting the watchdog took a while, in which another test may have begun.
            instrument_lock.check_free(self.driver.place)
            self.latest = self.driver.read()
            self._check_first()
            self.check_idle()
            self.touched = True
            self.driver.configure(self.guard.limits, self.guard.watchdog)

    def switch_on(self) -> None:
        """On at 0 A, with a first look: some instruments see the cell only now."""
        assert self._watchdog
        with self._latching():
            self._watchdog.beat()
            with self._talking():
                self.driver.switch_on()
                self._asked_at = clock.now()
                while self._is_coming_on(reading := self.driver.read()):
                    if clock.now() - self._asked_at > self.timeout:
                        break
                    clock.sleep(0.1)
                if not reading.on and not reading.alarm:
                    raise InstrumentError("the output did not come on")
            self.latest, self.driving, self.read_at = reading, True, clock.now()
            self._check_first()
            self._watchdog.beat()

    def _is_coming_on(self, reading: Reading) -> bool:
        """Relays close a moment after the instrument says that it is on."""
        return not reading.alarm and (not reading.on or (self.driver.sense_relays and self.guard.sees_no_cell(reading)))

    def hold_at_zero(self) -> None:
        """Before the run begins: send 0 A again, and check that nothing else flows."""
        assert self._watchdog
        with self._latching():
            clock.sleep(self.ready_at - clock.now())
            with self._talking():
                self.driver.set_current(0.0)
                self._asked_at = clock.now()
                self.latest, self.read_at = self.driver.read(), clock.now()
            self._check_first()
            if abs(self.latest.current) > self.guard.tolerance:
                raise Trip(f"it drives {self.latest.current:.4g} A at the start, although 0 A was commanded")
            self._watchdog.beat()

    def sample(self, setpoint: float) -> Reading:
        self.asked = setpoint
        if self.driving:
            with self._latching():
                self.clipped += self.guard.allow(setpoint) != setpoint
        return super().sample(setpoint)

    def _exchange(self) -> None:
        if self.thermometer:
            self.thermometer.poll_if_due()
        if self.driving:
            self._command()
        with self._talking():
            reading = self.driver.read()
        self.latest = self._completed(reading)
        self.disconnected += self._relays_are_open(reading)
        self._record(self.latest, self.commanded if self.driving else math.nan, self.asked)
        check_plausible(self.latest, self._measured(reading), self.timeout)
        self.guard.check(self.latest, self.pacer.elapsed(), driving=self.driving)
        if self._watchdog:
            self._watchdog.beat()

    def _command(self) -> None:
        if (silent := clock.now() - self.read_at) > self.guard.watchdog:
            raise Trip(f"the run was held up for {silent:.3g} s, and its watchdog allows {self.guard.watchdog:g} s")
        self.commanded = self.guard.allow(self.asked)
        with self._talking():
            self.driver.set_current(self.commanded)
        self._asked_at = clock.now()
        self.guard.commanded(self.commanded, self.pacer.elapsed())

    def switch_off(self) -> None:
        """Turn the output off if this run has touched it. Nothing turns it on again."""
        was_driving, self.driving = self.driving, False
        if not self._watchdog:
            return
        self._watchdog.wait()
        try:
            if self.touched:
                tolerance, retry_seconds = self.guard.tolerance, self.guard.watchdog
                self.outcome = switch_off(self.driver, self.identity, tolerance, retry_seconds, trusted=self._trusted)
        finally:
            self._leave_watchdog(self._watchdog)
        if self.outcome and self.outcome.reading and was_driving:
            with suppress(Trip):
                self._record(self._completed(self.outcome.reading), 0.0, math.nan)

    def _leave_watchdog(self, watchdog: Watchdog) -> None:
        if self.output != "unknown":
            watchdog.dismiss()
            return
        with suppress(Exception):  # The watchdog may need the instrument's only connection.
            self.driver.close()
        warning = self.outcome.words if self.outcome else "THE OUTPUT STATE IS UNKNOWN"
        self.outcome = Outcome(None, f"{warning}. {watchdog.hand_over()}")

    @property
    def output(self) -> str:
        """How the run has left the output."""
        return "untouched" if not self.touched else "off" if self.outcome and self.outcome.reading else "unknown"

    def summary(self) -> dict[str, Any]:
        guard = self.guard
        measured = {name: list(span) for name, span in guard.extremes.items()}
        figures = {"limits": guard.limits.plain(), "measured": measured, "charge": guard.charge}
        return super().summary() | {"output": self.output, "clipped": self.clipped} | figures
