"""The steps of a fit, in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Literal

import numpy as np

from bmsblocks.cells.cell import Cell
from bmsblocks.cells.fitting import doubts
from bmsblocks.cells.fitting.assembly import cell_of, ocv_table
from bmsblocks.cells.fitting.error import model_error
from bmsblocks.cells.fitting.forms import closest
from bmsblocks.cells.fitting.knobs import Knob, starting_soc
from bmsblocks.cells.fitting.placing import place
from bmsblocks.cells.fitting.rows import Rows
from bmsblocks.cells.fitting.selection import Wishes, choose
from bmsblocks.cells.fitting.slow import SlowTest, slow_test
from bmsblocks.cells.fitting.solver import Solver
from bmsblocks.cells.fitting.stretches import Run
from bmsblocks.cells.fitting.traces import Fit, Trace, checked_trace, fitted_traces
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

    `check` logs only judge the result. What is left at None or "auto" is chosen from the logs. Raises InputError.
    """
    doubts.check_request(dynamic, check, rc_pairs)
    runs = [doubts.usable_run(log, "--dynamic") for log in dynamic]
    checks = [doubts.usable_run(log, "--check") for log in check]
    slow = slow_test(ocv, capacity) if ocv else None

    doubts.check_excitation(dynamic, runs)
    doubts.check_scale(dynamic, runs, slow, capacity)
    rows, soc = _laid_out(runs, slow, capacity)
    solver = Solver(rows)
    wishes = Wishes(rc_pairs, None if resistances == "auto" else resistances == "table", hysteresis)
    solution = choose(solver, soc, wishes, progress)
    if ocv_form != "table":
        progress(f"Fitting the {ocv_form} curve")
        shape = replace(solution.design.shape, ocv=closest(ocv_form, ocv_table(solution)))
        soc = solution.knobs["soc"]  # Kept, or the logs would slide along the curve to hide its misfit.
        solution = solver.polish(shape, solution.knobs | {"soc": soc.pinned(np.arange(len(soc.value)), soc.value)})

    progress("Measuring the model's error")
    cell = cell_of(solution)
    traces = fitted_traces(cell, solution)
    error = model_error(traces, cell)
    traces += [checked_trace(cell, run) for run in checks]
    notices = [*(slow.notices if slow else []), *doubts.notices([*runs, *checks], traces, cell, slow, capacity)]
    provenance = _provenance(ocv, traces) | {f"doubt {number}": text for number, text in enumerate(notices, 1)}
    cell = Cell(**vars(cell) | {"name": name, "error": error, "provenance": provenance})
    return Fit(cell, notices, traces, slow.curves if slow else [])


def _laid_out(runs: list[Run], slow: SlowTest | None, capacity: float | None) -> tuple[Rows, Knob]:
    """The rows, and their starting SOCs. The slow test fixes the scale, or else the log that gets fullest."""
    capacity, starts = place([chain for run in runs for chain in run.chains], slow, capacity)
    halves = slow.runs if slow else []
    rows = Rows([*runs, *halves], capacity)
    starts = np.r_[starts, [half.stretches[0].charge[0] / capacity for half in halves]]
    fullest = int(rows.chain[np.argmax(starts[rows.chain] + rows.moved)])
    fixed = [index for index, chain in enumerate(rows.chains) if chain.slow] or [fullest]
    return rows, starting_soc(rows, starts).pinned(fixed, starts[fixed])


def _provenance(ocv: Sequence[Log], traces: Sequence[Trace]) -> dict[str, str]:
    entries = {"tool": f"bmsblocks {version('bmsblocks')}", "slow test": ", ".join(log.path.name for log in ocv)}
    for role in ("fit", "check"):
        for number, trace in enumerate((trace for trace in traces if trace.role == role), 1):
            above = f", {1000 * trace.rmse_above_20:.1f} mV above 20 % SOC" if trace.soc.max() > 0.2 else ""
            entries[f"{role} {number}"] = f"{trace.name}: RMSE {1000 * trace.rmse:.1f} mV{above}"
    return {key: text for key, text in entries.items() if text}
