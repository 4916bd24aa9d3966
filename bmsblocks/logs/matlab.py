"""MAT files, a part for each struct that holds a log's vectors, however deeply it is nested."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.headers import find_roles, names_a_log, tidy
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import Column, RawTable, damaged, no_log, select

Vectors = Mapping[str, np.ndarray[Any, Any]]

# Element types of the MAT format.
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
# Characters, sparse matrices and numbers: their elements, counting flags, shape and name but no imaginary part.
_ELEMENTS = {4: 4, 5: 6} | dict.fromkeys(range(6, 16), 4)


def read_matlab(data: bytes, source: str, request: Request) -> list[RawTable]:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        hint = "save it again in MATLAB with save(name, '-v7'), or export it as CSV"
        raise refuse("MAT files of version 7.3 and other HDF5 files cannot be read", hint, Place(source))
    with damaged("MAT file", source), warnings.catch_warnings(action="ignore"):
        _check_elements(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">")
        found = list(_structs(loadmat(cast(Any, io.BytesIO(data)), simplify_cells=True), ()))
    if not found:
        hint = "save the columns as vectors or in a struct; for a table, use table2struct(t, 'ToScalar', true)"
        raise no_log("the MAT file holds no vectors of numbers", hint, Place(source))
    request.guesses.say("The file is a MAT file.")
    logs = [(path, vectors) for path, vectors in found if names_a_log(list(vectors), request)]
    logs = logs or [max(found, key=lambda group: len(group[1]))]
    if len(logs) > 1:
        request.guesses.count(len(found) - len(logs), "Passed over {n} struct{s} without time, current and voltage.")
    names = _short_names([path for path, _ in logs], Path(source).stem)
    return [_table(names[k], logs[k][1], source, request) for k in select(names, request.part, source)]


def _check_elements(data: memoryview, order: str) -> list[int]:
    """The types of the elements in `data`. SciPy trusts them, and a damaged one crashes the whole process."""
    kinds = []
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # A small element fits within its tag.
            kind, size = kind & 0xFFFF, 0
        body = data[8 : 8 + size]
        if len(body) < size or kind not in {*_DATA_TYPES, _MATRIX, _COMPRESSED}:
            raise ValueError("an element is incomplete")
        if kind == _COMPRESSED:
            zlib.decompress(body)  # Its checksum vouches for the content.
        elif kind == _MATRIX and size:
            flags, _, _, shape_bytes = struct.unpack_from(f"{order}4I", body, 8)
            inner = _check_elements(body, order)
            needed = _ELEMENTS.get(flags & 0xFF)
            if needed and (not shape_bytes or len(inner) < needed + bool(flags & 0x800) or set(inner) - _DATA_TYPES):
                raise ValueError("an array lacks its shape or its values")
        kinds.append(kind)
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
    return kinds


def _structs(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Vectors]]:
    """Every group of vectors within `value`, and the fields that lead to it."""
    if isinstance(value, dict):
        fields = {name: field for name, field in value.items() if not name.startswith("__")}
        if isinstance(kind := fields.get("type"), str):  # NASA labels each cycle charge, discharge or impedance.
            path = (*path, kind)
        if vectors := {tidy(name): field for name, field in fields.items() if _is_vector(field)}:
            yield path, vectors
        for name, field in fields.items():
            yield from _structs(field, (*path, name))
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _structs(item, (*path[:-1], f"{path[-1]}{number}"))
    elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiu":
        matrix = value if value.shape[0] < value.shape[1] else value.T
        yield path, {str(number): vector for number, vector in enumerate(matrix, 1)}


def _is_vector(value: object) -> bool:
    if not isinstance(value, np.ndarray) or value.ndim != 1 or not value.size:
        return False
    return value.dtype.kind in "fiuU" or isinstance(value[0], str)


def _short_names(paths: list[tuple[str, ...]], stem: str) -> list[str]:
    """Each path without the fields that all of them share."""
    shared = set(paths[0]).intersection(*paths)
    return ["/".join(field for field in path if field not in shared) or stem for path in paths]


def _table(name: str, vectors: Vectors, source: str, request: Request) -> RawTable:
    headers = list(vectors)
    found = find_roles(headers, request)
    lengths = {headers[m.column]: len(vectors[headers[m.column]]) for role in request.required for m in found[role][:1]}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{header} has {length}" for header, length in lengths.items())
        raise refuse(f"the vectors of {name} differ in length: {sizes}", "save them on one time base", Place(source))
    # A struct often holds a date or settings beside the samples.
    headers = [header for header in headers if not lengths or len(vectors[header]) in lengths.values()]
    return RawTable(name, source, headers, lambda columns: [_column(vectors[headers[k]]) for k in columns])


def _column(vector: np.ndarray[Any, Any]) -> Column:
    import pyarrow as pa

    if vector.dtype.kind in "fiu":
        return vector.astype(float)
    return pa.array([re.sub("[\ud800-\udfff]", "", str(cell)) for cell in vector], pa.string())
