"""From cells of text to numbers, whatever the decimal mark, the grouping or the unit typed after them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bmsblocks.logs.log import Flags, Floats
from bmsblocks.logs.quantities import known_unit, to_base
from bmsblocks.logs.table import Column, Texts

_NUMBER = r"^(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?P<unit>\D{0,12})$"
_RESPELLINGS = (
    (r"""^[='"]+|["']+$|[\s\x{200b}\x{feff}'\x{2019}]""", ""),
    (r"[−–\x{2011}]", "-"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"(\d)[dD]([-+]\d)", r"\1e\2"),
)
_OTHER = {".": ",", ",": "."}


def matching(texts: Texts, pattern: str) -> Flags:
    import pyarrow.compute as pc

    return np.asarray(pc.match_substring_regex(texts, pattern), dtype=bool)


def plain_numbers(column: Column) -> Floats | None:
    """The numbers, if every cell is blank or written as a program would write it."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(column, np.ndarray):
        return column
    try:
        column[:100].filter(pc.not_equal(column[:100], "")).cast(pa.float64())  # A failing cast is slow to give up.
        blank = pc.equal(column, "")
        filled = pc.if_else(blank, "nan", column) if pc.any(blank).as_py() else column
        return np.array(filled.cast(pa.float64()), dtype=float)
    except pa.ArrowInvalid:
        return None


def decimal_mark(columns: Iterable[Column]) -> str | None:
    """The decimal mark, if the cells prove one. 1,234 proves nothing, but 1,23 and 0,123 and 1.234,5 do."""
    texts = [column for column in columns if not isinstance(column, np.ndarray)]
    for rows in (slice(1000), slice(None)):
        proven = [mark for mark in ".," if any(matching(column[rows], _proof(mark)).any() for column in texts)]
        if proven:
            return proven[0] if len(proven) == 1 else None
    return None


def _proof(mark: str) -> str:
    own, other = f"[{mark}]", f"[{_OTHER[mark]}]"
    forms = (
        rf"\d*{own}(\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)",
        rf"(0?|\d{{4,}}){own}\d+",
        rf"\d+({other}\d{{3}})+{own}\d+",
        rf"\d+({other}\d{{3}}){{2,}}",
    )
    return rf"^[^\d.,:]*({'|'.join(forms)})[^\d.,:]*$"


def spelled_numbers(texts: Texts, mark: str, role: str, unit: str) -> tuple[Floats, bool]:
    """The numbers in the role's base unit, NaN where a cell holds none, and whether cells carried their own units."""
    import pyarrow.compute as pc

    if mark == "," and not pc.any(pc.match_substring(texts, ".")).as_py():
        texts, mark = pc.replace_substring(texts, ",", "."), "."
        if (values := plain_numbers(texts)) is not None:
            return to_base(values, role, unit), False
    texts = pc.utf8_normalize(texts, "NFKC")
    for pattern, replacement in _RESPELLINGS:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    grouped = pc.match_substring_regex(texts, rf"^[-+]?[1-9]\d{{0,2}}([{_OTHER[mark]}]\d{{3}})+([{mark}]\d*)?\D*$")
    texts = pc.if_else(grouped, pc.replace_substring(texts, _OTHER[mark], ""), texts)
    fields = pc.extract_regex(pc.replace_substring(texts, ",", "."), _NUMBER)
    digits, suffixes = field_numbers(fields, "digits"), pc.struct_field(fields, "unit").fill_null("")
    values, labelled = np.full(len(texts), np.nan), False
    for suffix in suffixes.unique().to_pylist()[:100]:
        if own := known_unit(role, suffix) if suffix else unit:
            rows = np.asarray(pc.equal(suffixes, suffix), dtype=bool)
            values[rows] = to_base(digits[rows], role, own)
            labelled |= bool(suffix)
    return values, labelled


def field_numbers(fields: Any, name: str) -> Floats:
    """A group of a regular expression's matches as numbers: NaN where it, or the whole expression, matched nothing."""
    import pyarrow as pa
    import pyarrow.compute as pc

    digits = pc.struct_field(fields, name)
    return np.array(pc.if_else(pc.equal(digits, ""), "nan", digits).fill_null("nan").cast(pa.float64()), dtype=float)
