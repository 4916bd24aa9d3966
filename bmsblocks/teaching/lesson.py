"""A diagram's `lesson:`: a question to answer first, and an exercise with its solution."""

import json
from dataclasses import dataclass
from typing import Any

from bmsblocks.engine.checking.planning import make_plan
from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import Field, Param, fields
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import Problems, refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.reading.values import mapping, read_params


class LessonKeys:
    predict: str = Param("", "A question to answer before the first run", default="")
    answer: str = Param("", "Its answer", default="")
    exercise: str = Param("", "A task, which expect: checks", default="")
    why: str = Param("", "Why the solution works", default="")


@dataclass(frozen=True)
class Lesson:
    predict: str
    answer: str
    exercise: str
    solution: dict[str, str]  # As `--set` takes them.
    why: str


def lesson_of(plan: Plan) -> Lesson | None:
    return plan.sections.get("lesson")


def read_lesson(section: Node, source: DiagramSource, wiring: Wiring, problems: Problems) -> Lesson | None:
    """In a diagram that is as its author wrote it, the exercise must have limits, and the solution must be valid."""
    if section.value is None:
        return None
    given = dict(mapping(section, "predict: ..., exercise: ..."))
    solution = mapping(given.pop("solution", section.holding(None)), "block.parameter: value")
    texts = dict.fromkeys((field.name for field in fields(LessonKeys)), "")
    declared = (*fields(LessonKeys), Field("param", default=None, name="solution"))
    texts |= read_params(declared, section.holding(given), problems, "lesson")
    for part, needed in (("answer", "predict"), ("solution", "exercise"), ("why", "solution")):
        if part in section.value and needed not in section.value:
            problems.add(section.value[part].label, f"the lesson has {part}, but no {needed}", f"add {needed}:")
    if not problems.found and not wiring.outline.changed:
        if texts["exercise"] and not mapping(wiring.outline.settings.get("expect", section.holding(None))):
            raise refuse("nothing checks the exercise", "add its limits under expect:", section.label)
        if solution:
            make_plan(source.changed(solution))
    return Lesson(solution={key: _as_option(node) for key, node in solution.items()}, **texts)


def _as_option(node: Node) -> str:
    def data(item: Node) -> Any:
        if isinstance(item.value, dict):
            return {key: data(inner) for key, inner in item.value.items()}
        return [data(inner) for inner in item.value] if isinstance(item.value, list) else item.value

    if isinstance(node.value, str) and not node.value.startswith(("[", "{", '"', "'")):
        return node.value
    return json.dumps(data(node), ensure_ascii=False, default=str)
