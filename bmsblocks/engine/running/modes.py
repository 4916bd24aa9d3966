"""The ways to run a plan, and the estimates of their cost from which the mode `auto` chooses."""

from typing import Literal, get_args

from bmsblocks.engine.block import Block
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse, suggest

Mode = Literal["auto", "compiled", "interpreted"]

# Rough costs in seconds, from which `auto` chooses. It decides before the run and never by the clock, so that the
# same diagram makes the same choice on a busy machine.
_INTERPRETED_STEP = 1e-5
SECONDS_LOADING = 0.6
_COMPILING, _COMPILING_A_BLOCK = 4.0, 0.3


def check_mode(mode: Mode) -> None:
    if mode not in get_args(Mode):
        raise refuse(f"there is no mode {mode}", suggest(str(mode), get_args(Mode)))


def seconds_interpreted(plan: Plan, blocks: list[list[Block]]) -> float:
    stages = zip(plan.stages, blocks, strict=True)
    return _INTERPRETED_STEP * sum(b._effort * plan.ticks / stage.every for stage, lanes in stages for b in lanes)


def seconds_compiling(plan: Plan) -> float:
    return _COMPILING + _COMPILING_A_BLOCK * len(plan.stages) * (1 + len(plan.stages) / 500)
