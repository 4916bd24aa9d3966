"""The model's error, measured on its residuals, in the terms that filters use."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from bmsblocks.cells.cell import ModelError
from bmsblocks.cells.fitting.assembly import rounded, rounded_table
from bmsblocks.cells.fitting.traces import Trace

_SOC = np.array([0, 5, 10, 15, 20, 30, 50, 70, 90, 100]) / 100


def model_error(traces: Sequence[Trace]) -> ModelError:
    residual = np.concatenate([t.voltage - t.model for t in traces])
    lasting = np.concatenate([uniform_filter1d(t.voltage - t.model, 60) for t in traces])
    soc, current = np.concatenate([t.soc for t in traces]), np.concatenate([t.current for t in traces])
    quiet, loaded = nnls(np.column_stack([np.ones_like(soc), current**2]), (residual - lasting) ** 2)[0]
    drift = [np.sqrt(np.average(lasting**2, weights=np.exp(-np.abs(soc - point) / 0.03) + 1e-12)) for point in _SOC]
    table = rounded_table(_SOC, np.zeros(1), 2 * np.array([drift]), 2)
    return ModelError(
        noise=rounded(max(quiet**0.5, 1e-4), 2), resistance=rounded(loaded**0.5, 2), drift=table, span=0.1
    )
