"""The public `Driver`, and how one becomes a block under the guard.

A user's class only speaks its instrument's protocol. `_Adapter` adds what the guard expects of every driver: a time
limit on each call, readings that have been checked, and a copy that the watchdog process can load.
"""

import math
import numbers
import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from bmsblocks.engine.block import Block
from bmsblocks.engine.extensions import Extension
from bmsblocks.engine.fields import Param, fields, per_class
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading.catalog import SOURCE, execute_plugin
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.hardware_adapters.driver import UNITS, CyclerDriver, InstrumentDriver, InstrumentError, Reading
from bmsblocks.hardware_adapters.instrument import Cycler, Instrument, LiveSensor
from bmsblocks.hardware_adapters.limits import CellLimits

_SENSOR_METHODS = ("open", "read", "close")
_CYCLER_METHODS = ("switch_on", "set_current", "switch_off")
_OPTIONAL_CYCLER_METHODS = ("set_limits", "set_watchdog")


class Driver(Extension):
    """Your own instrument. A subclass becomes a block type, which runs under the guard.

    A sensor has `open`, `read` and `close`. A cycler also has `switch_on`, `set_current` and `switch_off`. Values are
    in A, V and degC, and positive current charges the cell. Further `Param`s become the block's parameters.

    Each connection gets a new object. A method that raises, or takes longer than `timeout`, ends the run.
    """

    type_name = ""

    measures: ClassVar[tuple[str, ...]] = ("current", "voltage")
    """What `read` gives, of `current`, `voltage` and `temperature`."""

    address: str = Param("", "Where the instrument is")
    timeout: float
    """The block's `timeout`, in seconds."""

    def open(self) -> str:
        """Connect without changing the output, and return the instrument's identity, which is the same every time."""
        raise NotImplementedError

    def read(self) -> Mapping[str, Any]:
        """Measure. Return a number for each name in `measures`, a cycler's `on`, and optionally an `alarm` in words."""
        raise NotImplementedError

    def close(self) -> None:
        """Drop the connection without changing the output."""
        raise NotImplementedError

    def switch_on(self) -> None:
        """Turn the output on. The setpoint is 0 A."""
        raise NotImplementedError

    def set_current(self, amperes: float) -> None:
        """Send a setpoint, which is within the limits. This must never turn the output on."""
        raise NotImplementedError

    def switch_off(self) -> None:
        """Turn the output off. This must work straight after `open`, and when the output is off already."""
        raise NotImplementedError

    def set_limits(self, limits: CellLimits) -> None:
        """Optional: write the block's `limits` to the instrument's own protection, and raise unless they read back."""

    def set_watchdog(self, seconds: float) -> None:
        """Optional: make the instrument switch off after this long without a request, and raise unless it will."""

    @classmethod
    def _block_type(cls) -> type[Block]:
        return _make_block_type(cls)


def _defines(cls: type[Driver], method: str) -> bool:
    return getattr(cls, method) is not getattr(Driver, method)


@per_class
def _make_block_type(cls: type[Driver]) -> type[Block]:
    drives = any(_defines(cls, method) for method in (*_CYCLER_METHODS, *_OPTIONAL_CYCLER_METHODS))
    base = _UserCycler if drives else _UserSensor
    _check_class(cls, base)
    members = {field.attribute: field for field in fields(cls)}
    described = {"__doc__": cls.__doc__, "__module__": cls.__module__, "type_name": cls.type_name}
    annotations = {"__annotations__": {name: field.kind for name, field in members.items()}}
    return type(cls.__name__, (base,), members | described | annotations | {"_driver_class": cls})


def _check_class(cls: type[Driver], base: type[Instrument]) -> None:
    name, drives = cls.__name__, issubclass(base, Cycler)
    needed = (*_SENSOR_METHODS, *(_CYCLER_METHODS if drives else ()))
    if missing := [method for method in needed if not _defines(cls, method)]:
        kind = "cycler" if drives else "sensor"
        raise refuse(f"{name} has no method {' or '.join(missing)}", f"a {kind}'s driver needs {', '.join(needed)}")
    if _defines(cls, "__init__"):
        raise refuse(f"{name} has an __init__", "declare its settings with Param, and connect in open")
    measures = cls.measures
    if not isinstance(measures, tuple | list) or not measures or any(item not in tuple(UNITS) for item in measures):
        raise refuse(f"{name}.measures is {measures!r}", f"give a list of one or more of {', '.join(UNITS)}")
    if drives and not {"current", "voltage"} <= set(measures):
        raise refuse(f"{name} drives a cell, so the guard needs its current and voltage", "add both to measures")
    if "address" not in (field.attribute for field in fields(cls)):
        raise refuse(f"{name}.address is no Param", "to give it a default, write address: str = Param(default=...)")
    taken = {*dir(base), *Block.__annotations__, *dir(Driver), "type", "inputs", "every", "offset"} - {"address"}
    for field in fields(cls):
        if field.role != "param":
            raise refuse(f"{name}.{field.attribute} is no Param", "a driver's ports are fixed, so remove it")
        if field.attribute in taken:
            raise refuse(f"{name}.{field.attribute}: the block already has that name", "choose another name")


