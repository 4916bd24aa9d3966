"""The tick loop as machine code. numba is imported only when a loop has to be built or loaded."""

import gc
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bmsblocks.engine.block import KERNELS, Block, defines, is_shipped
from bmsblocks.engine.compiling import cache
from bmsblocks.engine.compiling.callbacks import Callback, stand_in_layout
from bmsblocks.engine.compiling.layout import Layout, Slot, block_layout, parts_slot, slot_for
from bmsblocks.engine.compiling.program import NAMESPACE, Root
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.inspection import is_helper
from bmsblocks.engine.problems import NOWHERE, InputError, Problem
from bmsblocks.engine.stage import Stage

BY_DESIGN = "it calls code outside bmsblocks"
_loops: dict[Path, Callable[..., int]] = {}
_trials: dict[Path, str] = {}  # Why a user's block does not compile; empty if it does.


class CompilerError(InputError):
    """numba cannot be imported, or fails on the loop."""

    @property
    def notice(self) -> str:
        """For the mode `auto`, which goes on without the compiler."""
        return f"{self.problems[0].cause}; the interpreter is used instead, which is slower"


class CompiledLoop:
    """A run's state in one record, and the compiled function that advances it."""

    def __init__(self, body: str, root: Root, blocks: list[list[Block]], announce: Callable[[], None]) -> None:
        self.root = root
        self.refusals: dict[str, str] = {}  # Why each block that stays in Python does.
        self.notices: list[str] = []
        self._tried: dict[Layout, str] = {}
        try:
            self._load(body, blocks, announce)
        except Exception as error:  # A broken installation, or a numba whose internals have changed, fails in any way.
            cause = f"the compiler failed ({type(error).__name__}: {_first_line(error)})"
            hint = "use the mode interpreted or auto; to repair the compiler, reinstall bmsblocks and numba"
            raise CompilerError(Problem(NOWHERE, cause, hint)) from error
        self.records = np.zeros(1, self.layout.dtype)
        self.record, self.memory = self.records[0], self.records.view(np.uint8)
        self._counts = [self.records[name] for name in ("tick", "at")]  # Views, since finding a field is slow.
        self.errors: list[BaseException] = []
        self.callbacks: dict[int, list[Callback]] = {}
        for index, lanes in enumerate(blocks):
            self._call_back(index, lanes)
        self.layout.store(root, self.record)

    def _load(self, body: str, blocks: list[list[Block]], announce: Callable[[], None]) -> None:
        self.layout = _root_layout(self.root, blocks, self._refusal)
        entry = cache.entry("loop", body, self.layout.key)
        if entry not in _loops:
            if not cache.has_machine_code(entry):
                announce()
            _loops[entry] = _compile(body, self.layout, entry)
        self.function = _loops[entry]
        for layout, reason in self._tried.items():  # Only now, since a broken compiler refuses every block.
            _remember(layout, reason)

    def _parts(self, index: int) -> tuple[Layout, Any]:
        """A block's layout, and the record of each of its copies."""
        slot, record = self.layout.slots[f"b{index}"], self.record[f"b{index}"]
        assert slot.layout
        return slot.layout, record if slot.kind == "parts" else [record]

    def _call_back(self, index: int, lanes: list[Block]) -> None:
        if lanes[0].name in self.refusals:
            pairs = zip(lanes, self._parts(index)[1], strict=True)
            self.callbacks[index] = [Callback(block, record, self.errors) for block, record in pairs]

    def _refusal(self, block: Block, layout: Layout | None) -> str:
        reason = _remembered(layout) if layout else "its copies differ in shape"
        if reason is None:
            assert layout
            if layout not in self._tried:
                self._tried[layout] = _why_not_compiled(layout)
            reason = self._tried[layout]
        if reason:
            self.refusals[block.name] = reason
            self.notices += [f"{block.name} runs as Python: {reason}"] if reason != BY_DESIGN else []
        elif layout and layout.unknown:
            cause = f"bmsblocks cannot tell whether {layout.unknown} has changed"
            self.notices.append(f"{block.name} is not cached, so each process compiles the diagram again: {cause}")
        return reason

    def advance(self, end: int, slots: Any, out: Vector, first: int) -> int:
        try:
            return self.function(self.memory, end, slots, out, first)
        except RuntimeError:
            if self.errors:
                raise self.errors.pop() from None
            raise
        finally:
            self.root.tick, self.root.at = self._counts[0].item(), self._counts[1].item()

    def refresh(self) -> None:
        """Bring the Python objects up to date with the record."""
        self.layout.load(self.record, self.root)

    def refresh_block(self, index: int, lanes: list[Block]) -> None:
        layout, records = self._parts(index)
        self.root.time = float(self.record["time"])
        for block, record in zip(lanes, records, strict=True):
            layout.load(record, block)

    def checkpoint(self, blocks: Iterable[int]) -> Callable[[], None]:
        """A function that brings the record, and the arrays of these blocks, back to what they are now."""
        arrays = [self.memory]
        for index in blocks:
            lanes = getattr(self.root, f"b{index}")
            for block in lanes if isinstance(lanes, list) else [lanes]:
                arrays += [table for table in self._parts(index)[0].tables(block) if table.flags.writeable]
        copies = [(array, array.copy()) for array in arrays if array.size]

        def rewind() -> None:
            for array, copy in copies:
                array[...] = copy

        return rewind

    def replace(self, index: int, stage: Stage, lanes: list[Block]) -> bool:
        """Put fresh blocks in the place of others, before the first tick. False if they do not fit it."""
        layout, records = self._parts(index)
        setattr(self.root, f"b{index}", lanes if len(lanes) > 1 else lanes[0])
        self._call_back(index, lanes)
        if not all(map(layout.fits, lanes)):
            return False
        for block, record in zip(lanes, records, strict=True):
            layout.store(block, record)
        first, outputs = next((signal.slot for signal in stage.outputs.values()), 0), stage.first_outputs(lanes)
        self.record["bus"][first : first + len(outputs)] = outputs
        return True


