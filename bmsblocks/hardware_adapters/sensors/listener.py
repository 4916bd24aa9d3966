"""The driver of a sensor that sends unasked."""

import threading
import time

from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.driver import InstrumentDriver, InstrumentError, Measurand, Reading
from bmsblocks.hardware_adapters.sensors.scaling import Spans

_PAUSE = 0.01


class Listener(InstrumentDriver):
    """Keeps the newest value of each quantity, and when it came.

    A thread drains the link between samples, since a full buffer loses the newest data and hides the age of the rest.
    Whatever ends that thread is raised by the next `read`.
    """

    patience: float
    """How long the first values may take."""
    plausible: Spans
    _alarm: str
    _thread: threading.Thread | None = None

    def connect(self) -> str:
        raise NotImplementedError

    def drain(self) -> None:
        """Take in what has arrived, without waiting, and `keep` or `reject` it."""
        raise NotImplementedError

    def disconnect(self) -> None:
        raise NotImplementedError

    def keep(self, name: Measurand, value: float) -> None:
        self._newest[name] = value, clock.now()

    def reject(self, why: str) -> None:
        """One bad message is passed over. If no good one follows in time, the error tells of it."""
        self._rejected = why, clock.now()

    def raise_alarm(self, what: str) -> None:
        self._alarm = self._alarm or what

    def open(self) -> str:
        self._newest: dict[Measurand, tuple[float, float]] = {}
        self._rejected, self._alarm = ("", 0.0), ""
        self._failure: Exception | None = None
        self._lock, self._closing = threading.Lock(), threading.Event()
        identity = self.connect()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        give_up = time.monotonic() + self.patience
        while True:
            late = time.monotonic() > give_up  # Before the look, so that a stall of this process is not the sensor's.
            if not (missing := [name for name in self.gives if name not in self._look()]) or self._alarm:
                return identity
            if late:
                raise self._silence(missing[0], self.patience, 0.0)
            time.sleep(_PAUSE)

    def _listen(self) -> None:
        while not self._closing.wait(_PAUSE) and not self._failure:
            self._take_in()

    def _take_in(self) -> None:
        with self._lock:
            try:
                self.drain()
            except Exception as error:
                self._failure = self._failure or error

    def _look(self) -> dict[Measurand, tuple[float, float]]:
        self._take_in()
        if self._failure:
            raise InstrumentError(f"the link failed: {self._failure}") from self._failure
        return self._newest.copy()

    def _silence(self, name: str, seconds: float, since: float) -> InstrumentError:
        why, when = self._rejected
        cause = f"; {why}" if why and when >= since else ""
        return InstrumentError(f"no new {name} has come for {seconds:.3g} s{cause}")

    def read(self) -> Reading:
        newest = self._look()
        if self._alarm:
            return Reading(alarm=self._alarm)
        oldest = min(newest, key=lambda name: newest[name][1])
        if (age := clock.now() - newest[oldest][1]) > self.timeout:
            raise self._silence(oldest, age, newest[oldest][1])
        return self.plausible.reading({name: value for name, (value, _) in newest.items()}, age=age)

    def close(self) -> None:
        if thread := self._thread:
            self._thread = None
            self._closing.set()
            thread.join(self.timeout)
            self.disconnect()
