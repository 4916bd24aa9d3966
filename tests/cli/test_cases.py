"""`run --cases`. In the diagram `counting`, a bias of b amperes gives a final error of b / 36 after its 100 s."""

import csv
import json
import subprocess
import sys
from pathlib import Path
from xml.dom import minidom

import pandas as pd
import pytest

from bmsblocks import InputError
from bmsblocks.studies.cases.table import read_cases

EXPECT = {"score.max": {"max": 0.02}}
PLUGIN = """
import os, signal, sys
from bmsblocks import Block, Param

class Trouble(Block):
    kind: str = Param(default="")
    at: float = Param("s", default=100)

    def setup(self):
        if self.kind == "loading":
            signal.raise_signal(signal.SIGTERM)

    def update(self):
        if self.time == self.at and self.kind.startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, self.kind))
        elif self.time == self.at and self.kind:
            {"divide": lambda: 1 / 0, "exit": sys.exit}[self.kind]()
"""


@pytest.fixture
def cases(command, counting, write, monkeypatch):
    monkeypatch.setattr("bmsblocks.storage.folder.run_page", lambda *_: "")  # Its plots take seconds.

    def cases(table, *options, file="cases.csv"):
        diagram = counting({"trouble": {"type": "trouble"}}, expect=EXPECT)
        given = ("--cases", write(file, table), "--plugin", write("trouble.py", PLUGIN), "--junit", "junit.xml")
        return command("run", diagram, *given, "--out", "out", *options)

    return cases


def statuses():
    return [case["status"] for case in json.loads(Path("out/cases.json").read_text())["cases"]]


def junit():
    """Each test's results by its name, as the parser expat reads them, once the suite's counts agree with them."""
    (suite,) = minidom.parse("junit.xml").getElementsByTagName("testsuite")
    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counted.items():
        assert int(suite.getAttribute(attribute)) == len(suite.getElementsByTagName(tag))
    return {
        case.getAttribute("name"): [
            (tag, result.getAttribute("message"))
            for tag in ("failure", "error", "skipped")
            for result in case.getElementsByTagName(tag)
        ]
        for case in suite.getElementsByTagName("testcase")
    }


def test_each_row_runs_with_its_own_settings_on_top_of_the_options(cases):
    outcome = cases("name,amps.bias,count.soc0\nsmall,36 mA,\n,,1\nlarge,-1.08,\n", "--set", "amps.bias=0.18")
    assert outcome.status == 1
    table = pd.read_csv("out/metrics.csv")
    assert list(table["score.max"]) == pytest.approx([0.001, 0.005, 0.03])
    assert list(table["name"]) == ["small", "case 2", "large"]
    assert list(table["status"]) == statuses() == ["passed", "passed", "missed"]
    assert set(table["version"]) == {json.loads(Path("out/cases.json").read_text())["version"]} == {1}
    for folder, error in zip(table["folder"], table["score.max"], strict=True):
        assert json.loads(Path("out", folder, "run.json").read_text())["metrics"]["score"]["max"] == pytest.approx(
            error
        )
    assert [line.split()[:2] for line in outcome.out.splitlines()[:2]] == [["case", "status"], ["small", "passed"]]
    assert junit()["large"] == [("failure", "score.max is 3 %, and must be at most 2 %")]


def test_each_row_has_its_own_log_beside_the_table_and_a_bad_one_stops_nothing(cases, write):
    for name, current in (("one", -1), ("two", -2)):
        rows = "".join(f"{time},{current},{3.9 - time / 1000}\n" for time in range(101))
        write(f"logs/{name}.csv", f"Time (s),Current (A),Voltage (V)\n{rows}")
    write("logs/empty.csv", "")
    write("logs/replay.yaml", "swap: {load: {type: replay, sign: charge_positive}}")
    table = "swap,load.file\n" + "".join(f"replay.yaml,{name}.csv\n" for name in ("one", "empty", "absent", "two"))
    outcome = cases(table, "--json", file="logs/cases.csv")
    found = outcome.json["cases"]
    assert (outcome.status, statuses()) == (2, ["passed", "bad input", "bad input", "passed"])
    assert "empty" in found[1]["reasons"][0]
    assert found[2]["reasons"][0].startswith(f"{Path('logs/cases.csv')}:4: load.file: there is no file absent.csv")
    currents = [pd.read_parquet(Path("out", found[row]["folder"], "signals.parquet"))["load.current"] for row in (0, 3)]
    assert [set(current) for current in currents] == [{-1}, {-2}]


