"""How the run that is shown ended, with its metrics; or how the one that is watched stands."""

from functools import partial
from itertools import filterfalse

from nicegui import ui

from bmsblocks.report.tables import expectation_table, is_alert, metric_tables
from bmsblocks.studio.model.recording import RunRecording
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.model.watching import Watch
from bmsblocks.studio.page.handling import Redrawn, box, table
from bmsblocks.teaching.lesson import lesson_of


class ResultsPane:
    def __init__(self, studio: Studio) -> None:
        self.studio, self.strip = studio, Redrawn("outcome")

    def refresh(self) -> None:
        if watch := self.studio.watch:
            self.strip.show((watch.name, watch.state, watch.events), partial(_watched, watch))
        elif (shown := self.studio.runs.shown) and shown.ending:
            self.strip.show(shown.started, partial(_ended, shown))
        elif not shown:
            self.strip.show(None, lambda: None)


def _watched(watch: Watch) -> None:
    ui.label(f"{watch.name}: {watch.state}").classes("alert" if watch.is_alarming else "verdict met")
    ui.label("\n".join(watch.events)).classes("events")


def _ended(run: RunRecording) -> None:
    assert run.ending
    if run.ending.reason != "completed":
        ui.label(f"{run.ending.reason}: {run.ending.message}").classes(
            "alert" if run.ending.reason == "failed" else "notice"
        )
    for notice in filter(is_alert, run.notices):
        ui.label(notice).classes("alert")
    with box("figures"):
        for figures in metric_tables(run.plan, run.metrics):
            table(figures)
        if run.ending.reason in ("completed", "stopped") and (rows := expectation_table(run.plan, run.metrics).rows):
            with box("verdicts"):
                for name, wanted, measured, verdict in rows:
                    ui.label(f"{name} is {measured}; wanted {wanted}").classes(f"verdict {verdict.lower()}")
                if lesson_of(run.plan) and all(row[-1] == "met" for row in rows):
                    ui.label("The exercise is solved.").classes("verdict met")
    for notice in filterfalse(is_alert, run.notices):
        ui.label(notice).classes("notice")
