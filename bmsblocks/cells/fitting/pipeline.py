"""The steps of a fit, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Literal

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.fitting import diagnostics
from bmsblocks.cells.fitting.initial_soc import guess_initial_soc
from bmsblocks.cells.fitting.model_error import model_error
from bmsblocks.cells.fitting.model_selection import FixedChoices, select_model
from bmsblocks.cells.fitting.nonlinear_parameters import Parameter, initial_soc_parameter
from bmsblocks.cells.fitting.ocv_forms import fit_ocv_form
from bmsblocks.cells.fitting.results import Fit, Trace, cell_of, checked_trace, fitted_traces, ocv_table
from bmsblocks.cells.fitting.segments import CellTest, Rows
from bmsblocks.cells.fitting.slow_test import SlowTest, slow_test
from bmsblocks.cells.fitting.solver import Solver
from bmsblocks.logs.log import Log


def fit(
    dynamic: Sequence[Log],
    ocv: Sequence[Log] = (),
    check: Sequence[Log] = (),
    *,
    rc_pairs: int | None = None,
    ocv_form: Literal["table", "combined3", "logarithmic"] = "table",
    resistances: Literal["auto", "constant", "table"] = "auto",
    hysteresis: bool | None = None,
    capacity: float | None = None,
    name: str = "",
    progress: Callable[[str], None] = lambda _: None,
) -> Fit:
    """Fit a cell to pulse tests or drive cycles (`dynamic`) and, if there is one, a slow test (`ocv`).

    `check` logs only validate the result. What is left at None or "auto" is chosen from the logs. Raises InputError.
    """
    diagnostics.check_request(dynamic, check, rc_pairs)
    tests = [diagnostics.usable_test(log, "--dynamic") for log in dynamic]
    checks = [diagnostics.usable_test(log, "--check") for log in check]
    slow = slow_test(ocv, capacity) if ocv else None

    diagnostics.check_excitation(dynamic, tests)
    diagnostics.check_scale(dynamic, tests, slow, capacity)
    rows, soc = _rows_and_initial_soc(tests, slow, capacity)
    solver = Solver(rows)
    choices = FixedChoices(rc_pairs, None if resistances == "auto" else resistances == "table", hysteresis)
    solution = select_model(solver, soc, choices, progress)
    if ocv_form != "table":
        progress(f"Fitting the {ocv_form} curve")
        structure = replace(solution.design.structure, ocv=fit_ocv_form(ocv_form, ocv_table(solution)))
        soc = solution.parameters["initial_soc"]  # Fixed, or it would shift to hide the curve's error.
        solution = solver.solve_reweighted(
            structure, solution.parameters | {"initial_soc": soc.fixed_at(np.arange(len(soc.value)), soc.value)}
        )

    progress("Measuring the model's error")
    cell = cell_of(solution)
    traces = fitted_traces(cell, solution)
    error = model_error(traces, cell)
    traces += [checked_trace(cell, test) for test in checks]
    notices = [*(slow.notices if slow else []), *diagnostics.notices([*tests, *checks], traces, cell, slow, capacity)]
    # The key "doubt" is part of the cell file's format.
    provenance = _provenance(ocv, traces) | {f"doubt {number}": text for number, text in enumerate(notices, 1)}
    cell = Cell(**vars(cell) | {"name": name, "error": error, "provenance": provenance})
    return Fit(cell, notices, traces, slow.curves if slow else [])


def _rows_and_initial_soc(
    tests: list[CellTest], slow: SlowTest | None, capacity: float | None
) -> tuple[Rows, Parameter]:
    """The rows, and their initial SOCs. The slow test fixes the SOC scale, or else the log that gets fullest."""
    capacity, starts = guess_initial_soc([group for test in tests for group in test.groups], slow, capacity)
    halves = slow.tests if slow else []
    rows = Rows([*tests, *halves], capacity)
    starts = np.r_[starts, [half.segments[0].charge[0] / capacity for half in halves]]
    fullest = int(rows.group[np.argmax(starts[rows.group] + rows.soc_change)])
    fixed = [index for index, group in enumerate(rows.groups) if group.slow] or [fullest]
    return rows, initial_soc_parameter(rows, starts).fixed_at(fixed, starts[fixed])


def _provenance(ocv: Sequence[Log], traces: Sequence[Trace]) -> dict[str, str]:
    entries = {"tool": f"bmsblocks {version('bmsblocks')}", "slow test": ", ".join(log.path.name for log in ocv)}
    for role in ("fit", "check"):
        for number, trace in enumerate((trace for trace in traces if trace.role == role), 1):
            above = f", {1000 * trace.rmse_above_20:.1f} mV above 20 % SOC" if trace.soc.max() > 0.2 else ""
            entries[f"{role} {number}"] = f"{trace.name}: RMSE {1000 * trace.rmse:.1f} mV{above}"
    return {key: text for key, text in entries.items() if text}
