import csv
import json
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import bmsblocks
from bmsblocks.storage import folder

PLUGIN = """
from bmsblocks import Block, Output, Param

class Faulty(Block):
    at: float = Param("s")
    out: float = Output("1")

    def output(self):
        print("chatter")
        self.out = 1 / (self.at - self.time)
"""


def imported_by(*arguments, cwd):
    line = [sys.executable, "-X", "importtime", "-m", "bmsblocks", *arguments]
    errors = subprocess.run(line, cwd=cwd, capture_output=True, text=True, check=True).stderr
    return {row.rpartition("|")[2].strip() for row in errors.splitlines()}


def test_help_imports_no_numerical_library(tmp_path):
    imported = imported_by("run", "--help", cwd=tmp_path)
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "pyarrow", "numba", "matplotlib", "networkx", "pint"}


def test_an_empty_list_in_an_option_is_not_the_default(command):
    outcome = command("run", "biased_sensor", "--set", "duration=5", "--set", "record=[]", "--json")
    assert outcome.json["diagram"]["record"] == []


def test_first_quickstart_needs_no_compiler_and_its_filter_beats_counting(tmp_path, monkeypatch):
    monkeypatch.setenv("BMSBLOCKS_CACHE", str(tmp_path / "cache"))
    assert "numba" not in imported_by("run", "quickstart", cwd=tmp_path)
    (run,) = (tmp_path / "runs").iterdir()
    assert {file.name for file in run.iterdir()} == {"run.json", "signals.parquet", "report.html"}
    metrics = json.loads((run / "run.json").read_text())["metrics"]
    assert metrics["counter_score"]["final"] == pytest.approx(0.1 * 4 / 3, rel=0.01)  # 100 mA for 4 h, of 3 Ah.
    assert metrics["score"]["rmse"] < 0.005
    assert metrics["score"]["coverage"] > 0.95
    bias = pd.read_parquet(run / "signals.parquet")["gauge.current_bias"]
    assert bias.iloc[-1] == pytest.approx(0.1, abs=0.002)
    assert bias.abs().max() < 0.5


def test_folder_holds_what_python_gives_whatever_the_chunks(command, monkeypatch):
    monkeypatch.setattr(folder, "_BUFFER_VALUES", 1)
    outcome = command("run", "biased_sensor", "--set", "amps.bias=50 mA", "--out", "out", "--json", "--csv")
    result = bmsblocks.load("biased_sensor", set={"amps.bias": 0.05}).run()
    assert outcome.status == 0
    assert pyarrow.parquet.ParquetFile("out/signals.parquet").num_row_groups > 10
    pd.testing.assert_frame_equal(pd.read_parquet("out/signals.parquet"), result.to_pandas(), check_exact=True)
    written = pd.read_csv("out/signals.csv", engine="pyarrow", dtype=float)
    pd.testing.assert_frame_equal(written, result.to_pandas(), check_exact=True)
    stored = json.loads(Path("out/run.json").read_text())
    assert outcome.json == stored | {"folder": "out"}
    assert (stored["version"], stored["seed"], stored["ended"]["reason"]) == (1, 7, "completed")
    assert stored["metrics"] == result.metrics
    assert stored["versions"]["numpy"] == np.__version__
    np.testing.assert_array_equal(bmsblocks.load(stored["diagram"]).run()["gauge.soc"], result["gauge.soc"])


def test_metrics_table_and_missed_expectation(command, counting):
    diagram = counting(expect={"score.final": {"max": "0.5 %"}, "score.mae": {"max": 0.006}})
    outcome = command("run", diagram)
    rows = [" ".join(line.split()) for line in outcome.out.splitlines()]
    assert outcome.status == 1
    assert "score 0.579 % 0.5 % 1 % 0.5 % 1 %" in rows
    assert "score.final at most 0.5 % 1 % MISSED" in rows
    assert "score.mae at most 0.6 % 0.5 % met" in rows


