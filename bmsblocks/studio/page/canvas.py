"""The canvas, and the list of problems under it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from bmsblocks.studio.model import actions
from bmsblocks.studio.model.parts import BlockView, Fault
from bmsblocks.studio.model.picture import picture
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.page.handling import Redrawn, acting, box

_MOST_LISTED = 30


class Drawing(ui.element, component="canvas.js"):
    pass


class Canvas:
    """`select` hears a block's name, or nothing for the diagram itself; `point` hears a problem that was clicked."""

    def __init__(self, studio: Studio, select: Callable[[str], None], point: Callable[[Fault], None]) -> None:
        self.studio, self.select, self.point = studio, select, point
        self.parts: dict[str, BlockView] = {}
        with box("canvas-area"):
            self.drawing = Drawing()
            self.problems = Redrawn("problems")
        for name in ("select", "enter", "probe", "connect", "disconnect", "remove", "add"):
            self.drawing.on(name, partial(self._handle, getattr(self, name)))

    def _handle(self, do: Callable[..., None], event: Any) -> None:
        with acting(self.studio):
            do(**event.args)

    def refresh(self, parts: dict[str, BlockView], faults: list[Fault], selected: str) -> None:
        workspace, self.parts = self.studio.workspace, parts
        signals = (f"{part.name}.{port}" for part in parts.values() for port in part.outputs)
        probed = {
            name for name in signals if workspace.survey.source(workspace.prefix + name) in self.studio.runs.probes
        }
        subject = f"{id(workspace.sheet)} {workspace.prefix}"
        shown = {"picture": picture(parts, faults, probed), "selected": selected, "subject": subject}
        if any(self.drawing.props.get(key) != value for key, value in shown.items()):
            self.drawing.props.update(shown)
        listed = faults[:_MOST_LISTED] if parts or not workspace.spans else []
        self.problems.show(listed, partial(self._list, listed))

    def _list(self, faults: list[Fault]) -> None:
        for fault in faults:
            with box("problem").on("click", partial(self.point, fault)):
                ui.label(f"line {fault.line}" if fault.line else str(fault.problem.place).rpartition("/")[2]).classes(
                    "place"
                )
                ui.label(fault.words)

    def enter(self, name: str) -> None:
        self.studio.workspace.enter(name)

    def probe(self, signal: str) -> None:
        self.studio.probe(self.studio.workspace.prefix + signal)

    def connect(self, signal: str, name: str, port: str) -> None:
        inlet = self.parts[name].inputs[port]
        self.studio.workspace.edit(partial(actions.connect, signal=signal, trail=inlet.trail, gather=inlet.gathers))

    def disconnect(self, name: str, port: str) -> None:
        self.studio.workspace.edit(partial(actions.enter, trail=self.parts[name].inputs[port].trail, typed=""))

    def remove(self, name: str) -> None:
        workspace = self.studio.workspace
        workspace.edit(partial(actions.remove_block, name=name, catalog=workspace.catalog))

    def add(self, kind: str) -> None:
        workspace = self.studio.workspace
        name = actions.free_name(workspace.sheet.text, kind)
        workspace.edit(partial(actions.add_block, name=name, kind=kind, cls=workspace.catalog.get(kind)))
        self.select(name)
