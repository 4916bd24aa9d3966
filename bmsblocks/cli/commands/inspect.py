"""`bmsblocks inspect`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bmsblocks.cli.arguments import Columns, Force, Json, MaxGap, Plugins, Sign, Units
from bmsblocks.cli.options import check_target
from bmsblocks.cli.terminal import say, show, tell
from bmsblocks.engine.output_files import writing
from bmsblocks.engine.problems import Place, refuse

if TYPE_CHECKING:
    from bmsblocks.logs import Log


def inspect(
    file: Annotated[Path, Argument(metavar="LOG", help="A cycler's file, or a folder of per-cycle files.")],
    columns: Columns = None,
    units: Units = None,
    sign: Sign = "auto",
    max_gap: MaxGap = None,
    part: Annotated[str | None, Option(metavar="NAME", help="Read one sheet, script or cycle.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Plot the log, as .png, .svg or .pdf.")] = None,
    bdf: Annotated[Path | None, Option(metavar="FILE", help="Write the log as a Battery Data Format CSV.")] = None,
    plugins: Plugins = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Show what is read from a log, and each guess made."""
    from bmsblocks import logs
    from bmsblocks.cli.loading import log_reader

    log = log_reader(columns, units, sign, max_gap, plugins)(file, part=part)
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
    import numpy as np

    from bmsblocks.logs.log import UNITS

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
    from bmsblocks.logs.notes import listing
    from bmsblocks.report.tables import TextTable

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
