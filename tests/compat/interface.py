"""Describe the public interface as plain data, and list what a later description has lost.

It imports no submodule of bmsblocks, so it works on any release. In a description, every key is a promise: it must
stay, with the same value. A list may grow. `required` may go, but not come. A `value range` may only widen.
"""

import contextlib
import inspect
import io
import json
import math
import re
import runpy
import sys
from functools import cache
from unittest import mock

import typer
import yaml

import bmsblocks

RETURNED_CLASSES = ("Bound", "Ensemble", "Result", "Run")  # Users get these, and never call their constructors.
INTERNAL_MEMBERS = ("ParameterError.at",)  # Not in the manual, and only the loader has what it takes.
UNBOUNDED = (-math.inf, math.inf)
SPECIAL_METHODS = ("__getitem__", "__iter__", "_repr_html_", "_repr_svg_")


def describe():
    blocks, cells, diagrams = tables(command("list"))[:3]
    emulators, faults = tables(command("emulate"))[:2]
    schema = json.loads(command("schema"))
    shape = shape_reader(schema["definitions"])
    cases = schema["properties"]["blocks"]["additionalProperties"].pop("allOf")
    shapes = {case["if"]["properties"]["type"]["const"]: shape(case["then"])["keys"] for case in cases}
    return {
        "commands": commands(),
        "python": {name: python_name(name) for name in bmsblocks.__all__},
        "diagram file": shape(schema),
        "blocks": {row["block"]: block(row["block"], shapes[row["block"]]) for row in blocks},
        "shipped cells": [row["cell"] for row in cells],
        "shipped diagrams": {row["diagram"]: shipped_diagram(row["diagram"]) for row in diagrams},
        "emulators": {row["profile"]: row["link"].split(", ") for row in emulators},
        "emulator faults": sorted({row["fault"] for row in faults}),
    }


def losses(old, new, path=""):
    """One line for each promise of the description `old` that `new` breaks."""
    if isinstance(old, list) and isinstance(new, list):
        return [f"{path}: lost {item}" for item in old if item not in new]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{path}: was {old!r}, is {new!r}"]
    found = []
    if new.get("required") is True and old.get("required") is not True:
        found.append(f"{path}: is now required")
    (old_low, old_high), (new_low, new_high) = (side.get("value range", UNBOUNDED) for side in (old, new))
    if new_low > old_low or new_high < old_high:
        found.append(f"{path}: its range is narrower")
    for key in old | new:
        value, place = old.get(key, new.get(key)), f"{path}/{key}".lstrip("/")
        if key == "value range" or (key == "required" and value is True):
            continue
        if key not in new:
            found.append(f"{place}: is gone")
        elif key in old:
            found += losses(value, new[key], place)
        elif isinstance(value, dict) and value.get("required") is True:
            found.append(f"{place}: is new and required")
    return found


def command(*arguments):
    """What `python -m bmsblocks ARGUMENTS` prints. It runs in this process, and must succeed."""
    printed = io.StringIO()
    with mock.patch.object(sys, "argv", ["bmsblocks", *arguments]), contextlib.redirect_stdout(printed):
        try:
            runpy.run_module("bmsblocks", run_name="__main__")
        except SystemExit as leaving:
            assert not leaving.code, f"bmsblocks {' '.join(arguments)} gave exit status {leaving.code}"
    return printed.getvalue()


def tables(text):
    """The tables in a command's output, each as a list of rows by header."""
    found = []
    for paragraph in text.split("\n\n"):
        header, *lines = paragraph.splitlines() or [""]
        if re.fullmatch(r"\w+(  +\w+( \w+)*)+", header):
            columns = [(match[1], match.start(), match.end()) for match in re.finditer(r"(\w+(?: \w+)*) *", header)]
            columns[-1] = (*columns[-1][:2], None)
            found.append([{name: line[start:end].strip() for name, start, end in columns} for line in lines])
    return found


def present(**facts):
    """The facts that hold, or have a value."""
    return {name: fact for name, fact in facts.items() if fact is not None and fact is not False}


