"""Files that a release wrote still open whole, and give that release's numbers."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import bmsblocks

HERE = Path(__file__).parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/manifest.yaml"))
TOLERANCE = 1e-7  # Relative. It leaves room for another processor's rounding, and for no change of method.


def read(file):
    text = Path(file).read_text(encoding="utf-8")
    return json.loads(text) if Path(file).suffix == ".json" else yaml.load(text, yaml.CSafeLoader)


RESULTS = {release: read(HERE / release / "results.yaml") for release in RELEASES}
MANIFESTS = {release: read(HERE / release / "manifest.yaml") for release in RELEASES}

each_release = pytest.mark.parametrize("release", RELEASES)
pytestmark = pytest.mark.usefixtures("stored")


def each(names):
    """Parametrise a test by release, and by the names that a function gives for each release."""
    return pytest.mark.parametrize(("release", "name"), [(one, name) for one in RELEASES for name in names(one)])


def assert_close(now, then, name):
    size = np.abs(np.nan_to_num(np.asarray(then, dtype=float), posinf=0, neginf=0)).max()
    np.testing.assert_allclose(now, then, rtol=TOLERANCE, atol=TOLERANCE * size + 1e-12, err_msg=name)


def assert_table_kept(now, then):
    assert len(now) == len(then) > 0
    for column in then:
        if pd.api.types.is_float_dtype(then[column]):
            assert_close(now[column], then[column], column)
        else:
            assert now[column].equals(then[column]), column


def keys(data, path=""):
    """The path of every key in JSON data. The items of a list share one path."""
    if isinstance(data, list):
        return {key for item in data for key in keys(item, path)}
    if isinstance(data, dict):
        return {key for name, item in data.items() for key in {f"{path}/{name}", *keys(item, f"{path}/{name}")}}
    return set()


def fields(file):
    """The keys or the columns of a file that other programs read."""
    if file.suffix == ".json":
        content = read(file)
        return keys(content | {"diagram": dict.fromkeys(content["diagram"])})  # Inside, it is the diagram's own.
    if file.suffix == ".parquet":
        return set(pd.read_parquet(file))
    if file.name.endswith(".bdf.csv"):  # Its labels follow that format's standard, so only their meaning is held.
        return set(bmsblocks.read_log(file))
    return set(pd.read_csv(file, comment="#")) if file.suffix == ".csv" else set()


@each(RESULTS.get)
def test_a_diagram_gives_the_results_of_its_release(release, name, writer):
    then = RESULTS[release][name]
    now = writer.outcome(bmsblocks.load(**then["load"]).run("interpreted"))
    assert now["ticks"] == then["ticks"]
    assert set(then["signals"]) - set(now["signals"]) == set()
    assert set(then["metrics"]) - set(now["metrics"]) == set()
    if then["pinned"]:
        assert (now["ended"], now["missed"]) == (then["ended"], then["missed"])
        for signal, (*values, gaps) in then["signals"].items():
            assert_close(now["signals"][signal][:-1], values, signal)
            assert now["signals"][signal][-1] == gaps, signal
        for metric, value in then["metrics"].items():
            assert_close(now["metrics"][metric], value, metric)


@each_release
def test_the_diagrams_use_every_block_that_needs_no_outside_program():
    files = [*Path("own").glob("*.yaml"), *Path("copies").glob("*.yaml")]
    used = {block["type"] for file in files for block in read(file).get("blocks", {}).values()}
    assert set(read("interface.yaml")["blocks"]) - used == {"fmu", "pybamm"}


@each_release
def test_the_plugin_still_compiles(release, writer):
    then = RESULTS[release]["plugin"]
    result = bmsblocks.load(**then["load"]).run("compiled")
    assert result.mode == "compiled"
    assert "reader: reader reads A" in result.notices
    assert [notice for notice in result.notices if notice.startswith(("meter", "smooth"))] == []
    assert "enough charge has passed" in result.message
    for signal, figures in then["signals"].items():
        assert_close(writer.figures(result[signal]), figures, signal)


@each_release
def test_errors_carry_what_the_manual_says(release):
    arguments = RESULTS[release]["plugin"]["load"]
    with pytest.raises(bmsblocks.InputError) as refused:
        bmsblocks.load(**arguments, set={"meter.weights": [1]})
    (problem,) = refused.value.problems
    assert "meter.weights" in str(problem.place)
    assert "there must be two" in problem.cause
    assert problem.mend == "give one for each current"
    with pytest.raises(bmsblocks.InputError, match="wire current"):
        bmsblocks.load(**arguments, set={"volts.inputs.signal": "meter.spare"})
    with pytest.raises(bmsblocks.RunError) as failed:
        bmsblocks.load(**arguments, set={"reader.factors": {"other": 1}}).run("interpreted")
    assert failed.value.result.ended == "failed"
    assert isinstance(failed.value.__cause__, KeyError)


@each_release
def test_an_installed_package_still_adds_its_blocks(write):
    write("site/my_blocks.py", Path("own/plugin.py").read_bytes())
    write("site/my_blocks-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: my_blocks\nVersion: 1\n")
    write("site/my_blocks-1.dist-info/entry_points.txt", "[bmsblocks.blocks]\nmine = my_blocks\n")
    paths = os.pathsep.join([str(Path("site").resolve()), str(Path(bmsblocks.__file__).parents[1])])
    arguments = [sys.executable, "-m", "bmsblocks", "check", "own/with_plugin.yaml"]
    checked = subprocess.run(arguments, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr
    assert "charge_meter" in checked.stdout


@each_release
def test_a_new_fit_keeps_every_key_of_the_cell_file(release, command):
    then = read("fitted.yaml")
    assert command(*shlex.split(MANIFESTS[release]["fit"]), "--force").status == 0
    assert keys(then) - keys(read("fitted.yaml")) == set()


@each(lambda release: MANIFESTS[release]["folders"])
def test_a_new_folder_keeps_every_file_key_and_column(release, name, command):
    made = MANIFESTS[release]["folders"][name]
    if "--emulate" in made["command"]:
        pytest.importorskip("pyvisa", reason="needs the extra scpi")
    outcome = command(*shlex.split(made["command"]), "--out", "today")
    assert outcome.status == 0, outcome.err
    assert set(made["files"]) - set(os.listdir("today")) == set()  # noqa: PTH208
    for file in Path(name).iterdir():
        assert fields(file) - fields(Path("today", file.name)) == set(), file.name
    # A comparison stresses its filters, and a live run follows the clock, so their numbers may differ.
    for file in Path(name).glob("*.parquet") if name in ("run", "sweep") else ():
        assert_table_kept(pd.read_parquet(Path("today", file.name)), pd.read_parquet(file))


@each_release
def test_a_run_folder_runs_again_from_its_summary():
    summary = read("run/run.json")
    again = bmsblocks.load(summary["diagram"]).run("interpreted", run=summary["run"])
    assert_table_kept(again.to_pandas(), pd.read_parquet("run/signals.parquet"))
    assert again.metrics["score"]["rmse"] == pytest.approx(summary["metrics"]["score"]["rmse"], rel=TOLERANCE)
    assert_close(bmsblocks.read_log("run/signals.bdf.csv")["voltage"], again["cell.voltage"], "the BDF file")


@each_release
def test_the_diagrams_in_study_folders_run_again():
    row = pd.read_parquet("sweep/runs.parquet").iloc[-1]
    changes = {key: float(row[key]) for key in ("amps.bias", "cell.soc0")}
    again = bmsblocks.load(read("sweep/sweep.json")["diagram"], set=changes).run("interpreted", run=int(row["run"]))
    assert again.metrics["score"]["rmse"] == pytest.approx(row["score.rmse"], rel=TOLERANCE)

    then = read("bound/bound.json")
    now = bmsblocks.bound(bmsblocks.load(then["diagram"]), ["soc0", "amps.bias", "r0"])
    np.testing.assert_allclose(now.fisher, then["fisher"], rtol=1e-5)  # It comes from numerical derivatives.
    assert (now.rank, now.confounded) == (then["rank"], then["confounded"])

    assert bmsblocks.load(read("compare/compare.json")["diagram"]).run("interpreted").ended == "completed"


@each(lambda release: ["sweep", *MANIFESTS[release]["unfinished sweeps"]["finished runs"]])
def test_a_sweep_goes_on_or_leaves_its_results_readable(release, name, stored, command):
    manifest = MANIFESTS[release]
    if name == "sweep":
        line, whole = manifest["folders"][name]["command"], pd.read_parquet("sweep/runs.parquet")
        finished = len(whole)
    else:
        line, whole = manifest["unfinished sweeps"]["command"], pd.read_parquet("sweep_when_finished.parquet")
        finished = manifest["unfinished sweeps"]["finished runs"][name]
    outcome = command(*shlex.split(line), "--out", name)
    assert outcome.status in (0, 2), outcome.err
    if outcome.status == 0:
        assert f"{finished} were finished before" in outcome.out
    else:
        assert_unharmed(name, stored)
    assert Path(name, "runs.parquet").exists(), "a sweep that cannot go on must give its finished runs as a table"
    runs = pd.read_parquet(Path(name, "runs.parquet"))
    assert len(runs) == (finished if outcome.status else len(whole))
    assert_table_kept(runs, whole.merge(runs[["case", "run"]]))


@each(lambda release: MANIFESTS[release]["unfinished sweeps"]["finished runs"])
def test_another_sweep_does_not_harm_the_folder(release, name, stored, command):
    line = MANIFESTS[release]["unfinished sweeps"]["command"]
    assert command(*shlex.split(line), "--set", "seed=99", "--out", name).status == 2
    assert_unharmed(name, stored)


def assert_unharmed(folder, stored):
    for file in (stored / folder).iterdir():
        if not file.name.endswith("-journal"):  # SQLite removes its own scratch file.
            assert Path(folder, file.name).read_bytes() == file.read_bytes(), file.name


@each_release
def test_a_live_log_is_read_whole_and_replays():
    written = pd.read_csv("live/live-cell.csv", comment="#")
    log = bmsblocks.read_log("live/live-cell.csv")
    assert_close(log["current"], written["Current / A"], "current")
    assert_close(log["voltage"], written["Voltage / V"], "voltage")
    swap = {"cell": {"type": "replay", "file": "live/live-cell.csv"}}
    replayed = bmsblocks.load("own/bench.yaml", swap=swap, set={"duration": None}).run("interpreted")
    assert replayed["cell.current"][-2] == pytest.approx(-0.5, abs=0.01)


@each_release
def test_instruments_and_profiles_load(command):
    assert command("check", "own/instruments.yaml").status == 0
    bmsblocks.load(read("live/run.json")["diagram"])
    for file in Path("profiles").iterdir():
        block = "shunt" if "voltage" in read(file) and "strategy" not in read(file) else "supply"
        for profile in (file, file.stem):  # The copy, and the shipped one by its name.
            bmsblocks.load("own/instruments.yaml", set={f"{block}.profile": profile})


@each_release
@pytest.mark.parametrize(
    ("emulator", "profile"),
    [
        ("rigol_dl3000", "own/load_profile.yaml"),
        ("keithley_2450", "own/derived_profile.yaml"),
        ("keysight_rp7900", "profiles/keysight_rp7900.yaml"),
    ],
)
def test_a_profile_still_drives_its_instrument(emulator, profile, command):
    pytest.importorskip("pyvisa", reason="needs the extra scpi")
    options = ["--emulate", emulator, "--set", f"cell.profile={profile}", "--arm", "--json", "--out", "today"]
    outcome = command("run", "own/bench.yaml", *options)
    assert outcome.status == 0, outcome.err
    assert outcome.json["hardware"]["instruments"]["cell"]["output"] == "off"
    assert bmsblocks.read_log("today/live-cell.csv")["current"].min() == pytest.approx(-0.5, abs=0.01)
