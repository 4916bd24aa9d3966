"""Which way the current flows: by the caller's word, a state column, the counters, the format or the physics."""

from dataclasses import dataclass

import numpy as np

from bmsblocks.engine.problems import InputError, Place, refuse
from bmsblocks.logs.charge import counted_both_ways
from bmsblocks.logs.formats import Format
from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.plausibility import REST_CURRENT
from bmsblocks.logs.request import Request
from bmsblocks.logs.summaries import peak, typical, zeroed
from bmsblocks.logs.timeline import Timeline

_SET_SIGN = "set sign to charge_positive or discharge_positive"


@dataclass(frozen=True)
class Verdict:
    """The factor, for all rows or for each, that makes charging positive; 0 if nothing settles it."""

    factor: int | Floats
    evidence: str = ""

    def __str__(self) -> str:
        if not isinstance(self.factor, int):
            return f"The current is unsigned, and takes its direction from {self.evidence}."
        return f"{'Charge' if self.factor > 0 else 'Discharge'} is positive in the file, going by {self.evidence}."


def judge(timeline: Timeline, format: Format, request: Request, place: Place) -> Verdict:
    signals = timeline.signals
    current, voltage = zeroed(signals["current"]), signals["voltage"]
    marked = _by_markers(timeline, current)
    if marked and not isinstance(marked.factor, int):
        return marked
    if request.sign != "auto":
        factor = 1 if request.sign == "charge_positive" else -1
        if _by_steps(current, voltage, timeline.gaps) == -factor:
            request.repairs.say(f"The sign is set to {request.sign}, but the voltage suggests the opposite.")
        return Verdict(factor, "the sign option")
    if not current.any():
        return Verdict(0)
    steps = _by_steps(current, voltage, timeline.gaps)
    if stated := marked or (Verdict(format.sign, f"the convention of {format.name}") if format.sign else None):
        if steps and steps != stated.factor:
            raise refuse(
                f"the voltage contradicts the sign of the current implied by {stated.evidence}", _SET_SIGN, place
            )
        verdict = stated
    elif steps:
        verdict = Verdict(steps, "how the voltage steps with the current")
    else:
        verdict = Verdict(_by_drift(signals["time"], current, voltage), "how the voltage drifts as charge flows")
    if not marked and _looks_unsigned(timeline, current):
        raise refuse(
            "the current keeps one sign, yet the voltage shows both charging and discharging",
            f"set columns, such as state=NAME, to the column that tells them apart; or {_SET_SIGN}",
            place,
        )
    return verdict


def unsettled(timeline: Timeline, request: Request, place: Place) -> InputError | None:
    """The refusal for a log whose sign nothing settles, or None where the sign does not matter."""
    current = zeroed(timeline.signals["current"])
    if not current.any():
        request.guesses.say("No current flows, so its sign does not matter.")
    elif request.profile:
        request.guesses.say("Charge is taken to be positive, since nothing says otherwise.")
    elif peak(current) < REST_CURRENT and abs(current.mean()) < 2 * np.diff(current).std():
        request.repairs.say("The current is only the noise of a rest; charge is assumed to be positive.")
    else:
        return refuse("the voltage does not show whether positive current charges or discharges", _SET_SIGN, place)
    return None


def _by_markers(timeline: Timeline, current: Floats) -> Verdict | None:
    signals = timeline.signals
    markers = {"the state column": signals["state"]} if "state" in signals else {}
    if (counted := counted_both_ways(signals)) is not None:
        markers["the charge and discharge counters"] = np.r_[0, np.sign(zeroed(counted)) * ~timeline.gaps]
    for name, direction in markers.items():
        flows = [current[direction == way] for way in (1, -1)]
        total = sum(np.abs(flow).sum() for flow in flows)
        if total <= 0.1 * np.abs(current).sum():
            continue
        floor = 0.01 * peak(current)
        if _one_signed(current) and all((np.abs(flow) > floor).sum() > (name != "the state column") for flow in flows):
            latest = np.maximum.accumulate(
                np.where(direction != 0, np.arange(len(direction)), np.abs(direction).argmax())
            )
            return Verdict(direction[latest] * np.sign(current.sum()), name)
        if abs(agreement := (flows[0].sum() - flows[1].sum()) / total) > 0.6:
            return Verdict(int(np.sign(agreement)), name)
    return None


