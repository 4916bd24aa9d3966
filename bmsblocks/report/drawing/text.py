"""Make users' text fit to show, and estimate its size without loading a font."""

from typing import NamedTuple

from bmsblocks.report.drawing.sketch import Pin


class Font(NamedTuple):
    size: float
    bold: bool = False


TITLE = Font(16, bold=True)
NAME = Font(13, bold=True)
DETAIL = Font(10)
PIN = Font(11)

# In ems, rounded up from DejaVu Sans: the PNG's font, and wider than any that a browser is likely to choose.
_WIDTHS = {
    **dict.fromkeys(map(chr, range(32, 127)), 0.85),
    **dict.fromkeys("abcdeghknopqsuvxyz0123456789_$", 0.64),
    **dict.fromkeys("frt()[]-/", 0.42),
    **dict.fromkeys("ijl.,:;' ", 0.34),
    **dict.fromkeys("mwMW%@", 1.0),
}


def width(text: str, font: Font) -> float:
    """Estimate the width in pixels, erring on the wide side."""
    return sum(_WIDTHS.get(character, 1.05) for character in text) * font.size * (1.14 if font.bold else 1)


def shown(text: str, limit: int = 28) -> str:
    """Return one printable line. A long one loses its middle, since like names tend to differ at the end."""
    if len(text) > limit:
        text = f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"
    return "".join(c if c.isprintable() else " " if c.isspace() else "\N{REPLACEMENT CHARACTER}" for c in text)


def pin_label(pin: Pin) -> str:
    return f"{shown(pin.name)} ({shown(pin.unit, 14)})" if pin.unit else shown(pin.name)
