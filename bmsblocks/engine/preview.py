"""Blocks that look ahead, such as a smoother. Runs repeat exactly, so a first one can show them what will come."""

from typing import Self

from bmsblocks.engine.block import Block
from bmsblocks.engine.stage import Stage


class LooksAhead(Block):
    """Before a run's first tick, a copy of the block goes through the whole run, and the block uses what that saw."""

    type_name = ""
    _kept = 0  # The bytes that the copy keeps of each step.

    def _preview(self, steps: int) -> None:
        """Called on the copy: make room to keep at most this many steps."""
        raise NotImplementedError

    def _recall(self, copy: Self) -> None:
        """Take over what the copy has kept. Its run has ended."""
        raise NotImplementedError


def looking_ahead(stages: list[Stage]) -> list[int]:
    return [index for index, stage in enumerate(stages) if issubclass(stage.cls, LooksAhead)]


def steps_of(stage: Stage, ticks: int) -> int:
    return len(range(stage.offset, ticks, stage.every))
