"""A fit's tables and its report."""

import math

from bmsblocks.cells import table
from bmsblocks.cells.cell import Cell, cell_yaml
from bmsblocks.cells.fitting import Fit
from bmsblocks.report.fit_plots import parameter_plot, trace_plot
from bmsblocks.report.page import Page
from bmsblocks.report.tables import TextTable, quantity


def cell_table(cell: Cell) -> TextTable:
    rows = [["capacity", f"{cell.capacity:.4g} Ah"], ["r0", _typical(cell.r0, "ohm")]]
    for number, pair in enumerate(cell.rc, 1):
        rows.append([f"rc {number}, {quantity(pair.time_constant, 's')}", _typical(pair.r, "ohm")])
    rows.append(["hysteresis", _typical(cell.hysteresis.voltage, "V") if cell.hysteresis else "none"])
    return TextTable([], rows)


def trace_table(fit: Fit) -> TextTable:
    rows = []
    for trace in fit.traces:
        figures = [(trace.soc0, "%"), (trace.temperature, "degC"), (trace.rmse, "V"), (trace.rmse_above_20, "V")]
        rows.append([trace.name, trace.role, *("" if math.isnan(x) else quantity(x, unit) for x, unit in figures)])
    return TextTable(["log", "use", "starting SOC", "temperature", "voltage RMSE", "above 20 % SOC"], rows)


def fit_page(fit: Fit, repairs: list[str]) -> str:
    page = Page(f"Fit of {fit.cell.name or 'a cell'}")
    page.paragraph("Errors are open-loop: from an estimated start, the model gets only current and temperature.")
    page.table(trace_table(fit))
    if not any(trace.role == "check" for trace in fit.traces):
        page.paragraph("No log was held back, so these errors flatter the model. --check LOG validates it.", alert=True)
    page.bullets("What is less certain", fit.notices)
    page.heading("Parameters")
    page.table(cell_table(fit.cell))
    page.figure(parameter_plot(fit), "The open-circuit voltage and the other parameters, over SOC")
    page.listing("The cell file", cell_yaml(fit.cell))
    for role, heading in (("check", "Validation"), ("fit", "Fit")):
        for index, trace in enumerate(trace for trace in fit.traces if trace.role == role):
            if not index:
                page.heading(heading)
            page.figure(trace_plot(trace), f"The measured and the model's voltage in {trace.name}, and the error")
    page.bullets("Repairs to the logs", repairs)
    return page.html()


def _typical(values: table.Table, unit: str) -> str:
    """The value at 50 % SOC and 25 degC, and a table's range."""
    typical = quantity(float(values.at(0.5)), unit)
    if values.is_constant:
        return typical
    where = "50 % SOC and 25 degC" if len(values.temperature) > 1 else "50 % SOC"
    return (
        f"{typical} at {where}; {quantity(values.values.min(), unit)} to {quantity(values.values.max(), unit)} in all"
    )
