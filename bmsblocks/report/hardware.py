"""The `hardware` section of `run.json`, as tables."""

from typing import Any

from bmsblocks.hardware_adapters.driver import UNITS
from bmsblocks.report.tables import TextTable, quantity


def hardware_tables(hardware: dict[str, Any]) -> list[TextTable]:
    instruments, pacing = hardware["instruments"], hardware["pacing"]
    reached = [
        [name, found["identity"] or "not reached", found["place"], _state(found), found["log"]]
        for name, found in instruments.items()
    ]
    guarded = [row for name, found in instruments.items() if found.get("measured") for row in _guarded(name, found)]
    late = [
        [*(milliseconds(pacing[key]) for key in ("late_median", "late_p99", "late_max")), f"{pacing['overruns']:,}"]
    ]
    return [
        TextTable(["instrument", "identity", "address", "state", "log"], reached),
        TextTable(["guard", "quantity", "measured", "allowed"], guarded),
        TextTable(["median lateness", "99th percentile", "worst", "overruns"], late if pacing["ticks"] else []),
    ]


def milliseconds(seconds: float) -> str:
    return quantity(1000 * seconds, "ms")


def allowed(limits: dict[str, float]) -> dict[str, str]:
    """A cell's limits in words, by quantity."""
    spans = {
        "current": (0.0 - limits["i_discharge"], limits["i_charge"]),
        "voltage": (limits["v_min"], limits["v_max"]),
        "temperature": (limits.get("t_min"), limits.get("t_max")),
    }
    words: dict[str, str] = {
        name: f"{spans[name][0]:g} to {spans[name][1]:g} {UNITS[name]}" for name in UNITS if None not in spans[name]
    }
    return {**words, "charge": f"{-limits['charge']:g} to {limits['charge']:g} Ah"}


def _state(found: dict[str, Any]) -> str:
    output = {"off": "output off", "unknown": "OUTPUT UNKNOWN"}.get(found.get("output", ""), "only read")
    return output + (", tripped" if found["tripped"] else "")


def _guarded(name: str, found: dict[str, Any]) -> list[list[str]]:
    limits, measured = allowed(found["limits"]), found["measured"]
    spans = {key: f"{measured[key][0]:.4g} to {measured[key][1]:.4g} {UNITS[key]}" for key in UNITS if key in measured}
    rows = [[name, str(key), span, limits.get(key, "")] for key, span in spans.items()]
    return [*rows, [name, "net charge", quantity(found["charge"], "Ah"), limits["charge"]]]
