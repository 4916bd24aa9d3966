"""`bmsblocks emulate`, and the emulator behind `run --emulate`."""

from __future__ import annotations

import os
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from bmsblocks.cli.terminal import notify, show, tell
from bmsblocks.engine.problems import Place, located, refuse, suggest

if TYPE_CHECKING:
    from bmsblocks.engine.fields import Field
    from bmsblocks.engine.plan import Plan
    from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
    from bmsblocks.hardware_adapters.emulation.emulator import Emulator
    from bmsblocks.hardware_adapters.interrupts import Interrupts

_POLL_SECONDS = 0.05


def emulate(
    profile: Annotated[
        str | None, Argument(metavar="[PROFILE]", help="An instrument. Without one, list them and their faults.")
    ] = None,
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="The port on 127.0.0.1; any free one by default.")
    ] = None,
    pty: Annotated[bool, Option("--pty", help="Be a serial device instead.")] = False,
    faults: Annotated[
        list[str] | None,
        Option("--fault", metavar="NAME[=TIME]", help="Fail at once, or this long after the output comes on."),
    ] = None,
    cell: Annotated[
        str | None, Option("--cell", metavar="CELL", help="A cell file or a shipped cell; the quickstart's by default.")
    ] = None,
    soc0: Annotated[str, Option(metavar="SOC", help="The cell's SOC at the start.")] = "90 %",
) -> None:
    """Be a virtual instrument with a cell behind it, and print the swap file that reaches it."""
    if profile is None:
        _list_all()
    else:
        _serve(profile, port, pty, faults or [], cell, soc0)


def _list_all() -> None:
    from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator, emulators
    from bmsblocks.report.tables import TextTable

    known = emulators()
    faults: dict[tuple[str, str], list[str]] = {}
    for name, cls in known.items():
        for fault in cls.faults_known.items():
            faults.setdefault(fault, []).append(name)
    cyclers = [name for name, cls in known.items() if issubclass(cls, CyclerEmulator)]
    links = {name: [link for link in cls.transports if link in ("tcp", "pty")] for name, cls in known.items()}
    kinds = [[name, "cycler" if name in cyclers else "sensor", ", ".join(links[name])] for name in known]

    def having(names: list[str]) -> str:
        if without := [name for name in known if name not in names]:
            return "cyclers" if names == cyclers else min(", ".join(names), f"all but {', '.join(without)}", key=len)
        return "all"

    rows = [[fault, does, having(names)] for (fault, does), names in sorted(faults.items())]
    show(TextTable(["profile", "kind", "link"], kinds), TextTable(["fault", "effect", "profiles"], rows))


def _serve(name: str, port: int | None, pty: bool, faults: list[str], cell: str | None, soc0: str) -> None:
    """Serve until a signal comes."""
    import yaml

    from bmsblocks.cells.cell import Cell
    from bmsblocks.engine.fields import Field
    from bmsblocks.engine.reading.outline import VERSION
    from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
    from bmsblocks.hardware_adapters.emulation.server import HOST
    from bmsblocks.hardware_adapters.interrupts import Interrupts

    if pty and port is not None:
        raise refuse("a pty has no port", "give one of the two", Place("--pty"))
    soc = _number("--soc0", soc0, Field("param", "1", ge=0, le=1))
    emulator = _create_emulator(name, VirtualCell(Cell.load(cell) if cell else None, soc))
    waiting = []
    for fault, timed, delay in (item.partition("=") for item in faults):
        with located(Place("--fault")):
            emulator.check_fault(fault)
        if timed:
            waiting.append((_number("--fault", delay, Field("param", "s", ge=0)), fault))
        else:
            emulator.inject(fault)
    interrupts = Interrupts()
    with (
        interrupts.installed(ignoring="SIGTSTP"),
        _started(emulator, port or 0, "pty" if pty else "" if port is None else "tcp"),
    ):
        place = emulator.device or f"{HOST}:{emulator.port}"
        tell(f"{name} is at {place}, with its cell at {_soc(emulator)}. Ctrl-C ends it")
        for variable, value in emulator.environment.items():
            tell(f"a client needs: export {variable}={shlex.quote(value)}")
        print("# For this emulator only. A real cell's limits come from its datasheet.")
        print(yaml.safe_dump({"version": VERSION, "swap": _swap_with_risks(emulator)}, sort_keys=False), end="")
        sys.stdout.flush()
        _watch(emulator, sorted(waiting), interrupts)
    tell(f"the cell ends at {_soc(emulator)}")


