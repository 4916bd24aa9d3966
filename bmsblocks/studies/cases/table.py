"""Reading a table of cases from a CSV file, as a spreadsheet saves it."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bmsblocks.engine.problems import InputError, Place, Problems, located, refuse
from bmsblocks.engine.reading import document, files
from bmsblocks.engine.reading.document import Node

VERSION = 1
_OWN_COLUMNS = ("name", "swap")
_DELIMITERS = ",;\t|"
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNIT = r"(?:[eE][-+]?\d+)?\s*(?:[^\W\d]|[%°/])*"
_DECIMAL_COMMA = re.compile(rf"[-+]?\d+,\d+{_UNIT}")
_MAY_BE_THOUSANDS = re.compile(rf"[-+]?[1-9]\d{{0,2}}([.,])\d{{3}}{_UNIT}")
_EXAMPLE = "the first row names the columns, as in: name,cell.file,gauge.soc0"

_Row = tuple[int, list[str]]  # Its line in the file, and its cells.


@dataclass(frozen=True)
class CaseRow:
    name: str
    swap: Path | None
    settings: dict[str, str]  # By `--set` key, without the empty cells.
    table: Path
    line: int

    def changes(self) -> dict[str, Node]:
        """The settings as `--set` reads them, except that paths are relative to the table."""
        place = Place(str(self.table), self.line)

        def moved(node: Node) -> Node:
            value: Any = node.value
            if isinstance(value, dict):
                value = {key: moved(item) for key, item in value.items()}
            elif isinstance(value, list):
                value = [moved(item) for item in value]
            return Node(value, place, self.table.parent)

        changes = {}
        for key, text in self.settings.items():
            try:
                changes[key] = moved(document.from_option(text, key))
            except InputError as error:
                raise refuse(f"{key}: {error.problems[0].cause}", error.problems[0].mend, place) from None
        return changes


def read_cases(path: Path) -> list[CaseRow]:
    """Raises InputError for what is wrong with the table as a whole. A wrong value shows when its case is loaded."""
    with located(Place(str(path))):
        delimiter, rows = _rows(path)
        if len(rows) < 2:
            raise refuse("has no cases", f"add a row for each; {_EXAMPLE}")
    problems = Problems()
    headers = _headers(rows[0], path, problems)
    has_decimal_commas = any(_DECIMAL_COMMA.fullmatch(cell) for _, cells in rows[1:] for cell in cells)
    cases: dict[str, CaseRow] = {}
    for number, (line, cells) in enumerate(rows[1:], 1):
        with problems.gather(), located(Place(str(path), line)):
            given = _by_header(headers, cells)
            name, swap = given.pop("name", f"case {number}"), given.pop("swap", "")
            if name in cases:
                raise refuse(f"the name {name} is also on line {cases[name].line}", "give each case its own")
            settings = {key: _with_decimal_point(text, delimiter, has_decimal_commas) for key, text in given.items()}
            swap_file = (files.find(path.parent, swap) or path.parent / swap) if swap else None
            cases[name] = CaseRow(name, swap_file, settings, path, line)
    problems.raise_any()
    return list(cases.values())


def _rows(path: Path) -> tuple[str, list[_Row]]:
    """The delimiter, and the rows that are not empty, from the header on."""
    lines = list(io.StringIO(_text(path), newline=None))
    start = 0
    for line in lines:
        text = line.strip().strip(_DELIMITERS + '" ')
        if (version := re.fullmatch(r"# *bmsblocks cases version (\d{1,9})", text)) and int(version[1]) > VERSION:
            raise refuse(
                f"version {version[1]} is newer than the {VERSION} that this release reads", "upgrade bmsblocks"
            )
        if text and not text.startswith(("#", "sep=")):  # Excel takes its delimiter from a first line such as sep=;
            break
        start += 1
    delimiter = max(_DELIMITERS, key="".join(lines[start : start + 1]).count)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line_number = [], start + 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line_number, cells))
            line_number = start + reader.line_num + 1
    except csv.Error as error:
        hint = 'put the whole cell in quotes, and write a quote within it as ""'
        raise refuse(f"is not valid CSV: {error}", hint, Place(str(path), line_number)) from None
    return delimiter, rows


def _text(path: Path) -> str:
    data = document.read_bytes(path)
    if data.startswith(_WORKBOOK_STARTS):
        raise refuse("is a workbook", "save its sheet as CSV")
    try:
        text = document.decode(data, str(path))
    except InputError:  # Excel's plain "CSV" on a Western Windows.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise refuse("is not text", "give a CSV file")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _headers(row: _Row, path: Path, problems: Problems) -> list[str]:
    line, cells = row
    headers = [cell.lower() if cell.lower() in _OWN_COLUMNS else cell for cell in cells]
    for header in (header for header, count in Counter(headers).items() if header and count > 1):
        problems.add(Place(str(path), line), f"there are two columns {header}", "remove or rename one")
    return headers


def _by_header(headers: list[str], cells: list[str]) -> dict[str, str]:
    """The cells that are not empty, and not in a column of comments."""
    for number, (header, cell) in enumerate(zip_longest(headers, cells), 1):
        if cell and not header:
            hint = f"put a cell that holds a comma in quotes, and a # before a title; {_EXAMPLE}"
            raise refuse(f"{cell} is in column {number}, which has no header", hint)
    return {header: cell for header, cell in zip(headers, cells, strict=False) if cell and header[0] != "#"}


def _with_decimal_point(text: str, delimiter: str, has_decimal_commas: bool) -> str:
    """A spreadsheet that writes 0,5 for a half separates its cells with semicolons. It may write 1.500 for 1500."""
    if (match := _MAY_BE_THOUSANDS.fullmatch(text)) and (
        delimiter != ";" if match[1] == "," else delimiter == ";" and has_decimal_commas
    ):
        raise refuse(f"the mark in {text} could be for decimals or thousands", "remove it, or add a decimal 0")
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text
