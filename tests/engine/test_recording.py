"""signals.parquet is readable at every moment, and so after a kill or a failed write."""

import errno
import json
import signal
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from bmsblocks.storage import folder, growing_parquet
from bmsblocks.storage.growing_parquet import GrowingParquet

TABLE = pa.table({"a": np.arange(900.0), "b": np.random.default_rng(0).random(900)})
CHUNK = 300
STEPS = [1, 2, 3, 40, 41, 42, 130, 131, 300]  # The rows of a chunk at each write.


def grow(path, promised):
    """Write the table, and keep in `promised` how many rows must survive from then on."""
    file = GrowingParquet(path, TABLE.schema, {})
    try:
        for first in range(0, len(TABLE), CHUNK):
            for rows in STEPS if first != CHUNK else [CHUNK]:
                file.write(TABLE.slice(first, rows), complete=rows == CHUNK)
                promised.append(first + rows if rows < CHUNK else promised[-1])
    finally:
        file.close()


def assert_begins_the_table(source, at_least):
    found = pyarrow.parquet.read_table(source)
    assert len(found) >= at_least
    assert found.equals(TABLE.slice(0, len(found)))


def test_the_file_is_readable_before_and_in_the_middle_of_every_write(tmp_path, monkeypatch):
    path, promised, write_at, looks = tmp_path / "t.parquet", [0], GrowingParquet._write_at, []

    def in_pages(self, at, data):
        """A kill can end a write at any page's edge. These pages are small, to have many edges."""
        edges = [at, *range(at - at % 512 + 512, at + len(data), 512), at + len(data)]
        for start, end in pairwise(edges):
            write_at(self, start, data[start - at : end - at])
            if at:
                assert_begins_the_table(pa.BufferReader(path.read_bytes()), promised[-1])
                looks.append(start)

    monkeypatch.setattr(GrowingParquet, "_write_at", in_pages)
    grow(path, promised)
    assert len(looks) > 200


def test_the_finished_file_is_the_one_that_pyarrow_writes(tmp_path):
    grow(tmp_path / "grown.parquet", [0])
    pyarrow.parquet.write_table(TABLE, tmp_path / "plain.parquet", row_group_size=CHUNK)
    assert (tmp_path / "grown.parquet").read_bytes() == (tmp_path / "plain.parquet").read_bytes()


@pytest.mark.parametrize("for_good", [True, False])
def test_any_write_may_fail(tmp_path, monkeypatch, for_good):
    write_at, writes = GrowingParquet._write_at, []
    monkeypatch.setattr(GrowingParquet, "_write_at", lambda *args: writes.append(write_at(*args)))
    monkeypatch.setattr(growing_parquet, "_FOOTER_SHARE", np.inf)  # So that the clock has no say in the count.
    grow(tmp_path / "t.parquet", [0])
    for failing in range(2, len(writes) + 1):
        calls, promised = [], [0]

        def fail(self, at, data, calls=calls, failing=failing):
            calls.append(at)
            if len(calls) == failing or (for_good and len(calls) > failing):
                write_at(self, at, data[: len(data) // 2 if len(data) > 8 else 0])
                raise OSError(errno.ENOSPC, "full")
            write_at(self, at, data)

        monkeypatch.setattr(GrowingParquet, "_write_at", fail)
        with pytest.raises(OSError, match="full"):
            grow(tmp_path / "t.parquet", promised)
        assert_begins_the_table(tmp_path / "t.parquet", promised[-1])


def test_many_small_writes_cost_little_more_than_the_data(tmp_path, monkeypatch):
    sizes, write_at = [], GrowingParquet._write_at
    monkeypatch.setattr(
        GrowingParquet, "_write_at", lambda f, at, data: (sizes.append(len(data)), write_at(f, at, data))
    )
    table = pa.table({"a": np.random.default_rng(0).random(256_000)})
    file = GrowingParquet(tmp_path / "t.parquet", table.schema, {"use_dictionary": False})
    for rows in range(1000, len(table), 1000):
        file.write(table[:rows], complete=False)
    file.close()
    assert pyarrow.parquet.ParquetFile(tmp_path / "t.parquet").num_row_groups == 8  # 255 is eight ones in binary.
    assert sum(sizes) < 2 * np.log2(256) * table.nbytes  # Writing it all again each time would take 128 times its size.


SLOW = """
import time
from bmsblocks import Block, Output, Param

class Slow(Block):
    pause: float = Param("s")
    out: float = Output("1")

    def output(self):
        if self.pause:
            time.sleep(self.pause)
        self.out = 1 / (3 + self.time)
"""


@pytest.fixture
def arguments(write):
    def arguments(ticks, pause):
        diagram = write("d.yaml", f"{{dt: 1, duration: {ticks}, blocks: {{s: {{type: slow, pause: {pause}}}}}}}")
        return ["run", diagram, "--plugin", write("slow.py", SLOW), "--mode", "interpreted", "--out", "out", "--csv"]

    return arguments


def rows_in(path):
    found = pd.read_parquet(path) if path.endswith("parquet") else pd.read_csv(path, dtype=str).map(float)
    np.testing.assert_array_equal(found["time"], np.arange(len(found)))
    np.testing.assert_array_equal(found["s.out"], 1 / (3 + found["time"]))
    return len(found)


def start(arguments, before=""):
    script = f"{before}\nfrom bmsblocks.cli.main import main; main()"
    return subprocess.Popen([sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, text=True)


def test_a_slow_run_that_is_killed_keeps_what_it_recorded(arguments, tmp_path):
    csv = tmp_path / "out/signals.csv"  # It is written after signals.parquet.
    with start(arguments(10**6, 0.01)) as process:
        try:
            while not (csv.exists() and csv.stat().st_size > 100):
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
        finally:
            process.send_signal(signal.SIGKILL)
    assert rows_in("out/signals.parquet") > 0
    assert json.loads((tmp_path / "out/run.json").read_text())["ended"]["reason"] == "running"


@pytest.mark.parametrize(("limit", "name"), [(100_000, "signals.parquet"), (500_000, "signals.csv")])
def test_a_run_that_cannot_write_keeps_what_fits(arguments, tmp_path, limit, name):
    limited = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    with start(arguments(25_000, 0), limited) as process:
        message = process.stderr.read()
    assert process.returncode == 3 and "the recording cannot be written" in message and "Traceback" not in message
    assert rows_in(f"out/{name}") > 0.9 * limit / (16 if name.endswith("parquet") else 30)  # The bytes of a row.
    assert json.loads((tmp_path / "out/run.json").read_text())["ended"]["reason"] == "failed"


def test_run_json_needs_no_more_space_at_the_end(arguments, command, tmp_path, monkeypatch):
    def full(path, *_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    given = arguments(5, 0)
    monkeypatch.setattr(folder.Path, "write_text", full)
    outcome = command(*given)
    assert outcome.status == 3 and "report.html cannot be written" in outcome.err
    assert json.loads((tmp_path / "out/run.json").read_text())["ticks"] == rows_in("out/signals.parquet") == 5


def test_saving_often_changes_nothing_in_the_files(arguments, command, monkeypatch):
    monkeypatch.setattr(folder, "_BUFFER_VALUES", 1)
    monkeypatch.setattr(folder, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(folder, "_SAVING_SHARE", np.inf)
    assert command(*arguments(600, 0)).status == 0
    assert rows_in("out/signals.parquet") == rows_in("out/signals.csv") == 600
    assert pyarrow.parquet.ParquetFile("out/signals.parquet").num_row_groups == 3
