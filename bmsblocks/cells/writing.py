"""A cell as the text of a cell file."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

_WIDTH = 120
_HEADER = "# A bmsblocks cell. Bare numbers are in Ah, V, ohm, F, s, degC, J/K and K/W; SOC runs from 0 to 1."


def cell_text(entries: dict[str, Any]) -> str:
    """`entries` is a cell as plain data. No number is rounded."""
    lead = {key: entries[key] for key in ("version", "name", "provenance") if key in entries}
    return "\n".join([_HEADER, *_mapping(lead | entries, "")]) + "\n"


def _mapping(entries: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in entries.items():
        head, inner = f"{indent}{key if key.replace(' ', '_').isidentifier() else _scalar(key)}:", indent + "  "
        if isinstance(value, dict) and value:
            yield head
            yield from _mapping(dict(sorted(value.items(), key=lambda item: _is_table(item[1]))), inner)
        elif isinstance(value, list) and value and isinstance(value[0], dict | list):
            yield head
            for item in value:
                yield from _item(item, inner)
        elif isinstance(value, list):
            yield from textwrap.wrap(_row(value), _WIDTH, initial_indent=head + " ", subsequent_indent=inner + "  ")
        else:
            yield f"{head} {'{}' if value == {} else _scalar(value)}"


def _item(item: dict[str, Any] | list[float], indent: str) -> Iterator[str]:
    if isinstance(item, list):
        yield f"{indent}- {_row(item)}"
    else:
        first, *rest = _mapping(dict(sorted(item.items(), key=lambda entry: _is_table(entry[1]))), indent + "  ")
        yield from (f"{indent}- {first.lstrip()}", *rest)


def _is_table(value: Any) -> bool:
    """Tables go last in their section, so that no lone number hides below one."""
    return isinstance(value, dict)


def _row(values: list[float]) -> str:
    return f"[{', '.join(map(_scalar, values))}]"


def _scalar(value: str | float) -> str:
    if isinstance(value, str):
        quoted = yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
        # The reader takes a bare no-break space for pasted indentation, and makes it a plain one.
        return quoted.replace("\u00a0", r"\u00a0").replace("\u202f", r"\u202f")
    return np.format_float_positional(float(value), trim="-")
