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
from bmsblocks.logs.layout import SEARCHED_ROWS, Layout, Splits, find_layout
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Table, Texts, damaged, no_log

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "runs of spaces", " ": "spaces"}
# A space does not part a name from its unit, nor a date from its time of day.
_SPACES = {"  ": re.compile(r"\s{2,}"), " ": re.compile(r"\s+(?![\s(\[/])(?<!/ )(?!(?<=[-/.]\d\d )\d\d?:)")}
_LONGEST_LINE = 100_000


def read_text(data: bytes, source: str, request: Request) -> list[Table]:
    data = to_utf8(data, source, request)
    if not data or data.isspace():
        raise no_log("the file is empty", "export it again", Place(source))
    layout = find_layout(map(_splits, islice(io.BytesIO(data), SEARCHED_ROWS)), request)
    if layout is None:
        mend = f"a log needs a column each for {', '.join(request.required)}"
        raise no_log("no table was found in the file", mend, Place(source))
    request.guesses.say(f"Fields are separated by {_DELIMITERS[layout.delimiter]}.")
    if layout.header_row >= 0:
        request.guesses.say(f"The headers are on line {layout.header_row + 1}.")
    body = _Body(data, layout, source, request)
    lines = layout.header_row + 1, layout.first_row + 1
    return [Table(Path(source).stem, source, layout.headers, body.load, layout.units, *lines)]


def _splits(raw: bytes) -> Splits:
    line = raw[:_LONGEST_LINE].decode(errors="replace").rstrip("\n")
    if line.lstrip('"').startswith("{"):  # Novonix puts its protocol in the preamble, as JSON.
        return
    for delimiter in _DELIMITERS:
        if delimiter in line:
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


@dataclass(frozen=True)
class _Body:
    """The rows below the headers."""

    data: bytes
    layout: Layout
    source: str
    request: Request

    def load(self, columns: Sequence[int]) -> list[Texts]:
        stream = io.BytesIO(self.data)
        start = sum(map(len, islice(stream, self.layout.first_row)))
        with damaged("text file", self.source):
            sample = [line.decode() for line in islice(stream, 200)]
            widths = Counter(len(row) for row in _rows(sample, self.layout.delimiter) if any(row))
            width = widths.most_common(1)[0][0] if widths else 0
            return self._regular(start, width, columns) or self._ragged(start, width, columns)

    def _regular(self, start: int, width: int, columns: Sequence[int]) -> list[Texts] | None:
        """The columns, if every line is one row of `width` fields."""
        import pyarrow as pa
        from pyarrow import csv as arrow

        if self.layout.delimiter in _SPACES or width <= max(columns):
            return None
        names = [str(k) for k in range(width)]
        unnamed = names[len(self.layout.headers) :]
        wanted = [names[k] for k in columns] + unnamed
        try:
            table = arrow.read_csv(
                pa.BufferReader(pa.py_buffer(self.data).slice(start)),
                arrow.ReadOptions(column_names=names, use_threads=False),
                arrow.ParseOptions(delimiter=self.layout.delimiter, ignore_empty_lines=False),
                arrow.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        lines = self.data.count(b"\n", start) + (not self.data.endswith(b"\n"))
        if len(table) != lines or any(table[name].unique().to_pylist() != [""] for name in unnamed):
            return None
        return list(table.columns[: len(columns)])

    def _ragged(self, start: int, width: int, columns: Sequence[int]) -> list[Texts]:
        """The columns, with a blank in place of each row whose fields cannot be trusted to line up."""
        import pyarrow as pa

        stream = io.BytesIO(self.data)
        stream.seek(start)
        named = len(self.layout.headers)
        quoted = b'"' in self.data
        cells: list[list[str]] = [[] for _ in columns]
        overlong: list[int] = []
        row: list[str] = []
        for number, row in enumerate(_rows(io.TextIOWrapper(stream, "utf-8"), self.layout.delimiter)):
            if quoted:
                self._check_quotes(row, width, number)
            if len(row) > named and "".join(row[named:]).strip():
                overlong.append(number)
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
        if any(row) and len(row) < min(width, named) and not self.data.endswith(b"\n"):
            self.request.repairs.count(1, "Dropped {n} last line{s} that stopped short.")
            cells = [found[:-1] for found in cells]
        return [pa.array(found, pa.string()) for found in cells]

    def _check_quotes(self, row: list[str], width: int, number: int) -> None:
        for cell in row:
            if "\n" in cell and cell.count(self.layout.delimiter) >= width - 1:
                raise refuse("a quotation mark is never closed", "close it or remove it", self._place(number))

    def _place(self, row: int) -> Place:
        return Place(self.source, self.layout.first_row + row + 1)
