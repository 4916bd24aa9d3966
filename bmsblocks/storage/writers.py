"""Writing a recording to disk as it grows."""

import csv
import io
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from bmsblocks.engine.fields import Vector
from bmsblocks.logs.bdf import not_a_formula
from bmsblocks.storage.growing_parquet import GrowingParquet


class Writer:
    """A file with a time column, then the given rows of the recording under their headers."""

    bytes_per_value: int

    def __init__(self, path: Path, headers: list[str], rows: list[int]) -> None:
        self.path, self.rows = path, rows
        self.schema = pa.schema([(header, pa.float64()) for header in headers])

    def open(self) -> None:
        raise NotImplementedError

    def write(self, time: Vector, chunk: Vector, complete: bool) -> None:
        """Store a chunk of the recording. Until it is `complete`, the same chunk comes again with more ticks."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _table(self, time: Vector, chunk: Vector) -> pa.Table:
        return pa.table([time, *(chunk[row] for row in self.rows)], schema=self.schema)


class ParquetWriter(Writer):
    bytes_per_value = 8

    def __init__(self, path: Path, units: Mapping[str, str]) -> None:
        super().__init__(path, ["time", *units], list(range(len(units))))
        fields = zip(self.schema, ["s", *units.values()], strict=True)
        self.schema = pa.schema([field.with_metadata({"unit": unit}) for field, unit in fields])

    def open(self) -> None:
        # Measured signals seldom repeat a value, so a dictionary would cost time and save nothing.
        options = {"use_dictionary": False, "write_statistics": ["time"]}
        self._file = GrowingParquet(self.path, self.schema, options)

    def write(self, time: Vector, chunk: Vector, complete: bool) -> None:
        self._file.write(self._table(time, chunk), complete=complete)

    def close(self) -> None:
        self._file.close()


class CsvWriter(Writer):
    bytes_per_value = 20

    def open(self) -> None:
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(map(not_a_formula, self.schema.names))
        self.path.write_bytes(header.getvalue().encode())
        self._written = 0  # The ticks of the present chunk.

    def write(self, time: Vector, chunk: Vector, complete: bool) -> None:
        text, size = io.BytesIO(), self.path.stat().st_size
        table = self._table(time, chunk)[self._written :]
        pyarrow.csv.write_csv(table, text, pyarrow.csv.WriteOptions(include_header=False))
        try:
            with self.path.open("ab") as file:
                file.write(text.getbuffer())
        except OSError:
            with suppress(OSError):  # A line that is cut short would read as a wrong number.
                os.truncate(self.path, size + text.getvalue().rfind(b"\n", 0, self.path.stat().st_size - size) + 1)
            raise
        self._written = 0 if complete else len(time)

    def close(self) -> None:
        pass
