"""Section 5.2: the first cell's final SOC error, for six strings, three biases and four levels of current noise."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.engine.fields import Vector
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.report.tables import TextTable
from bmsblocks.studies.claims import Claim, Section
from bmsblocks.studies.papers.safi.appendix import BIASES, MEANS, NOISES, STDS, STRINGS
from bmsblocks.studies.sweeps.ensemble import Ensemble, sweep

DIAGRAM = "papers/safi_study"
RUNS = 1000
Strings = Sequence[tuple[int, int]]
FIVE_HELP = "Five equal cells give a smaller deviation than one (5 over 1)"
TEN_HELP = "Ten give a smaller deviation than five (10 over 5)"
STEEP_HELPS = "A cell at 25 % always lowers the deviation (with over without, at worst)"
BIAS_NOTE = (
    "The thesis also finds that the bias hardly matters. Our runs cannot test that: the filter starts from the bias "
    "that it reads at rest, and all biases get the same noise, so the bias cancels."
)


def run_cases(runs: int = RUNS, strings: Strings = STRINGS, workers: int | None = None) -> Ensemble:
    listed = [{"count": flat + steep, "soc0": [0.5] * flat + [0.25] * steep} for flat, steep in strings]
    grid = {"string": listed, "bias": BIASES, "current_noise": NOISES}
    return sweep(DIAGRAM, runs, vary=grid, mode="compiled", workers=workers)


def study(runs: int = RUNS) -> Section:
    ensemble = run_cases(runs)
    means, stds = (ensemble.cases[f"{what}(score.final)"].to_numpy().reshape(STDS.shape) for what in ("mean", "std"))
    differences = [
        f"{STDS.size} cases of {runs:,} runs of 3600 steps, all with the same noise. Each of the thesis's findings is "
        "tested on a ratio of our figures, at 0.1 A of current noise unless the row says otherwise.",
        "The plant is the filter's own model, not a physics simulator, so our errors have next to no mean; the "
        "thesis's comes from its model's misfit. The OCV curve is a stand-in with the thesis's slopes, and the load a "
        "synthetic drive with a mean of 0, not FTP-75. So expect its trends, not its digits.",
        BIAS_NOTE,
        "The filter has its safeguards on. Without them it is the thesis's, whose start can be far too sure of itself.",
    ]
    claims, title = (
        [*findings(stds), largest_mean(means), failed_runs(ensemble)],
        "The Monte Carlo study of section 5.2",
    )
    return Section(title, DIAGRAM, claims, differences, [_plot(ensemble, stds)], [_beside_appendix(means, stds)])


def findings(stds: Vector) -> list[Claim]:
    """The thesis's findings, from the final error's standard deviation by string, bias and noise."""

    def across_biases(table: Vector) -> float:
        return float(np.max(table.max(axis=1) / table.min(axis=1)))

    noisy, rise = stds[:, :, -1], stds[:, :, -1] / stds[:, :, 0]
    return [
        Claim.trend(FIVE_HELP, float(np.mean(noisy[1] / noisy[0])), most=1),
        Claim.trend(TEN_HELP, float(np.mean(noisy[2] / noisy[1])), most=1),
        Claim.trend(STEEP_HELPS, float(np.max(noisy[3:] / noisy[:3])), most=1),
        Claim.trend("Current noise raises a single cell's deviation (0.1 A over none)", float(rise[0].mean()), least=1),
        Claim.trend("A cell at 25 % lessens that rise (with over without)", float(np.mean(rise[3] / rise[0])), most=1),
        # It has no limit, since it cannot fail: see BIAS_NOTE.
        Claim("The most that the bias changes a deviation, as a factor", "", across_biases(stds), across_biases(STDS)),
    ]


def largest_mean(means: Vector, known_cause: str = "") -> Claim:
    largest = float(abs(means).max())
    return Claim.error_in_other_setup(
        "The largest mean of a final error", "%", largest, float(MEANS.max()), known_cause
    )


def failed_runs(ensemble: Ensemble) -> Claim:
    return Claim("Runs that failed", "", float(ensemble.cases["failed"].sum()), most=0, reference=0)


def _name(flat: int, steep: int) -> str:
    return f"{flat} at 50 %" + ", 1 at 25 %" * steep


def _beside_appendix(means: Vector, stds: Vector) -> TextTable:
    rows = [
        [_name(*STRINGS[case[0]]), f"{BIASES[case[1]]:g} A", f"{NOISES[case[2]]:g} A"]
        + [f"{100 * table[case]:.{digits}f}" for table, digits in ((MEANS, 2), (means, 3), (STDS, 2), (stds, 3))]
        for case in np.ndindex(STDS.shape)
    ]
    return TextTable(["cells", "bias", "noise", "mean in points, thesis", "ours", "deviation, thesis", "ours"], rows)


def _plot(ensemble: Ensemble, stds: Vector) -> Figure:
    drawn = figure(6.0)
    (thesis, ours), (single, helped) = drawn.subplots(2, 2, sharey="row")
    for axes, table, whose in ((thesis, STDS, "Appendix A"), (ours, stds, "Ours")):
        for index, (flat, steep) in enumerate(STRINGS):
            style = {"color": colour(index % 3), "linestyle": "--" if steep else "-", "marker": "o", "markersize": 3}
            axes.plot(NOISES, 100 * table[index].mean(axis=0), label=_name(flat, steep) * (axes is thesis), **style)
        dress(axes, f"{whose}: the final error's deviation, over the three biases", "points", "current noise (A)")
    thesis.set_ylim(bottom=0)
    for axes, index in ((single, 0), (helped, 3)):
        case = int(np.ravel_multi_index((index, len(BIASES) - 1, len(NOISES) - 1), STDS.shape))
        error = ensemble.envelope("estimate.out - truth.out", case)
        minutes, mean, reach = error["time"] / 60, 100 * error["mean"], 300 * error["std"]
        axes.fill_between(minutes, mean - reach, mean + reach, color=colour(0), alpha=0.25, lw=0, label="±3σ")
        axes.plot(minutes, mean, color=TRUTH, linewidth=1, label="mean")
        dress(axes, f"Ours, {_name(*STRINGS[index])}: the error with the most bias and noise", "points", "time (min)")
    single.set_ylim(-6, 6)
    return drawn
