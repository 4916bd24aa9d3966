"""A sweep gives the same files however it is spread out, killed or resumed."""

import itertools
import json
import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
from collections import Counter
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("no_plots")
GRID = ["--vary", "amps.bias=0,50mA", "--draw", "count.efficiency=uniform(0.9, 1)"]


def assert_same_files(first, second):
    for name in ("runs.parquet", "envelopes.parquet"):
        pd.testing.assert_frame_equal(*(pd.read_parquet(f"{at}/{name}") for at in (first, second)), check_exact=True)


def is_alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


def test_a_sweep_killed_with_two_workers_goes_on_to_the_result_of_one(project, command):
    sweep = [*project.arguments, *GRID, "--runs", 13]
    project.brake.touch()
    process = project.launch("bmsblocks", *sweep, "--out", "killed", "--workers", 2)
    project.until(lambda: len({pid for pid, _ in project.started()}) == 2 and len(project.started()) > 8)
    assert "in use by another sweep" in command(*sweep, "--out", "killed").err
    process.kill()
    process.wait()
    project.until(lambda: not any(is_alive(pid) for pid, _ in project.started()))
    project.brake.unlink()

    before = len(project.started())
    resumed = command(*sweep, "--out", "killed", "--workers", 1)
    kept = int(re.search(r"(\d+) were finished before", resumed.out)[1])
    assert before - 4 <= kept < 26  # Two were under way, and two more may have been on their way back.
    assert len(project.started()) == before + 26 - kept
    assert command(*sweep, "--out", "whole", "--workers", 1).status == resumed.status == 0
    assert_same_files("killed", "whole")


