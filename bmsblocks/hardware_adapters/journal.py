"""What a live run writes as it goes. Each line is one write, so that killing the run loses none."""

import csv
import io
import math
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Self

from bmsblocks.engine.problems import printable
from bmsblocks.logs.bdf import LABELS, not_a_formula

VERSION = 1
LOG_HEADING = f"# bmsblocks live log version {VERSION}"
JOURNAL, ESTIMATES = "guard.log", "estimates.csv"
_SYNC_SECONDS = 0.5


class Journal:
    """The guard's events, in words. Failing to write one never stands in the way of switching off."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    @classmethod
    def begin(cls, folder: Path) -> Self:
        """Create the file, which fails if the folder is another run's."""
        (folder / JOURNAL).touch(exist_ok=False)
        journal = cls(folder / JOURNAL)
        journal.note(f"bmsblocks guard log version {VERSION}")
        return journal

    def note(self, words: str) -> None:
        if self.path:
            with suppress(OSError), self.path.open("a", encoding="utf-8") as file:
                file.write(f"{datetime.now().astimezone().isoformat(timespec='milliseconds')} {printable(words)}\n")


def print_warning(words: str, *, loud: bool) -> None:
    """Write to standard error, which may have gone with the terminal."""
    rule = "!" * 80 + "\n" if loud else ""
    with suppress(OSError, ValueError):
        print(f"{rule}{printable(words)}\n{rule}", end="", file=sys.stderr, flush=True)


class LiveLog:
    """A CSV file of times and values. It has the Battery Data Format's labels where there are any, for `replay`."""

    def __init__(self, path: Path, labels: Iterable[str]) -> None:
        self._file, header = path.open("xb", buffering=0), io.StringIO()
        csv.writer(header, lineterminator="\n").writerow([LABELS["time"], *map(not_a_formula, labels)])
        self._write(f"{LOG_HEADING}\n{header.getvalue()}")
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._sync, daemon=True)
        self._syncer.start()

    def add(self, time: float, values: Iterable[float]) -> None:
        self._write(",".join([f"{time:.6f}", *("" if math.isnan(v) else f"{v:.9g}" for v in values)]) + "\n")

    def _write(self, text: str) -> None:
        if self._file.write(data := text.encode()) != len(data):
            raise OSError("the disk is full")

    def _sync(self) -> None:
        """Against a power cut. It can take long, so the control loop does not wait for it."""
        while not self._closing.wait(_SYNC_SECONDS):
            with suppress(OSError):
                os.fsync(self._file.fileno())

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        with suppress(OSError):
            os.fsync(self._file.fileno())
        with suppress(OSError):
            self._file.close()
