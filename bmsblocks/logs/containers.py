"""Opening a path or a file object. A file's first bytes say what it is, since extensions often lie."""

import csv
import gzip
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.columnar import read_neware, read_parquet
from bmsblocks.logs.log_format import log_formats, read_with_plugin
from bmsblocks.logs.matlab import read_matlab
from bmsblocks.logs.notes import listing
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import NoLogError, RawTable, damaged, no_log, select
from bmsblocks.logs.text import read_text
from bmsblocks.logs.workbook import read_workbook

_LARGEST_UNPACKED = 1 << 30


def _read_zip(data: bytes, source: str, request: Request) -> list[RawTable]:
    return (read_neware if b"data.ndc" in data else read_workbook)(data, source, request)


_READERS: dict[bytes, Callable[[bytes, str, Request], list[RawTable]]] = {
    rb"PK\x03\x04": _read_zip,
    rb"\xd0\xcf\x11\xe0": read_workbook,
    rb"PAR1": read_parquet,
    rb"MATLAB \d\.\d MAT-file|\x89HDF": read_matlab,
    rb"NEWARE\d": read_neware,
}


def open_tables(path: Path, request: Request) -> Iterator[RawTable | NoLogError]:
    """The tables of a file or a folder, in order. For a file in a folder that holds none, the reason why."""
    try:
        if not path.is_dir():
            yield from selected(_file_tables(path, request), request, str(path))
            return
        for name, file in _folder_files(path, request).items():
            try:
                tables = _file_tables(file, replace(request, part=None))
                yield from (replace(t, name=f"{name}/{t.name}" if len(tables) > 1 else name) for t in tables)
            except NoLogError as error:
                yield error
    except OSError as error:
        place = Place(str(error.filename or path))
        raise refuse(f"cannot be read: {error.strerror}", "check the path and its permissions", place) from None


def selected(tables: list[RawTable], request: Request, source: str) -> list[RawTable]:
    """Those that `part` asks for."""
    return [tables[k] for k in select([table.name for table in tables], request.part, source)]


def _file_tables(path: Path, request: Request) -> list[RawTable]:
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else "there is no such file"
        raise refuse(cause, "check the path", Place(str(path)))
    if table := read_with_plugin(path, str(path), request):
        return [table]
    return _tables(path.read_bytes(), str(path), request)


def stream_tables(stream: IO[Any], source: str, request: Request) -> list[RawTable]:
    """The tables of a file object, text or binary, from its present position."""
    try:
        content = stream.read()
        data = content.encode() if isinstance(content, str) else bytes(memoryview(content))
    except UnicodeError:
        raise refuse(
            "is not text in the encoding that it was opened with", 'open it with "rb"', Place(source)
        ) from None
    except Exception as error:  # Each kind of file object has its own errors.
        cause = f"cannot be read: {type(error).__name__}: {error}"
        raise refuse(cause, 'give a file that is open for reading, best with "rb"', Place(source)) from None
    if not data:
        raise refuse("is empty, or has been read to its end", "open it again, or call its seek(0)", Place(source))
    if log_formats():  # A `LogFormat` takes a path.
        with TemporaryDirectory() as folder:
            copy = Path(folder, re.sub(r"[^\w. -]", "_", Path(source).name[-60:]).strip(". ") or "log")
            copy.write_bytes(data)
            if table := read_with_plugin(copy, source, request):
                return [table]
    return _tables(data, source, request)


def _tables(data: bytes, source: str, request: Request) -> list[RawTable]:
    if data.startswith(b"\x1f\x8b"):
        with damaged("gzip file", source):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(_LARGEST_UNPACKED)
        if len(data) == _LARGEST_UNPACKED:
            raise refuse("the file unpacks to more than 1 GiB", "unpack it first", Place(source))
    reader = next((reader for magic, reader in _READERS.items() if re.match(magic, data)), read_text)
    return reader(data, source, request)


def _folder_files(folder: Path, request: Request) -> dict[str, Path]:
    """The files to read, by the name of their part."""
    if files := _indexed_files(folder, request):
        request.guesses.say("The folder's cycles are those that metadata.csv lists, in its order.")
    else:
        entries = sorted((p for p in folder.iterdir() if not p.name.startswith((".", "~$"))), key=_natural_order)
        request.repairs.count(sum(entry.is_dir() for entry in entries), "Did not look into {n} subfolder{s}.")
        paths = [entry for entry in entries if entry.is_file()]
        distinct = len({path.stem for path in paths}) == len(paths)
        files = {path.stem if distinct else path.name: path for path in paths}
        request.guesses.say("The folder's files are taken in the order of their names.")
    if not files:
        raise no_log("the folder holds no files", "name a log, or a folder of per-cycle logs", Place(str(folder)))
    names = list(files)
    return {names[k]: files[names[k]] for k in select(names, request.part, str(folder))}


def _indexed_files(folder: Path, request: Request) -> dict[str, Path]:
    """The usual conversion of NASA's data: a file for each cycle in data/, listed in metadata.csv beside it."""
    cycles = folder / "data" if (folder / "metadata.csv").is_file() else folder.resolve()
    index = cycles.parent / "metadata.csv"
    if cycles.name != "data" or not cycles.is_dir() or not index.is_file():
        return {}
    with damaged("index", str(index)), index.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if all(map(row.get, ("battery_id", "filename", "type")))]
    present = {path.name: path for path in cycles.iterdir()}
    listed = [row for row in rows if row["type"] != "impedance"]
    files = {
        f"{row['battery_id']}/{Path(row['filename']).stem}/{row['type']}": present[row["filename"]]
        for row in listed
        if row["filename"] in present
    }
    if not files:
        return {}
    names = list(files)
    cells = sorted({names[k].partition("/")[0] for k in select(names, request.part, str(folder))})
    if len(cells) > 1:
        raise refuse("the folder holds several cells", f"set part to one of {listing(cells)}", Place(str(folder)))
    absent = sum(row["battery_id"] == cells[0] and row["filename"] not in present for row in listed)
    request.repairs.count(absent, "Could not find {n} file{s} that metadata.csv lists.")
    unlisted = present.keys() - {row["filename"] for row in rows}
    request.repairs.count(len(unlisted), "Left out {n} file{s} that metadata.csv does not list.")
    return files


def _natural_order(path: Path) -> str:
    """A key by which cycle2 comes before cycle10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower())
