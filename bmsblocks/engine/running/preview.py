"""Blocks that look ahead, such as a smoother. Runs repeat exactly, so a first one can show them what will come."""

from typing import Self

import networkx as nx

from bmsblocks.engine.block import Block
from bmsblocks.engine.problems import Problems
from bmsblocks.engine.stage import Stage

_MOST_BYTES = 2e9


class LooksAhead(Block):
    """Before a run's first tick, a twin of the block goes through the whole run, and the block learns from it."""

    type_name = ""
    _kept = 0  # The bytes that the twin keeps of each turn.

    def _preview(self, turns: int) -> None:
        """Become the twin: make room for at most this many turns."""
        raise NotImplementedError

    def _recall(self, twin: Self) -> None:
        """Learn from the twin, whose run has ended."""
        raise NotImplementedError


def looking_ahead(stages: list[Stage]) -> list[int]:
    return [index for index, stage in enumerate(stages) if issubclass(stage.cls, LooksAhead)]


def turns_of(stage: Stage, ticks: int) -> int:
    return len(range(stage.offset, ticks, stage.every))


def check_previews(stages: list[Stage], dt: float, ticks: int, problems: Problems) -> None:
    """Refuse a run that would differ from its preview, or whose preview would not fit in memory."""
    ahead = [stages[index] for index in looking_ahead(stages)]
    if not ahead:
        return
    wires: nx.DiGraph[str] = nx.DiGraph()
    wires.add_edges_from((s.block, stage.name) for stage in stages for wired in stage.inputs.values() for s in wired)
    for stage in ahead:
        said = f"{stage.name} needs the whole run before its first output"
        if instruments := [other.name for other in stages if other.cls._external]:
            problems.add(stage.place, f"{said}, and {instruments[0]} is an instrument", "record a log, and replay that")
        sources = {signal.block for wired in stage.inputs.values() for signal in wired}
        sources = sources.union(*(nx.ancestors(wires, name) for name in sources))
        if feeding := [other.name for other in ahead if other.name in sources]:
            cause = f"{said}, so its inputs cannot depend on {'itself' if feeding[0] == stage.name else feeding[0]}"
            problems.add(stage.place, cause, "take that signal from a filter")
        (block,) = stage.instances(dt, 0, 0)
        assert isinstance(block, LooksAhead)
        if (size := block._kept * turns_of(stage, ticks)) > _MOST_BYTES:
            cause = f"{said}, which takes {size / 1e9:,.1f} GB, and the limit is {_MOST_BYTES / 1e9:g} GB"
            problems.add(stage.place, cause, "shorten the run, or lengthen dt")
