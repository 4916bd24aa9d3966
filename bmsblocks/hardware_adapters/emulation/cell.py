"""The cell behind the emulators. It runs on the clock, and is brought up to date whenever someone looks."""

import threading
from collections.abc import Callable

from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.fields import Field
from bmsblocks.engine.problems import Problems
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.shipped import shipped_diagrams
from bmsblocks.hardware_adapters import clock

Flow = Callable[[float, float], float]
"""The current that something drives through a cell, given the cell's voltage at 0 A and its resistance."""

_STEPS = (1.0, 0.1, 0.01, 0.001)  # A model has a fixed step, so a span of time is made up of these.


def quickstart_cell() -> Cell:
    diagram = document.from_file(shipped_diagrams()["quickstart"], Problems())
    return Cell.read(diagram.value["params"].value["cell"], Field("param"))


class VirtualCell:
    """Several emulators may share one. Hold `lock`, and `catch_up`, before anything that changes a flow."""

    def __init__(self, cell: Cell | None = None, soc: float = 0.9) -> None:
        self.parameters = cell or quickstart_cell()
        self._models = [model_of(self.parameters, step) for step in _STEPS]
        self._x = rested_state(self._models[0], soc)
        ends = (rested_state(self._models[0], end) for end in (0.0, 1.0))
        self.voltage_range = [float(self._models[0].voltage(x, 0.0, ROOM_TEMPERATURE)) for x in ends]
        self.lock = threading.RLock()
        self.flows: list[Flow] = []
        self.temperature = ROOM_TEMPERATURE
        self.offset = 0.0  # Volts that a fault adds.
        self.time = clock.now()

    def catch_up(self) -> None:
        with self.lock:
            now = clock.now()
            for model, step in zip(self._models, _STEPS, strict=True):
                while self.time + step <= now + 1e-6:
                    model.step(self._x, self._current(), self.temperature)
                    self.time += step

    def _voltage(self, current: float) -> float:
        return float(self._models[0].voltage(self._x, current, self.temperature)) + self.offset

    def _current(self) -> float:
        resting = self._voltage(0.0)
        resistance = max(self._voltage(1.0) - resting, 1e-4)
        return sum(flow(resting, resistance) for flow in self.flows)

    def terminals(self) -> tuple[float, float]:
        """The true current and voltage now."""
        with self.lock:
            self.catch_up()
            current = self._current()
            return current, self._voltage(current)

    @property
    def soc(self) -> float:
        self.catch_up()
        return float(self._x[0])

    def load(self, amperes: float) -> None:
        """Add a steady current from outside, for a sensor to watch. It stops when the cell is empty or full."""
        with self.lock:
            self.catch_up()
            self.flows.append(lambda *_: amperes if (self._x[0] > 0 if amperes < 0 else self._x[0] < 1) else 0.0)


def regulated(amperes: float, resting: float, resistance: float, v_min: float, v_max: float) -> float:
    """The flow of a current source that tapers off rather than pass a voltage limit."""
    if amperes > 0:
        return max(min(amperes, (v_max - resting) / resistance), 0.0)
    return min(max(amperes, (v_min - resting) / resistance), 0.0)
