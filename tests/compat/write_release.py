"""Fill a release's folder with files that this release writes. See docs/compatibility.md.

The folder starts with only `own/`, the files that a user types. `manifest.yaml` says how the others were made.
"""

import contextlib
import json
import os
import runpy
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml

import bmsblocks

INTERFACE = runpy.run_path(str(Path(__file__).with_name("interface.py")))
PACKAGE = Path(bmsblocks.__file__).parent

CELLS = ["a123_26650", "fang_spm", "norouzi_lco1", "panasonic_18650pf", "raihan", "safi_lfp"]
SHIPPED_DIAGRAMS = [
    "biased_sensor",
    "quickstart",
    "lessons/05_bias",
    "lessons/06_excitation",
    "estimators/sensor_faults",
    "papers/norouzi_cell",
    "papers/raihan_gauge",
    "subsystems/adaptsoc",
    "subsystems/fuel_gauge",
    "subsystems/health_gauge",
]
SHORT = {"duration": "2 min"}

# The arguments of `load`, for the runs whose numbers must stay.
PINNED = {
    "biased_sensor": {"source": "copies/biased_sensor.yaml", "set": SHORT},
    "quickstart": {"source": "copies/quickstart.yaml", "set": SHORT},
    "lesson_bias": {"source": "copies/05_bias.yaml", "set": {"dt": "20 s"}},
    "lesson_excitation": {"source": "copies/06_excitation.yaml"},
    "no_current_sensor": {"source": "copies/norouzi_cell.yaml", "set": {"duration": "20 s"}},
    "cells": {"source": "own/cells.yaml"},
    "filters": {"source": "own/filters.yaml"},
    "health": {"source": "own/health.yaml"},
    "loads": {"source": "own/loads.yaml"},
    "plugin": {"source": "own/with_plugin.yaml", "plugins": ["own/plugin.py"]},
    "swap": {"source": "copies/biased_sensor.yaml", "swap": "own/replay.yaml", "set": SHORT},
    "fitted_cell": {"source": "copies/quickstart.yaml", "set": SHORT | {"cell": "fitted.yaml"}},
}
# These have a faulty sensor, or a filter whose model is not the plant's. They must run, but their numbers may improve.
UNPINNED = {
    "sensor_faults": {"source": "copies/sensor_faults.yaml", "set": SHORT},
    "fuel_gauge": {"source": "copies/raihan_gauge.yaml", "set": {"duration": "20 s"}},
    "gauges": {"source": "own/gauges.yaml"},
}

STUDY = "copies/biased_sensor.yaml --set duration=20s --set expect=null"
SWEEP = f"sweep {STUDY} --mode interpreted --workers 1"
LIVE = "run own/bench.yaml --arm --emulate"
FOLDERS = {
    "run": "run copies/quickstart.yaml --set duration=20s --run 3 --mode interpreted --csv --bdf cell",
    "sweep": f"{SWEEP} --runs 4 --vary amps.bias=0,100mA --draw 'cell.soc0=uniform(60 %, 90 %)'",
    "compare": f"compare {STUDY} --mode interpreted --workers 1 --runs 2 --estimator coulomb_counter",
    "bound": f"bound {STUDY} --unknown soc0,amps.bias,r0 --runs 2",
    "live": f"{LIVE} keithley_2460 --set cell.profile=profiles/keithley_2460.yaml --set duration=2s",
}
UNFINISHED = f"{SWEEP} --runs 200"
FIT = "fit --ocv logs/slow.csv --dynamic logs/drive.csv --rc-pairs 1 --name Simulated --out fitted.yaml"


def command(line):
    return INTERFACE["command"](*shlex.split(line))


def copy_shipped_files():
    for name in [*CELLS, *SHIPPED_DIAGRAMS]:
        command(f"new {name} --out copies/{name.rpartition('/')[2]}.yaml")
    for profile in PACKAGE.glob("**/profiles/**/*.yaml"):  # No command copies a profile.
        shutil.copyfile(profile, Path("profiles", profile.name))


