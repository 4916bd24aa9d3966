"""Reading a BPX file without running it.

The `bpx` package executes a file's formulas as Python, and its grammar lets them call any built-in function. So it is
given only formulas that are proven here to be arithmetic.
"""

import ast
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bmsblocks.blocks.plants.physics.model_options import BRANCHES, SIDES
from bmsblocks.engine.problems import Place, refuse

_LARGEST_FILE, _LONGEST_FORMULA = 20_000_000, 5000
_FUNCTIONS = ("exp", "tanh", "cosh")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)
_PROSE = {("Header",), ("Parameterisation", "User-defined", "description")}


def read_bpx(file: Path) -> dict[str, Any]:
    """The file's content, safe to hand to PyBaMM."""
    place, mend = Place(str(file)), "give a BPX file, which is JSON"
    try:
        if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
            raise refuse(f"is no file of at most {_LARGEST_FILE // 10**6} MB", mend, place)
        data = file.read_bytes()
    except OSError as error:
        raise refuse(f"cannot be read: {error.strerror}", "check its permissions", place) from None
    try:
        content = json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise refuse(f"is not JSON: {error.msg}", mend, Place(str(file), error.lineno, error.colno)) from None
    except (ValueError, RecursionError) as error:
        raise refuse(f"cannot be read as JSON: {error}", mend, place) from None
    for name in ("Header", "Parameterisation"):
        if not isinstance(content, dict) or not isinstance(content.get(name), dict):
            raise refuse(f"has no {name} section", mend, place)
    if "Electrolyte" not in content["Parameterisation"]:
        raise refuse("has no Electrolyte, without which PyBaMM reads no BPX file", "give one for SPMe or DFN", place)
    content = dict(_checked(content, (), place))
    _check_branches(content, place)
    if _has_nonzero(section(content, "State", "Degradation")):
        cause = "State / Degradation is not zero, but PyBaMM ignores it and would simulate a new cell"
        raise refuse(cause, "give the aged cell's own parameters, and remove that section", place)
    return content


def section(content: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Empty if it is missing or is no section, which the `bpx` package judges."""
    for key in keys:
        content = found if isinstance(found := content.get(key), dict) else {}
    return content


def materials(content: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each active material's parameters, after the words with which PyBaMM's names for them begin."""
    for side in SIDES:
        electrode = section(content, "Parameterisation", f"{side} electrode")
        if blend := section(electrode, "Particle"):
            for phase, name in zip(("Primary", "Secondary"), blend, strict=False):  # PyBaMM refuses a third.
                yield f"{phase}: {side} electrode", section(blend, name)
        else:
            yield f"{side} electrode", electrode


def branches(content: dict[str, Any], name: str, material: dict[str, Any]) -> dict[str, Any]:
    """A material's OCPs for lithiation and delithiation, from User-defined or from its own section."""
    own = section(content, "Parameterisation", "User-defined")
    found = {branch: own.get(f"{name} {branch} OCP [V]", material.get(f"OCP ({branch}) [V]")) for branch in BRANCHES}
    return {branch: ocp for branch, ocp in found.items() if ocp is not None}


def _check_branches(content: dict[str, Any], place: Place) -> None:
    """Refuse hysteresis branches that PyBaMM would not find."""
    own = section(content, "Parameterisation", "User-defined")
    known = {f"{name} {branch} OCP [V]" for name, _ in materials(content) for branch in BRANCHES}
    for name, material in materials(content):
        given = list(branches(content, name, material))
        hint = f"under User-defined, give both {name} lithiation OCP [V] and {name} delithiation OCP [V]"
        if len(given) == 1:
            raise refuse(f"{name} has an OCP for {given[0]} only", hint, place)
        is_constant = isinstance(ocp := material.get("OCP [V]"), int | float)
        if is_constant and not given and (others := own.keys() - known - {"description"}):
            cause = f"{name} has the constant OCP {ocp:g} V, and {min(others)[:80]} is no branch that PyBaMM knows"
            raise refuse(cause, hint, place)


def _has_nonzero(value: Any) -> bool:
    return any(map(_has_nonzero, value.values())) if isinstance(value, dict) else bool(value)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key[:80]} is given twice")
        found[key] = value
    return found


def _checked(value: Any, keys: tuple[str, ...], place: Place) -> Any:
    if keys in _PROSE:
        return value
    if len(keys) > 20:
        raise refuse("is nested too deeply", "give a BPX file", place)
    if isinstance(value, dict):
        return {key: _checked(item, (*keys, key), place) for key, item in value.items()}
    if isinstance(value, list):
        return [_checked(item, (*keys, ""), place) for item in value]
    name = " / ".join(filter(None, keys[1:]))[:200]
    if isinstance(value, float) and not math.isfinite(value) and keys[0] != "Validation":
        raise refuse(f"{name} is {value}", "give a finite number", place)
    if not isinstance(value, str):
        return value
    try:
        if len(value) <= _LONGEST_FORMULA and _is_arithmetic(formula := ast.parse(value.strip(), mode="eval").body):
            return formula.value if isinstance(formula, ast.Constant) else ast.unparse(formula)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        pass
    cause = f"{name} is no formula that BPX allows: {value[:60]}"
    raise refuse(cause, f"use only numbers, x, + - * / ** and {', '.join(_FUNCTIONS)}", place)


def _is_arithmetic(node: ast.expr) -> bool:
    """Also makes each whole number a float, since Python would work on 9 ** 9 ** 9 for hours."""
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            node.value = float(number)
            return True
        case ast.BinOp(left, operator, right):
            return isinstance(operator, _OPERATORS) and _is_arithmetic(left) and _is_arithmetic(right)
        case ast.UnaryOp(operator, operand):
            return isinstance(operator, _OPERATORS) and _is_arithmetic(operand)
        case ast.Call(ast.Name(function), [argument], []):
            return function in _FUNCTIONS and _is_arithmetic(argument)
    return isinstance(node, ast.Name) and node.id == "x"
