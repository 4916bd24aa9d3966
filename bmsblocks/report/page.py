"""A self-contained HTML page. All text is escaped here, and the page may load and run nothing."""

import base64
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from html import escape

from matplotlib.figure import Figure

from bmsblocks.engine.problems import printable
from bmsblocks.report.drawing import Sketch, to_svg
from bmsblocks.report.figures import png
from bmsblocks.report.lesson import paragraphs
from bmsblocks.report.tables import TextTable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_WIDE = 7  # Columns. A table with more holds figures, which must not be broken over lines.
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1080px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; line-height: 1.2 }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.6em .25em 0; border-bottom: 1px solid #eee }
th, td:first-child { overflow-wrap: normal }
.wide { font-size: 13px }
.wide th, .wide td { padding-right: 1em }
.wide td { white-space: nowrap }
img { width: 100% }
pre { background: #f6f6f6; padding: 1em; font-size: 13px; overflow-x: auto }
summary { cursor: pointer; margin: .8em 0 }
.scroll { overflow-x: auto }
.alert { background: #fdeee6; border-left: 4px solid #d55e00; padding: .5em 1em }
"""


class Page:
    def __init__(self, title: str) -> None:
        self.title = _text(title)
        self._parts = [f"<h1>{self.title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str, *, alert: bool = False) -> None:
        if text:
            self._parts.append(('<p class="alert">' if alert else "<p>") + f"{_text(text)}</p>")

    def prose(self, text: str) -> None:
        """A user's text, in paragraphs."""
        for paragraph in paragraphs(text):
            self.paragraph(paragraph)

    @contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """Fold away what is added inside the `with` block."""
        self._parts.append(f"<details><summary>{_text(summary)}</summary>")
        yield
        self._parts.append("</details>")

    def code(self, text: str) -> None:
        lines = "\n".join(map(_text, text.splitlines()))
        self._parts.append(f"<pre>{lines}</pre>")

    def bullets(self, heading: str, items: Iterable[str]) -> None:
        if listed := "".join(f"<li>{_text(item)}</li>" for item in items):
            self.heading(heading)
            self._parts.append(f"<ul>{listed}</ul>")

    def table(self, table: TextTable) -> None:
        if table.rows:
            rows = [_row("th", table.headers), *(_row("td", row) for row in table.rows)]
            opening = '<table class="wide">' if len(table.headers) > _WIDE else "<table>"
            self._parts.append(f'<div class="scroll">{opening}{"".join(rows)}</table></div>')

    def figure(self, figure: Figure, description: str) -> None:
        data = base64.b64encode(png(figure)).decode()
        self._parts.append(f'<img alt="{_text(description)}" src="data:image/png;base64,{data}">')

    def diagram(self, sketch: Sketch) -> None:
        self._parts.append(f'<div class="scroll">{to_svg(sketch)}</div>')

    def listing(self, summary: str, text: str) -> None:
        """Preformatted text, folded away."""
        with self.folded(summary):
            self.code(text)

    def body(self) -> str:
        """Without the title and the style, for a notebook to put among its own."""
        return "\n".join(self._parts[1:])

    def html(self) -> str:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self.title}</title><style>{_STYLE}</style>"
        )
        return "\n".join(
            ["<!doctype html>", f'<html lang="en"><head>{head}</head><body>', *self._parts, "</body></html>\n"]
        )


def _text(text: str) -> str:
    return escape(printable(text.replace("\n", " ")))


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>\n"
