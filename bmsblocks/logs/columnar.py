"""Containers whose columns come typed: Parquet, and Neware's binary files."""

import logging
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.headers import tidy
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, RawTable, damaged

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(data: bytes, source: str, request: Request) -> list[RawTable]:
    import pyarrow as pa
    from pyarrow import parquet

    request.guesses.say("The file is Parquet.")
    with damaged("Parquet file", source):
        return [_table(parquet.ParquetFile(pa.BufferReader(data)).read(), source)]


def read_neware(data: bytes, source: str, request: Request) -> list[RawTable]:
    import pyarrow as pa

    try:
        import NewareNDA
    except ImportError:
        hint = "install it with: pip install 'bmsblocks[neware]'"
        raise refuse("reading Neware's binary files needs NewareNDA", hint, Place(source)) from None
    request.guesses.say("The file is in Neware's binary format.")

    def report(record: logging.LogRecord) -> bool:
        request.repairs.say(f"NewareNDA reports: {record.getMessage()}")
        return False

    logger = logging.getLogger("newarenda")
    logger.addFilter(report)
    try:
        with damaged("Neware file", source), TemporaryDirectory() as folder:
            # NewareNDA goes by the extension, which the original may have lost.
            copy = Path(folder, "log.ndax" if data.startswith(b"PK") else "log.nda")
            copy.write_bytes(data)
            return [_table(pa.Table.from_pandas(NewareNDA.read(str(copy), log_level="WARNING")), source)]
    finally:
        logger.removeFilter(report)


def _table(arrow: Any, source: str) -> RawTable:
    import pyarrow as pa

    def load(columns: Sequence[int]) -> list[Column]:
        with damaged("file", source):
            return [arrow_column(arrow.column(k)) for k in columns]

    times = [
        k for k, kind in enumerate(arrow.schema.types) if pa.types.is_timestamp(kind) or pa.types.is_duration(kind)
    ]
    return RawTable(Path(source).stem, source, [tidy(name) for name in arrow.column_names], load, in_seconds=times)


def arrow_column(values: Any) -> Column:
    import pyarrow as pa

    kind = values.type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return values.cast(pa.int64()).to_numpy().astype(float) / _PER_SECOND[kind.unit]
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return values.to_numpy().astype(float)
    if pa.types.is_nested(kind):
        return pa.repeat("a list", len(values))
    values.validate(full=True)
    return values.cast(pa.string()).fill_null("")
