"""A paper's figures beside ours, and the verdict that follows from them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Self

from matplotlib.figure import Figure

from bmsblocks.report.page import Page
from bmsblocks.report.tables import TextTable, quantity

MATCHES_PAPER, MATCHES_REFERENCE = "matches the paper", "matches our own reference"
DIFFERS, NOT_COMPARABLE = "differs", "not comparable"
VERDICTS = {
    MATCHES_PAPER: "we get the figure that the paper prints, or the trend that it states",
    MATCHES_REFERENCE: "we agree with a separate implementation, a formula or a known true value",
    DIFFERS: "we are outside the wanted range",
    NOT_COMPARABLE: "there is no figure to compare with, or we do no worse than the paper but in a set-up of our own",
}

Basis = Literal["paper", "reference", "other set-up"]
_WITHIN_LIMITS: dict[Basis, str] = {
    "paper": MATCHES_PAPER,
    "reference": MATCHES_REFERENCE,
    "other set-up": NOT_COMPARABLE,
}


@dataclass(frozen=True)
class Data:
    """The measurements that the user has. None is shipped, and a study leaves out what needs one."""

    logs: tuple[Path, ...] = ()
    """Drive cycles of the Panasonic 18650PF that start full."""
    folder: Path | None = None
    """NASA's ageing data."""
    cell: str = "B0005"
    progress: Callable[[str], None] = lambda _: None
    runs: int | None = None
    """Of each case of Safi's Monte Carlo studies, in place of their own number."""


@dataclass(frozen=True)
class Claim:
    """One row: a measured figure, and the range from `least` to `most` that is wanted of it, if there is one."""

    what: str
    unit: str
    """As `quantity` takes it: with `%`, the figures are fractions."""
    ours: float
    paper: float | None = None
    least: float = -math.inf
    most: float = math.inf
    digits: int | None = None
    """How many to show of each figure, which is then not scaled to suit its unit."""
    basis: Basis = "reference"
    """Where the range comes from."""
    reference: float | None = None
    known_cause: str = ""
    """Why the row differs, if that is expected. A difference without one is a fault."""

    @classmethod
    def to_digits(cls, what: str, ours: float, wanted: float, digits: int, basis: Basis) -> Self:
        """A bare number that must be within half a unit of that digit of the paper's or the reference's figure."""
        half = 0.5 * 10.0 ** (math.floor(math.log10(abs(wanted))) + 1 - digits)
        paper, reference = (None, wanted) if basis == "reference" else (wanted, None)
        return cls(what, "", ours, paper, wanted - half, wanted + half, digits + 1, basis, reference)

    @classmethod
    def near_reference(cls, what: str, unit: str, ours: float, reference: float, tolerance: float) -> Self:
        return cls(what, unit, ours, None, reference - tolerance, reference + tolerance, reference=reference)

    @classmethod
    def trend(
        cls, what: str, ratio: float, *, least: float = -math.inf, most: float = math.inf, known_cause: str = ""
    ) -> Self:
        """A paper's finding that one figure is above or below another, tested on their ratio."""
        return cls(what, "", ratio, None, least, most, basis="paper", known_cause=known_cause)

    @classmethod
    def error_in_other_setup(cls, what: str, unit: str, ours: float, paper: float, known_cause: str = "") -> Self:
        """An error that depends on settings which we had to choose. It cannot match the paper, but it can be worse."""
        return cls(what, unit, ours, paper, most=paper, basis="other set-up", known_cause=known_cause)

    def shown(self, value: float | None) -> str:
        if value is None:
            return ""
        return f"{value:.{self.digits}g} {self.unit}".rstrip() if self.digits else quantity(value, self.unit)

    @property
    def verdict(self) -> str:
        if not (math.isfinite(self.ours) and self.least <= self.ours <= self.most):
            return DIFFERS
        return NOT_COMPARABLE if math.isinf(self.least) and math.isinf(self.most) else _WITHIN_LIMITS[self.basis]

    @property
    def is_unexplained(self) -> bool:
        """No known cause excuses a figure that could not be computed."""
        return self.verdict == DIFFERS and not (self.known_cause and math.isfinite(self.ours))

    @property
    def wanted(self) -> str:
        least, most = self.shown(self.least), self.shown(self.most)
        if self.reference is not None and not self.digits and math.isfinite(self.most - self.least):
            return f"within {self.shown(self.most - self.reference)}"
        if math.isinf(self.least):
            return "" if math.isinf(self.most) else f"at most {most}"
        return f"at least {least}" if math.isinf(self.most) else f"{least} to {most}"


@dataclass
class Section:
    """One experiment."""

    title: str
    diagram: str
    """The shipped diagram that it runs."""
    claims: list[Claim]
    differences: list[str] = field(default_factory=list)
    """Where the set-up is not the paper's, and where a limit comes from if not from the paper."""
    figures: list[Figure] = field(default_factory=list)
    details: list[TextTable] = field(default_factory=list)
    """Tables too long for a terminal."""

    @property
    def table(self) -> TextTable:
        rows = [
            [c.what, c.shown(c.paper), c.shown(c.reference), c.shown(c.ours), c.wanted, c.verdict] for c in self.claims
        ]
        return TextTable(["", "paper", "reference", "ours", "wanted", "verdict"], rows)

    @property
    def causes(self) -> list[str]:
        """A line for each cause of a difference, with its rows."""
        rows: dict[str, list[str]] = {}
        for claim in (claim for claim in self.claims if claim.verdict == DIFFERS):
            cause = "No cause is known, so this may be a fault." if claim.is_unexplained else claim.known_cause
            rows.setdefault(cause, []).append(claim.what)
        return [f"Differs: {'; '.join(names)}. {cause}" for cause, names in rows.items()]


@dataclass
class Reproduction:
    citation: str
    sections: list[Section]
    left_out: list[str] = field(default_factory=list)
    """The experiments that were not run, each with the option that would run it."""

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def unexplained(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.is_unexplained]

    @property
    def summary(self) -> TextTable:
        counts = Counter(claim.verdict for claim in self.claims)
        return TextTable(
            ["verdict", "rows", "meaning"], [[name, str(counts[name]), VERDICTS[name]] for name in VERDICTS]
        )

    def html(self) -> str:
        page = Page(self.citation)
        if self.unexplained:
            page.paragraph(f"Rows that differ for no known cause: {len(self.unexplained)}.", alert=True)
        page.table(self.summary)
        for section in self.sections:
            page.heading(section.title)
            page.paragraph(f"The diagram is {section.diagram}.")
            page.table(section.table)
            for cause in section.causes:
                page.paragraph(cause, alert=True)
            for difference in section.differences:
                page.paragraph(difference)
            for figure in section.figures:
                page.figure(figure, section.title)
            for table in section.details:
                page.table(table)
        page.bullets("Left out", self.left_out)
        return page.html()