def commands():
    """Read from the Typer application that the command calls. Its help does not say which options repeat."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        command()
    top = typer.main.get_command(call.call_args.args[0])
    found = {"bmsblocks": options(top) | {flag: {} for flag in top.context_settings["help_option_names"]}}
    return found | {name: options(one) for name, one in top.commands.items()}


def options(one):
    found, position = {}, 0
    for parameter in one.params:
        is_argument = parameter.param_type_name == "argument"
        position += is_argument
        default = parameter.default
        # Typer's versions keep choices and ranges in different places, but all show them in the help.
        usage, explanation = parameter.get_help_record(typer.Context(one)) or ("", "")
        choices = re.search(r"[\w-]+(\|[\w-]+)+", usage)
        facts = present(
            takes="nothing" if getattr(parameter, "is_flag", False) else "a value",
            required=parameter.required,
            repeats=parameter.multiple,
            choices=choices and choices[0].split("|"),
        )
        if limits := re.search(r"(?:(-?[\d.]+)<=)?x(?:>=(-?[\d.]+)|<=(-?[\d.]+))", explanation):
            facts["value range"] = [float(limits[1] or limits[2] or "-inf"), float(limits[3] or "inf")]
        if not parameter.required:
            facts["default"] = default if isinstance(default, str | int | float) else None
        for flag in [f"argument {position}"] if is_argument else [*parameter.opts, *parameter.secondary_opts]:
            found[flag] = dict(facts)
    return found


def python_name(name):
    value = getattr(bmsblocks, name)
    if inspect.isfunction(value):
        return {"arguments": arguments(value)}
    if not inspect.isclass(value):
        return {}
    own = [cls for cls in value.__mro__ if cls.__module__.startswith("bmsblocks")]
    bases = [cls.__name__ for cls in value.__mro__[1:-1] if cls not in own or cls.__name__ in bmsblocks.__all__]
    members = {}
    for member in sorted({member for cls in own for member in (*vars(cls), *inspect.get_annotations(cls))}):
        if member in SPECIAL_METHODS:
            members[member] = "method"
        elif not member.startswith("_") and f"{name}.{member}" not in INTERNAL_MEMBERS:
            method = getattr(value, member, None)
            members[member] = arguments(method, skip=1) if inspect.isfunction(method) else "attribute"
    is_constructed = name not in RETURNED_CLASSES and inspect.isfunction(value.__init__)
    return present(
        bases=bases, arguments=arguments(value.__init__, skip=1) if is_constructed else None, members=members
    )


def arguments(function, skip=0):
    found = {}
    for position, one in enumerate(list(inspect.signature(function).parameters.values())[skip:], 1):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            found["*" if one.kind is one.VAR_POSITIONAL else "**"] = {}
            continue
        is_literal = isinstance(one.default, str | int | float | tuple | None)  # Not a private marker for "not given".
        found[f"argument {position}" if one.kind is one.POSITIONAL_ONLY else one.name] = present(
            position=None if one.kind is one.KEYWORD_ONLY else position,
            required=one.default is one.empty,
            default=repr(one.default) if is_literal else None,
        )
    return found


def shape_reader(definitions):
    """A function from a part of the JSON Schema to what it takes, without the definitions' private names."""
    unfinished = set()

    @cache
    def definition(name):
        if name in unfinished:  # It contains itself.
            return {}
        unfinished.add(name)
        return shape(definitions[name])

    def shape(schema):
        found = {}
        if "$ref" in schema:
            found = dict(definition(schema["$ref"].rpartition("/")[2]))
        if "enum" in schema:
            found["choices"] = list(schema["enum"])
        if "properties" in schema:
            found["keys"] = {
                key: shape(value) | present(required=key in schema.get("required", ()))
                for key, value in schema["properties"].items()
            }
        if isinstance(schema.get("additionalProperties"), dict):
            found["values"] = shape(schema["additionalProperties"])
        if "array" in schema.get("type", ()):
            found = shape(schema.get("items", {})) | found | {"list": True}
        for form in schema.get("anyOf", ()):
            found = shape(form) | found
        if match := re.search(r" \[(\S+)\]$", schema.get("description", "")):
            found["unit"] = match[1]
        return found

    return shape


def block(name, shapes):
    found = {"parameters": {}, "inputs": {}, "outputs": {}, "metrics": {}}
    for table in tables(command("describe", name)):
        kind = next(iter(table[0]))
        for row in table if f"{kind}s" in found else ():
            facts = {"unit": row["unit"]}
            if kind == "parameter":
                facts |= shapes[row[kind]] | ({} if row["default"] == "required" else {"default": row["default"]})
            elif kind == "input":
                notes = re.search(r"\((optional)?(?:, )?(no feedthrough)?\)$", row["meaning"]) or [None] * 3
                facts |= present(required=not notes[1], closes_loops=bool(notes[2]))
            found[f"{kind}s"][row[kind]] = facts
    return found


def shipped_diagram(name):
    """The names that `--set`, a swap file or an outer diagram can refer to."""
    content = yaml.safe_load(command("describe", name))
    return {key: list(content[key]) for key in ("params", "blocks", "inputs", "outputs") if key in content}
