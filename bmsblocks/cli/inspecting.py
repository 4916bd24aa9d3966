"""Reading logs from the command line, and the `inspect` command."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bmsblocks import logs
from bmsblocks.cli.options import check_target, pairs, positive, writing
from bmsblocks.cli.terminal import say, show, tell
from bmsblocks.engine.problems import InputError, Place, refuse
from bmsblocks.logs import Log
from bmsblocks.logs.log import UNITS
from bmsblocks.logs.notes import listing
from bmsblocks.report.tables import TextTable

Reader = Callable[..., Log]


def reader(columns: list[str] | None, units: list[str] | None, sign: logs.Sign, max_gap: str | None) -> Reader:
    gap = positive("--max-gap", max_gap, "s")
    return partial(_read, columns=pairs("--column", columns), units=pairs("--unit", units), sign=sign, max_gap=gap)


def _read(path: Path, **options: Any) -> Log:
    """The reader's mends name the keywords of `read_log`. Here they name the command's options."""
    try:
        log = logs.read(path, **options)
    except InputError as error:
        raise InputError(*(replace(problem, mend=_with_flags(problem.mend)) for problem in error.problems)) from None
    return replace(log, repairs=[_with_flags(repair) for repair in log.repairs])


def _with_flags(sentence: str) -> str:
    # Not `part`: of the commands that share this reader, only `inspect` has that option.
    return re.sub(r"(?:(?<=\bset )|(?<=set columns or ))(?:(column|unit)s|(sign))\b", r"--\1\2", sentence)


def inspect(log: Log, plot: Path | None, bdf: Path | None, *, as_json: bool, force: bool) -> None:
    if plot:
        check_target(plot, force, (".png", ".svg", ".pdf"))
    if bdf:
        check_target(bdf, force, (".csv",))
        if bdf.exists() and bdf.samefile(log.path):
            raise refuse("is the log itself", "choose another name", Place(str(bdf)))
    if as_json:
        print(json.dumps(_findings(log), indent=2))
    else:
        _print(_findings(log))
    if plot:
        from bmsblocks.report.log_plot import log_plot

        with writing(plot) as draft:
            log_plot(log).savefig(draft, dpi=140)
        tell(f"wrote {plot}")
    if bdf:
        with writing(bdf) as draft:
            logs.write_bdf(log, draft)
        tell(f"wrote {bdf}")


def _findings(log: Log) -> dict[str, Any]:
    signals = {}
    for name, unit in UNITS.items():
        if (values := getattr(log, name)) is not None and len(known := values[~np.isnan(values)]):
            ends = {"min": known.min(), "max": known.max(), "first": known[0], "last": known[-1]}
            signals[name] = {"unit": unit, **ends, "missing": len(values) - len(known)}
    intervals = np.diff(log.time)
    return {
        "file": str(log.path),
        "format": log.format,
        "records": log.records,
        "samples": len(log.time),
        "duration": log.time[-1],
        "interval": np.median(intervals) if len(intervals) else 0.0,
        "gaps": int(log.gaps.sum()),
        "parts": [part.name for part in log.parts],
        "signals": signals,
        "guesses": log.guesses,
        "repairs": log.repairs,
    }


def _print(found: dict[str, Any]) -> None:
    facts = [
        ["file", found["file"]],
        ["format", found["format"]],
        ["samples", f"{found['samples']:,} of {found['records']:,} records"],
        ["duration", f"{found['duration']:,.10g} s ({found['duration'] / 3600:.3g} h)"],
        ["interval", f"{found['interval']:.3g} s (median)"],
        ["gaps", f"{found['gaps']:,}"],
    ]
    if len(found["parts"]) > 1:
        facts.append(["parts", f"{len(found['parts']):,}: {listing(found['parts'], 8)}"])
    ends = ("min", "max", "first", "last")
    rows = [
        [name, signal["unit"], *(f"{signal[end]:.6g}" for end in ends), f"{signal['missing']:,}"]
        for name, signal in found["signals"].items()
    ]
    show(TextTable([], facts), TextTable(["signal", "unit", *ends, "missing"], rows))
    for heading, sentences in (("How it was read:", found["guesses"]), ("Repairs:", found["repairs"] or ["None."])):
        say("\n  ".join([heading, *sentences]))
