"""A result as a notebook shows it."""

from collections.abc import Iterable

from bmsblocks.engine.plan import Metrics, Plan
from bmsblocks.report.page import Page
from bmsblocks.report.plots import Plots
from bmsblocks.report.tables import expectation_table, metric_tables


def result_html(plan: Plan, metrics: Metrics, remarks: Iterable[str], plots: Plots | None) -> str:
    page = Page(plan.title)
    for table in (*metric_tables(plan, metrics), expectation_table(plan, metrics)):
        page.table(table)
    for remark in remarks:
        page.paragraph(remark)
    if plots and (plots.wide or plots.small):
        page.figure(plots.draw(), "Each estimate against its truth, its error, and the other recorded signals")
    # These classes keep MathJax from reading a user's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{page.body()}</div>'
