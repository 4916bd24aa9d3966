"""Bad input, reported with its place, its cause and a hint on how to fix it."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace


@dataclass(frozen=True, order=True, slots=True)
class Place:
    """A file or a command-line option, with a line and a column (from 1) where they are known."""

    source: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join(str(part) for part in (self.source, self.line, self.column) if part)


NOWHERE = Place("")
MAX_PROBLEMS = 100


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input."""

    place: Place
    cause: str
    mend: str = ""  # The hint on how to fix it.

    def __str__(self) -> str:
        cause = self.cause.removeprefix(f"{self.place.source.removeprefix('--set ')}: ")  # The option names it already.
        head = f"{self.place}: {cause}" if self.place.source else self.cause
        return printable(head) + (f"\n  {printable(self.mend)}" if self.mend else "")


class InputError(ValueError):
    """A diagram, cell file or log cannot be used. `problems` lists everything found wrong with it."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class LimitError(InputError):
    """The input is beyond a limit. It passes through every `gather`, so that the refusal comes at once."""


def refuse(cause: str, hint: str = "", place: Place = NOWHERE) -> InputError:
    """The error for a single problem. One raised without a place gets it from the nearest `located`."""
    return InputError(Problem(place, cause, hint))


def beyond_limit(cause: str, hint: str, place: Place) -> LimitError:
    return LimitError(Problem(place, cause, hint))


@contextmanager
def located(place: Place, subject: str = "") -> Iterator[None]:
    """Give a place, and the name of what was being read, to problems raised without one."""
    try:
        yield
    except InputError as error:
        prefix = f"{subject}: " if subject else ""
        found = (p if p.place.source else replace(p, place=place, cause=prefix + p.cause) for p in error.problems)
        raise type(error)(*found) from None


class Problems:
    """Gathers problems, so that all of a file's errors come at once."""

    def __init__(self) -> None:
        self.found: list[Problem] = []

    def add(self, place: Place, cause: str, hint: str = "") -> None:
        self.extend([Problem(place, cause, hint)])

    def extend(self, problems: Iterable[Problem]) -> None:
        self.found.extend(problems)
        if len(self.found) > MAX_PROBLEMS:  # Finding each hint takes time, and nobody reads that many.
            more = Problem(NOWHERE, "there may be more errors", "fix these first")
            raise LimitError(*self._in_order()[:MAX_PROBLEMS], more)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note an InputError and carry on after the `with` block."""
        try:
            yield
        except LimitError:
            raise
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self._in_order())

    def _in_order(self) -> list[Problem]:
        return sorted(dict.fromkeys(self.found), key=lambda problem: problem.place)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint for an unknown name: the nearest choice, or else the first few of them."""
    names = {name.lower(): name for name in sorted(choices)[:500]}
    word = unicodedata.normalize("NFKC", word[:200]).lower()
    if len(items := [item.strip() for item in word.split(",")]) > 1 and all(item in names for item in items):
        return f"write a list in brackets: [{', '.join(names[item] for item in items)}]"
    begun = [name for name in names if name.startswith((f"{word}_", f"{word}."))]
    if near := difflib.get_close_matches(word[:80], names, n=1) or (begun if len(begun) == 1 else []):
        return f"did you mean {names[near[0]]}?"
    if not names:
        return "there are none to choose from"
    return "choose from " + ", ".join(list(names.values())[:24]) + (", ..." if len(names) > 24 else "")


def printable(text: str) -> str:
    """Spell out control characters, so that a file's text cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
