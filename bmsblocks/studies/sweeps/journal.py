"""A sweep's finished runs, in SQLite. Each batch is one transaction, so a killed sweep loses only those under way."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.engine.running.endings import Ending
from bmsblocks.studies.sweeps.moments import Moments, Tree
from bmsblocks.studies.sweeps.runner import RunBatch

VERSION = 1
_FLOAT = "<f8"
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, json TEXT);
CREATE TABLE IF NOT EXISTS batches (
    number INTEGER, first INTEGER, size INTEGER, ticks INTEGER, figures BLOB, endings TEXT, notices TEXT,
    PRIMARY KEY (number, first)
);
CREATE TABLE IF NOT EXISTS spans (
    number INTEGER, first INTEGER, size INTEGER, series INTEGER, points INTEGER, moments BLOB,
    PRIMARY KEY (number, first)
);
"""
# Made only once a run needs it, so a journal of this version may lack it.
_UNHEALTHY = "CREATE TABLE IF NOT EXISTS unhealthy (number INTEGER, run INTEGER, block TEXT)"


class SweepJournal:
    """Without a `path` it is temporary. A file is locked against other sweeps until `unlock`. `number` is a case's."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._trees: dict[int, Tree] = {}
        with self._refusing(), ExitStack() as if_refused:
            self._base = sqlite3.connect(path or "", timeout=1, check_same_thread=False)
            if_refused.callback(self.close)  # Or the lock would last as long as the error's traceback.
            self._base.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
            if (version := self._base.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                cause = f"its format {version} is newer than the {VERSION} that this release reads"
                raise refuse(cause, "upgrade bmsblocks", Place(str(path)))
            if not version:
                self._base.executescript(f"{_TABLES} PRAGMA user_version = {VERSION};")
            self._base.execute("PRAGMA synchronous = NORMAL")
            if_refused.pop_all()

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            place = Place(str(self.path))
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise refuse("is in use by another sweep", "wait for it, or choose another folder", place) from None
            raise refuse(f"cannot be used: {error}", "choose another folder", place) from None

    def fact(self, name: str, value: Any) -> Any:
        """What was stored under a name when the sweep began; `value`, if that is now."""
        with self._refusing(), self._base:
            self._base.execute("INSERT OR IGNORE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
            return json.loads(self._base.execute("SELECT json FROM facts WHERE name = ?", (name,)).fetchone()[0])

    def clear(self) -> None:
        """Forget the runs, and the mode in which they were made."""
        self._trees.clear()
        with self._refusing(), self._base:
            for rows in ("batches", "spans", "facts WHERE name = 'mode'"):
                self._base.execute(f"DELETE FROM {rows}")
            self._base.execute("DROP TABLE IF EXISTS unhealthy")

    def finished(self, number: int) -> list[tuple[int, int]]:
        """The first run and the size of each span of finished runs, in order."""
        return self._base.execute("SELECT first, size FROM spans WHERE number = ? ORDER BY first", (number,)).fetchall()

    @np.errstate(all="ignore")
    def add(self, number: int, batch: RunBatch) -> None:
        assert batch.moments
        tree = self._trees.pop(number, None) or self._tree(number)
        first, size = tree.add(batch.first, len(batch.values), batch.moments)
        moments = tree.spans[first, size]
        endings = json.dumps({run: [ending.reason, ending.message] for run, ending in batch.endings.items()})
        figures = batch.values.astype(_FLOAT).tobytes()
        packed = np.array([moments.count, moments.mean, moments.squares], dtype=_FLOAT).tobytes()
        try:
            with self._base:
                row = number, batch.first, len(batch.values), batch.ticks, figures, endings, json.dumps(batch.notices)
                self._base.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)", row)
                for block, runs in batch.unhealthy.items():
                    self._base.execute(_UNHEALTHY)
                    self._base.executemany("INSERT INTO unhealthy VALUES (?, ?, ?)", ((number, r, block) for r in runs))
                within = number, first, first + size
                self._base.execute("DELETE FROM spans WHERE number = ? AND first >= ? AND first < ?", within)
                span = number, first, size, *moments.mean.shape, packed
                self._base.execute("INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?)", span)
        except sqlite3.OperationalError as error:
            raise OSError(f"{self.path} cannot be written: {error}") from None
        self._trees = dict(list(self._trees.items())[-2:]) | {number: tree}

    def _tree(self, number: int) -> Tree:
        tree, query = Tree(), "SELECT first, size, series, points, moments FROM spans WHERE number = ?"
        for first, size, series, points, packed in self._base.execute(query, (number,)):
            tree.spans[first, size] = Moments(*np.frombuffer(packed, _FLOAT).reshape(3, series, points).copy())
        return tree

    @np.errstate(all="ignore")
    def moments(self, number: int) -> tuple[int, Moments]:
        """The length in ticks of a case's envelopes, and their moments over all its finished runs."""
        (ticks,) = self._base.execute("SELECT ticks FROM batches WHERE number = ? LIMIT 1", (number,)).fetchone()
        return ticks, self._tree(number).total()

    def batches(self, number: int) -> Iterator[RunBatch]:
        query = "SELECT first, size, ticks, figures, endings, notices FROM batches WHERE number = ? ORDER BY first"
        for first, size, ticks, figures, endings, notices in self._base.execute(query, (number,)):
            ended = {int(run): Ending(*ending) for run, ending in json.loads(endings).items()}
            yield RunBatch(first, np.frombuffer(figures, _FLOAT).reshape(size, -1), ticks, ended, json.loads(notices))

    def unhealthy(self, number: int) -> list[tuple[str, int, int]]:
        """Each block that was unhealthy, in how many runs, and the first of them."""
        if not self._base.execute("SELECT 1 FROM sqlite_master WHERE name = 'unhealthy'").fetchone():
            return []
        query = "SELECT block, count(*), min(run) FROM unhealthy WHERE number = ? GROUP BY block ORDER BY block"
        return self._base.execute(query, (number,)).fetchall()

    def unlock(self) -> None:
        self._trees.clear()
        self._base.executescript("PRAGMA locking_mode = NORMAL; SELECT count(*) FROM facts;")

    def close(self) -> None:
        self._base.close()
