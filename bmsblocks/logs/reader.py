"""The stages of reading in their order, and the joining of parts."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.reading.frames import Frame, attached_to, is_dataframe
from bmsblocks.logs.charge import net_charge
from bmsblocks.logs.containers import open_tables, selected, stream_tables
from bmsblocks.logs.frames import KnownRows, frame_table
from bmsblocks.logs.log import Floats, Log, LogPart
from bmsblocks.logs.notes import listing
from bmsblocks.logs.plausibility import insist_on_a_cell
from bmsblocks.logs.recording import extract
from bmsblocks.logs.request import Request, Sign, as_text
from bmsblocks.logs.sign import Verdict, judge, unsettled
from bmsblocks.logs.spikes import mask_spikes
from bmsblocks.logs.table import NoLogError, RawTable
from bmsblocks.logs.timeline import Timeline, find_gaps, straighten, unknown_spacing

if TYPE_CHECKING:
    import pandas as pd

LogSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | IO[Any]"


def read(
    source: LogSource,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: Sign = "auto",
    part: str | None = None,
    max_gap: float | None = None,
    name: str = "",
) -> Log:
    """Read a cycler's file, a folder of per-cycle files, a file object or a DataFrame.

    `columns` maps a role (time, current, voltage, temperature, soc, state, charge, charge_in, charge_out) to a header
    or a column's number, and `units` maps a role to its unit. `sign` is the file's own convention. `part` picks a
    sheet, script, cycle or file; otherwise all are joined. `max_gap` is the longest interval, in s, that is no gap.
    `name` is what messages call a source that has no name of its own.
    """
    part = None if part is None else str(part)
    return _read(source, name, Request(as_text("columns", columns), as_text("units", units), sign, part, max_gap))


def read_profile(
    source: LogSource,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: Sign = "auto",
) -> Log:
    """Read a load profile of time and current. Each row holds until the next, however long that is."""
    return _read(source, "", Request(as_text("columns", columns), as_text("units", units), sign, profile=True))


@dataclass(frozen=True)
class _Piece:
    """One part, cleaned but still with the file's own sign."""

    name: str
    place: Place
    format: str
    records: int
    timeline: Timeline
    verdict: Verdict


def _read(source: Any, name: str, request: Request) -> Log:
    if isinstance(source, Frame):
        return _read_frame(source.data, source.attached, name or "DataFrame", request)
    if is_dataframe(source):
        return _read_frame(source, attached_to(source), name or "DataFrame", request)
    if isinstance(source, str | os.PathLike) and isinstance(text := os.fspath(source), str):
        return _read_tables(open_tables(Path(text), request), Path(text), request)
    if callable(getattr(source, "read", None)):
        own_name = getattr(source, "name", None)
        name = str(own_name) if own_name and isinstance(own_name, str | Path) else name or "file object"
        return _read_tables(selected(stream_tables(source, name, request), request, name), Path(name), request)
    hint = "wrap it in io.BytesIO" if isinstance(source, bytes) else "give a path, a DataFrame or an open file"
    raise refuse(f"a log cannot be read from a value of type {type(source).__name__}", hint, Place(name))


def _read_frame(frame: "pd.DataFrame", attached: dict[str, Any], name: str, request: Request) -> Log:
    if request.part is not None:
        raise refuse("a DataFrame has no parts", "leave part out, or give it to read_log with the file", Place(name))
    table = frame_table(frame, name, name, request)
    if attached:
        known = KnownRows(frame, Log(**attached))
        if log := known.as_log(table, request):
            return log
        table = known.completed(table, request)
    return _read_tables([table], Path(name), request)


def _read_tables(tables: Iterable[RawTable | NoLogError], path: Path, request: Request) -> Log:
    pieces: list[_Piece] = []
    passed: list[tuple[str, NoLogError]] = []
    with np.errstate(all="ignore"):  # Missing and absurd values are expected, and accounted for in the repairs.
        for table in tables:
            if isinstance(table, NoLogError):
                passed.append((Path(table.problems[0].place.source).name, table))
                continue
            try:
                pieces.append(_clean(table, request))
            except NoLogError as error:
                passed.append((table.name, error))
        if not pieces:
            raise passed[0][1]
        if passed:
            names, cause = listing([name for name, _ in passed], 8), passed[0][1].problems[0].cause
            sentence = f"Left out {{n}} part{{s}} holding no log: {names} ({'first: ' * (len(passed) > 1)}{cause})."
            request.repairs.count(len(passed), sentence)
        return _join(path, pieces, request)