def test_a_failing_run_stops_nothing_and_gives_the_worst_status(cases):
    outcome = cases('trouble.kind,amps.bias\ndivide,\nexit,\n,5 V\n,"[1,"\n,1 A\n,0\n')
    assert (outcome.status, statuses()) == (3, ["failed", "failed", "bad input", "bad input", "missed", "passed"])
    assert [kind for results in junit().values() for kind, _ in results] == ["error"] * 4 + ["failure"]


@pytest.mark.parametrize(("options", "status"), [((), 0), (("--strict",), 1)])
def test_strict_applies_to_each_case(options, status, cases, write):
    write("blind.yaml", "swap: {'true': {type: current_source}}")
    assert cases("name,swap\nblind,blind.yaml\n", *options).status == status
    assert junit()["blind"] == [("failure", "the expectation on score.max was skipped")] * status


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_keeps_what_is_done_and_skips_the_rest(name, cases):
    outcome = cases(f"name,trouble.kind\na,\nb,{name}\nc,\n", "--mode", "interpreted", "--set", "trouble.at=0")
    assert (outcome.status, statuses()) == (3, ["passed", "interrupted", "not run"])
    assert junit() == {"a": [], "b": [("error", f"received {name}")], "c": [("skipped", "not run")]}


def test_a_signal_too_late_to_end_its_case_still_skips_the_rest(cases):
    assert (cases("name,trouble.kind\na,SIGINT\nb,\n").status, statuses()) == (3, ["passed", "not run"])


def test_a_signal_while_a_case_loads_keeps_what_is_done(cases):
    outcome = cases("name,trouble.kind\na,\nb,loading\nc,\n")
    assert (outcome.status, statuses()) == (3, ["passed", "interrupted", "not run"])


@pytest.mark.skipif(sys.platform == "win32", reason="has no SIGKILL")
def test_a_kill_keeps_what_is_done_and_does_not_look_like_a_pass(counting, write):
    write("cases.csv", "name,trouble.kind\na,\nb,SIGKILL\nc,\n")
    arguments = [counting({"trouble": {"type": "trouble"}}), "--plugin", write("trouble.py", PLUGIN)]
    arguments += ["--cases", "cases.csv", "--junit", "junit.xml", "--out", "out"]
    assert subprocess.run([sys.executable, "-m", "bmsblocks", "run", *arguments], capture_output=True).returncode == -9
    assert pd.read_csv("out/metrics.csv")["score.max"][0] == pytest.approx(0.01)
    assert junit() == {"a": [], "b": [("error", "running")], "c": [("skipped", "not run")]}


