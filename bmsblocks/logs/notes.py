"""The sentences in which the reader accounts for what it did."""

from typing import SupportsInt

from bmsblocks.engine.problems import printable


class Notes:
    """Sentences in order of first use. One that recurs in several parts is kept once, with its counts summed."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def say(self, sentence: str) -> None:
        self._counts.setdefault(sentence, 0)

    def count(self, number: SupportsInt, sentence: str) -> None:
        """Note a sentence in which `{n}` is the number and `{s}` its plural ending, unless the number is zero."""
        if number:
            self._counts[sentence] = self._counts.get(sentence, 0) + int(number)

    def sentences(self) -> list[str]:
        return [
            printable(sentence.replace("{n}", str(number)).replace("{s}", "" if number == 1 else "s"))
            for sentence, number in self._counts.items()
        ]


def listing(names: list[str], limit: int = 24) -> str:
    """Names from a file, cut to a length that fits a message."""
    shown = ", ".join(name[:60] for name in names[:limit])
    return shown + (f" and {len(names) - limit} more" if len(names) > limit else "")
