"""The thesis's own setting: a physics model as the cell, and the modified 2-RC model fitted to it in the filter.

The cell is not the thesis's. Four of its findings do not hold on ours, and they show as known differences.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import Diagram, load
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.running.modes import Mode
from bmsblocks.logs import Log
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies import characterising
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.comparison.ranking import GOOD_COVERAGE
from bmsblocks.studies.papers.safi import ensembles
from bmsblocks.studies.papers.safi.appendix import BIASES, MEANS, NOISES, STDS, STRINGS
from bmsblocks.studies.papers.safi.identification import errors, identify, scored
from bmsblocks.studies.stand import Plant, VoltageLimits
from bmsblocks.studies.sweeps.ensemble import Ensemble, sweep

DIAGRAM = "papers/safi_physics"
RUNS = 200
_BAND, _ALMOST_ALL = 0.005, 0.95
_STEEP_TAP = 10
_MORE_HARM = "More equal cells worsen the mean error (10 over 1)"
_KNOWN_TO_DIFFER = (ensembles.TEN_HELP, ensembles.STEEP_HELPS, _MORE_HARM)
_OTHER_CELL = (
    "Our cell is not the thesis's, and the filter's model misfits it in another way. That misfit, not the noise, "
    "causes most of the error."
)


def sections(runs: int, progress: Callable[[str], None]) -> list[Section]:
    progress("safi: fitting the modified 2-RC model to PyBaMM's cell")
    plant = Plant(load(DIAGRAM), "cell", VoltageLimits())
    cell = fitted(plant)
    drive = characterising.drive(plant, cell.capacity, mean=0.2, peak=1.3)
    progress("safi: the Monte Carlo study against PyBaMM, which takes minutes")
    ensemble = run_cases(load(DIAGRAM, set={"model": cell.plain()}), cell.capacity, runs)
    return [validation(cell, drive), study(ensemble, runs)]


def fitted(plant: Plant, slow_every: float = 120.0, pulses_every: float = 5.0) -> Cell:
    capacity = plant.capacity()
    assert capacity
    slow = characterising.slow_cycle(plant, capacity, slow_every)
    return identify(slow, characterising.pulse_test(plant, capacity, pulses_every), capacity)


def validation(cell: Cell, drive: Log) -> Section:
    error, thesis = errors(cell, drive), Cell.load("safi_lfp")
    whole, upper = error[scored(drive)], error[scored(drive, 0.2)]
    within = float(np.mean(abs(whole) <= _BAND))
    cause = "The model fits our cell less well than it fits the thesis's, above all at a low SOC."
    claims = [
        Claim("The drive's errors within ±5 mV", "%", within, least=_ALMOST_ALL, basis="paper", known_cause=cause),
        Claim("The same above 20 % SOC", "%", float(np.mean(abs(upper) <= _BAND))),
        Claim("Their RMSE", "V", math.sqrt(np.mean(whole**2))),
        Claim("The same above 20 % SOC", "V", math.sqrt(np.mean(upper**2))),
        Claim("Capacity", "Ah", cell.capacity, thesis.capacity),
        Claim("r", "ohm", float(cell.r0.at(0.5)), float(thesis.r0.at(0.5))),
    ]
    for number, (ours, theirs) in enumerate(zip(cell.diffusion, thesis.diffusion, strict=True), 1):
        claims.append(Claim(f"tau{number}", "s", ours.tau, theirs.tau))
        claims.append(Claim(f"C{number}", "Ah", ours.capacity, theirs.capacity))
    differences = [
        "The thesis finds the errors almost entirely within ±5 mV, which we take to mean 95 % of them.",
        "The cell is PyBaMM's Prada2013 in the SPMe, not the thesis's commercial model of another LFP cell. The model "
        "is fitted to a C/20 cycle and to pulses of up to 2 C. It is judged on a synthetic drive at a mean of C/5, "
        "which stands for FTP-75, from 95 % SOC to the cut-off.",
    ]
    title = "The modified 2-RC model, fitted to a physics model"
    return Section(title, DIAGRAM, claims, differences, [_plot_errors(drive, error)])


def run_cases(
    diagram: Diagram,
    capacity: float,
    runs: int,
    strings: ensembles.Strings = STRINGS,
    mode: Mode = "compiled",
    workers: int | None = None,
) -> Ensemble:
    scale = capacity / Cell.load("safi_lfp").capacity
    grid: dict[str, list[Any]] = {
        "string": [{"count": flat + steep, "taps": [*range(flat), *[_STEEP_TAP] * steep]} for flat, steep in strings],
        "bias": [scale * bias for bias in BIASES],
        # A sensor with no noise at all would count among what the runs share, and PyBaMM would run for each bias.
        "current_noise": [scale * noise or 1e-12 for noise in NOISES],
    }
    return sweep(diagram, runs, vary=grid, mode=mode, workers=workers)


def study(ensemble: Ensemble, runs: int) -> Section:
    means, stds = (ensemble.cases[f"{what}(score.final)"].to_numpy().reshape(STDS.shape) for what in ("mean", "std"))
    coverage = float(ensemble.cases["mean(score.coverage)"].min())
    claims = [
        *findings(means, stds, runs),
        ensembles.largest_mean(means, _OTHER_CELL),
        Claim(
            "Errors within the filter's own 3 std, in the worst case",
            "%",
            coverage,
            least=GOOD_COVERAGE,
            reference=0.997,
            known_cause="As in the thesis, the filter is not told of its model's error, so its std is far too small.",
        ),
        ensembles.failed_runs(ensemble),
    ]
    differences = [
        f"{STDS.size} cases of {runs:,} runs, with the fitted model in the filter. The load, the biases and the noise "
        "are those of the study above, scaled to this cell's capacity and named by the thesis's values.",
        ensembles.BIAS_NOTE,
    ]
    title, table = "The Monte Carlo study, against the physics model", ensembles._beside_appendix(means, stds)
    return Section(title, DIAGRAM, claims, differences, [_plot_moments(means, stds)], [table])


def findings(means: Vector, stds: Vector, runs: int = ensembles.RUNS) -> list[Claim]:
    """All of section 5.2's findings. A mean error counts as changed only by more than two standard errors."""

    def ratio_and_margin(of: slice, over: slice) -> tuple[float, float]:
        def size(table: Vector, strings: slice) -> float:
            return float(np.mean(abs(table[strings, :, -1])))

        margin = 2 * math.hypot(size(stds, of), size(stds, over)) / math.sqrt(runs)
        return size(means, of) / size(means, over), margin / size(means, over)

    more, rise = ratio_and_margin(slice(2, 3), slice(0, 1))
    steep, fall = ratio_and_margin(slice(3, 6), slice(0, 3))
    claims = [
        *ensembles.findings(stds),
        Claim.trend(_MORE_HARM, more, least=1 + rise),
        Claim.trend("A cell at 25 % improves the mean error (with over without)", steep, most=1 - fall),
    ]
    return [replace(c, known_cause=_OTHER_CELL) if c.what in _KNOWN_TO_DIFFER else c for c in claims]


