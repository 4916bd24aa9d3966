"""The source of the tick loop. The same text runs interpreted and compiled.

It is made of numbers and of the attribute names in block classes; no text from a diagram reaches it. What a parameter
can change (dt, the rates, what is recorded) is read from `root` or passed in, so the text follows the structure alone.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bmsblocks.engine.block import Block, Part, defines, feeds_through, input_ports, is_shipped, output_ports
from bmsblocks.engine.fields import Field, Scratch, Vector, fields
from bmsblocks.engine.inspection import names_used
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.stage import DiagramInputs, Stage

RUNNING, STOPPED, NOT_FINITE = range(3)


class Root(Part):
    """All that a run changes. The attributes `b0`, `b1`, ... are the blocks; a list of them where elementwise."""

    bus: Any = Scratch()  # Every output's held value. Interpreted, a list, which Python indexes faster than an array.
    due: Any = Scratch()  # The tick of each block's next step.
    every: Any = Scratch()
    further: tuple[str, ...] = ()  # The attributes that a subclass adds.

    def __init__(self, plan: Plan, blocks: list[list[Block]]) -> None:
        self.dt, self.time = plan.dt, 0.0
        self.tick = 0  # The ticks recorded.
        self.at = 0  # The block that is running.
        self.due = [stage.offset for stage in plan.stages]
        self.every = [stage.every for stage in plan.stages]
        self.bus = []
        for index, (stage, lanes) in enumerate(zip(plan.stages, blocks, strict=True)):
            setattr(self, f"b{index}", lanes if len(lanes) > 1 else lanes[0])
            self.bus += stage.first_outputs(lanes)


class TapedRoot(Root):
    """The root of a loop that runs only its `live` blocks, and takes the others' outputs from a tape."""

    live: Any = Scratch()
    unhealthy: Any = Scratch()  # For each block, whether its output `healthy` has been 0.
    further = ("live", "unhealthy", "taped", "tape", "stride", "last", "next_sample", "sampled")

    def __init__(self, plan: Plan, blocks: list[list[Block]]) -> None:
        super().__init__(plan, blocks)
        self.live, self.unhealthy = np.zeros(len(blocks), dtype=bool), np.zeros(len(blocks), dtype=bool)
        self.taped, self.tape = np.zeros(0, dtype=np.int64), np.zeros((0, 0))  # Slots, and a row of ticks for each.
        self.stride, self.last = 1, plan.ticks - 1  # Which ticks are recorded.
        self.next_sample = self.sampled = 0


def all_finite(array: Vector) -> bool:
    total = 0.0  # A sum is not vectorised. A wide load of what was just stored piecemeal would stall the loop.
    for value in array.flat:
        total += value
    return math.isfinite(total)


NAMESPACE = {"all_finite": all_finite, "isfinite": math.isfinite, "isinf": math.isinf}


_RECORD = ["for i in range(len(slots)):", "    out[i, tick - first] = bus[slots[i]]"]
_PLAY = ["for i in range(len(taped)):", "    bus[taped[i]] = tape[i, tick]"]
_SAMPLE = [
    "if tick == root.next_sample:",
    "    for i in range(len(slots)):",
    "        out[i, root.sampled] = bus[slots[i]]",
    "    root.sampled += 1",
    "    root.next_sample = min(tick + root.stride, root.last)",
]


def loop_body(plan: Plan, *, taped: bool = False) -> str:
    """The body of `advance(root, end, slots, out, first)`.

    It runs up to the tick `end`, writes the bus's `slots` at tick k to `out[:, k - first]`, and returns its status.
    A `taped` loop is for a `TapedRoot`, and fills the columns of `out` with the ticks that it samples.
    """
    writers = [
        _BlockSource(index, stage, taped) for index, stage in enumerate(plan.stages) if stage.cls is not DiagramInputs
    ]
    tick = [
        "root.time = time = tick * root.dt",
        *(_PLAY if taped else ()),
        *(line for writer in writers for line in writer.begin()),
        *(line for writer in writers for line in writer.output()),
        *(_SAMPLE if taped else _RECORD),
        "root.tick = tick + 1",
        *(line for writer in writers for line in writer.update()),
        *(line for writer in writers for line in writer.end()),
    ]
    body = [
        "bus = root.bus",
        *(["taped, tape = root.taped, root.tape"] if taped else ()),
        *(f"live{writer.index} = root.live[{writer.index}]" for writer in writers if taped),
        *(f"{writer.block} = root.{writer.block}" for writer in writers if writer.lanes == 1),
        *_under("for tick in range(root.tick, end):", tick),
        f"return {RUNNING}",
    ]
    return "".join(f"    {line}\n" for line in body)


def _under(header: str, lines: list[str]) -> list[str]:
    return [header, *(f"    {line}" for line in lines)] if lines else []


