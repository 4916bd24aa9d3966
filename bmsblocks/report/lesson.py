"""The parts of a lesson that the terminal and the report share."""

import re
import shlex
from typing import Any

from bmsblocks.engine.plan import Plan
from bmsblocks.report.tables import TextTable
from bmsblocks.teaching.lesson import Lesson
from bmsblocks.teaching.sliders import sliders_of


def paragraphs(text: str) -> list[str]:
    """The parts between blank lines, each on one line."""
    return [" ".join(part.split()) for part in re.split(r"\n\s*\n", text) if part.strip()]


def slider_table(plan: Plan) -> TextTable:
    rows = [[s.label, s.key, *map(s.spelled, (s.value, s.min, s.max))] for s in sliders_of(plan)]
    return TextTable(["slider", "--set", "now", "from", "to"], rows)


def solution_options(lesson: Lesson) -> str:
    return " ".join(f"--set {shlex.quote(f'{key}={value}')}" for key, value in lesson.solution.items())


def verdict(plan: Plan, summary: dict[str, Any]) -> str:
    """On the exercise, from the content of `run.json`."""
    if not plan.expectations or summary["ended"]["reason"] in ("failed", "interrupted"):
        return "The exercise could not be checked in this run."
    if missed := summary["missed"]:
        return f"The exercise is not solved yet: see {', '.join(missed)}."
    return "The exercise is solved."