def test_a_sweep_on_dask_outlives_a_worker_and_needs_none_of_our_files(project, command, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the extra distributed")
    sweep = [*project.arguments, *GRID, "--runs", 8]
    assert command(*sweep, "--out", "alone", "--workers", 1).status == 0
    project.diary.unlink()
    project.brake.touch()

    (elsewhere := tmp_path / "elsewhere").mkdir()
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        options = ["--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard", "--dashboard-address"]
        worker = ["distributed.cli.dask_worker", cluster.scheduler_address, *options, "127.0.0.1:0"]
        workers = [project.launch(*worker, cwd=elsewhere, stderr=subprocess.DEVNULL) for _ in range(2)]
        submit, submitted = distributed.Client.submit, itertools.count()

        def interfere(client, *arguments, **keywords):
            """Take the files away once they are packed, and kill a worker when both are at work."""
            for name in ("data", "witness.py"):
                if Path(name).exists():
                    shutil.move(name, f"hidden-{name}")
            if next(submitted) == 9:  # The cases, the tape and a task for each thread went out before.
                project.until(lambda: len({pid for pid, _ in project.started()}) == 2)
                os.kill(int(project.started()[-1][0]), signal.SIGKILL)
            return submit(client, *arguments, **keywords)

        project.until(lambda: len(cluster.scheduler.workers) == 2)
        monkeypatch.setattr(distributed.Client, "submit", interfere)
        monkeypatch.setattr(
            "bmsblocks.studies.sweeps.study.identity", lambda *_: ({"bmsblocks": ""}, "")
        )  # It reads files.
        outcome = command(*sweep, "--out", "dask", "--scheduler", cluster.scheduler_address)
        assert outcome.status == 0, outcome.err
        assert {worker.poll() for worker in workers} == {-signal.SIGKILL, None}
        assert {int(pid) for pid, _ in project.started()} == {worker.pid for worker in workers}
        for worker in workers:
            worker.kill()
    assert_same_files("alone", "dask")


def test_an_interrupted_sweep_reports_what_it_has_and_a_finished_one_can_grow(project, command, monkeypatch):
    from bmsblocks.studies.sweeps.journal import SweepJournal

    sweep, add = [*project.arguments, "--workers", 1], SweepJournal.add

    def interrupt(journal, number, batch):
        add(journal, number, batch)
        os.kill(os.getpid(), signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(SweepJournal, "add", interrupt)
        stopped = command(*sweep, "--runs", 5, "--out", "grown")
    assert (stopped.status, len(pd.read_parquet("grown/runs.parquet"))) == (3, 1)
    assert "1 of 5 runs are finished" in stopped.err
    assert "Interrupted" in Path("grown/report.html").read_text()
    for runs in (5, 5, 11):
        assert command(*sweep, "--runs", runs, "--out", "grown").status == 0
    assert set(Counter(reading for _, reading in project.started()).values()) == {1}
    command(*sweep, "--runs", 11, "--out", "whole")
    assert_same_files("grown", "whole")


def test_a_folder_from_another_sweep_is_refused_and_left_alone(project, command, write):
    sweep = [*project.arguments, "--runs", 3, "--workers", 1, "--out", "out"]
    assert command(*sweep).status == 0
    before = {file.name: file.read_bytes() for file in Path("out").iterdir()}

    def refusal(*more):
        outcome = command(*sweep, *more)
        assert outcome.status == 2
        return outcome.err

    assert "differs in amps.noise" in refusal("--set", "amps.noise=11mA")
    assert "differs in seed" in refusal("--set", "seed=2")
    assert "differs in the grid" in refusal("--vary", "amps.noise=10mA,20mA")
    assert "holds runs up to number 2" in refusal("--runs", 2)
    assert "holds runs that were interpreted" in refusal("--mode", "compiled")
    for name, old, new, words in [
        ("data/log.csv", "\n5,-3", "\n5,-2.9", "log.file"),
        ("data/base.yaml", "0.1", "0.2", "count.cell"),
        ("witness.py", "= self.signal", "= -self.signal", "the code of witness"),
    ]:
        text = Path(name).read_text()
        write(name, text.replace(old, new))
        assert words in refusal()
        write(name, text)
    assert {file.name: file.read_bytes() for file in Path("out").iterdir()} == before

    shutil.move("data", "moved")
    assert command(*sweep, "--set", "log.file=moved/log.csv", "--set", "count.cell=moved/cell.yaml").status == 0
    shutil.move("moved", "data")
    with closing(sqlite3.connect("out/sweep.sqlite")) as base:
        base.execute("PRAGMA user_version = 2")
    assert "upgrade bmsblocks" in refusal()
    write("out/sweep.sqlite", "not a database, but long enough to be taken for a damaged one")
    assert "cannot be used" in refusal()
    Path("out/sweep.sqlite").unlink()
    assert "from other work" in refusal()


def test_the_command_replays_any_row_with_run(project, command):
    outcome = command(*project.arguments, *GRID, "--runs", 3, "--workers", 1, "--out", "out", "--json")
    assert outcome.json == {"folder": "out"} | json.loads(Path("out/sweep.json").read_text())
    row = pd.read_parquet("out/runs.parquet").iloc[-1]
    sets = [word for key in ("amps.bias", "count.efficiency") for word in ("--set", f"{key}={float(row[key])!r}")]
    alone = command("run", *project.arguments[1:], *sets, "--run", row["run"], "--json")
    assert alone.json["metrics"]["score"]["rmse"] == row["score.rmse"]


def test_failed_runs_come_with_the_options_that_replay_them(example, command):
    short = [example, "--set", "duration=5", "--set", "expect=null"]
    outcome = command("sweep", *short, "--draw", "cell.soc0=normal(99 %, 2 %)", "--runs", 8, "--workers", 1)
    assert outcome.status == 0
    assert re.search(r"\d of 8 runs failed", outcome.err)
    options = shlex.split(re.search(r"^(--run \d+ --set \S+)", outcome.out, re.M)[1])
    assert "is out of range" in command("run", *short, *options).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "amps.bias=0,"], "a value is empty"),
        (["--vary", "amps.bias=0,1,0,2"], "decimal point"),
        (["--vary", "amps.bias=0", "--vary", "amps.bias=1"], "a key is given twice"),
        (["--vary", "gauge.estimate=[r0, capacity],[r1]"], "r1 is not a choice"),
        (["--scheduler", "nonsense://127.0.0.1"], "cannot reach a Dask scheduler"),
        (["--scheduler", "tcp://127.0.0.1:1", "--workers", 2], "not both"),
    ],
)
def test_bad_options_are_refused(arguments, message, example, command):
    if "--scheduler" in arguments:
        pytest.importorskip("distributed", reason="needs the extra distributed")
    outcome = command("sweep", example, "--out", "out", *arguments)
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert message in outcome.err
