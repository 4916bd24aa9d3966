"""What can be known of a diagram even if it has errors: its plan or its problems, and its blocks' ports."""

from contextlib import suppress
from dataclasses import dataclass, field

from bmsblocks.engine.checking.planning import Settings, make_plan
from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import fields
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import InputError, Problem, Problems
from bmsblocks.engine.reading.outline import outline
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.reading.values import read_params
from bmsblocks.engine.stage import Signal, Stage


@dataclass
class Survey:
    """`stages` and `aliases` go by full names, with those of subsystems in front."""

    plan: Plan | None = None
    problems: tuple[Problem, ...] = ()
    stages: dict[str, Stage] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)

    def source(self, name: str) -> str:
        """The output behind a name, past bypasses and the ports of subsystems."""
        for _ in self.aliases:
            if name not in self.aliases:
                break
            name = self.aliases[name]
        return name

    def signal(self, name: str) -> Signal | None:
        block, _, port = self.source(name).rpartition(".")
        return self.stages[block].outputs.get(port) if block in self.stages else None


def survey(source: DiagramSource, problems: Problems) -> Survey:
    found = Survey()
    try:
        found.plan = make_plan(source, problems)
        found.stages = {stage.name: stage for stage in found.plan.stages}
    except InputError as error:
        found.problems = error.problems
    with suppress(InputError):
        read = outline(source, Problems())
        found.aliases = {name: str(wire.value) for name, wire in read.aliases.items()}
        if not found.plan:
            settings = read_params(fields(Settings), source.root.holding(read.settings), Problems())
            found.stages = Wiring(read, settings.get("dt"), Problems()).stages
    return found