def test_a_users_text_stays_text_in_every_file_and_folder_name(cases, tmp_path):
    names = ["=1+1", "../../up", '<b a="1">&]]>', "bell\x07\x1b[2J\uffff", "con", "x;@SUM(A1)", "é" * 300, "two\nlines"]
    with Path("table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["name", "title"], *([name, "-2+3"] for name in names)])
    outcome = cases(Path("table.csv").read_bytes())
    assert outcome.status == 0
    assert "\x1b" not in outcome.out + outcome.err
    spelled = [name.encode("unicode_escape").decode() if "é" not in name else name for name in names]
    assert list(junit()) == spelled
    table = pd.read_csv("out/metrics.csv")
    assert list(table["name"]) == ["'=1+1", *spelled[1:5], "x;'@SUM(A1)", *spelled[6:]]
    assert set(table["set:title"]) == {"'-2+3"}
    assert {file.parent.parent for file in tmp_path.rglob("run.json")} == {tmp_path / "out"}
    assert [case["name"] for case in json.loads(Path("out/cases.json").read_text())["cases"]] == names


def test_instruments_are_refused_and_not_contacted(cases, write):
    assert (cases("name\na\n", "--arm").status, Path("out").exists()) == (2, False)
    limits = "{v_min: 3, v_max: 4.2, i_charge: 1, i_discharge: 1, time: 9, charge: 1}"
    settings = f"channel: 1, full_scale: 5, limits: {limits}"
    write("bench.yaml", f"swap: {{'true': {{type: maccor_cycler, address: 127.0.0.1, {settings}}}}}")
    outcome = cases("swap\nbench.yaml\n")
    assert (outcome.status, "cases.csv:2: has an instrument" in outcome.err) == (2, True), outcome.err


def test_earlier_results_are_not_replaced(cases):
    cases("name\na\n")
    before = {file: file.read_bytes() for file in (*Path("out").glob("*.*"), Path("junit.xml"))}
    assert "junit.xml: already exists" in cases("name\nb\n").err
    assert "already holds cases.json" in cases("name\nb\n", "--force").err
    assert {file: file.read_bytes() for file in before} == before


def test_a_junit_file_that_cannot_be_written_is_refused_before_any_run(cases):
    outcome = cases("name\na\n", "--junit", "cases.csv/junit.xml")
    assert (outcome.status, "cannot be written" in outcome.err, Path("out").exists()) == (2, True, False)


def test_a_single_run_writes_junit_too(command, counting):
    assert command("run", counting(expect=EXPECT), "--set", "amps.bias=1.08", "--junit", "junit.xml").status == 1
    assert junit() == {"counting": [("failure", "score.max is 3 %, and must be at most 2 %")]}


@pytest.mark.parametrize(
    "saved",
    [
        'name,amps.bias,cell.file\nkühl,0.5 µA,"a,1.csv"\n'.encode(),
        "\ufeffName;amps.bias;cell.file;# notes\r\n;;;\r\nkühl;0,5 µA;a,1.csv;new\r\n".encode(),
        "sep=;\r\nname;amps.bias;cell.file\r\nkühl;0,5 µA;a,1.csv".encode("cp1252"),
        'name\tamps.bias\tcell.file\r\nkühl\t0.5 µA\t"a,1.csv"\r\n'.encode("utf-16"),
        '# bmsblocks cases version 1,,\r\rname, amps.bias , cell.file\r kühl, 0.5 µA, "a,1.csv"\r'.encode(),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(saved, write):
    (row,) = read_cases(Path(write("cases.csv", saved)))
    assert (row.name, row.settings) == ("kühl", {"amps.bias": "0.5 µA", "cell.file": "a,1.csv"})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "cases.csv: has no cases"),
        ("name,amps.bias\n", "has no cases"),
        ("name,seed,seed\na,1,2\n", "cases.csv:1: there are two columns seed"),
        ("name\na\n\na\n", "cases.csv:4: the name a is also on line 2"),
        ("amps.bias\n0,5\n", "cases.csv:2: 5 is in column 2, which has no header"),
        ('name,seed\n"a,1\nb,2\n', "cases.csv:2: is not valid CSV"),
        ('name,duration\na,"1,500"\n', "1,500 could be for decimals or thousands"),
        ("amps.bias;duration\n0,5;1.500\n", "1.500 could be for decimals or thousands"),
        ("# bmsblocks cases version 2\nname\na\n", "version 2 is newer"),
        ("PK\x03\x04", "is a workbook"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(table, message, write):
    with pytest.raises(InputError, match=message):
        read_cases(Path(write("cases.csv", table)))
