"""The MacNet messages that drive one Maccor channel in direct mode: JSON-RPC 2.0, with channels counted from 0."""

import json
from enum import Enum
from typing import Any

END = b"\r\n"
"""What ends a reply. A request has no ending."""
SPACING = 0.1
"""The seconds that the tester needs between two outputs."""
IGNORED = 65536
"""A value beyond any range, which switches that limit off."""
ID = 1987
"""Every request has the manual's id, since only one is ever open, and nothing says that MacNet echoes another."""

AVAILABLE, ACTIVE, SUSPENDED, COMPLETED, PROBLEM, NO_CONTROLLER = 0, 2, 3, 4, 5, 10

STOPPED = (AVAILABLE, 1, COMPLETED, 7)
"""The states in which no test holds the channel."""
HALTED = {SUSPENDED: "suspended", PROBLEM: "marked as a problem", 11: "shut down", 13: "blocked"}
"""The states in which a test has broken off, and somebody must look at the channel."""
UNREACHABLE = {6: "not available", 9: "without power", NO_CONTROLLER: "without its controller"}
"""The states in which the readings mean nothing."""

SAFETY_LIMITS = ("VSafeMax", "VSafeMin", "ISafeChg", "ISafeDis", "PBatSafeChg", "PBatSafeDis")


class Call(Enum):
    """A message's class and number."""

    SYSTEM = (1, 2)
    SPECIFICATION = (3, 1)
    AUXILIARIES = (4, 4)
    AUXILIARY_UNITS = (4, 5)
    STATUS = (4, 7)
    SUSPEND = (6, 3)
    RESET = (6, 5)
    START = (6, 7)
    OUTPUT = (6, 8)
    LIMITS = (6, 10)


def request(call: Call, fields: dict[str, Any]) -> bytes:
    return _encode({"method": "MacNet", "params": _named(call) | fields, "id": ID})


def reply(call: Call, serial: object, fields: dict[str, Any]) -> bytes:
    return _encode({"result": _named(call) | fields, "id": serial}) + END


def refusal(serial: object, code: int, message: str) -> bytes:
    return _encode({"error": {"code": code, "message": message}, "id": serial}) + END


def _named(call: Call) -> dict[str, Any]:
    return dict(zip(("FClass", "FNum"), call.value, strict=True))


def _encode(message: dict[str, Any]) -> bytes:
    return json.dumps({"jsonrpc": "2.0"} | message, allow_nan=False).encode()


def message_end(data: bytes) -> int | None:
    """Where the first JSON value in `data` ends, or None until all of it is there. It may be spread over lines."""
    text = data.decode("latin-1")
    try:
        return json.JSONDecoder().raw_decode(text, len(text) - len(text.lstrip()))[1]
    except (ValueError, RecursionError):
        return None
