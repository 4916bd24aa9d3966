"""A bound as the terminal and the page show it."""

import math

from bmsblocks.report.tables import TextTable, quantity
from bmsblocks.studies.bounds.analysis import BoundAnalysis
from bmsblocks.studies.bounds.closed_forms import RAIHAN, SAFI

_HEADERS = {
    "value": "value",
    "std": "bound (σ)",
    "std_alone": "with the others known",
    SAFI: "Safi (3.30)",
    RAIHAN: "Raihan (3.127)",
    "fit_std": "σ of the fits",
    "fit_mean_error": "their mean error",
}
_CAVEATS = {
    SAFI: "Safi's formula takes the OCV for straight from the start, and leaves out all lags and the current's noise.",
    RAIHAN: "Raihan's formula takes differenced noise for white, and is no lower bound.",
}
_MOST_VALUES = 12


def table(found: BoundAnalysis) -> TextTable:
    rows = found.rows()
    columns = [column for column in _HEADERS if column in rows[0]]
    shown = [
        [unknown.key, *(_figure(row[column], unknown.unit) for column in columns)]
        for unknown, row in zip(found.unknowns, rows, strict=True)
    ]
    return TextTable(["unknown", *(_HEADERS[column] for column in columns)], shown)


def notes(found: BoundAnalysis) -> list[str]:
    """What belongs under the table, after the findings."""
    values = [f"{value:.4g}" for value in found.singular_values]
    if len(values) > _MOST_VALUES:
        values[_MOST_VALUES // 2 : -_MOST_VALUES // 2] = ["..."]
    lines = [f"The normalised Hessian has rank {found.rank} of {len(found.std)}; singular values: {', '.join(values)}."]
    lines += [_CAVEATS[name] for name in found.formulas]
    if (count := len(found.errors)) > 1:
        doubt, meter = 1 / math.sqrt(2 * (count - 1)), found.experiment.meter
        lines.append(f"The σ of {count:,} least-squares fits is itself uncertain by {100 * doubt:.2g} %.")
        walks = any(channel.sensor.bias_walk for channel in (meter, *found.experiment.channels))
        if meter.variance or meter.sensor.dropout or meter.stage.every > 1 or walks:
            lines.append(
                "The fits take the current's readings for exact and biases for steady, so they may miss the bound."
            )
    return lines


def _figure(value: float, unit: str) -> str:
    return "" if math.isnan(value) else "not identifiable" if math.isinf(value) else quantity(value, unit)
