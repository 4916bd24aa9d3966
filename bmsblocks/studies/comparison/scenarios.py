"""One estimator under one stress, as a diagram of its own: the shared blocks, the stress, the estimator, a score."""

from dataclasses import replace
from typing import Any

import numpy as np

from bmsblocks.engine.block import Block, is_shipped, output_ports
from bmsblocks.engine.checking.planning import make_plan
from bmsblocks.engine.fields import fields
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.params import escaped
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.stage import Signal, Stage
from bmsblocks.report.comparisons import comparison
from bmsblocks.studies.comparison.candidates import Candidate, SplitDiagram, retyped
from bmsblocks.studies.comparison.stresses import Stress
from bmsblocks.studies.sweeps.case import Case, require_repeatable

SCORE = "compare.score"
_MEASURED = ("reading", "current", "voltage")


class Scenario:
    """The cases of one stress. A block's noise follows its name, so all of them get the same readings."""

    def __init__(self, source: DiagramSource, stress: Stress) -> None:
        self.source, self.stress = source.changed(stress.changes), stress
        plan = make_plan(self.source)
        require_repeatable(plan)
        self.split = SplitDiagram(plan)
        self.resolved = self.split.plan.resolved()
        self.start = self._true_start()

    def _true_start(self) -> Any:
        truth = Columns({"truth": self.split.truth})
        simulation, first = Simulation(self.split.plan, "interpreted"), np.full((len(truth), 1), np.nan)
        simulation.ahead = []  # No truth depends on a smoother.
        simulation.advance(1, truth.slots, first, 0)
        simulation.release()
        return np.clip(first[:, 0], 0, 1)

    def members(self, candidate: Candidate) -> set[str]:
        return self.split.members(candidate.compared)

    def case(self, candidate: Candidate) -> Case:
        blocks = {name: self._block(name) for name in sorted(self.split.shared)}
        for name in sorted(self.members(candidate)):
            blocks |= self._member(name, candidate)
        blocks[SCORE] = self._score(candidate)
        data = self.resolved | {"blocks": blocks, "outputs": {}, "record": [], "expect": {}}
        own = replace(self.source.as_written(), root=document.from_python(data, candidate.name))
        settings = {f"{candidate.compared.estimate.block}.{key}": n for key, n in (candidate.settings or {}).items()}
        case = Case(own.changed(settings), (), {"estimator": candidate.name, "stress": self.stress.name})
        changes = self._parameter_changes(case, candidate)
        return Case(case.source.changed(changes), (), case.labels) if changes else case

    def why_not_applicable(self, candidate: Candidate, case: Case, nominal: "Scenario") -> str | None:
        """Why the stress does not reach the estimator in its `case`; None if it does."""
        stress, blocks = self.stress, case.plan.resolved()["blocks"]
        stages = [stage for stage in case.plan.stages if stage.name in self.members(candidate)]
        if stress.start:
            if not (candidate.compared.is_soc and np.isfinite(self.start).all()):
                return "there is no true SOC at the start"
            return None if any(_takes_start(stage.cls) for stage in stages) else "it has no parameter soc0"
        if stress.alters_model:
            has_model = any(stress.wrong_model(stage.cls, blocks[stage.name]) for stage in stages)
            return None if has_model else "it has no cell, capacity or resistance as a parameter"
        if stress.altered_units:
            return self._why_readings_are_unchanged(stages)
        return self._why_settings_are_unchanged(candidate, blocks, nominal)

    def _why_readings_are_unchanged(self, stages: list[Stage]) -> str | None:
        """An estimator that needs no current is immune to a biased one. That is a result, so the stress applies."""
        own = {stage.name for stage in stages}
        wires = [s for stage in stages for signals in stage.inputs.values() for s in signals if s.block not in own]
        stressed = {signal.unit for signal in wires if signal.block not in self.split.shared}
        for signal in wires:
            may_be_measured = signal.unit in self.stress.altered_units or (not signal.unit and signal.port in _MEASURED)
            if may_be_measured and signal.unit not in stressed:
                return f"it reads {signal.name}, which is not a measured current in A or voltage in V"
        return None if stressed else "it reads no measured current or voltage"

    def _why_settings_are_unchanged(
        self, candidate: Candidate, blocks: dict[str, Any], nominal: "Scenario"
    ) -> str | None:
        """A user's stress that sets estimators' parameters applies only to the estimators that get those values."""
        before, after = nominal.resolved["blocks"], self.resolved["blocks"]
        estimators = set[str]().union(*map(self.split.members, self.split.scored))
        altered = [
            (name, key)
            for name in sorted(estimators & before.keys())
            for key in sorted(before[name].keys() | after[name].keys())
            if before[name].get(key) != after[name].get(key)
        ]
        # A param, such as the cell, can change the plant and some estimators together. That tests them all.
        plant_changes = any(before.get(name) != after[name] for name in self.split.shared)
        named = {key.split(".")[0] for key in self.stress.changes if "." in key}
        if not altered or (plant_changes and not named & {name.split(".")[0] for name in estimators}):
            return None
        own = [(name, key) for name, key in altered if name in self.members(candidate)]
        if not own:
            return "the stress sets another estimator's parameters"
        lost = [key for name, key in own if key != "inputs" and blocks[name].get(key) != after[name].get(key)]
        return f"it does not take the stress's {', '.join(lost)}" if lost else None

    def _block(self, name: str) -> dict[str, Any]:
        cls = self.split.stages[name].cls
        block: dict[str, Any] = self.resolved["blocks"][name]
        return block if is_shipped(cls) else block | {"type": cls}

    def _member(self, name: str, candidate: Candidate) -> dict[str, Any]:
        """One of an estimator's blocks, and the sensors that stress its inputs."""
        stage = self.split.stages[name]
        sensors: dict[str, Any] = {}
        wires = {port: [self._through(s, sensors) for s in signals] for port, signals in stage.inputs.items()}
        block = self._block(name) | {"inputs": escaped(wires)}
        if candidate.cls and name == candidate.compared.estimate.block:
            block = retyped(block, candidate.cls)
            if _takes_start(candidate.cls) and "voltage" not in block["inputs"] and np.isfinite(self.start).all():
                block["soc0"] = self.start.squeeze().tolist()  # Without a voltage it cannot correct a guess.
        return {name: block} | sensors

    def _through(self, signal: Signal, sensors: dict[str, Any]) -> str:
        if signal.block not in self.split.shared or not _is_reading(signal):
            return signal.name
        name = f"stress.{signal.name}"
        sensors[name] = self.stress.sensor(signal.unit, self._one_c()) | {"inputs": {"signal": escaped(signal.name)}}
        return f"{name}.reading"

    def _one_c(self) -> float:
        """Of the first cell in the diagram."""
        if not (self.stress.bias or self.stress.current_noise):
            return 0.0
        for block in self.resolved["blocks"].values():
            for holder in (block, *block.get("cells", ())):
                if isinstance(capacity := holder.get("cell", holder).get("capacity"), float):
                    return capacity
        raise refuse(f"the stress {self.stress.name} is in C, and no block has a capacity", "give a stress of your own")

    def _score(self, candidate: Candidate) -> dict[str, Any]:
        """All are scored over the span of the diagram's first score."""
        compared, first = candidate.compared, self.split.scored[0]
        scorer = next(stage for stage in self.split.plan.stages if comparison(stage) == first)
        span = {key: value for key, value in scorer.lanes[0].items() if key in ("start", "end")}
        std = compared.std
        if candidate.cls:
            port = f"{compared.estimate.port}_std"
            std = replace(compared.estimate, port=port) if port in output_ports(candidate.cls) else None
        elif std and std.block not in self.members(candidate):
            std = None
        wires = {"estimate": compared.estimate, "truth": compared.truth, "std": std}
        return {"type": "metrics", **span, "inputs": escaped({port: s.name for port, s in wires.items() if s})}

    def _parameter_changes(self, case: Case, candidate: Candidate) -> dict[str, document.Node]:
        """The stresses on an estimator's parameters come last, so that they reach those given with it."""
        stress, resolved = self.stress, case.plan.resolved()["blocks"]
        changes: dict[str, document.Node] = {}
        for stage in (stage for stage in case.plan.stages if stage.name in self.members(candidate)):
            wrong = stress.wrong_model(stage.cls, resolved[stage.name])
            if stress.start and candidate.compared.is_soc and _takes_start(stage.cls) and np.isfinite(self.start).all():
                guess = np.where(self.start < 0.5, self.start + stress.start, self.start - stress.start)
                wrong["soc0"] = guess.squeeze().tolist()
            changes |= {f"{stage.name}.{key}": document.from_python(value, stress.name) for key, value in wrong.items()}
        return changes


def _is_reading(signal: Signal) -> bool:
    return signal.unit in ("A", "V") and signal.port in _MEASURED


def _takes_start(cls: type[Block]) -> bool:
    return any(field.name == "soc0" for field in fields(cls, "param"))
