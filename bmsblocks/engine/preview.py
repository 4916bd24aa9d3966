"""Blocks that look ahead, such as a smoother. Runs repeat exactly, so a first one can show them what will come."""

from typing import Self

from bmsblocks.engine.block import Block
from bmsblocks.engine.stage import Stage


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