def _clean(table: RawTable, request: Request) -> _Piece:
    recording, place = extract(table, request), Place(table.source)
    insist_on_a_cell(recording.signals["current"], recording.signals["voltage"], place)
    evidence = "The" if table.format else "Going by its headers, the"
    request.guesses.say(f"{evidence} format is: {recording.format.name}.")
    timeline = straighten(recording.signals, request, place)
    timeline.signals.update(mask_spikes(timeline.signals, timeline.gaps, request))
    verdict = judge(timeline, recording.format, request, place)
    return _Piece(table.name, place, recording.format.name, recording.records, timeline, verdict)


def _signed_currents(pieces: list[_Piece], request: Request) -> list[Floats]:
    """Each part's current with charge positive. A part that cannot tell follows the others, if they all agree."""
    factors = {piece.verdict.factor for piece in pieces if isinstance(piece.verdict.factor, int)} - {0}
    currents = []
    for piece in pieces:
        verdict = piece.verdict
        if not np.any(verdict.factor) and len(factors) == 1:
            verdict = Verdict(next(iter(factors)), "the other parts")
        if np.any(verdict.factor):
            request.guesses.say(str(verdict))
        elif error := unsettled(piece.timeline, request, piece.place):
            raise error
        factor = verdict.factor if np.any(verdict.factor) else 1
        currents.append(piece.timeline.signals["current"] * factor)
        currents[-1] += 0.0  # Turns -0.0 into 0.0.
    return currents


def _join(path: Path, pieces: list[_Piece], request: Request) -> Log:
    timelines = [piece.timeline for piece in pieces]
    currents = _signed_currents(pieces, request)
    times, gaps = [timelines[0].signals["time"]], [timelines[0].gaps]
    charges = [net_charge(timelines[0], currents[0], request)]
    for k, (before, after) in enumerate(pairwise(timelines)):
        spacing, gap = _seam(before, after, request)
        carried = 0 if gap else np.nan_to_num(currents[k][-1]) * spacing / 3600
        times.append(times[-1][-1] + spacing + after.signals["time"])
        charges.append(charges[-1][-1] + carried + net_charge(after, currents[k + 1], request))
        gaps.append(np.r_[gap, after.gaps])

    def joined(role: str) -> Floats:
        return _chain([t.signals.get(role, np.broadcast_to(np.nan, len(t.gaps) + 1)) for t in timelines])

    found = {role for timeline in timelines for role in timeline.signals}
    starts = np.cumsum([0, *map(len, times)])
    return Log(
        time=_chain(times),
        current=_chain(currents),
        voltage=np.full(starts[-1], np.nan) if request.profile else joined("voltage"),
        temperature=joined("temperature") if "temperature" in found else None,
        charge=_chain(charges),
        soc=joined("soc") if "soc" in found else None,
        gaps=np.concatenate([*gaps, [False]]),
        parts=[LogPart(piece.name, int(start)) for piece, start in zip(pieces, starts, strict=False)],
        path=path,
        format=", ".join(dict.fromkeys(piece.format for piece in pieces)),
        records=sum(piece.records for piece in pieces),
        guesses=request.guesses.sentences(),
        repairs=request.repairs.sentences(),
        plugin_formats=tuple(dict.fromkeys(request.formats_used)),
    )


def _chain(arrays: list[Floats]) -> Floats:
    """The arrays end to end, without copying a lone one that is already ours to give away."""
    return arrays[0] if len(arrays) == 1 and arrays[0].flags.writeable else np.concatenate(arrays)


def _seam(before: Timeline, after: Timeline, request: Request) -> tuple[float, bool]:
    """The time between two parts, and whether it is a gap. It is known only if their clock runs on."""
    tail, head = before.signals["time"][-20:], after.signals["time"][:20]
    spacing = after.span[0] - before.span[1]
    if spacing < 1e-6:
        sentence = "Joined {n} part{s} on after a gap of unknown length; set part to read one alone."
        request.repairs.count(1, sentence)
        return unknown_spacing(before.signals["time"]), True
    gap = bool(find_gaps(np.r_[tail, tail[-1] + spacing + head], request)[len(tail) - 1])
    request.repairs.count(gap, "Marked {n} gap{s} between parts, where nothing is known.")
    return spacing, gap
