"""A diagram's plant by itself, under a current that a test chooses tick by tick."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from bmsblocks.api.diagram import Diagram, load, plan_of
from bmsblocks.api.run import Run, simulation_of
from bmsblocks.engine.block import Block, input_ports, is_shipped
from bmsblocks.engine.fields import Output, fields
from bmsblocks.engine.problems import InputError, Place, refuse, suggest
from bmsblocks.logs import Log

_LONGEST_SWEEP = 200 * 3600.0  # Seconds: ten times the capacity, at C/20.
_PROBE = 1e-3  # Amperes: harmless to a coin cell, and it still moves a float's SOC in a pack.
_FULL = 1 - 1e-9


@dataclass(frozen=True)
class VoltageLimits:
    """Voltages that end a discharge and a charge, besides the plant's own cut-offs and its SOC of 0 and 1."""

    v_min: float = -math.inf
    v_max: float = math.inf


class _Source(Block):
    current: float = Output("A")

    def setup(self) -> None:
        self.wanted = 0.0

    def output(self) -> None:
        self.current = self.wanted


class Plant:
    """One block of a diagram, which starts full if it has a `soc0`."""

    def __init__(self, diagram: Diagram, name: str, limits: VoltageLimits) -> None:
        plan = plan_of(diagram)
        stages = {stage.name: stage for stage in plan.stages}
        if name not in stages:
            raise refuse(f"the diagram has no block {name}", suggest(name, stages), Place("--block"))
        stage, ports = stages[name], input_ports(stages[name].cls)
        if stage.cls._external:
            mend = "record the tests in a run of their own, and give their logs to --ocv and --dynamic"
            raise refuse(f"{name} is an instrument, which fit does not drive", mend, stage.place)
        if "current" not in ports or "voltage" not in stage.outputs or stage.outputs["voltage"].width != 1:
            mend = "name a block with the input current and one voltage; a log goes to --dynamic"
            raise refuse(f"{name} is no simulated cell", mend, stage.place)
        if others := sorted(stage.inputs.keys() - {"current"}):
            raise refuse(f"{name} also has a wire at {others[0]}", "set that as a parameter, or drop it", stage.place)
        plan.require_consent()
        self.name, self.limits, self.period, self.plan = name, limits, stage.every * plan.dt, plan
        self.notices: dict[str, None] = {}  # Those of all its tests, each once.
        self.block: dict[str, Any] = plan.resolved()["blocks"][name] | {"every": None, "offset": None}
        self.block |= {"inputs": {"current": "source.current"}} | ({} if is_shipped(stage.cls) else {"type": stage.cls})
        if any(field.name == "soc0" for field in fields(stage.cls, "param")):
            self.block["soc0"] = 1

    def start(self, dt: float) -> Run:
        blocks = {"source": {"type": _Source}, "plant": self.block}
        diagram = {"dt": dt, "duration": dt * 10**8, "record": [], "blocks": blocks}
        return load(diagram, allow_native=self.plan.allow_native).start()

    def capacity(self) -> float | None:
        """From how fast a small discharge moves its SOC."""
        with Stand(self, 1.0) as stand:
            socs = [stand.tick(-_PROBE)[2] for _ in range(3) if not stand.run.done]
        if len(socs) < 3 or math.isnan(socs[0]):
            return None
        if not (0 <= socs[0] <= 1.001 and socs[2] < socs[1]):
            cause = f"{self.name}.soc is {socs[1]:g}, and then {socs[2]:g} under a discharge"
            raise refuse(cause, "SOC is a fraction, and a positive current charges: correct the block's ports")
        return float(f"{_PROBE * stand.dt / 3600 / (socs[1] - socs[2]):.6g}")


class Stand:
    """One test. A plant that has ended its run at a cut-off is brought back to the tick before, by running it again."""

    def __init__(self, plant: Plant, seconds: float) -> None:
        self.plant, self.dt = plant, plant.period * max(1, round(seconds / plant.period))
        self.run = plant.start(self.dt)
        self.currents: list[float] = []
        self.readings: list[tuple[float, float, float]] = []
        self.first = 0  # The tick at which the log begins.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.plant.notices |= dict.fromkeys(self.run.result().notices)
        simulation_of(self.run).release()

    def tick(self, current: float) -> tuple[float, float, float]:
        """The voltage, the temperature and the SOC; NaN where the plant has none."""
        vars(self.run.block("source"))["wanted"] = current
        found = self.run.step()
        voltage, temperature, soc = (
            float(found.get(f"plant.{n}", math.nan)) for n in ("voltage", "temperature", "soc")
        )
        return voltage, temperature, soc

    def hold(self, current: float, seconds: float) -> bool:
        """False if a limit cut it short."""
        limits = self.plant.limits
        for _ in range(max(1, round(seconds / self.dt))):
            if self.run.done:
                self.recover()
            voltage, _, soc = reading = self.tick(current)
            if self.run.done:
                return False
            self.currents.append(current)
            self.readings.append(reading)
            # The next tick, at this current, would begin beyond the SOC's range.
            ahead = 2 * soc - self.readings[-2][2] if self.currents[-2:-1] == [current] else soc
            if current < 0 and (voltage <= limits.v_min or ahead <= 1 - _FULL):
                return False
            if current > 0 and (voltage >= limits.v_max or ahead >= _FULL):
                return False
        return True

    def recover(self) -> None:
        simulation_of(self.run).release()
        self.run = self.plant.start(self.dt)
        for current in self.currents:
            self.tick(current)

    def sweep(self, current: float) -> None:
        if self.hold(current, _LONGEST_SWEEP):
            raise self.endless()

    def fill(self, current: float) -> None:
        """Charge a plant that does not start full, and let it rest. The log begins after that."""
        self.hold(0.0, self.dt)
        if "soc0" not in self.plant.block and not (self.readings and self.readings[-1][2] >= _FULL):
            self.sweep(current)
            self.hold(0.0, 3600)
        self.first = len(self.currents)

    def endless(self) -> InputError:
        return refuse(f"{self.plant.name} meets no limit, and seems never empty or full", "give --v-min and --v-max")

    def log(self, path: Path) -> Log:
        current = np.array(self.currents[self.first :])
        if len(current) < 20:
            cause = f"{self.plant.name} meets a limit at once in the {path}"
            raise refuse(cause, "check its cut-offs, --v-min, --v-max and --capacity")
        voltage, temperature, soc = np.array(self.readings[self.first :]).T
        return Log(
            time=np.arange(len(current), dtype=np.float64) * self.dt,
            current=current,
            voltage=voltage,
            temperature=None if np.isnan(temperature).all() else temperature,
            charge=np.r_[0.0, np.cumsum(current[:-1])] * self.dt / 3600,
            soc=None if np.isnan(soc).all() else soc,
            gaps=np.zeros(len(current), dtype=bool),
            path=path,
        )
