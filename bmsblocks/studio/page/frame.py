"""The page as a whole: where its parts go, and keeping them in step with the studio."""

from pathlib import Path
from typing import Any

from nicegui import ui

from bmsblocks.studio.model.parts import Fault, faults_of, parts_of
from bmsblocks.studio.model.spans import Trail
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.page.bar import Bar
from bmsblocks.studio.page.canvas import Canvas
from bmsblocks.studio.page.handling import box, icon_button
from bmsblocks.studio.page.inspector import Inspector
from bmsblocks.studio.page.lesson import LessonPane
from bmsblocks.studio.page.palette import palette
from bmsblocks.studio.page.results import ResultsPane
from bmsblocks.studio.page.scope import Scope
from bmsblocks.studio.page.sliders import Sliders
from bmsblocks.studio.page.source import Source
from bmsblocks.teaching.lesson import lesson_of

# The token leaves the address bar, and so a projector's screen. A form's field keeps its own undo. The YAML pane
# does not, since its history would reach back into another diagram.
_SCRIPT = """<script>
history.replaceState(null, "", "/");
addEventListener("keydown", (event) => {
  const key = (event.shiftKey ? "shift " : "") + event.key?.toLowerCase();
  const typing = event.target.closest("input, textarea");
  const command = { s: "save", enter: "run", ...(typing ? {} : { z: "undo", "shift z": "redo", y: "redo" }) }[key];
  if (command && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    event.stopPropagation();
    if (event.target.matches("input")) event.target.blur();
    setTimeout(() => emitEvent(`key_${command}`));
  }
}, true);
</script>"""


class Window:
    def __init__(self, studio: Studio) -> None:
        self.studio, self.selected = studio, ""
        self._opened: object = None
        self._drawn: object = None
        ui.add_css(Path(__file__).with_name("studio.css"))
        ui.add_head_html(_SCRIPT)
        ui.colors(primary="#2a5ca8")
        self.bar = Bar(studio)
        for command in ("save", "run", "undo", "redo"):
            ui.on(f"key_{command}", getattr(self.bar, command), [])
        with box("columns main"):
            left = box("side left")
            with ui.splitter(horizontal=True, limits=(0, 100)).classes("middle") as self.middle:
                with self.middle.before:
                    self.canvas = Canvas(studio, self.select, self.point)
                with self.middle.after, box("results"):
                    self.sliders, self.outcome, self.scope = Sliders(studio), ResultsPane(studio), Scope(studio)
            with box("side right") as self.right:
                self._right_side()
        with left:
            self._left_side()
        studio.listeners.append(self.refresh)
        ui.context.client.on_delete(lambda: studio.listeners.remove(self.refresh))
        self.refresh()

    def _left_side(self) -> None:
        with ui.tabs().props("dense no-caps") as self.left_tabs:
            ui.tab("About")
            ui.tab("Blocks")
        with ui.tab_panels(self.left_tabs, value="Blocks", animated=False):
            with ui.tab_panel("About"):
                self.lesson = LessonPane(self.studio)
            with ui.tab_panel("Blocks"):
                palette(self.studio, self.canvas.add)

    def _right_side(self) -> None:
        with box("tab-row"):
            icon_button(
                "view_sidebar", "Fold or unfold the form and the YAML", lambda: self.right.classes(toggle="folded")
            )
            with ui.tabs(on_change=self._switched).props("dense no-caps") as self.right_tabs:
                ui.tab("Form")
                ui.tab("YAML")
        self.right_tabs.value = "Form"
        with box("pane form-pane"):
            self.inspector = Inspector(self.studio, self.select, self.reveal)
        with box("pane yaml-pane"):
            self.source = Source(self.studio)

    def _switched(self, event: Any) -> None:
        """Both panes stay in the page, so that the editor keeps its place and its marks."""
        self.right.classes(**{"add" if event.value == "YAML" else "remove": "yaml"})

    def select(self, name: str) -> None:
        self.selected = name
        if name:
            self.right.classes(remove="folded")
            self.source.reveal(("blocks", name))

    def reveal(self, trail: Trail) -> None:
        self.right_tabs.value = "YAML"
        self.source.reveal(trail)

    def point(self, fault: Fault) -> None:
        """Go to where a problem can be fixed."""
        self.right.classes(remove="folded")
        if fault.trail[:1] == ("blocks",) and len(fault.trail) > 1:
            self.select(str(fault.trail[1]))
        elif fault.line:
            self.right_tabs.value = "YAML"
            self.source.editor.reveal_line(fault.line)
        self.refresh()

    def refresh(self) -> None:
        workspace = self.studio.workspace
        if (opened := workspace.levels[0].sheet) is not self._opened:
            self._opened, self.selected = opened, ""
            self._arrange()
        self.scope.refresh()
        if (state := (workspace.checks, self.selected, list(self.studio.runs.probes))) != self._drawn:
            self._drawn, parts, faults = state, parts_of(workspace), faults_of(workspace)
            self.canvas.refresh(parts, faults, self.selected if self.selected in parts else "")
            self.inspector.refresh(parts, faults, self.selected)
            self.source.refresh(faults)
        for part in (self.bar, self.lesson, self.sliders, self.outcome):
            part.refresh()

    def _arrange(self) -> None:
        """A lesson opens on its text, with room for the plots."""
        plan = self.studio.workspace.survey.plan
        is_lesson = bool(plan and lesson_of(plan))
        self.left_tabs.value = "About" if is_lesson else "Blocks"
        self.middle.value = 24 if is_lesson else 48
        self.right.classes(**{"add" if is_lesson else "remove": "folded"})