def _swap_with_risks(emulator: Emulator) -> dict[str, Any]:
    """The swap, accepting no more than it must, since it will be copied."""
    from bmsblocks.api.diagram import load, plan_of
    from bmsblocks.hardware_adapters.bench import risks
    from bmsblocks.hardware_adapters.emulation.swap import swap_for
    from bmsblocks.hardware_adapters.instrument import Cycler

    swap = swap_for(emulator)
    for stage in plan_of(load("quickstart", swap=swap)).stages:
        if issubclass(stage.cls, Cycler):
            swap[stage.name]["accept"] = list(risks(cast(Cycler, stage.instances(1.0, 0, 0)[0])))
    return swap


def _watch(emulator: Emulator, waiting: list[tuple[float, str]], interrupts: Interrupts) -> None:
    """Tell of each switching, and bring on the faults. A sensor's are timed from its start."""
    from bmsblocks.hardware_adapters import clock
    from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator

    was_on, since = False, None if isinstance(emulator, CyclerEmulator) else clock.now()
    while not interrupts.received:
        with emulator.cell.lock:
            emulator.cell.catch_up()
            on = isinstance(emulator, CyclerEmulator) and emulator.output_on
        if on != was_on:
            tell(f"the output is {'on' if on else 'off'}, with the cell at {_soc(emulator)}")
            was_on, since = on, clock.now() if on else since
        while waiting and since is not None and clock.now() >= since + waiting[0][0]:
            emulator.inject(fault := waiting.pop(0)[1])
            tell(f"{fault}: {emulator.faults_known[fault]}")
        time.sleep(_POLL_SECONDS)


@contextmanager
def emulated_plan(name: str, swap: Path | None, plan_with: Callable[[dict[str, Any]], Plan]) -> Iterator[Plan]:
    """A diagram's plan with an emulator, which lives in this process, swapped in."""
    from bmsblocks.hardware_adapters import watchdog
    from bmsblocks.hardware_adapters.emulation.cell import VirtualCell
    from bmsblocks.hardware_adapters.emulation.swap import swap_for

    place = Place("--emulate")
    if swap:
        raise refuse("is a swap of its own", "drop --swap, or start `bmsblocks emulate` and edit what it prints", place)
    with located(place):
        emulator = _create_emulator(name, VirtualCell())
    os.environ.update(emulator.environment)
    with _started(emulator):
        swapped = swap_for(emulator)
        plan = plan_with(swapped)
        if real := [stage.name for stage in plan.stages if stage.cls._external and stage.name not in swapped]:
            raise refuse(
                f"{real[0]} would still be a real instrument", "emulate each, and name them in a swap file", place
            )
        notify([f"{name} is emulated, with the quickstart's cell at {_soc(emulator)} behind it"])
        watchdog.own_emulators.add(address := emulator.settings().get("address", ""))
        try:
            yield plan
        finally:
            watchdog.own_emulators.discard(address)
        notify([f"the emulated cell ends at {_soc(emulator)}"])


def _create_emulator(name: str, cell: VirtualCell) -> Emulator:
    from bmsblocks.hardware_adapters.emulation.emulator import CyclerEmulator, emulators

    if name not in (known := emulators()):
        raise refuse(f"there is no emulator {name}", suggest(name, known))
    emulator = known[name](name, cell)
    if not isinstance(emulator, CyclerEmulator):
        cell.load(-cell.parameters.capacity / 3)
    return emulator


@contextmanager
def _started(emulator: Emulator, port: int = 0, transport: str = "") -> Iterator[None]:
    emulator.start(port, transport)
    try:
        yield
    finally:
        emulator.stop()


def _soc(emulator: Emulator) -> str:
    from bmsblocks.report.tables import quantity

    return f"{quantity(emulator.cell.soc, '%')} SOC"


def _number(flag: str, text: str, field: Field) -> float:
    from bmsblocks.engine.reading import document
    from bmsblocks.engine.reading.values import read

    with located(Place(flag)):
        return float(read(document.from_python(text, flag), replace(field, kind=float)))
