"""The joint filter's scores, on a simulated cell and on a real one alike."""

import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.engine.fields import Vector
from bmsblocks.studies.claims import Claim

DIAGRAM = "papers/saber_life"
RATED = 2.0  # Ah.


def rms(errors: Vector) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors))))


def filter_claims(name: str, result: Result, capacity_errors: Vector) -> list[Claim]:
    """The filter clips its SOC to 0..1 and its r0 above 0, so neither is offered as a finding."""
    return [
        Claim(f"{name}: voltage RMSE, one step ahead", "V", result.metrics["voltage_score"]["rmse"]),
        Claim(f"{name}: capacity RMSE, of the rated 2 Ah", "%", rms(capacity_errors) / RATED, most=0.02, reference=0),
        Claim(f"{name}: lowest r0", "ohm", float(result["gauge.r0"].min())),
    ]
