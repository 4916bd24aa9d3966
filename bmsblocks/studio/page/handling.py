"""What every part of the page shares: carrying out a user's action, and showing plain tables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from nicegui import ui

from bmsblocks.engine.problems import InputError
from bmsblocks.report.tables import TextTable
from bmsblocks.studio.model.studio import Studio


@contextmanager
def acting(studio: Studio) -> Iterator[None]:
    """Tell the user of a refusal, and then show how things stand, on every open page."""
    try:
        yield
    except InputError as error:
        for problem in error.problems[:3]:
            ui.notify(str(problem).replace("\n  ", "; "), type="warning", multi_line=True)
    finally:
        studio.changed()


def action(studio: Studio, do: Callable[..., object], *arguments: Any) -> Callable[[], None]:
    def handler() -> None:
        with acting(studio):
            do(*arguments)

    return handler


def box(classes: str) -> ui.element:
    return ui.element("div").classes(classes)


def button(label: str, handler: Callable[[], Any], icon: str | None = None, *, strong: bool = False) -> ui.button:
    return ui.button(label, icon=icon, on_click=handler).props(f"dense no-caps {'unelevated' if strong else 'flat'}")


def icon_button(icon: str, label: str, handler: Callable[[], Any]) -> ui.button:
    made = ui.button(icon=icon, on_click=handler).props("dense flat")
    made.props.update({"aria-label": label, "title": label})
    return made


def table(shown: TextTable) -> None:
    if shown.rows:
        with ui.element("table").classes("plain"):
            for tag, cells in [("th", shown.headers), *(("td", row) for row in shown.rows)]:
                with ui.element("tr"):
                    for cell in cells:
                        with ui.element(tag):
                            ui.label(cell)


class Redrawn:
    """A container that is filled anew only when what it shows has changed, so that focus and scrolling stay."""

    def __init__(self, classes: str) -> None:
        self.element = box(classes)
        self._shown: object = self

    def show(self, content: object, fill: Callable[[], object]) -> None:
        if content != self._shown:
            self._shown = content
            with self.element.clear():
                fill()
