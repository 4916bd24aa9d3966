"""Delimited text. Regular rows go through pyarrow; ragged or oddly quoted ones through the csv module."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.encoding import to_utf8
from bmsblocks.logs.headers import find_roles
from bmsblocks.logs.layout import SEARCHED_ROWS, Splits, TextLayout, find_layout
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, RawTable, Texts, damaged, no_log

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "runs of spaces", " ": "spaces"}
# A space does not part a name from its unit, nor a date from its time of day.
_SPACES = {"  ": re.compile(r"\s{2,}"), " ": re.compile(r"\s+(?![\s(\[/])(?<!/ )(?!(?<=[-/.]\d\d )\d\d?:)")}
_PLAIN = re.compile(r"([-+]?[\d.]+(e[-+]?\d+)?|nan)?", re.IGNORECASE)
_LONGEST_LINE = 100_000


def read_text(data: bytes, source: str, request: Request) -> list[RawTable]:
    data = to_utf8(data, source, request)
    if not data or data.isspace():
        raise no_log("the file is empty", "export it again", Place(source))
    layout = find_layout(map(_splits, islice(io.BytesIO(data), SEARCHED_ROWS)), request)
    if layout is None:
        hint = f"a log needs a column each for {', '.join(request.required)}"
        raise no_log("no table was found in the file", hint, Place(source))
    request.guesses.say(f"Fields are separated by {_DELIMITERS[layout.delimiter]}.")
    if layout.header_row >= 0:
        request.guesses.say(f"The headers are on line {layout.header_row + 1}.")
    body = _Body(data, layout, source, request)
    lines = layout.header_row + 1, layout.first_row + 1
    return [RawTable(Path(source).stem, source, layout.headers, body.load, layout.units, *lines)]


def _splits(raw: bytes) -> Splits:
    line = raw[:_LONGEST_LINE].decode(errors="replace").rstrip("\n")
    if line.lstrip('"').startswith("{"):  # Novonix puts its protocol in the preamble, as JSON.
        return
    punctuated = len(re.findall(r"[;|]|,(?!\d)", line)) > 1
    for delimiter in _DELIMITERS:
        if delimiter in line and not (punctuated and delimiter in _SPACES):
            yield delimiter, next(_rows([line], delimiter), [])


def _rows(lines: Sequence[str] | io.TextIOBase, delimiter: str) -> Iterator[list[str]]:
    if delimiter in _SPACES:
        yield from (_SPACES[delimiter].split(line.strip()) for line in lines)
        return
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        # A spreadsheet that took each line for one cell saves it in quotes.
        if row and delimiter in row[0] and "\n" not in row[0] and not any(row[1:]):
            row = next(csv.reader(row[:1], delimiter=delimiter, skipinitialspace=True))
        yield row


def _numeric(sample: list[list[str]], columns: Sequence[int]) -> tuple[int, ...]:
    """The columns worth trying as plain numbers. None are if commas appear, since 1.500 may then mean 1500."""
    cells = {k: [row[k] for row in sample if k < len(row)] for k in columns}
    if any("," in cell for column in cells.values() for cell in column):
        return ()
    return tuple(k for k in columns if any(cells[k]) and all(map(_PLAIN.fullmatch, cells[k])))


@dataclass(frozen=True)
class _Body:
    """The rows below the headers."""

    data: bytes
    layout: TextLayout
    source: str
    request: Request

    def load(self, columns: Sequence[int]) -> list[Column]:
        stream = io.BytesIO(self.data)
        start = sum(map(len, islice(stream, self.layout.first_row)))
        with damaged("text file", self.source):
            lines = [line.decode() for line in islice(stream, 200)]
            sample = [row for row in _rows(lines, self.layout.delimiter) if any(row)]
            width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
            if self.layout.delimiter not in _SPACES and width > max(columns):
                for numeric in dict.fromkeys([_numeric(sample, columns), ()]):
                    if loaded := self._regular(start, width, columns, numeric):
                        return loaded
            return self._ragged(start, width, columns)

    def _regular(self, start: int, width: int, columns: Sequence[int], numeric: Sequence[int]) -> list[Column] | None:
        """The columns, if every line is one row of `width` fields and the `numeric` ones hold only plain numbers."""
        import pyarrow as pa
        from pyarrow import csv as arrow

        unnamed = range(len(self.layout.headers), width)
        types = {str(k): pa.float64() if k in numeric else pa.string() for k in (*columns, *unnamed)}
        try:
            table = arrow.read_csv(
                pa.BufferReader(pa.py_buffer(self.data).slice(start)),
                arrow.ReadOptions(column_names=[str(k) for k in range(width)]),
                arrow.ParseOptions(delimiter=self.layout.delimiter, ignore_empty_lines=False),
                arrow.ConvertOptions(include_columns=list(types), column_types=types),
            )
        except pa.ArrowInvalid:
            return None
        # An unclosed quotation mark swallows lines without any error.
        if b'"' in self.data and len(table) != self.data.count(b"\n", start) + (not self.data.endswith(b"\n")):
            return None
        if any(table[str(k)].unique().to_pylist() != [""] for k in unnamed):
            return None
        return [table[str(k)].to_numpy() if k in numeric else table[str(k)] for k in columns]

    def _ragged(self, start: int, width: int, columns: Sequence[int]) -> list[Texts]:
        """The columns, with a blank in place of each row whose fields cannot be trusted to line up."""
        import pyarrow as pa

        stream = io.BytesIO(self.data)
        stream.seek(start)
        named = len(self.layout.headers)
        quoted = b'"' in self.data
        cells: list[list[str]] = [[] for _ in columns]
        overlong: list[int] = []
        short, needed = 0, self._needed_fields()
        row: list[str] = []
        for number, row in enumerate(_rows(io.TextIOWrapper(stream, "utf-8"), self.layout.delimiter)):
            if quoted:
                self._check_quotes(row, width, number)
            if len(row) > named and "".join(row[named:]).strip():
                overlong.append(number)
                row = []
            elif 1 < len(row) < needed and _PLAIN.fullmatch(row[-1]) and any(row):
                short += 1  # Whichever field is missing, those after it have moved.
                row = []
            for column, found in zip(columns, cells, strict=True):
                found.append(row[column] if column < len(row) else "")
        if len(overlong) > len(cells[0]) / 4:
            raise refuse(
                f"rows have more fields than the {named} headers",
                "give every column a header; if numbers have decimal commas, separate the fields by semicolons",
                self._place(overlong[0]),
            )
        self.request.repairs.count(len(overlong), "Dropped {n} row{s} with more fields than there are headers.")
        self.request.repairs.count(short, "Dropped {n} row{s} with too few fields.")
        if any(row) and len(row) < min(width, named) and not self.data.endswith(b"\n"):
            self.request.repairs.count(1, "Dropped {n} last line{s} that stopped short.")
            cells = [found[:-1] for found in cells]
        return [pa.array(found, pa.string()) for found in cells]

    def _needed_fields(self) -> int:
        """How many fields reach the last required column; none where summaries are nested among the records."""
        found = find_roles(self.layout.headers, self.request)
        return max(found[role][0].column + 1 for role in self.request.required) if self.layout.headers[0] else 0

    def _check_quotes(self, row: list[str], width: int, number: int) -> None:
        for cell in row:
            if "\n" in cell and cell.count(self.layout.delimiter) >= width - 1:
                raise refuse("a quotation mark is never closed", "close it or remove it", self._place(number))

    def _place(self, row: int) -> Place:
        return Place(self.source, self.layout.first_row + row + 1)
