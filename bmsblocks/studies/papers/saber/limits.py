"""What is asked of the joint filter, on a simulated cell and on a real one alike."""

import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.engine.fields import Vector
from bmsblocks.studies.claims import Claim

DIAGRAM = "papers/saber_life"
RATED = 2.0  # Ah.


def rms(errors: Vector) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors))))


def filter_claims(name: str, result: Result, capacity_errors: Vector) -> list[Claim]:
    soc, r0 = result["gauge.soc"], result["gauge.r0"]
    return [
        Claim(f"{name}: voltage RMSE, one step ahead", "V", result.metrics["voltage_score"]["rmse"], most=0.05),
        Claim(f"{name}: capacity RMSE, of the rated 2 Ah", "%", rms(capacity_errors) / RATED, most=0.02),
        Claim(f"{name}: lowest SOC", "%", float(soc.min()), least=0),
        Claim(f"{name}: highest SOC", "%", float(soc.max()), most=1),
        # The filter has a floor of its own, so merely to be positive would prove nothing.
        Claim(f"{name}: lowest r0", "ohm", float(r0.min()), least=float(r0[0]) / 10),
    ]
