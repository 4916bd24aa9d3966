"""The form of the selected block, or of the diagram."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from nicegui import ui

from bmsblocks.engine.problems import InputError
from bmsblocks.report.reference import documentation
from bmsblocks.studio.model import actions
from bmsblocks.studio.model.forms import Form, Question, answer, block_form, diagram_form
from bmsblocks.studio.model.parts import BlockView, Fault
from bmsblocks.studio.model.spans import Trail
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.page.handling import Redrawn, acting, action, box, button, icon_button
from bmsblocks.teaching.sliders import sliders_of


class Row:
    """One value. It is written to the diagram on Enter, on leaving the field, or on a choice from its list."""

    def __init__(self, studio: Studio, question: Question, reveal: Callable[[Trail], None]) -> None:
        self.studio, self.question = studio, question
        self.written: str | None = None
        self.choices = question.choices
        with box("question"):
            ui.label(question.label).classes("label")
            self.field = ui.input(placeholder=question.default, suffix=question.unit).props("dense outlined")
            self.field.props["aria-label"] = question.label
            for event in ("keydown.enter", "blur"):
                self.field.on(event, lambda: self.write(self.field.value), [])
            with self.field.add_slot("append"):
                self.in_yaml = icon_button("code", "Edit this in the YAML", partial(reveal, question.trail))
                self.to_slider = icon_button("tune", f"Add a slider for {question.label}", action(studio, self.slide))
                with icon_button("arrow_drop_down", f"Choose {question.label}", self.offer) as self.chooser:
                    self.menu = ui.menu()
            self.hint = ui.label(question.doc).classes("faint")

    def offer(self) -> None:
        with self.menu.clear():
            for choice in self.choices:
                ui.menu_item(choice, partial(self.write, choice)).props("dense")

    def write(self, typed: str) -> None:
        if typed != self.written and not self.field.props.get("readonly"):
            with acting(self.studio), _reverting(self.field, self.written or ""):
                self.studio.workspace.edit(partial(actions.enter, trail=self.question.trail, typed=typed))

    def slide(self) -> None:
        workspace = self.studio.workspace
        workspace.edit(partial(actions.add_slider, key=self.key, present=self.field.value), top=True)
        self.studio.prepare()

    @property
    def key(self) -> str:
        return ".".join(map(str, self.question.trail[1:]))

    def refresh(self, question: Question, faults: list[Fault]) -> None:
        workspace, self.choices = self.studio.workspace, question.choices
        written, fits = answer(workspace, question)
        if written != self.written:
            self.field.value = self.written = written
        told = [fault.words for fault in faults if fault.trail[: len(question.trail)] == question.trail]
        is_bare = not written or bool(re.fullmatch(r"[-+.\deE]+", written))
        state = {"readonly": not (fits and workspace.spans), "error": bool(told), "suffix": question.unit * is_bare}
        if any(self.field.props.get(key) != value for key, value in state.items()):
            self.field.props.update(state | {"hide-bottom-space": True, "no-error-icon": True})
        self.hint.text = "\n".join(told) or question.doc
        self.hint.classes(replace="wrong" if told else "faint")
        plan, is_own = workspace.survey.plan, question.trail[0] == "params" or question.is_number
        can_slide = plan and not workspace.prefix and self.key and all(s.key != self.key for s in sliders_of(plan))
        self.to_slider.set_visibility(bool(can_slide and is_own and re.match(r"[-+]?\.?\d", written)))
        self.in_yaml.set_visibility(not fits)
        self.chooser.set_visibility(bool(question.choices) and fits)


class Inspector:
    def __init__(self, studio: Studio, select: Callable[[str], None], reveal: Callable[[Trail], None]) -> None:
        self.studio, self.select, self.reveal = studio, select, reveal
        self.form = Redrawn("form")
        self.rows: dict[Trail, Row] = {}

    def refresh(self, parts: dict[str, BlockView], faults: list[Fault], selected: str) -> None:
        workspace = self.studio.workspace
        part = parts[selected] if selected in parts and parts[selected].kind else None
        signals = tuple(f"{other.name}.{port}" for other in parts.values() for port in other.outputs)
        form = block_form(workspace, part, signals) if part else diagram_form(workspace)
        questions = [question for group in form.values() for question in group]
        shape = workspace.sheet, part and (part.name, part.kind), [question.trail for question in questions]
        self.form.show(shape, partial(self._fill, part, form))
        for question in questions:
            self.rows[question.trail].refresh(question, faults)

    def _fill(self, part: BlockView | None, form: Form) -> None:
        self.rows = {}
        if part:
            self._head(part)
        else:
            ui.label("The diagram").classes("title")
            ui.label("Click a block to see its own form.").classes("faint")
        for heading, questions in form.items():
            if heading and questions:
                ui.label(heading).classes("heading")
            self.rows |= {question.trail: Row(self.studio, question, self.reveal) for question in questions}

    def _head(self, part: BlockView) -> None:
        workspace = self.studio.workspace

        def rename() -> None:
            if (new := name.value.strip()) != part.name and part.name in actions.section(workspace.data, "blocks"):
                with acting(self.studio), _reverting(name, part.name):
                    workspace.edit(partial(actions.rename_block, name=part.name, new=new, catalog=workspace.catalog))
                    self.select(new)

        remove = partial(actions.remove_block, name=part.name, catalog=workspace.catalog)
        with box("head"):
            name = ui.input(value=part.name).props('dense outlined aria-label="name"')
            name.on("keydown.enter", rename, []).on("blur", rename, [])
            ui.label(part.kind).classes("faint")
            icon_button("delete", "Remove this block", action(self.studio, workspace.edit, remove))
        if part.kind == "subsystem":
            button("Open the subsystem", action(self.studio, workspace.enter, part.name), "zoom_in")
        if part.cls:
            paragraphs = documentation(part.cls).split("\n\n")
            lead = 1 + (len(paragraphs) > 1 and paragraphs[1].startswith(" "))
            _prose(paragraphs[:lead])
            if paragraphs[lead:]:
                with ui.expansion("More").props("dense dense-toggle"):
                    _prose(paragraphs[lead:])


@contextmanager
def _reverting(field: ui.input, written: str) -> Iterator[None]:
    """After a refusal, the field shows what the file says."""
    try:
        yield
    except InputError:
        field.value = written
        raise


def _prose(paragraphs: list[str]) -> None:
    """A docstring's equations are its indented paragraphs."""
    for paragraph in paragraphs:
        if paragraph.startswith(" "):
            lines = (re.sub(r" {4,}", "\n    ", line.strip()) for line in paragraph.splitlines())
            ui.label("\n".join(lines)).classes("equation")
        else:
            ui.label(" ".join(paragraph.split())).classes("prose")
