"""Diagrams, from files or built in Python."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from bmsblocks import blocks, hardware_adapters
from bmsblocks.api.result import Result
from bmsblocks.api.run import Run
from bmsblocks.engine.block import Block
from bmsblocks.engine.checking.planning import make_plan
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import Problems, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.catalog import Catalog, Plugin, gather
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.shipped import shipped_diagrams as shipped_diagrams
from bmsblocks.engine.reading.source import DiagramSource
from bmsblocks.engine.reading.values import mapping
from bmsblocks.engine.running.modes import Mode
from bmsblocks.teaching import SECTIONS

Source = str | os.PathLike[str] | Mapping[str, Any]
_TO_REPLAY = "name the log in a swap file: swap: {cell: {type: replay, file: LOG}}"


class Diagram:
    """Blocks and their wires. Get one from `load`, or build one:

        diagram = Diagram(dt="1 s", duration="1 h")
        diagram.add("load", "current_source", mean="-1 A")
        diagram.add("count", "coulomb_counter", capacity="3 Ah", inputs={"current": "load.current"})

    The keywords are the top-level keys of a diagram file.
    """

    def __init__(self, **settings: Any) -> None:
        self._source = DiagramSource(document.from_python(settings, "Diagram"), catalog(), SECTIONS)
        self._checked: Plan | None = None

    def add(self, name: str, type: str | type[Block], /, **parameters: Any) -> Self:
        """Add a block, by its type's name or its class. The keywords are its keys in a file, such as `inputs`."""
        if name in self._blocks():
            raise refuse(f"there is already a block {name}", "choose another name")
        self._blocks()[name] = document.from_python({"type": type, **parameters}, f"add({name!r})")
        self._checked = None
        return self

    def start(self, mode: Mode = "interpreted", *, run: int = 0) -> Run:
        """Begin a run to `step` through. Each `run` number has its own noise."""
        if not self._plan.inputs:
            return Run(self._plan, mode, run)
        # The first step may check the diagram again, and must not see blocks that are added in the meantime.
        root = self._source.root
        root = root.holding(mapping(root) | {"blocks": root.holding(dict(self._blocks()))})
        return Run(self._plan, mode, run, source=replace(self._source, root=root))

    def run(
        self, mode: Mode = "auto", *, run: int = 0, arm: bool = False, out: str | os.PathLike[str] | None = None
    ) -> Result:
        """Run to the end, in memory. `auto` interprets a run that is too short to repay compiling.

        With an instrument it runs in real time, and logs to the folder `out`, by default a new one in `runs/`.
        Only with `arm=True` does current flow.
        """
        if not isinstance(arm, bool):
            raise refuse(f"arm is {arm!r}", "write True or False")
        self._plan.require_no_inputs()
        if not self._plan.is_live:
            if out is not None:
                raise refuse("out is for the logs of instruments, and there are none", "save result.to_pandas()")
            return self.start(mode, run=run).finish()
        from bmsblocks.hardware_adapters.live import LiveSimulation

        if out is None:
            from bmsblocks.storage.folder import fresh_path

            out = fresh_path("live")
        return Run(self._plan, mode, run, partial(LiveSimulation, folder=_with_home(out), arm=arm)).finish()

    def _blocks(self) -> dict[str, Node]:
        top = mapping(self._source.root)
        if "blocks" not in top or top["blocks"].value is None:
            top["blocks"] = self._source.root.holding({})
        return mapping(top["blocks"])

    @property
    def _plan(self) -> Plan:
        if self._checked is None:
            self._checked = make_plan(self._source)
        return self._checked

    def _repr_svg_(self) -> str:
        from bmsblocks.report.drawing import to_svg
        from bmsblocks.report.sketch import sketch

        return to_svg(sketch(self._plan))


def load(
    source: Source,
    *,
    set: Mapping[str, Any] | None = None,
    swap: Source | None = None,
    plugins: Iterable[Plugin] = (),
    allow_native: bool = False,
) -> Diagram:
    """Read and check a diagram: a file, a shipped diagram's name, or a mapping like a file's content.

    `set` changes params, settings and `block.parameter`s. `swap` is a swap file, or a mapping like it or its `swap:`.
    `plugins` are block classes, or Python files that define them. Only with `allow_native` will a run execute an FMU.
    Raises InputError with all that is wrong.
    """
    problems = Problems()
    types = catalog([plugins] if isinstance(plugins, str | os.PathLike | type) else plugins)
    if isinstance(source, Mapping):
        root = document.from_python(source, "diagram")
    else:
        root = document.from_file(find_diagram(source), problems, f"give a diagram, and {_TO_REPLAY}")
    changes = {
        key: value if isinstance(value, Node) else document.from_python(value, f"set[{key!r}]")
        for key, value in (set or {}).items()
    }
    swaps = None
    if isinstance(swap, Mapping):
        whole = isinstance(swap.get("swap"), Mapping) and "type" not in swap["swap"]
        swaps = document.from_python(swap if whole else {"swap": swap}, "swap")
    elif swap is not None:
        swaps = document.from_file(_with_home(swap), problems, _TO_REPLAY)
    diagram = Diagram()
    diagram._source = DiagramSource(root, types, SECTIONS, changes, swaps, allow_native)
    diagram._checked = make_plan(diagram._source, problems)
    return diagram


def plan_of(diagram: Diagram) -> Plan:
    """The checked diagram, for the other packages. It is no method, since a `Diagram`'s members are public."""
    return diagram._plan


def source_of(diagram: Diagram) -> DiagramSource:
    """The diagram as it was given, for a study that checks it again with changes."""
    return diagram._source


def catalog(plugins: Iterable[Plugin] = ()) -> Catalog:
    return gather([blocks, hardware_adapters], plugins)


def find_diagram(source: str | os.PathLike[str]) -> Path:
    if "\n" in str(source):
        raise refuse("a diagram's text was given in place of its path", "save it to a file, or give a mapping")
    path, shipped = _with_home(source), shipped_diagrams()
    if not os.path.isfile(path) and str(source) in shipped:  # noqa: PTH113 (Path.is_file raises for a name too long)
        return shipped[str(source)]
    if not os.path.exists(path):  # noqa: PTH110
        nearby = [file.name for file in Path().glob("*.y*ml")]
        raise refuse(f"there is no diagram {source}", suggest(str(source), [*shipped, *nearby]))
    return path


def _with_home(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
