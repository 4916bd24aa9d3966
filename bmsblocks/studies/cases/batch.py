"""Running the cases one after another, each into its own run folder."""

import re
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bmsblocks.engine.output_files import write_text
from bmsblocks.engine.problems import InputError, Place, refuse
from bmsblocks.storage.folder import RunFolder, package_versions, to_json
from bmsblocks.studies.cases.junit import junit_xml
from bmsblocks.studies.cases.results import VERSION, CaseOutcome, csv_text
from bmsblocks.studies.cases.table import CaseRow

SUMMARY, METRICS = "cases.json", "metrics.csv"

RunCase = Callable[[CaseRow, Path], tuple[RunFolder, dict[str, Any]]]
"""Runs a row into a folder, and returns that and the content of its `run.json`."""


class CaseBatch:
    """Its files are written again before each case and at the end, so that even a kill keeps what is done."""

    def __init__(self, diagram: str, rows: list[CaseRow], folder: Path, junit: Path | None, *, strict: bool) -> None:
        self.diagram, self.rows, self.folder, self.junit, self.strict = diagram, rows, folder, junit, strict
        self.outcomes = [CaseOutcome(row.name, _settings(row)) for row in rows]
        self.case_folders = [folder / _folder_name(n, len(rows), row.name) for n, row in enumerate(rows, 1)]
        self._versions = package_versions()

    def run(self, run_case: RunCase, report: Callable[[int, CaseOutcome], None]) -> None:
        """`report` gets each case and its number when it starts and when it ends. Only a signal skips later cases."""
        self._claim()
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # Between runs too, it acts as Ctrl-C.
        try:
            for number, (row, outcome) in enumerate(zip(self.rows, self.outcomes, strict=True), 1):
                outcome.status = "running"
                self._save()
                report(number, outcome)
                got_signal = self._run_one(run_case, row, outcome, self.case_folders[number - 1])
                report(number, outcome)
                if got_signal:
                    break
        finally:
            signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
            self._save()

    def _run_one(self, run_case: RunCase, row: CaseRow, outcome: CaseOutcome, folder: Path) -> bool:
        """Fill in the outcome, and return whether Ctrl-C or SIGTERM came meanwhile."""
        started, got_signal = time.monotonic(), False
        try:
            written, summary = run_case(row, folder)
            outcome.judge(written.plan, summary, strict=self.strict)
            got_signal = bool(written.signals_received)
        except InputError as error:
            outcome.status, outcome.reasons = "bad input", [str(problem) for problem in error.problems]
        except KeyboardInterrupt:
            outcome.status, outcome.reasons = (
                "interrupted",
                ["a signal came while it was loading, or writing its report"],
            )
        except (Exception, SystemExit) as error:  # A user's block may call sys.exit.
            outcome.status, outcome.reasons = "failed", [f"{type(error).__name__}: {error}"]
        outcome.seconds = time.monotonic() - started
        outcome.folder = folder if folder.exists() else None
        return got_signal or outcome.status == "interrupted"

    def summary(self) -> dict[str, Any]:
        """The content of `cases.json`."""
        return {
            "version": VERSION,
            "diagram": self.diagram,
            "table": str(self.rows[0].table.resolve()),
            "strict": self.strict,
            "versions": self._versions,
            "cases": [outcome.plain() for outcome in self.outcomes],
        }

    def _claim(self) -> None:
        place = Place(str(self.folder))
        try:
            for path in (self.folder / SUMMARY, self.folder / METRICS, self.folder / "run.json", *self.case_folders):
                if path.exists():
                    raise refuse(f"already holds {path.name}", "choose another --out, or remove it", place)
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / SUMMARY).touch(exist_ok=False)  # It fails if another batch has begun here meanwhile.
        except OSError as error:
            raise refuse(f"cannot be written: {error.strerror}", "choose another --out", place) from None

    def _save(self) -> None:
        write_text(self.folder / SUMMARY, to_json(self.summary()))
        write_text(self.folder / METRICS, csv_text(self.outcomes))
        if self.junit:
            self.junit.parent.mkdir(parents=True, exist_ok=True)
            write_text(self.junit, junit_xml(Path(self.diagram).stem, self.outcomes))


def _settings(row: CaseRow) -> dict[str, str]:
    return row.settings | ({"swap": str(row.swap)} if row.swap else {})


def _folder_name(number: int, count: int, name: str) -> str:
    """The number keeps it unique and in order, and apart from names that Windows reserves, such as `con`."""
    words = re.sub(r"[^\w-]+", "_", name)[:40].strip("_")
    return f"{number:0{len(str(count))}}-{words}".rstrip("-")
