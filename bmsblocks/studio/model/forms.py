"""The form of a block, or of the diagram itself, made from the declarations."""

from dataclasses import dataclass, replace

from bmsblocks.cells.cell import Cell, shipped_cells
from bmsblocks.engine.block import COMMON_KEYS
from bmsblocks.engine.checking.planning import Settings
from bmsblocks.engine.fields import SAME, Field, fields
from bmsblocks.engine.reading.shipped import shipped_diagrams
from bmsblocks.report.reference import choices, default_of
from bmsblocks.studio.model.actions import section
from bmsblocks.studio.model.editing import data_of, look_up, spelled
from bmsblocks.studio.model.parts import BlockView
from bmsblocks.studio.model.spans import Trail
from bmsblocks.studio.model.workspace import Workspace


@dataclass(frozen=True)
class Question:
    trail: Trail
    unit: str = ""
    doc: str = ""
    default: str = ""
    choices: tuple[str, ...] = ()
    is_number: bool = False

    @property
    def label(self) -> str:
        return str(self.trail[-1])


Form = dict[str, list[Question]]
"""By heading."""


def diagram_form(workspace: Workspace) -> Form:
    settings = [] if workspace.prefix else [_question((), field, "") for field in fields(Settings)]
    params = [
        Question(("params", name), choices=tuple(shipped_cells()) * (name == "cell"))
        for name in section(workspace.data, "params")
    ]
    return {"": settings, "Params, used as $name": params}


def block_form(workspace: Workspace, part: BlockView, signals: tuple[str, ...]) -> Form:
    """Keys that the block does not have come last, so that they can be seen and emptied."""
    trail, stage = ("blocks", part.name), workspace.survey.stages.get(workspace.prefix + part.name)
    written = section(workspace.data, *trail)
    questions = []
    if cls := workspace.catalog.get(str(written.get("type"))):
        declared = sorted(
            fields(cls, "param"), key=lambda field: (not field.required, field.attribute not in vars(cls))
        )
        params = tuple(f"${name}" for name in section(workspace.data, "params") if "cell" in name)
        for field in declared:
            question = _question(trail, field, stage.unit if stage else "")
            questions.append(replace(question, choices=(*params, *shipped_cells())) if field.kind is Cell else question)
    elif written.get("type") == "subsystem":
        shipped = tuple(name for name in shipped_diagrams() if name.startswith("subsystems/"))
        questions.append(Question((*trail, "file"), doc="A diagram with inputs and outputs", choices=shipped))
        if (sheet := workspace.subsystem(part.name)) and workspace.survey.plan:
            inner = section(data_of(sheet.text), "params")
            questions += [Question((*trail, name), default=shown(value)) for name, value in inner.items()]
    else:
        questions.append(Question((*trail, "type"), choices=tuple(workspace.catalog)))
    known = {*COMMON_KEYS, *(question.label for question in questions)}
    questions += [Question((*trail, key)) for key in written if key not in known]
    inputs = [
        Question(inlet.trail, inlet.unit.strip("1"), inlet.doc, "required" * inlet.required, signals)
        for inlet in part.inputs.values()
    ]
    timing = [
        Question((*trail, "every"), "s", "The time from one step to the next", "dt"),
        Question((*trail, "offset"), "s", "The time of the first step", "0"),
    ]
    return {"": questions, "Inputs": inputs, "Timing": timing}


def _question(trail: Trail, field: Field, same: str) -> Question:
    unit = field.unit.replace(SAME, same) if same or SAME not in field.unit else ""
    words = ("true", "false") if field.kind is bool else tuple(map(str, choices(field.kind)))
    return Question(
        (*trail, field.name), unit if unit != "1" else "", field.doc, default_of(field), words, field.kind is float
    )


def shown(value: object) -> str:
    """As it would be typed."""
    if isinstance(value, str) and not value.lstrip().startswith(("[", "{", '"', "'")):
        return value
    return "" if value is None else spelled(value)


def answer(workspace: Workspace, question: Question) -> tuple[str, bool]:
    """What the file says, and whether a form can replace that without flattening lines or losing comments."""
    span = workspace.spans and workspace.spans.find(question.trail)
    fits = not span or "\n" not in workspace.sheet.text[span.first : span.end]
    return shown(look_up(workspace.data, question.trail)), fits
