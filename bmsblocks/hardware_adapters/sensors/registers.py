"""Where a Modbus device keeps a number, and how to ask for several with few requests."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import ParameterError, Record, Value, text

Table = Literal["holding", "input"]

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
_REGISTERS = 2**16


@dataclass(frozen=True)
class Address(Value):
    """In decimal or, as in many manuals, in hex."""

    number: int

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        if not re.fullmatch(r"0|[1-9][0-9]{0,5}|0[xX][0-9a-fA-F]{1,5}", word := text(node)):
            raise refuse(f"{word} is no register's address", "write it in decimal without leading zeros, or as 0x1F")
        return cls(int(word, 0))

    def plain(self) -> Any:
        return self.number


class Register(Record):
    """One number in a Modbus device."""

    address: Address = Param("", "As on the wire, counted from 0: a manual's 40001 or 30001 is 0")
    format: Literal["int16", "uint16", "int32", "uint32", "float32"] = Param("", "What kind of number it holds")
    table: Table = Param("", "holding is read with function 3, and input with function 4", default="holding")
    first_word: Literal["high", "low"] = Param("", "Which half of a 32-bit number comes first", default="high")

    def check(self) -> None:
        if self.address.number + self.count > _REGISTERS:
            raise ParameterError("address", "is beyond the last register, 65535", "a manual's 400001 or 300001 is 0")

    @property
    def count(self) -> int:
        return struct.calcsize(f">{_CODES[self.format]}") // 2

    def value(self, words: dict[tuple[Table, int], int]) -> float:
        own = [words[self.table, self.address.number + k] for k in range(self.count)]
        data = struct.pack(f">{self.count}H", *(own if self.first_word == "high" else own[::-1]))
        return float(struct.unpack(f">{_CODES[self.format]}", data)[0])


class RegisterRange(NamedTuple):
    table: Table
    start: int
    end: int


def requests(registers: Iterable[Register]) -> list[RegisterRange]:
    """Neighbours share a request, so that they are of one moment. A gap is never read, as a device may refuse it."""
    joined: list[RegisterRange] = []
    for each in sorted(RegisterRange(r.table, r.address.number, r.address.number + r.count) for r in registers):
        if joined and each.table == joined[-1].table and each.start < joined[-1].end:
            hint = "check the addresses: a 32-bit number takes two registers"
            raise ParameterError("registers", f"two numbers share the register {each.start}", hint)
        if joined and (each.table, each.start) == (joined[-1].table, joined[-1].end):
            joined[-1] = joined[-1]._replace(end=each.end)
        else:
            joined.append(each)
    return joined
