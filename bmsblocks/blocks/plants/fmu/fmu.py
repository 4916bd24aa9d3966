"""A model that another tool exported."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bmsblocks.blocks.plants.fmu.description import describe
from bmsblocks.blocks.plants.fmu.ports import Alias, Port, ports_of
from bmsblocks.blocks.plants.fmu.process import Process
from bmsblocks.blocks.plants.fmu.starts import limits, start_values
from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.reading.shaping import Shaped, attribute

# By the method with which `host.Host` gets the outputs under a new input.
_NOTICES = {
    "direct_read": (
        "the FMU's outputs were read after a set with no step between, which FMI forbids in co-simulation, since this"
        " FMU cannot take and undo a very short step; feedthrough: false conforms, and delays the outputs by one step"
    ),
    "lag": (
        "the FMU refuses a read between a set and a step, so its outputs lag its inputs by one step; with"
        " feedthrough: false, the inputs that the block gives back lag alike"
    ),
}


class Fmu(Shaped):
    """An FMI 2 or 3 co-simulation unit. Its ports, their units and its parameters come from its model description.

    Each input is also an output, which gives the value that the FMU holds. An FMU is a program: it runs only with
    --allow-native, and in a process of its own, so that its crash ends the run and loses nothing.
    """

    _python = _native = True
    _effort = 0.0

    file: Path = Param("", "The .fmu file")
    parameters: dict[str, tuple[str, ...]] | None = Param("", "Values for parameters or unwired inputs", default=None)
    ports: dict[str, Alias] | None = Param("", "Ports for variables, such as {current: -I, soc: SOC}", default=None)
    feedthrough: bool = Param("", "Whether a step's outputs are read after its inputs are set", default=True)
    timeout: float = Param("s", "The longest that one call to the FMU may take", default=60.0, gt=0)

    @classmethod
    def _ports(cls, values: Mapping[str, Any]) -> tuple[Field, ...]:
        aliases, constants = values.get("ports", {}), values.get("parameters", {})
        ports = ports_of(describe(values["file"]), aliases, constants, values.get("feedthrough", True))
        return tuple(port.field for port in ports)

    def setup(self) -> None:
        description, given = describe(self.file), self.parameters or {}
        description.check_platform()
        values = {name: start_values(description, name, words) for name, words in given.items()}
        variables = description.variables
        self.starts = [[variables[name].type, variables[name].reference, values[name]] for name in values]
        ports = ports_of(description, self.ports or {}, given, self.feedthrough)
        named = {attribute(number): port for number, port in enumerate(ports)}
        self.early = {name: port for name, port in named.items() if port.is_input and port.feedthrough}
        self.late = {name: port for name, port in named.items() if port.is_input and not port.feedthrough}
        self.results = {name: port for name, port in named.items() if not port.is_input}
        if (step := description.fixed_step) and not math.isclose(step, self.dt):
            self.notice(f"the FMU was made for steps of {step:g} s, and may not take this block's {self.dt:g} s")
        if (step := description.internal_step) and abs(math.remainder(self.dt, step)) > 1e-9 * self.dt:
            self.notice(
                f"this block's step of {self.dt:g} s is no multiple of the FMU's fixedInternalStepSize, {step:g} s,"
                " so its outputs may belong to other times than those recorded; change dt or every"
            )
        self.method = ""
        self.process: Process | None = None
        self.readings: list[Any] = []
        self.sample = self.changes = self.responses = 0

    def _acquire(self) -> None:
        if self.process is None:
            self.process = Process(self.file, self.timeout)
            self.process.call("load", str(self.process.folder))

    def output(self) -> None:
        settings = self.settings(self.early)
        self._acquire()
        assert self.process
        if self.sample == 0:
            variables = [port.variable for port in self.results.values()]
            wanted = [[v.type, v.reference, v.size or 1, v.needs != frozenset()] for v in variables]
            self.readings = self.process.call("start", self.starts + settings, wanted)
        elif settings != self.held:
            before = self.readings
            self.readings, self.method = self.process.call("respond", settings, self.sample * self.dt, self.dt)
            pairs = zip(self.results.values(), before, self.readings, strict=True)
            self.responses += any(old != new for port, old, new in pairs if port.variable.causality != "input")
            self.changes += 1
        self.held: list[Any] = settings
        for (name, port), values in zip(self.results.items(), self.readings, strict=True):
            if port.variable.size is None:
                setattr(self, name, float(port.scale.to_wire(values[0])))
            else:
                getattr(self, name)[:] = port.scale.to_wire(np.array(values, dtype=float))

    def update(self) -> None:
        assert self.process
        self.readings = self.process.call("step", self.settings(self.late), self.sample * self.dt, self.dt)
        self.sample += 1
        if self.readings is None:
            self.stop(f"the FMU asked for the run to end{self.process.last_words()}")

    def settings(self, ports: Mapping[str, Port]) -> list[Any]:
        found = []
        for name, port in ports.items():
            values = np.ravel(port.scale.to_fmu(getattr(self, name))).tolist()
            found.append([port.variable.type, port.variable.reference, _typed(port, values)])
        return found

    def finish(self) -> None:
        if self.method in _NOTICES:
            self.notice(_NOTICES[self.method])
        if self.changes > 10 and not self.responses and self.method != "lag":
            cause = "the FMU's outputs answer an input only after a step, so they lag the inputs by a step"
            self.notice(f"{cause}; with feedthrough: false, the inputs that the block gives back lag alike")

    def _release(self) -> None:
        if self.process:
            self.process.close()


def _typed(port: Port, values: list[float]) -> list[Any]:
    if port.variable.is_float:
        return values
    least, most = limits(port.variable)
    if not all(least <= value <= most for value in values):  # Nor is NaN.
        raise ValueError(f"its input {port.name} is no number from {least:g} to {most:g}")
    return [value != 0 if port.variable.type == "Boolean" else round(value) for value in values]
