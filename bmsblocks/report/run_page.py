"""A run's `report.html`."""

from dataclasses import replace
from typing import Any

import yaml

from bmsblocks.engine.plan import Plan
from bmsblocks.report.hardware import hardware_tables
from bmsblocks.report.lesson import slider_table, solution_options, verdict
from bmsblocks.report.page import Page
from bmsblocks.report.plots import Plots
from bmsblocks.report.sketch import sketch
from bmsblocks.report.tables import TextTable, expectation_table, is_alert, metric_tables
from bmsblocks.teaching.lesson import Lesson, lesson_of

_MOST_DRAWN = 300  # Blocks. A larger drawing is slow to lay out, and too small to read on a page.


def run_page(plan: Plan, summary: dict[str, Any], plots: Plots) -> str:
    """`summary` is the content of `run.json`."""
    page, ended = Page(plan.title or "A run of bmsblocks"), summary["ended"]
    page.prose(plan.description)
    if plan.changed:  # The title and the description were written for the file as it stands.
        page.paragraph(f"This run differs from the diagram's file: {'; '.join(plan.changed)}.")
    if ended["reason"] != "completed":
        page.paragraph(f"{ended['reason'].capitalize()}: {ended['message']}.", alert=True)
    for notice in filter(is_alert, summary["notices"]):
        page.paragraph(f"{notice}.", alert=True)
    if lesson := lesson_of(plan):
        _lesson(page, plan, lesson, summary)
    if summary["missed"] and not (lesson and lesson.exercise):
        page.paragraph(f"Missed what the diagram expects of {', '.join(summary['missed'])}.", alert=True)
    if summary["metrics"]:
        page.heading("Metrics")
        for table in metric_tables(plan, summary["metrics"]):
            page.table(table)
        if not (lesson and lesson.exercise):
            page.table(expectation_table(plan, summary["metrics"]))
    if "hardware" in summary:
        page.heading("Instruments")
        for table in hardware_tables(summary["hardware"]):
            page.table(table)
    page.bullets("Notices", [notice for notice in summary["notices"] if not is_alert(notice)])

    if not lesson:
        _drawing(page, plan)
    if summary["ticks"] and (plots.wide or plots.small):
        page.heading("Signals")
        page.figure(plots.draw(), "Each estimate against its truth, its error, and the other recorded signals")
        if plots.left_out:
            page.paragraph(f"{plots.left_out:,} more signals are in signals.parquet; record: chooses among them.")
    if lesson:  # Its exercise is read from the plots, so they come first.
        _drawing(page, plan)

    page.heading("Run")
    facts = {
        "started": summary["started"],
        "length": f"{summary['ticks']:,} ticks of {plan.dt:g} s, {summary['mode']}",
        "seed": str(plan.seed),
        "versions": ", ".join(f"{name} {version}" for name, version in summary["versions"].items()),
    }
    page.table(TextTable([], list(facts.items())))
    if len(plan.stages) <= _MOST_DRAWN:
        text = yaml.safe_dump(
            summary["diagram"], sort_keys=False, default_flow_style=None, allow_unicode=True, width=120
        )
        page.listing("The diagram as it ran, in base units", text)
    return page.html()


def _drawing(page: Page, plan: Plan) -> None:
    page.heading("Diagram")
    if len(plan.stages) <= _MOST_DRAWN:
        page.diagram(replace(sketch(plan), title=""))
    else:
        page.paragraph(f"It has {len(plan.stages):,} blocks; `bmsblocks draw` draws it in a file of its own.")


def _lesson(page: Page, plan: Plan, lesson: Lesson, summary: dict[str, Any]) -> None:
    if lesson.predict:
        page.heading("Predict first")
        page.prose(lesson.predict)
    if lesson.answer:
        with page.folded("The answer"):
            page.prose(lesson.answer)
    if lesson.exercise:
        page.heading("Exercise")
        page.prose(lesson.exercise)
        page.table(slider_table(plan))
        page.table(expectation_table(plan, summary["metrics"]))
        page.paragraph(verdict(plan, summary), alert=bool(summary["missed"]))
    if lesson.solution:
        with page.folded("A solution"):
            page.code(solution_options(lesson))
            page.prose(lesson.why)