class _Connection:
    """One object of the user's class, in a thread of its own, so that a call that hangs cannot stop the guard."""

    def __init__(self, driver: Driver) -> None:
        self.driver, self.is_busy = driver, False
        self._calls: queue.SimpleQueue[tuple[Future[Any], str, tuple[Any, ...]] | None] = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def call(self, method: str, *arguments: Any, timeout: float) -> Any:
        result: Future[Any] = Future()
        self._calls.put((result, method, arguments))
        try:
            return result.result(timeout)
        except TimeoutError:
            raise InstrumentError(f"{self._label(method)} did not return within {timeout:g} s") from None
        finally:
            result.cancel()  # A call that has not begun must not reach the instrument later.

    def end(self) -> None:
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            result, method, arguments = call
            if not result.set_running_or_notify_cancel():
                continue
            self.is_busy = True
            try:
                value = getattr(self.driver, method)(*arguments)
            except BaseException as error:  # Also sys.exit, which would only end this thread.
                self.is_busy = False
                result.set_exception(InstrumentError(self._explain(method, error)))
            else:
                self.is_busy = False
                result.set_result(value)

    def _label(self, method: str) -> str:
        return f"{type(self.driver).__name__}.{method}"

    def _explain(self, method: str, error: BaseException) -> str:
        own = [
            f" ({frame.f_code.co_filename}:{line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == type(self.driver).__module__
        ]
        return f"{self._label(method)} raised {type(error).__name__}: {error}{own[-1] if own else ''}"


class _Adapter(InstrumentDriver):
    """A user's driver as the guard sees it."""

    def __init__(self, cls: type[Driver], block: Instrument) -> None:
        self._class, self._params = cls, {field.attribute: getattr(block, field.attribute) for field in fields(cls)}
        self.place, self.timeout = str(self._params["address"]), block.timeout
        self.gives = tuple(name for name in UNITS if name in cls.measures)
        self._connection: _Connection | None = None
        if not self.place.strip():
            raise ParameterError("address", "is empty", "say where the instrument is")

    def open(self) -> str:
        self.close()
        driver = self._class()
        vars(driver).update(self._params, timeout=self.timeout)
        self._connection = _Connection(driver)
        identity = self._call("open")
        if not isinstance(identity, str) or not identity.strip():
            raise InstrumentError(f"{self._class.__name__}.open must return the identity as text, not {identity!r}")
        return identity.strip()

    def read(self) -> Reading:
        found, label = self._call("read"), f"{self._class.__name__}.read"
        needed = [*self.gives, *(["on"] if isinstance(self, CyclerDriver) else [])]
        if not isinstance(found, Mapping) or found.keys() - {"alarm"} != set(needed):
            raise InstrumentError(f"{label} must return a dict of {', '.join(needed)}, not {found!r:.200}")
        for name in self.gives:
            if isinstance(found[name], bool) or not isinstance(found[name], numbers.Real):
                raise InstrumentError(f"{label} must give the {name} as a number, not {found[name]!r:.80}")
        if not isinstance(on := found.get("on", False), bool | np.bool_):  # The text "0" would count as true.
            raise InstrumentError(f"{label} must give on as True or False, not {on!r:.80}")
        current, voltage, temperature = (float(found.get(name, math.nan)) for name in UNITS)
        return Reading(current, voltage, temperature, on=bool(on), alarm=str(found.get("alarm") or ""))

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection and connection.is_busy:  # Its thread may never return, so another one closes it.
            connection.end()
            connection = _Connection(connection.driver)
        if connection:
            with suppress(InstrumentError):  # `open` may have failed before there was anything to close.
                try:
                    connection.call("close", timeout=self.timeout)
                finally:
                    connection.end()

    def _call(self, method: str, *arguments: Any) -> Any:
        if not self._connection:
            raise InstrumentError("it is not connected")
        return self._connection.call(method, *arguments, timeout=self.timeout)


class _CyclerAdapter(_Adapter, CyclerDriver):
    needs_trial = True

    def __init__(self, cls: type[Driver], block: Instrument) -> None:
        super().__init__(cls, block)
        self.has_watchdog = _defines(cls, "set_watchdog")
        self._switching_on: _Connection | None = None

    def configure(self, limits: CellLimits, watchdog: float) -> None:
        self._call("set_limits", CellLimits(**vars(limits)))  # A copy, so that the driver cannot change the guard's.
        self._call("set_watchdog", watchdog)

    def switch_on(self) -> None:
        self._call("set_current", 0.0)  # Or the setpoint of an earlier test would flow.
        self._switching_on = self._connection
        self._call("switch_on")
        self._switching_on = None

    def set_current(self, amperes: float) -> None:
        self._call("set_current", amperes)

    def switch_off(self) -> None:
        earlier = self._switching_on
        may_come_on = earlier and earlier is not self._connection and earlier.is_busy
        self._call("switch_off")
        if may_come_on:
            raise InstrumentError(f"{self._class.__name__}.switch_on has not returned, and may still act")

    def __getstate__(self) -> dict[str, Any]:
        """For the watchdog process. It gets each plugin's text as the run loaded it, and never reads the file."""
        import cloudpickle

        modules = (sys.modules.get(base.__module__) for base in self._class.__mro__)
        return {
            "path": [os.path.realpath(folder) for folder in sys.path],
            "plugins": {m.__name__: (m.__file__, vars(m)[SOURCE]) for m in modules if m and SOURCE in vars(m)},
            "members": cloudpickle.dumps(vars(self)),  # It copies a class that a script or a notebook defines.
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        sys.path += [folder for folder in state["path"] if folder not in sys.path]
        for name, (file, source) in state["plugins"].items():
            execute_plugin(name, file, source)
        vars(self).update(pickle.loads(state["members"]))


class _UserSensor(LiveSensor):
    _driver_class: ClassVar[type[Driver]]

    def driver(self) -> InstrumentDriver:
        return _Adapter(self._driver_class, self)


class _UserCycler(Cycler):
    _driver_class: ClassVar[type[Driver]]

    def driver(self) -> CyclerDriver:
        return _CyclerAdapter(self._driver_class, self)
