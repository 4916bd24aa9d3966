"""Opening, saving, loading a log and watching a run."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from bmsblocks.engine.problems import InputError, refuse
from bmsblocks.engine.reading.shipped import shipped_diagrams
from bmsblocks.hardware_adapters.journal import JOURNAL
from bmsblocks.studio.model import logs
from bmsblocks.studio.model.editing import data_of, look_up
from bmsblocks.studio.model.sheet import ChangedOnDisk, Sheet
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.model.watching import Watch
from bmsblocks.studio.model.workspace import YAML
from bmsblocks.studio.page.handling import acting, box, button

_MOST_LISTED = 300


@contextmanager
def _dialog(title: str) -> Iterator[ui.dialog]:
    """Awaiting it gives what it is closed with, or None."""
    with ui.context.client.content, ui.dialog(value=True) as dialog, ui.card().classes("dialog"):
        ui.label(title).classes("title")
        yield dialog
    dialog.on("hide", dialog.delete)


def _choices(heading: str, names: dict[str, str], choose: Callable[[str], None]) -> None:
    with box("choices"):
        ui.label(heading).classes("heading")
        for name, remark in list(names.items())[:_MOST_LISTED]:
            with box("choice").props("role=button tabindex=0") as choice:
                ui.label(name)
                ui.label(remark).classes("faint")
            choice.on("click", partial(choose, name), []).on("keydown.enter", partial(choose, name), [])
        if not names:
            ui.label("There are none.").classes("faint")


async def open_diagram(studio: Studio) -> None:
    workspace = studio.workspace
    own = dict.fromkeys(workspace.files(YAML), "")
    own |= {sheet.name: "not saved" for sheet in workspace.sheets if sheet.is_changed}
    titles = {
        name: look_up(data_of(path.read_text(encoding="utf-8")), ("title",)) or ""
        for name, path in shipped_diagrams().items()
    }
    lessons = {name: title for name, title in titles.items() if name.startswith("lessons/")}
    examples = {name: title for name, title in titles.items() if not name.startswith(("lessons/", "subsystems/"))}
    with _dialog("Open a diagram") as dialog:
        with box("columns"):
            _choices("In this folder", own, dialog.submit)
            _choices("The course", lessons, dialog.submit)
            _choices("Examples", dict(sorted(examples.items(), key=lambda item: "/" in item[0])), dialog.submit)
        button("A new diagram", partial(dialog.submit, ""), "add")
    if (name := await dialog) is not None:
        with acting(studio):
            studio.open(name or None)


async def save(studio: Studio, *, rename: bool = False) -> None:
    """The diagram, and each subsystem's file that has been changed along with it."""
    workspace = studio.workspace
    top = workspace.levels[0].sheet
    inner = [
        sheet for sheet in workspace.sheets if sheet.is_changed and sheet in workspace.entered and sheet is not top
    ]
    with acting(studio):
        name = top.name if top.path and not rename else await _ask_name(f"{Path(top.name).stem}.yaml")
        for sheet, own in [(top, name), *((sheet, sheet.name) for sheet in inner)] if name else ():
            try:
                workspace.save(sheet, own)
            except ChangedOnDisk:
                await _resolve(studio, sheet, own)


async def _ask_name(suggested: str) -> str | None:
    with _dialog("Save as") as dialog:
        name = ui.input("A file in the studio's folder", value=suggested).props("outlined dense autofocus")
        name.on("keydown.enter", lambda: dialog.submit(name.value.strip()), [])
        with box("buttons"):
            button("Cancel", dialog.close)
            button("Save", lambda: dialog.submit(name.value.strip()), strong=True)
    answer: str | None = await dialog
    return answer


async def _resolve(studio: Studio, sheet: Sheet, name: str) -> None:
    is_own = sheet.path == studio.workspace.inside(name)
    with _dialog(f"{name} has changed on disk" if is_own else f"{name} already exists") as dialog:
        ui.label("Saving would replace what is there now.").classes("prose")
        with box("buttons"):
            button("Cancel", dialog.close)
            if is_own:
                button("Load that instead", partial(dialog.submit, "load")).tooltip("Undo brings your changes back.")
            button("Replace it", partial(dialog.submit, "replace"), strong=True)
    if (answer := await dialog) == "replace":
        studio.workspace.save(sheet, name, force=True)
    elif answer == "load":
        sheet.reload()
        studio.workspace.check()


async def load_log(studio: Studio) -> None:
    workspace = studio.workspace

    async def received(event: Any) -> None:
        name = logs.unused_name(workspace, event.file.name)
        await event.file.save(workspace.inside(name))
        file.set_options([name, *file.options], value=name)

    with acting(studio):
        if not (plants := logs.plants(workspace)):
            raise refuse("the diagram has no plant for a log to replace", "add an ecm, or a replay block")
        with _dialog("Replay a log in place of the plant") as dialog:
            file = ui.select(workspace.files(logs.SUFFIXES), label="A log in the studio's folder", with_input=True)
            upload = ui.upload(label="Or copy one there", auto_upload=True, on_upload=received)
            plant = ui.select(plants, label="In place of", value=plants[0])
            soc0 = ui.input("Its true SOC at the start, if known", placeholder="100 %")
            further = ui.input("Further keys of replay, if it needs help", placeholder="columns: {current: I_cell}")
            for field in (file, plant, soc0, further):
                field.props("outlined dense")
            upload.props("flat bordered")
            ui.label("The plant's sensors are bypassed. The diagram's file is not changed.").classes("faint")
            with box("buttons"):
                button("Cancel", dialog.close)
                button("Replay", partial(dialog.submit, True), strong=True).bind_enabled_from(file, "value", bool)
        if await dialog:
            workspace.unswap()
            workspace.swap = logs.swap_for(workspace, plant.value, file.value, soc0.value, further.value)
            ui.notify("Reading the log")
            await asyncio.sleep(0.05)  # For that to reach the page.
            workspace.check()
            if problems := workspace.survey.problems:
                raise InputError(*problems)
            studio.run()


def save_swap(studio: Studio) -> None:
    workspace = studio.workspace
    assert workspace.swap
    name = logs.unused_name(workspace, "log_swap.yaml")
    Sheet(name, logs.swap_text(workspace.swap)).save(name, workspace.inside(name))
    ui.notify(
        f"Saved. To run it with the command, add --swap {name} --set duration=null", multi_line=True, timeout=10_000
    )


async def watch_run(studio: Studio) -> None:
    workspace = studio.workspace
    journals = [Path(name) for name in workspace.files((JOURNAL,)) if Path(name).name == JOURNAL]
    journals.sort(key=lambda journal: -(workspace.folder / journal).stat().st_mtime)
    with _dialog("Watch a run on instruments") as dialog:
        ui.label(
            "Start it in a terminal, in this folder. The studio only reads its logs: it cannot arm or stop it."
        ).classes("prose")
        _choices("The newest first", {journal.parent.as_posix(): "" for journal in journals}, dialog.submit)
    if name := await dialog:
        with acting(studio):
            studio.watch = Watch(name, workspace.inside(name))
            studio.watch.read_on()