def _plot_errors(drive: Log, error: Vector) -> Figure:
    assert drive.soc is not None
    drawn, kept = figure(3), scored(drive)
    along, spread = drawn.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    along.plot(100 * drive.soc[kept], 1000 * error[kept], color=colour(0), linewidth=0.5)
    weights = np.full(kept.sum(), 100 / kept.sum())
    spread.hist(1000 * error[kept], np.arange(-40, 41), weights=weights, orientation="horizontal", color=colour(0))
    for axes in (along, spread):
        axes.axhspan(-1000 * _BAND, 1000 * _BAND, color=TRUTH, alpha=0.1, lw=0, label="±5 mV" * (axes is along))
    along.set(xlim=(95, 5), ylim=(-40, 40))
    dress(along, "The model's voltage less the cell's, on the drive", "mV", "SOC (%)")
    dress(spread, x="share of the samples (%)")
    return drawn


def _plot_moments(means: Vector, stds: Vector) -> Figure:
    drawn = figure(6.0)
    panels = {"deviation": (STDS, stds), "mean": (MEANS, means)}
    for row, (what, tables) in zip(drawn.subplots(2, 2, sharey="row"), panels.items(), strict=True):
        for axes, table, whose in zip(row, tables, ("Appendix A", "Ours"), strict=True):
            for index, (flat, steep) in enumerate(STRINGS):
                label = ensembles._name(flat, steep) * (table is STDS)
                line = "o--" if steep else "o-"
                axes.plot(NOISES, 100 * table[index].mean(axis=0), line, color=colour(index % 3), ms=3, label=label)
            dress(axes, f"{whose}: the final error's {what}, over the three biases", "points", "current noise (A)")
    return drawn
