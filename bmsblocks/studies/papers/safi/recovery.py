"""One filter over a string recovers the current sensor's bias."""

from bmsblocks.api.diagram import load
from bmsblocks.report.figures import TRUTH, colour, dress, figure
from bmsblocks.studies.claims import Claim, Section

DIAGRAM = "papers/safi_string"
_BIAS = 0.5


def bias(runs: int = 10, cells: int = 10) -> Section:
    starts: dict[str, dict[str, object]] = {
        "From the first reading, at rest": {},
        "From a guess of 0 A": {"gauge.rested": False, "gauge.current_bias_std0": 1},
    }
    claims, drawn = [], figure(3)
    for index, (axes, (start, changes)) in enumerate(zip(drawn.subplots(1, 2), starts.items(), strict=True)):
        diagram = load(DIAGRAM, set={"cells.0.count": cells, "bias": _BIAS, **changes})
        results = [diagram.run("compiled", run=n) for n in range(runs)]
        worst = max((result["gauge.current_bias"][-1] for result in results), key=lambda found: abs(found - _BIAS))
        claims.append(Claim.near_reference(f"{start}: the worst final bias", "A", worst, _BIAS, 0.05 * _BIAS))
        for result in results:
            axes.plot(result.time / 60, result["gauge.current_bias"], color=colour(index), linewidth=0.6)
        axes.axhline(_BIAS, color=TRUTH, linewidth=0.8, label="true")
        dress(axes, start, "estimated bias (A)", "time (min)")
    note = (
        f"{runs} runs of {cells} cells at 50 % SOC and one at 25 %. The thesis prints no figure for the bias, so "
        "the reference is its true value, within 5 %. The thesis's start, at rest, nearly measures it directly."
    )
    return Section("A bias of 0.5 A", DIAGRAM, claims, [note], [drawn])