class _BlockSource:
    """One block's lines in each phase of a tick."""

    def __init__(self, index: int, stage: Stage, taped: bool) -> None:
        self.index, self.stage, self.cls, self.taped = index, stage, stage.cls, taped
        self.block, self.lanes = f"b{index}", len(stage.lanes)
        self.multirate = stage.every > 1 or stage.offset > 0
        # A user's block may reach these in ways that its bytecode does not show, such as through a property.
        self.uses = names_used(stage.cls) if is_shipped(stage.cls) else {"time", "stop"}

    def begin(self) -> list[str]:
        """Find whether the block is due, and if so publish its states."""
        due = [f"due{self.index} = tick == root.due[{self.index}]"] if self.multirate else []
        clock = [f"{self.block}.time = time"] if "time" in self.uses else []
        return due + self.each_lane(clock) + self.when_due(list(self.publish(held=True)))

    def output(self) -> list[str]:
        lines = self.call("output", feedthrough=True)
        if not defines(self.cls, "update"):
            lines += self.check_states()
        return self.when_due([*lines, *self.publish(held=False)])

    def update(self) -> list[str]:
        lines = self.call("update", feedthrough=False)
        if not self.multirate:
            return self.each_lane(lines + self.check_states() if lines else [])
        step = [f"root.due[{self.index}] += root.every[{self.index}]"]
        step += self.each_lane(lines + self.check_states() if lines else [])
        return _under(f"if due{self.index}:", step) + _under("else:", self.each_lane(self.call("between", None)))

    def end(self) -> list[str]:
        stop = _under(f"if {self.block}._stop:", [f"root.at = {self.index}", f"return {STOPPED}"])
        return self.each_lane(stop) if "stop" in self.uses else []

    def when_due(self, lines: list[str]) -> list[str]:
        return _under(f"if due{self.index}:", self.each_lane(lines)) if self.multirate else self.each_lane(lines)

    def each_lane(self, lines: list[str]) -> list[str]:
        if self.lanes > 1 and lines:
            lines = _under(f"for lane in range({self.lanes}):", [f"{self.block} = root.{self.block}[lane]", *lines])
        return _under(f"if live{self.index}:", lines) if self.taped else lines

    def call(self, kernel: str, feedthrough: bool | None) -> list[str]:
        """Copy in the inputs with or without feedthrough, or all of them, and run a kernel."""
        if not defines(self.cls, kernel):
            return []
        ports = [port for name, port in input_ports(self.cls).items() if name in self.stage.inputs]
        ports = [port for port in ports if feedthrough in (None, feeds_through(self.cls, port))]
        copies = [line for port in ports for line in self.fetch(port)]
        return [f"root.at = {self.index}", *copies, f"{self.block}.{kernel}()"]

    def fetch(self, port: Field) -> Iterator[str]:
        target, start = f"{self.block}.{port.attribute}", 0
        for signal in self.stage.inputs[port.name]:
            if signal.width > 1 and not self.cls.elementwise:
                yield f"for i in range({signal.width}):"
                yield f"    {target}[{start} + i] = bus[{signal.slot} + i]"
                start += signal.width
            else:
                source = f"bus[{signal.slot} + lane]" if signal.width > 1 else f"bus[{signal.slot}]"
                source = f"{port.kind.__name__}({source})" if port.kind in (int, bool) else source
                yield f"{target}[{start}] = {source}" if port.vector else f"{target} = {source}"
                start += 1

    def publish(self, *, held: bool) -> Iterator[str]:
        """Put outputs on the bus. NaN is a valid output, meaning "no measurement"; infinity is not."""
        for name, signal in self.stage.outputs.items():
            if signal.held == held:
                port = output_ports(self.cls)[name]
                slot = (
                    f"{signal.slot} + i" if port.vector else f"{signal.slot} + lane" if self.lanes > 1 else signal.slot
                )
                lines = [f"bus[{slot}] = float({self.block}.{port.attribute}{'[i]' if port.vector else ''})"]
                if not held:
                    lines += [f"if isinf(bus[{slot}]):", f"    root.at = {self.index}", f"    return {NOT_FINITE}"]
                if self.taped and name == "healthy":
                    lines += [f"if bus[{slot}] == 0.0:", f"    root.unhealthy[{self.index}] = True"]
                yield from _under(f"for i in range({signal.width}):", lines) if port.vector else lines

    def check_states(self) -> list[str]:
        tests = [
            f"{'all_finite' if state.vector else 'isfinite'}({self.block}.{state.attribute})"
            for state in fields(self.cls, "state")
            if state.vector or state.kind is float
        ]
        fail = [f"root.at = {self.index}", f"return {NOT_FINITE}"]
        return _under(f"if not ({' and '.join(tests)}):", fail) if tests else []
