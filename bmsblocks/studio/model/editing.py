"""Changes to a YAML text that touch only the characters concerned, so that comments, order and alignment stay.

A library that loads and dumps would lay the whole file out anew. Each change here is read back, and refused unless it
did exactly what was asked.
"""

import copy
import json
import re
from pathlib import Path
from typing import Any

from bmsblocks.engine.problems import InputError, Problems, refuse
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.document import Node
from bmsblocks.studio.model.spans import Span, Step, Trail, spans

_PLAIN = re.compile(r"(?!(?:null|Null|NULL)$)(?:[\w$+./]|-\S)(?:[\w .+\-/%$°*^()]*[\w.%)])?")


def data_of(text: str) -> Any:
    """Plain data, in which every scalar is text or None."""
    problems = Problems()
    node = document.from_text(text, "", Path(), problems)
    problems.raise_any()
    return unwrapped(node)


def unwrapped(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: unwrapped(item) for key, item in node.value.items()}
    return [unwrapped(item) for item in node.value] if isinstance(node.value, list) else node.value


def spelled(data: Any) -> str:
    """As YAML on one line."""
    if isinstance(data, dict):
        return "{" + ", ".join(f"{spelled(key)}: {spelled(item)}" for key, item in data.items()) + "}"
    if isinstance(data, list):
        return f"[{', '.join(map(spelled, data))}]"
    return data if isinstance(data, str) and _PLAIN.fullmatch(data) else json.dumps(data, ensure_ascii=False)


def look_up(data: Any, trail: Trail) -> Any:
    """None if there is nothing there."""
    for step in trail:
        inside = step in data if isinstance(data, dict) else isinstance(data, list) and step in range(len(data))
        data = data[step] if inside else None
    return data


def put(text: str, trail: Trail, value: Any) -> str:
    """Replace a value or add it, with the mappings that lead to it. A list's length as the last step appends."""
    wanted = _with(data_of(text), trail, value)
    span, depth = spans(text), 0
    holder = None
    while depth < len(trail) and trail[depth] in span.members:
        holder, span, depth = span, span.members[trail[depth]], depth + 1
    for step in reversed(trail[depth + 1 :]):
        value = {step: value}
    if depth == len(trail):
        changed = _replaced(text, span, spelled(value))
    elif span.members or (span.flow and depth != 1):
        changed = _added(text, span, trail[depth], value, depth)
    elif not holder:
        changed = "\n".join([*text.splitlines(), _entry(trail[0], value, ""), ""])
    elif depth == 1 and not holder.flow and span.key and span.kind != "list":  # A section lists its entries below it.
        text = _replaced(text, span, "")
        end = _line_end(text, span.key.end)
        changed = f"{text[:end]}\n{_indent(text, span.first)}  {_entry(trail[1], value)}{text[end:]}"
    else:
        changed = _replaced(text, span, spelled([value] if trail[depth] == 0 else {trail[depth]: value}))
    return _checked(changed, wanted)


def remove(text: str, trail: Trail) -> str:
    """Take an entry out, with the comments on its own lines."""
    wanted = data_of(text)
    if trail[-1] not in (range(len(own)) if isinstance(own := look_up(wanted, trail[:-1]), list) else own or ()):
        return text
    del own[trail[-1]]
    holder = spans(text).find(trail[:-1])
    if not holder or not (span := holder.members.get(trail[-1])):
        raise _too_intricate()
    if not holder.flow:
        return _checked(text[: text.rfind("\n", 0, span.first) + 1] + text[_line_end(text, span.end) + 1 :], wanted)
    earlier = [other for other in holder.members.values() if other.end <= span.first]
    later = [other for other in holder.members.values() if other.first >= span.end]
    start, end = earlier[-1].end if earlier else span.first, later[0].first if later and not earlier else span.end
    gap = text[start : span.first] + text[span.end : end]
    return _checked(text[:start] + (gap.replace(",", "", 1) if "#" in gap else "") + text[end:], wanted)


def rename(text: str, trail: Trail, key: str) -> str:
    wanted = data_of(text)
    own, span = look_up(wanted, trail[:-1]), spans(text).find(trail)
    if not (span and span.key):
        raise _too_intricate()
    own[key] = own.pop(trail[-1])
    return _checked(text[: span.key.start] + spelled(key) + text[span.key.end :], wanted)


def _with(data: Any, trail: Trail, value: Any) -> Any:
    if not trail:
        return copy.deepcopy(value)
    step, inner = trail[0], _with(look_up(data, trail[:1]), trail[1:], value)
    if isinstance(step, int):
        return [*(data or [])[:step], inner, *(data or [])[step + 1 :]]
    if data is not None and not isinstance(data, dict):
        raise _too_intricate()
    return (data or {}) | {step: inner}


def _replaced(text: str, span: Span, new: str) -> str:
    if span.key and (span.start == span.end or not new or "\n" in text[span.key.end : span.start]):
        colon = text.find(":", span.key.end, span.end) + 1 or span.key.end
        return text[: span.key.end] + f": {new}".rstrip() + text[max(colon, span.end) :]
    return text[: span.start] + new + text[span.end :]


def _added(text: str, span: Span, step: Step, value: Any, depth: int) -> str:
    """At the end; but a block's wires stay last, as in the shipped diagrams."""
    members = list(span.members.values())
    if len(members) > 1 and members[-1].key and members[-1].key.text == "inputs" and depth == 2:
        members.pop()
    if span.flow:
        entry = spelled(value) if isinstance(step, int) else _entry(step, value)
        at = members[-1].end if members else span.end - 1
        return f"{text[:at]}{', ' * bool(members)}{entry}{text[at:]}"
    at, indent = _line_end(text, members[-1].end), _indent(text, members[-1].first)
    entry = f"- {spelled(value)}" if isinstance(step, int) else _entry(step, value, None if depth else indent)
    return f"{text[:at]}\n{indent}{entry}{text[at:]}"


def _entry(key: Step, value: Any, indent: str | None = None) -> str:
    """With an `indent`, a mapping's entries go on lines of their own."""
    if indent is None or not (value and isinstance(value, dict)):
        return f"{spelled(key)}: {spelled(value)}"
    return "".join([f"{spelled(key)}:", *(f"\n{indent}  {_entry(name, item)}" for name, item in value.items())])


def _line_end(text: str, offset: int) -> int:
    return end if (end := text.find("\n", offset)) >= 0 else len(text)


def _indent(text: str, offset: int) -> str:
    line = text[text.rfind("\n", 0, offset) + 1 : offset]
    return line[: len(line) - len(line.lstrip())]


def _checked(text: str, wanted: Any) -> str:
    try:
        if _emptied(data_of(text)) == _emptied(wanted):
            return text
    except InputError:
        pass
    raise _too_intricate()


def _emptied(data: Any) -> Any:
    """A key with nothing under it and an empty mapping mean the same in a diagram."""
    if isinstance(data, dict):
        return {key: _emptied(item) for key, item in data.items()} or None
    return ([_emptied(item) for item in data] or None) if isinstance(data, list) else data


def _too_intricate() -> InputError:
    cause = "this part of the file is shared through an anchor or a param, or is laid out unusually"
    return refuse(cause, "change it in the YAML pane")