def test_an_earlier_run_is_never_overwritten(command, counting):
    assert command("run", counting(), "--out", "out").status == 0
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    outcome = command("run", counting(duration=5), "--out", "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert "earlier run" in outcome.err
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before
    assert len({command("run", counting(record=[]), "--json").json["folder"] for _ in range(3)}) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "duration=1e15"], "the recording needs"),
        (["--set", "amps.bias"], "--set: 'amps.bias' is not KEY=VALUE"),
        (["--set", "amps.bais=1"], "did you mean bias?"),
        (["--set", "amps.bias=1 V"], "--set amps.bias: "),
        (["--swap", "nowhere.yaml"], "nowhere.yaml: cannot be read"),
        (["--plugin", "nowhere.py"], "nowhere.py"),
        (["--mode", "fast"], "interpreted"),
        (["--bdf", "load"], "no block with a current and a voltage"),
        (["--out", "counting.yaml"], "choose another --out"),
        (["--out", "counting.yaml/inside"], "choose another --out"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(command, counting, arguments, words):
    outcome = command("run", counting(), *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
    assert [file.name for file in Path().iterdir()] == ["counting.yaml"]


def test_all_errors_come_at_once(command):
    Path("bad.yaml").write_text("dt: 1 s\nduration: 1 V\nblocks:\n  a: {type: sensr}\n  b: {type: gain, gain: 2}\n")
    outcome = command("check", "bad.yaml")
    assert outcome.status == 2
    assert [line.split(": ")[0] for line in outcome.err.splitlines()[::2]] == [
        "bad.yaml:2:11",
        "bad.yaml:4:13",
        "bad.yaml:5:3",
    ]


def test_a_failure_keeps_the_recording_and_standard_output_stays_json(command, counting):
    Path("mine.py").write_text(PLUGIN)
    diagram = counting({"bomb": {"type": "faulty", "at": 40}})
    outcome = command("run", diagram, "--plugin", "mine.py", "--out", "out", "--json")
    assert outcome.status == 3
    assert "failed: bomb raised ZeroDivisionError at t = 40 s" in outcome.err
    assert outcome.json["ended"]["reason"] == "failed"
    np.testing.assert_allclose(pd.read_parquet("out/signals.parquet")["bomb.out"], 1 / np.arange(40, 0, -1))
    assert "ZeroDivisionError" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_failure_on_the_first_tick_still_gives_a_folder(command, counting):
    Path("mine.py").write_text(PLUGIN)
    outcome = command("run", counting({"bomb": {"type": "faulty", "at": 0}}), "--plugin", "mine.py", "--json")
    assert (outcome.status, outcome.json["ticks"], outcome.json["metrics"]["score"]["rmse"]) == (3, 0, None)
    assert pd.read_parquet(Path(outcome.json["folder"], "signals.parquet")).empty


def test_a_cut_off_is_a_normal_end(command):
    outcome = command("run", "biased_sensor", "--set", "cell.v_min=3.9", "--set", "expect=null", "--json")
    assert (outcome.status, outcome.json["ended"]["reason"]) == (0, "stopped")
    assert "v_min" in outcome.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_recording(tmp_path, counting, number):
    diagram = counting(duration=1e8, record=["count.soc"])
    line = [sys.executable, "-m", "bmsblocks", "run", diagram, "--mode", "interpreted", "--out", "out"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stderr.readline().startswith("running: ")
            time.sleep(0.05)
        finally:
            child.send_signal(number)
        errors = child.communicate(timeout=120)[1]
    assert child.returncode == 3
    assert errors.endswith(f"interrupted: received {number.name}\n")
    soc = pd.read_parquet(tmp_path / "out/signals.parquet")["count.soc"]
    assert len(soc) == json.loads((tmp_path / "out/run.json").read_text())["ticks"] > 0
    np.testing.assert_allclose(soc, 1 - 0.64 / 3600 * np.arange(len(soc)), atol=1e-6)
    assert (tmp_path / "out/report.html").exists()


def test_a_full_disk_is_a_failure_with_its_cause(command, counting, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder.ParquetWriter, "write", full)
    outcome = command("run", counting(), "--json")
    assert outcome.status == 3
    assert "No space left" in outcome.json["ended"]["message"]


def test_a_plant_written_as_bdf_reads_back(command):
    assert command("run", "biased_sensor", "--bdf", "cell", "--out", "out").status == 0
    log, result = bmsblocks.read_log("out/signals.bdf.csv"), bmsblocks.load("biased_sensor", set={"record": None}).run()
    for name in ("current", "voltage", "temperature"):
        np.testing.assert_array_equal(log[name], result[f"cell.{name}"])


def test_users_text_stays_text(command, counting):
    name, title = '=1+1;@a <img src=x onerror=f()> [red] $\\x$ "', "</title><script>f()</script>\x1b[2J"
    blocks = {name: {"type": "metrics", "inputs": {"estimate": "count.soc", "truth": "true.soc"}}}
    blocks[f"{name}2"] = {"type": "gain", "gain": 2, "inputs": {"signal": "count.soc"}}
    outcome = command("run", counting(blocks, title=title, description=title), "--out", "out", "--csv")
    assert outcome.status == 0
    assert name in outcome.out

    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, pairs: tags.append((tag, dict(pairs))), text.append
    parser.feed(Path("out/report.html").read_text(encoding="utf-8"))
    assert name in text
    assert title.replace("\x1b", "\\x1b") in text
    assert not [tag for tag, pairs in tags if tag in ("script", "link") or "onerror" in pairs or "href" in pairs]
    assert [pairs["src"][:15] for _, pairs in tags if "src" in pairs] == ["data:image/png;"]

    with Path("out/signals.csv").open(encoding="utf-8") as file:
        headers = next(csv.reader(file))
    assert len(headers) == 8
    assert not [cell for header in headers for cell in header.split(";") if cell.startswith(("=", "@"))]


def test_the_report_says_how_the_run_differs_from_its_file(command, counting, write, tmp_path):
    swap = write("swap.yaml", "swap: {amps: bypass}")
    assert command("run", counting(), "--swap", swap, "--set", "load.mean=-2 A", "--out", "out").status == 0
    assert "file: amps bypassed; load.mean set to -2 A." in (tmp_path / "out/report.html").read_text(encoding="utf-8")
