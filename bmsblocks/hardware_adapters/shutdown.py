"""Turning an output off and making sure of it, for the run and for its watchdog process alike."""

import math
from contextlib import suppress
from dataclasses import dataclass

from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.driver import CyclerDriver, InstrumentError, Reading
from bmsblocks.hardware_adapters.guard import Trip

_ATTEMPTS, _PAUSE = 3, 0.3
_CONFIRMING_READS = 4  # For the current to die away, and for a cycler's status to catch up.


@dataclass(frozen=True)
class Outcome:
    reading: Reading | None  # The one that shows the output off. Without one, the state is unknown.
    words: str
    cause: str = ""  # Why the state is unknown.


def switch_off(
    driver: CyclerDriver, identity: str, tolerance: float, retry_seconds: float, *, trusted: bool
) -> Outcome:
    """Try at least three times, and for `retry_seconds`. A link that is not `trusted` may hold an old reply."""
    if not trusted:
        with suppress(Exception):  # The command may still get through, and sooner than on a new connection.
            driver.switch_off()
    give_up, attempts = clock.now() + retry_seconds, 0
    while True:
        try:
            if not trusted:
                with suppress(Exception):
                    driver.close()
                _check_identity(driver.open(), identity)
            driver.switch_off()
            return _restore(driver, _confirm(driver, tolerance))
        except Exception as error:
            trusted, attempts = False, attempts + 1
            if attempts >= _ATTEMPTS and clock.now() >= give_up:
                warning = (
                    f"THE OUTPUT STATE IS UNKNOWN at {driver.place}: CURRENT MAY STILL FLOW. SWITCH IT OFF BY HAND"
                )
                return Outcome(None, f"{warning} ({explain(error)})", explain(error))
        clock.sleep(_PAUSE)


def _check_identity(found: str, expected: str) -> None:
    """On a serial line, either may begin with the rest of an older reply."""
    if not (found.endswith(expected) or expected.endswith(found)):
        raise InstrumentError(f"the address now belongs to {found}, which is left alone")


def _confirm(driver: CyclerDriver, tolerance: float) -> Outcome:
    for number in range(_CONFIRMING_READS + math.ceil(driver.settle / _PAUSE)):
        clock.sleep(_PAUSE * bool(number))
        if (reading := driver.read()).on:
            continue
        if "current" not in driver.when_off:
            return Outcome(reading, "the output is off by the instrument's own report; it cannot measure while off")
        if abs(reading.current) <= tolerance:
            return Outcome(reading, f"the output is off, and the current measures {reading.current:.2g} A")
    raise InstrumentError("it says that it is still on" if reading.on else f"it measures {reading.current:.4g} A")


def _restore(driver: CyclerDriver, off: Outcome) -> Outcome:
    try:
        driver.restore()
    except Exception as error:
        settings = ", ".join(f"{name} {value:g}" for name, value in (driver.earlier_settings or {}).items())
        return Outcome(off.reading, f"{off.words}; restore its settings by hand: {settings} ({explain(error)})")
    return off


def explain(error: BaseException) -> str:
    return str(error) if isinstance(error, InstrumentError | Trip) else f"{type(error).__name__}: {error}"