def fit_cell():
    full = {"cell.soc0": 1, "record": ["cell.current", "cell.voltage"]}
    tests = {
        "slow": {"dt": "5 min", "duration": "20 h", "load.shape": "constant", "load.period": None}
        | {"load.amplitude": 0, "load.mean": "-0.15 A"},
        "drive": {"duration": "10 min", "cell.soc0": 0.9},
    }
    for name, changes in tests.items():
        frame = bmsblocks.load("biased_sensor", set=full | changes).run("interpreted").to_pandas().round(5)
        frame.to_csv(f"logs/{name}.csv", index=False, header=["Time (s)", "Current (A)", "Voltage (V)"])
    command(FIT)


def figures(values):
    """A signal in few numbers: its first, middle and last value, the mean and the size of all, and the count of NaN."""
    flat = np.asarray(values, dtype=float).ravel()
    finite = np.where(np.isfinite(flat), flat, 0.0)
    found = [flat[0], flat[len(flat) // 2], flat[-1], finite.mean(), np.abs(finite).max(), np.isnan(flat).sum()]
    return [float(f"{figure:.10g}") for figure in found]


def outcome(result):
    metrics = {f"{block}.{name}": value for block, own in result.metrics.items() for name, value in own.items()}
    return {
        "ended": result.ended,
        "ticks": len(result.time),
        "missed": list(result.missed),
        "metrics": {name: np.asarray(value, dtype=float).tolist() for name, value in metrics.items()},
        "signals": {name: figures(result[name]) for name in result},
    }


def run_diagram(arguments, pinned):
    found = outcome(bmsblocks.load(**arguments).run("interpreted"))
    if not pinned:
        found = {"ticks": found["ticks"], "metrics": list(found["metrics"]), "signals": list(found["signals"])}
    return {"load": json.loads(json.dumps(arguments)), "pinned": pinned, **found}


def finished_runs(folder):
    """How many runs a sweep's journal holds, read without its lock."""
    try:
        with contextlib.closing(sqlite3.connect(f"file:{folder}/sweep.sqlite?immutable=1", uri=True)) as journal:
            return journal.execute("SELECT coalesce(sum(size), 0) FROM batches").fetchone()[0]
    except sqlite3.Error:
        return 0


def stop_a_sweep(folder, how):
    with subprocess.Popen([sys.executable, "-m", "bmsblocks", *shlex.split(UNFINISHED), "--out", folder]) as sweep:
        while finished_runs(folder) < 10 and sweep.poll() is None:
            time.sleep(0.01)
        time.sleep(0.02)  # So that the batch is committed.
        sweep.send_signal(how)
    assert 10 <= finished_runs(folder) < 200, "the sweep did not stop half-way; run this script again"
    return finished_runs(folder)


def save(name, content):
    text = yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=200, allow_unicode=True)
    Path(name).write_text(text, encoding="utf-8")


def main(folder):
    print(f"writing with {PACKAGE}")
    os.chdir(folder)
    if [path.name for path in Path().iterdir()] != ["own"]:
        sys.exit(f"{folder} must hold own/ and nothing else: a release's files are written only once")
    for name in ("copies", "profiles", "logs"):
        Path(name).mkdir()
    copy_shipped_files()
    fit_cell()
    manifest = {"fit": FIT, "folders": {}, "unfinished sweeps": {"command": UNFINISHED, "finished runs": {}}}
    for name, line in FOLDERS.items():
        command(f"{line} --out {name}")
        manifest["folders"][name] = {"command": line, "files": sorted(path.name for path in Path(name).iterdir())}
    for name, how in (("sweep_interrupted", signal.SIGTERM), ("sweep_killed", signal.SIGKILL)):
        manifest["unfinished sweeps"]["finished runs"][name] = stop_a_sweep(name, how)
    command(f"{UNFINISHED} --out whole")
    Path("whole/runs.parquet").rename("sweep_when_finished.parquet")
    shutil.rmtree("whole")
    for report in Path().rglob("*.html"):  # They are large, and nothing reads them.
        report.unlink()
    save("manifest.yaml", manifest)
    runs = PINNED | UNPINNED
    save("results.yaml", {name: run_diagram(arguments, name in PINNED) for name, arguments in runs.items()})
    save("interface.yaml", INTERFACE["describe"]())
    for file in filter(Path.is_file, Path().rglob("*")):
        for place in (Path.cwd(), PACKAGE.parent, Path(sys.prefix)):
            assert os.fsencode(place) not in file.read_bytes(), f"{file} names {place}"


if __name__ == "__main__":
    main(*sys.argv[1:])