def _one_signed(current: Floats) -> bool:
    return bool(min(current.max(), -current.min()) <= 0.002 * peak(current))


def _by_steps(current: Floats, voltage: Floats, gaps: Flags) -> int:
    """1 if the voltage rises with the current, -1 if it falls, 0 if that is not clear."""
    di, dv = np.diff(current), np.diff(voltage)
    unknown = gaps | np.isnan(dv)
    di[unknown] = dv[unknown] = 0
    size = np.abs(di)
    large = np.flatnonzero(size > 0.2 * peak(current))
    quiet = ~unknown
    quiet[large] = False
    noise = typical(np.abs(dv[quiet]))
    # Some loggers' voltage is a sample late or early, and under short pulses then seems to oppose the current.
    early, prompt, late = (di[large] * dv.take(large + lag, mode="clip") for lag in (-1, 0, 1))
    response = late if abs(late.sum()) > 1.4 * abs(prompt.sum()) else prompt
    if early.sum() * response.sum() < 0 and abs(early.sum()) > 1.4 * abs(response.sum()):
        return 0
    # A voltage that was already moving as fast, as into a constant-voltage hold, is not answering the step.
    trend = np.abs(early) * quiet.take(large - 1, mode="clip")
    votes = np.sign(response) * (np.abs(response) > np.maximum(6 * noise * size[large], trend))
    clear = np.abs(votes).sum()
    if clear and clear >= len(votes) / 4 and abs(votes.sum()) > 0.6 * clear:
        return int(np.sign(votes.sum()))
    # A current that only creeps one way, as into a resistor, follows the voltage instead of driving it.
    if size.sum() > 3 * np.ptp(current) and dv.any():
        correlation = (di * dv).sum() / np.sqrt((di * di).sum() * (dv * dv).sum())
        if abs(correlation) > max(0.3, 5 / np.sqrt((~unknown).sum())):
            return int(np.sign(correlation))
    return 0


def _by_drift(time: Floats, current: Floats, voltage: Floats) -> int:
    """1 if the voltage climbs while positive current flows, -1 if it sinks, 0 if it does neither clearly."""
    loaded = np.flatnonzero((np.abs(current) > 0.05 * peak(current)) & ~np.isnan(voltage))
    if len(loaded) < 2:
        return 0
    # For some minutes after a change of load, the voltage may relax against the flow of charge.
    size = np.abs(current[loaded]).mean()
    steady = np.ptp(current[loaded]) < 0.05 * size
    lasting = np.ptp(time[loaded]) > 600 and np.abs(np.diff(current[loaded])).mean() < 0.5 * size
    if not (steady or lasting):
        return 0
    charge = np.r_[0, np.cumsum(current[:-1] * np.diff(time))]
    pieces = np.array_split(loaded, min(len(loaded), 12))
    dq, dv = (np.diff([values[piece].mean() for piece in pieces]) for values in (charge, voltage))
    rise = (np.sign(dq) * dv).sum()
    return int(np.sign(rise)) if abs(rise) > max(0.005, 0.8 * np.abs(dv).sum()) else 0


def _looks_unsigned(timeline: Timeline, current: Floats) -> bool:
    """Whether, with currents of one sign, some long steady stretches raise the voltage and others lower it."""
    if not _one_signed(current):
        return False
    time, voltage = timeline.signals["time"], timeline.signals["voltage"]
    loaded = np.abs(current) > 0.02 * peak(current)
    edges = np.diff(np.r_[False, loaded, False].astype(np.int8))
    first, last = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0) - 1
    crossed = np.r_[0, np.cumsum(timeline.gaps)]
    before = np.maximum(first - 1, 0)
    long = (time[last] - time[first] > 300) & (crossed[last] == crossed[before])
    change = (voltage[last] - voltage[before])[long]
    margin = 0.02 * typical(np.abs(voltage))
    return bool((change > margin).any() and (change < -margin).any())
