"""A run that is advanced one tick at a time, with values for the diagram's own `inputs:`."""

from collections.abc import Mapping
from math import isinf
from typing import Any

import numpy as np

from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError, refuse, suggest
from bmsblocks.engine.running.modes import Mode
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.stage import Signal

_NO_MEASUREMENT = 'for no measurement, give float("nan")'


class SteppedSimulation(Simulation):
    """Inputs are written to the bus, where they stay until the next value. So no value is ever compiled in."""

    _takes_inputs = True

    def __init__(self, plan: Plan, mode: Mode, run: int = 0) -> None:
        super().__init__(plan, mode, run)
        self._bus: Any = self._compiled.record["bus"] if self._compiled else self.root.bus
        self._inputs, signals = plan.inputs, plan.signals
        self._scalar_inputs = {name: signal.slot for name, signal in self._inputs.items() if signal.width == 1}
        self._names = list(signals)
        self._slots = [signal.slot for signal in signals.values()]
        self._slot_array = np.array(self._slots, dtype=np.intp)
        self._vectors = [(name, slice(s.slot, s.slot + s.width)) for name, s in signals.items() if s.width > 1]

    def feed(self, given: Mapping[str, Any]) -> None:
        """Set some inputs. If one is refused, none is set."""
        slots, bus = self._scalar_inputs, self._bus
        if type(given) is dict:  # The usual case, finite floats for scalars, takes a short way.
            for name, value in given.items():
                if name not in slots or not isinstance(value, float) or isinf(value):
                    break
            else:
                for name, value in given.items():
                    bus[slots[name]] = float(value)
                return
        values = read_inputs(self._inputs, given)
        for name, numbers in values.items():
            if len(numbers) != (width := self._inputs[name].width):
                cause = f"the input {name} has {len(numbers)} elements, and it had {width} at the first step"
                raise refuse(cause, f"keep its size; {_NO_MEASUREMENT}")
        for name, numbers in values.items():
            slot = self._inputs[name].slot
            bus[slot : slot + len(numbers)] = numbers.tolist()

    def outputs(self, time: float) -> dict[str, float | Vector]:
        """The `time`, and every output's present value by name."""
        bus = self._bus
        numbers = bus.take(self._slot_array).tolist() if self._compiled else map(bus.__getitem__, self._slots)
        values: dict[str, float | Vector] = {"time": time}
        values.update(zip(self._names, numbers, strict=False))
        for name, elements in self._vectors:
            values[name] = np.array(bus[elements])
        return values


def read_inputs(inputs: Mapping[str, Signal], given: Any) -> dict[str, Vector]:
    """Each given value as a flat array. `given` is a mapping, or like one, as a row of a DataFrame is."""
    if not hasattr(given, "items"):
        example = next(iter(inputs), "name")
        raise refuse(f"step takes values by name, not a {type(given).__name__}", f"write step({{{example!r}: ...}})")
    values = {}
    for name, value in given.items():
        if name not in inputs:
            hint = suggest(str(name), inputs) if inputs else "list it under inputs:, and wire it as inputs.NAME"
            raise refuse(f"the diagram has no input {name}", hint)
        values[name] = _numbers(inputs[name], value)
    return values


def first_sizes(inputs: Mapping[str, Signal], given: Any) -> dict[str, int]:
    """The size of each input at the first step, which must give them all."""
    values = read_inputs(inputs, given)
    if missing := [name for name in inputs if name not in values]:
        cause = f"the first step needs a value for every input, and has none for {', '.join(missing)}"
        raise refuse(cause, f"add it; {_NO_MEASUREMENT}")
    return {name: len(numbers) for name, numbers in values.items()}


def _numbers(signal: Signal, value: Any) -> Vector:
    try:
        array = np.asarray(value)
    except ValueError:  # Nested lists of unequal lengths.
        raise _not_numbers(signal, value) from None
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size or np.ma.is_masked(value):
        raise _not_numbers(signal, value)
    if np.isinf(array).any():
        raise refuse(f"the input {signal.port} is infinite", _NO_MEASUREMENT)
    return array.astype(float).reshape(-1)


def _not_numbers(signal: Signal, value: Any) -> InputError:
    unit = "" if signal.unit in ("", "1") else f" in {signal.unit}"
    hint = f"give a number{unit}, or a flat list of them for a vector; {_NO_MEASUREMENT}"
    return refuse(f"the input {signal.port} cannot be {value!r:.60}", hint)
