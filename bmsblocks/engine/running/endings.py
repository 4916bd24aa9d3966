"""Why a run ended, in words that name the block and the time."""

import traceback
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bmsblocks.engine.block import Block, is_shipped, stop_code
from bmsblocks.engine.fields import fields
from bmsblocks.engine.inspection import methods, names_used, strings
from bmsblocks.engine.stage import Stage


@dataclass(frozen=True)
class Ending:
    """Why a run ended: it `completed`, a block `stopped` it, it was `interrupted`, or it `failed`."""

    reason: Literal["completed", "stopped", "interrupted", "failed"]
    message: str


def stopped(lanes: list[Block], time: float) -> Ending:
    """One of a block's copies called `stop`."""
    block = next(block for block in lanes if block._stop)
    literals = strings(methods(type(block), names_used(type(block))).values())
    reason = block._stop_reason or next((text for text in literals if stop_code(text) == block._stop), "stopped")
    return Ending("stopped", f"{block.name} at t = {time:.10g} s: {reason}")


def raised(stage: Stage, error: Exception, time: float) -> Ending:
    """A block raised an exception. For a user's block, the message has the last line of its own file."""
    frames = traceback.walk_tb(error.__traceback__)
    own = [
        f" ({f.f_code.co_filename}:{line})" for f, line in frames if f.f_globals.get("__name__") == stage.cls.__module__
    ]
    where = own[-1] if own and not is_shipped(stage.cls) else ""
    return Ending("failed", f"{stage.name} raised {type(error).__name__} at t = {time:.10g} s: {error}{where}")


def not_finite(lanes: list[Block], time: float) -> Ending:
    """A block's state became NaN or infinite, or its output infinite."""
    return Ending("failed", f"{_what_is_not_finite(lanes)} at t = {time:.10g} s{_nan_input(lanes)}")


def _what_is_not_finite(lanes: list[Block]) -> str:
    for role, broken in (("state", lambda value: ~np.isfinite(value)), ("output", np.isinf)):
        for field in (field for field in fields(type(lanes[0])) if field.role == role):
            if any(np.any(broken(getattr(block, field.attribute))) for block in lanes):
                return f"the {role} {lanes[0].name}.{field.name} is no longer finite"
    return f"{lanes[0].name} is no longer finite"


def _nan_input(lanes: list[Block]) -> str:
    wired = (field for field in fields(type(lanes[0]), "input") if field.name in lanes[0].given)
    names = [field.name for field in wired if any(np.any(np.isnan(getattr(b, field.attribute))) for b in lanes)]
    return f"; its input {names[0]} was NaN" if names else ""
