"""A Parquet file that can be read at every moment of its writing, so that a kill or a full disk loses only its end.

A Parquet file is row groups, a footer that lists them, and a trailer of 8 bytes with the distance back to the footer's
start. pyarrow makes the bytes of each, and this module only places them. It never overwrites a byte that a reader would
use: new bytes go to unused space, and come into use by one write of the trailer or by cutting the file short.
"""

import io
import struct
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

_MAGIC = b"PAR1"
_TRAILER = struct.Struct("<I4s")
_FOOTER_SHARE = 0.05  # The most of the time that goes to writing footers, which grow with the file.
_FILLER_BYTES = 2**24


@dataclass(frozen=True)
class _Group:
    """A row group in the file."""

    rows: int
    end: int
    metadata: pyarrow.parquet.FileMetaData


class GrowingParquet:
    """Each complete chunk is one row group. Until then it is a few smaller groups, which merge as it grows."""

    def __init__(self, path: Path, schema: pa.Schema, options: dict[str, Any]) -> None:
        self._schema, self._options = schema, options
        self._complete = self._encode(schema.empty_table(), len(_MAGIC))[1]  # All the complete chunks, as one.
        self._partial: list[_Group] = []
        self._footer, self._footer_at = self._new_footer([]), len(_MAGIC)  # The one that a reader would use.
        self._footer_due, self._is_tidy = 0.0, True
        self._file = path.open("wb", buffering=0)
        try:
            self._write_at(0, _MAGIC + _with_trailer(self._footer))
        except OSError:
            self._file.close()
            raise

    def write(self, chunk: pa.Table, *, complete: bool) -> None:
        """`chunk` begins with the rows that were given since the last complete one."""
        kept = [] if complete else list(self._partial)
        while kept and kept[-1].rows <= len(chunk) - _rows(kept):  # So a row is written only about log2(rows) times.
            kept.pop()
        try:
            if len(chunk) > _rows(kept):
                self._store(chunk[_rows(kept) :], kept)
        except OSError:
            self._store_what_fits(chunk)
            raise
        if complete and self._partial:
            group = self._partial.pop()
            self._complete.metadata.append_row_groups(group.metadata)
            self._complete = _Group(self._complete.rows + group.rows, group.end, self._complete.metadata)
        if not complete or time.monotonic() >= self._footer_due:
            self._write_footer(self._partial)

    def close(self) -> None:
        with self._file:
            self._write_footer(self._partial)

    def _end(self, partial: list[_Group]) -> int:
        return (partial[-1] if partial else self._complete).end

    def _store(self, table: pa.Table, kept: list[_Group]) -> None:
        """Write a row group in place of the partial groups that follow those `kept`."""
        start = self._end(kept)
        data, group = self._encode(table, start)
        if len(kept) == len(self._partial):
            self._put(start, data)
            self._partial = [*kept, group]
            return
        # A reader uses the groups that are to go, so first give it the same rows beyond all that will be written.
        further = max(group.end + len(self._new_footer([*kept, group])) + _TRAILER.size, self._end(self._partial))
        copy, copied = self._encode(table, further)
        self._put(further, copy)
        self._write_footer([*kept, copied])
        self._put(start, data)
        self._write_footer([*kept, group])

    def _store_what_fits(self, chunk: pa.Table) -> None:
        rows = len(chunk) - _rows(self._partial)
        while rows:
            with suppress(OSError):
                data, group = self._encode(chunk.slice(_rows(self._partial), rows), self._end(self._partial))
                self._put(self._end(self._partial), data)
                self._write_footer([*self._partial, group])
            rows = min(rows // 2, len(chunk) - _rows(self._partial))
        with suppress(OSError):
            self._write_footer(self._partial)

    def _new_footer(self, partial: list[_Group]) -> bytes:
        metadata = self._complete.metadata
        if partial:
            metadata = pyarrow.parquet.read_metadata(pa.BufferReader(_serialised(metadata)))  # A copy.
            for group in partial:
                metadata.append_row_groups(group.metadata)
        return _serialised(metadata)[len(_MAGIC) : -_TRAILER.size]

    def _write_footer(self, partial: list[_Group]) -> None:
        """End the file with a footer that lists the complete chunks and these groups, just after the last of them."""
        if self._is_tidy:
            return
        started, footer, at = time.monotonic(), self._new_footer(partial), self._end(partial)
        self._put(at, _with_trailer(footer))
        self._file.truncate(at + len(footer) + _TRAILER.size)
        self._partial, self._footer, self._footer_at, self._is_tidy = partial, footer, at, True
        self._footer_due = started + (time.monotonic() - started) / _FOOTER_SHARE

    def _put(self, at: int, data: bytes) -> None:
        self._is_tidy = False
        if at + len(data) > self._footer_at:
            self._move_footer(at + len(data) + 2 * len(self._footer))  # With room for the next footer, as a rule.
        self._write_at(at, data)

    def _move_footer(self, at_least: int) -> None:
        size = self._footer_at + len(self._footer) + _TRAILER.size
        trailer_at = max(at_least, size) + len(self._footer)
        trailer_at += -trailer_at % _TRAILER.size  # Within one page, so that a kill cannot split its write.
        try:
            # This trailer still points at the old footer. A reader ignores what follows a footer's last field.
            self._write_at(trailer_at, _TRAILER.pack(trailer_at - self._footer_at, _MAGIC))
            self._write_at(trailer_at - len(self._footer), self._footer)
            self._write_at(trailer_at, _TRAILER.pack(len(self._footer), _MAGIC))
        except OSError:
            self._file.truncate(size)
            raise
        self._footer_at = trailer_at - len(self._footer)

    def _write_at(self, at: int, data: bytes) -> None:
        self._file.seek(at)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _encode(self, table: pa.Table, start: int) -> tuple[bytes, _Group]:
        """The bytes of a row group, and its metadata for the offset `start`."""
        output = _Output()
        collected: list[pyarrow.parquet.FileMetaData] = []
        stream = pa.PythonFile(output, mode="w")
        options = self._options | {"metadata_collector": collected}
        with pyarrow.parquet.ParquetWriter(stream, self._schema, **options) as writer:
            filler = pa.allocate_buffer(_FILLER_BYTES)  # pyarrow takes its offsets from the count of bytes written.
            while missing := start - stream.tell():
                stream.write(filler[:missing])
            pieces = output.pieces = []
            if len(table):
                writer.write_table(table, row_group_size=len(table))
            output.pieces = None
        data = b"".join(pieces)
        return data, _Group(len(table), start + len(data), collected[0])


class _Output(io.RawIOBase):
    """Keeps what is written only while it has a list for it."""

    pieces: list[bytes] | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        if self.pieces is not None:
            self.pieces.append(bytes(data))
        return len(data)


def _rows(groups: list[_Group]) -> int:
    return sum(group.rows for group in groups)


def _with_trailer(footer: bytes) -> bytes:
    return footer + _TRAILER.pack(len(footer), _MAGIC)


def _serialised(metadata: pyarrow.parquet.FileMetaData) -> bytes:
    output = io.BytesIO()
    metadata.write_metadata_file(output)
    return output.getvalue()
