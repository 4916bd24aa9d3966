"""Blocks that stay in Python inside a compiled loop. Their record holds only ports and states, and calls back."""

import ctypes
from typing import Any

from bmsblocks.engine.block import KERNELS, Block, Part
from bmsblocks.engine.compiling.layout import Layout, Slot, loop_names, slot_for
from bmsblocks.engine.fields import fields
from bmsblocks.engine.inspection import methods

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_ssize_t)


def call_address(address: int, argument: int) -> int:
    """Call the C function at `address`. In compiled code a direct call takes its place."""
    return int(_SIGNATURE(address)(argument))


class StandIn(Part):
    """The kernels that take the place of a Python block's. Each passes its position in KERNELS."""

    _callback: int

    def output(self) -> None:
        self.call(0)

    def update(self) -> None:
        self.call(1)

    def between(self) -> None:
        self.call(2)

    def call(self, kernel: int) -> None:
        if call_address(self._callback, kernel):
            raise RuntimeError


def stand_in_layout(block: Block) -> Layout:
    slots = {name: slot_for(block, name, getattr(block, name)) for name in sorted(loop_names(type(block)))}
    stored = {name: slot for name, slot in slots.items() if slot} | {"_callback": Slot("number", "int64")}
    return Layout.of(StandIn, stored, methods(StandIn, (*KERNELS, "call")))


class Callback:
    """Runs one Python block's kernels for its record. An exception cannot cross the loop, so it waits in `errors`."""

    def __init__(self, block: Block, record: Any, errors: list[BaseException]) -> None:
        self.block, self.record, self.errors = block, record, errors
        self.inputs = [(field.attribute, field.vector) for field in fields(type(block), "input")] + [("time", False)]
        self.results = [name for name in record.dtype.names if name not in (*dict(self.inputs), "_callback")]
        self.function = _SIGNATURE(self.run)
        vars(block)["_callback"] = ctypes.cast(self.function, ctypes.c_void_p).value

    def run(self, kernel: int) -> int:
        block, record = self.block, self.record
        try:
            for name, vector in self.inputs:
                if vector:
                    getattr(block, name)[:] = record[name]
                elif name in record.dtype.names:
                    setattr(block, name, record[name].item())
            getattr(block, KERNELS[kernel])()
            for name in self.results:
                record[name] = getattr(block, name)
        except BaseException as error:
            self.errors.append(error)
            return 1
        return 0
