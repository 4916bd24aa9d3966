"""The thesis's chapter 4: the fuel gauge on a simulated cell."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bmsblocks.api.diagram import load
from bmsblocks.api.result import Result
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim, Section

DIAGRAM = "papers/raihan_gauge"
_STEADY_FROM = 190 * 60.0
# The block, the metric and the thesis's figure.
_SCORES = {
    "CC": ("cc", "rmse", 0.060831e-2),
    "OCV": ("ocv", "error", 0.001610e-2),
    "TTV": ("ttv", "error", 0.205432e-2),
}
# The changes, and why they can make a score worse than the thesis's.
_HARDER: dict[str, tuple[dict[str, Any], str]] = {
    "batches of 200": ({"gauge.batch": 200}, "The thesis's batch of 200 spans less than half of the time constant."),
    "1 mV of noise": ({"noise": 1e-3}, "This is ten times the most noise in the thesis's chapter 3."),
    "woken under load": ({"gauge.offset": "20 min", "cc.start": "35 min"}, ""),
}


def scores(runs: int = 5) -> Section:
    results = _run({}, runs)
    claims = _claims(results, "", "")
    for case, (changes, cause) in _HARDER.items():
        claims += _claims(_run(changes | {"record": []}, max(runs // 2, 1)), f", {case}", cause)
    differences = [
        f"The first three figures are means of {runs} runs. The gauge is given the capacity and the OCV curve, but no"
        " resistance, capacitance or SOC. It wakes on a resting cell.",
        "The thesis gives neither its load nor its noise, so no figure here can match it. Ours is a PRBS between -0.5"
        " and -0.1 A, with 10 µV and 10 µA, the middle of the thesis's three levels. A batch is 1000 samples, to span"
        " twice the time constant.",
        "The other rows change one thing each. The gauge that wakes under load has its CC scored from 15 min later.",
        "TTV is the mean absolute error over the duration. The thesis's 0.205 minutes in 60 would be 0.34 %.",
    ]
    return Section("The fuel gauge (Tables 4.5 to 4.7)", DIAGRAM, claims, differences, [_plot(results[0])])


def _run(changes: dict[str, Any], runs: int) -> list[Result]:
    diagram = load(DIAGRAM, set=changes)
    return [diagram.run("compiled", run=run) for run in range(runs)]


def _claims(results: list[Result], suffix: str, cause: str) -> list[Claim]:
    claims = []
    for name, (block, metric, thesis) in _SCORES.items():
        mean = float(np.mean([result.metrics[block][metric] for result in results]))
        claims.append(Claim.error_in_other_setup(name + suffix, "%", mean, thesis, cause))
    return claims


def _plot(result: Result) -> Figure:
    drawn, each = figure(5.6), slice(None, None, 10)
    (volts, soc), (error, left) = drawn.subplots(2, 2)
    time = result.time[each]
    hours, estimate, counted = time / 3600, result["gauge.soc"][each], result["counter.soc"][each]
    volts.plot(hours, result["volts.reading"][each], color=colour(0), linewidth=0.5)
    dress(volts, "Rest, a switching load, rest, a constant load", "voltage (V)", "time (h)")
    soc.plot(hours, 100 * counted, color=TRUTH, linewidth=3, label="counted from the true start")
    soc.plot(hours, 100 * estimate, color=colour(1), label="gauge")
    dress(soc, "State of charge", "SOC (%)", "time (h)")
    later = time > 120  # The first readings' error would hide the rest.
    error.plot(hours[later], 100 * (estimate - counted)[later], color=colour(1))
    dress(error, "The gauge less the count", "error (points)", "time (h)")
    end = _STEADY_FROM + result.metrics["ttv"]["duration"]
    steady = (time >= _STEADY_FROM) & (time < end)
    left.plot(
        hours[steady], (result["predictor.remaining"][each] - (end - time))[steady], color=colour(2), linewidth=0.5
    )
    dress(left, "The predicted time to voltage less the actual", "error (s)", "time (h)")
    return drawn