def is_cached(body: str, root: Root, blocks: list[list[Block]]) -> bool:
    """Whether the loop can be had without compiling."""

    def known_refusal(block: Block, layout: Layout | None) -> str:
        return _remembered(layout) or "" if layout else "unlike"

    entry = cache.entry("loop", body, _root_layout(root, blocks, known_refusal).key)
    return entry in _loops or cache.has_machine_code(entry)


def _root_layout(root: Root, blocks: list[list[Block]], refusal: Callable[[Block, Layout | None], str]) -> Layout:
    slots = {"dt": Slot("number"), "time": Slot("number"), "bus": Slot("array", shape=(len(root.bus),))}
    slots |= {name: Slot("number", "int64") for name in ("tick", "at")}
    slots |= {name: Slot("array", "int64", (len(blocks),)) for name in ("due", "every")}
    slots |= {name: slot for name in root.further if (slot := slot_for(root, name, getattr(root, name)))}
    for index, lanes in enumerate(blocks):
        slot = parts_slot([block_layout(block) for block in lanes], listed=len(lanes) > 1)
        if refusal(lanes[0], slot.layout if slot else None):
            slot = parts_slot([stand_in_layout(block) for block in lanes], listed=len(lanes) > 1)
        assert slot is not None
        slots[f"b{index}"] = slot
    return Layout.of(Root, slots, {})


def _why_not_compiled(layout: Layout) -> str:
    """Try a block with a user's code by itself. The answer is empty if the block compiles."""
    from bmsblocks.engine.compiling.lowering import instance_type

    instance = instance_type(layout)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for kernel in KERNELS:
                if defines(layout.cls, kernel):
                    instance.method(kernel).dispatcher.compile((instance,))
    except Exception as error:  # numba signals unsupported code with many types, some of them builtin.
        return _first_line(error)
    return ""


def _first_line(error: Exception) -> str:
    lines = (line.strip() for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines())
    headings = ("Failed in", "- Resolution failure")  # What numba says of each call that leads to the cause.
    return next((line for line in lines if line and not line.startswith(headings)), type(error).__name__)[:160]


def _remember(layout: Layout, reason: str) -> None:
    entry = cache.entry("refusal", layout.key)
    _trials[entry] = reason
    if not layout.unknown:
        cache.write(entry, reason.encode(errors="replace"))


def _remembered(layout: Layout) -> str | None:
    if getattr(layout.cls, "_python", False) and (is_shipped(layout.cls) or getattr(layout.cls, "_external", False)):
        return BY_DESIGN
    if layout.is_shipped:
        return ""
    entry = cache.entry("refusal", layout.key)
    return _trials.get(entry) if (stored := cache.read(entry)) is None else stored.decode()


def _compile(body: str, layout: Layout, entry: Path) -> Callable[..., int]:
    import numba

    from bmsblocks.engine.compiling.bitcode import LoopCache
    from bmsblocks.engine.compiling.lowering import jit, viewer
    from bmsblocks.engine.compiling.pipelines import LoopPipeline

    name = entry.stem  # Loops loaded into one process must not share a symbol.
    source = f"def {name}(memory, end, slots, out, first):\n    root = view(memory)\n{body}"
    namespace: dict[str, Any] = {key: jit(f, trusted=True) if is_helper(f) else f for key, f in NAMESPACE.items()}
    namespace |= {"view": viewer(layout), "__name__": __name__}
    exec(compile(source, "<tick loop>", "exec"), namespace)
    with warnings.catch_warnings(), _collecting_seldom():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        loop = numba.njit(pipeline_class=LoopPipeline, **options)(namespace[name])
        if not layout.unknown:
            loop._cache = LoopCache(entry)
        loop.compile("int64(uint8[::1], int64, int64[::1], float64[:, ::1], int64)")
        loop.disable_compile()
    function: Callable[..., int] = loop
    return function


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """numba makes millions of objects that last, which Python would search for garbage again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
