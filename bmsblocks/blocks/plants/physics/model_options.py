"""The model options that a parameter set needs. Without them PyBaMM fails, or ignores a part of the set."""

from typing import Any

OCP_OPTION = "open-circuit potential"
SIDES, BRANCHES = ("Negative", "Positive"), ("lithiation", "delithiation")
_SWITCHING, _DECAYING = "current sigmoid", "one-state hysteresis"


def structure_options(values: Any) -> dict[str, Any]:
    """For a half cell or a blended electrode."""
    if "Exchange-current density for lithium metal electrode [A.m-2]" in values:
        return {"working electrode": "positive"}
    counts = tuple(str(len(_phases(values, side))) for side in SIDES)
    return {"particle phases": counts} if "2" in counts else {}


def hysteresis_options(values: Any) -> dict[str, Any]:
    """For the materials that have an OCP for lithiation and one for delithiation."""

    def submodel(phase: str, side: str) -> str:
        if not all(f"{phase}{side} electrode {branch} OCP [V]" in values for branch in BRANCHES):
            return "single"
        decays = all(f"{phase}{side} particle {branch} hysteresis decay rate" in values for branch in BRANCHES)
        return _DECAYING if decays else _SWITCHING

    chosen = [tuple(submodel(phase, side) for phase in _phases(values, side)) for side in SIDES]
    if all(name == "single" for names in chosen for name in names):
        return {}
    return {OCP_OPTION: tuple(names if len(names) > 1 else names[0] for names in chosen)}


def _phases(values: Any, side: str) -> tuple[str, ...]:
    """What PyBaMM puts before the names of each material's parameters."""
    return ("Primary: ", "Secondary: ") if f"Secondary: {side} particle radius [m]" in values else ("",)
