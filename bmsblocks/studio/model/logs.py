"""A user's log in place of a diagram's plant."""

import os
from itertools import count
from pathlib import Path
from typing import Any

from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.engine.block import family
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading.document import from_option
from bmsblocks.engine.reading.swaps import SWAP_VERSION
from bmsblocks.engine.stage import Stage
from bmsblocks.studio.model.actions import section
from bmsblocks.studio.model.editing import data_of, spelled, unwrapped
from bmsblocks.studio.model.workspace import Workspace

SUFFIXES = (".csv", ".tsv", ".txt", ".mat", ".xls", ".xlsx", ".ods", ".parquet", ".mpt", ".nda", ".ndax", ".gz", ".zip")


def plants(workspace: Workspace) -> list[str]:
    return [name for name, stage in workspace.survey.stages.items() if family(stage.cls) in ("plants", "hardware")]


def swap_for(workspace: Workspace, plant: str, log: str, soc0: str, further: str) -> dict[str, Any]:
    """A measured signal has its sensor's flaws already, so the simulated sensors on the plant become wires.

    `further` are keys of the replay block, as they would stand between its braces.
    """
    workspace.inside(log)
    written = section(data_of(workspace.levels[0].sheet.text), "blocks")
    replay: dict[str, Any] = {"type": "replay", "file": f"${log}" if log.startswith("$") else log}
    if soc0.strip():
        own = section(written, plant)
        if not (given := {key: value for key, value in own.items() if key in ("cell", "capacity")}):
            raise refuse(f"{plant} has no cell, whose capacity would turn charge into SOC", "leave the SOC empty")
        replay |= {"soc0": soc0.strip(), **given}

    replay |= unwrapped(from_option(f"{{{further}}}", "the further keys"))

    def measures_plant(stage: Stage) -> bool:
        wire = section(written, stage.name, "inputs").get("signal")
        return stage.cls is Sensor and wire in [f"{plant}.{port}" for port in ("current", "voltage", "temperature")]

    sensors = [name for name, stage in workspace.survey.stages.items() if measures_plant(stage)]
    return {"version": SWAP_VERSION, "swap": {plant: replay} | dict.fromkeys(sensors, "bypass")}


def swap_text(swap: dict[str, Any]) -> str:
    blocks = "".join(f"  {spelled(name)}: {spelled(block)}\n" for name, block in swap["swap"].items())
    return f"version: {swap['version']}\nswap:\n{blocks}"


def unused_name(workspace: Workspace, name: str) -> str:
    """For a file that comes from the browser, which may give any name."""
    plain = Path(
        "".join(char if char.isalnum() or char in "-_. " else "_" for char in name[-120:]).lstrip(". ") or "log"
    )
    names = (plain.name if n == 1 else f"{plain.stem}_{n}{plain.suffix}" for n in count(1))
    return next(name for name in names if not os.path.lexists(workspace.folder / name))
