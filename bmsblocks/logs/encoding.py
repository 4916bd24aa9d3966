"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re

from bmsblocks.engine.problems import Place
from bmsblocks.logs.request import Request
from bmsblocks.logs.table import no_log

_SAMPLE = 1 << 16
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def to_utf8(data: bytes, source: str, request: Request) -> bytes:
    encoding = _detect(data)
    if encoding != "ascii":
        data = data.decode(encoding, errors="replace").encode()
    sample = data[:_SAMPLE]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", sample)) > 2 + len(sample) / 100:
        hint = "export it as text, Excel, Parquet or MAT"
        raise no_log("this is a binary file of a kind that cannot be read", hint, Place(source))
    request.guesses.say(f"The file is text, encoded as {encoding}.")
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        # Two carriage returns come of writing Windows line ends twice.
        data = data.replace(b"\r\r\n", b"\n") if b"\r\r\n" in sample else data.replace(b"\r\n", b"\n")
        data = data.replace(b"\r", b"\n")
    return data


def _detect(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:1000:2], data[1:1000:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return encoding
    if data.isascii():
        return "ascii"
    # One stray byte does not undo the evidence of well-formed characters.
    decoded = data.decode(errors="ignore")
    well_formed = len(decoded) - len(decoded.encode("ascii", errors="ignore"))
    return "utf-8" if well_formed >= len(data) - len(decoded.encode()) else _code_page(data[:_SAMPLE])


def _code_page(sample: bytes) -> str:
    """A lone ° or µ is too little for statistics, and nearly always Western. Whole foreign words are enough."""
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in sample.split(b"\n") if not line.isascii())).best()
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"
