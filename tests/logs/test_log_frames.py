"""DataFrames and file objects as logs. The reference is always the same data read from a file."""

import gzip
import io
import json
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import bmsblocks
from bmsblocks import InputError, read_log

START = pd.Timestamp("2024-03-31 00:50")  # Clocks in Berlin go forward ten minutes after this time in UTC.
CELL = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3.3, 4.1]}, "r0": 0.04}


def dated(log):
    return START + pd.to_timedelta(log["time"].to_numpy(), "s")


SPELLINGS = {
    "plain": lambda log: log,
    "units and sign": lambda log: pd.DataFrame(
        {"t [min]": log.time / 60, "I (mA)": -1000 * log.current, "U_mV": 1000 * log.voltage, "Temp": log.temperature}
    ),
    "time as the index": lambda log: log.set_index("time"),
    "time as index and column": lambda log: log.set_index("time", drop=False),
    "DatetimeIndex": lambda log: log.drop(columns="time").set_axis(dated(log)),
    "time zone": lambda log: log.drop(columns="time").set_axis(dated(log).tz_localize("UTC").tz_convert("CET")),
    "TimedeltaIndex": lambda log: log.drop(columns="time").set_axis(dated(log) - START),
    "dates beside a time": lambda log: log.set_axis(dated(log)[::-1]),
    "durations under a unit": lambda log: log.assign(time=dated(log) - START).rename(columns={"time": "time (ms)"}),
    "dates as objects": lambda log: log.assign(time=dated(log).astype(object)),
    "dates as text": lambda log: log.assign(time=dated(log).astype(str)),
    "MultiIndex": lambda log: log.assign(cycle=1).set_index(["cycle", "time"]),
    "a level of units": lambda log: log.assign(current=1000 * log.current).set_axis(
        pd.MultiIndex.from_arrays([log.columns, ["s", "mA", "V", "degC"]]), axis=1
    ),
    "nullable": lambda log: log.convert_dtypes(),
    "arrow": lambda log: log.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda log: log.astype(object),
    "decimals": lambda log: log.map(lambda value: Decimal(str(value))),
    "decimal commas": lambda log: log.map(lambda value: str(value).replace(".", ",")),
    "categories": lambda log: log.astype("category"),
    "sparse": lambda log: log.astype(pd.SparseDtype(float)),
    "other columns": lambda log: log.assign(notes=[[1, {}]] * len(log)).join(pd.DataFrame({7: 1j}, log.index)),
    "newest first": lambda log: log[::-1],
}


def replayed(file, **options):
    block = {"type": "replay", "file": file, "soc0": 0.9, "capacity": 2, **options}
    return bmsblocks.load({"dt": 10, "blocks": {"cell": block}}).run("interpreted")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_frame_gives_the_same_log_however_it_is_typed(spelling, pulses):
    frame = SPELLINGS[spelling](log := pulses())
    before = frame.copy()
    pd.testing.assert_frame_equal(read_log(frame), log, rtol=1e-12)
    np.testing.assert_allclose(replayed(frame)["cell.current"], log.current, rtol=1e-12)
    assert frame.equals(before)


def test_a_frame_gets_the_repairs_of_its_file(pulses, save):
    frame = pulses().convert_dtypes().astype({"temperature": object})
    frame.loc[7, "voltage"], frame.loc[33, "voltage"], frame.loc[50, "time"] = pd.NA, 99.0, pd.NA
    frame.loc[60, "temperature"], frame.loc[61, "temperature"] = "error", None
    from_frame, from_file = read_log(frame), read_log(save(frame))
    pd.testing.assert_frame_equal(from_frame, from_file, check_exact=True)
    assert from_frame.attrs["repairs"] == from_file.attrs["repairs"] and len(from_file.attrs["repairs"]) == 4


@pytest.fixture
def counted(pulses, save):
    """A file whose sign only the option settles, with a gap during which its counter ran on."""
    log = pulses().assign(current=0.5, voltage=3.7)
    log["Ah"] = log.time * 0.5 / 3600
    return save(log.drop(range(40, 70)))


def test_the_frame_of_read_log_replays_as_its_file_does(counted, assert_same):
    frame = read_log(counted, sign="discharge_positive")
    from_file, from_frame = replayed(counted, sign="discharge_positive"), replayed(frame.copy())
    assert_same(from_file, from_frame)
    assert from_frame.notices == from_file.notices
    assert from_frame["cell.soc"][-1] == pytest.approx(0.9 - 1190 * 0.5 / 3600 / 2)


@pytest.mark.parametrize(
    "edit",
    [
        lambda log: log[log.time >= 100].reset_index(drop=True),
        lambda log: log[10:].assign(power=log.current * log.voltage).drop(columns="temperature"),
        lambda log: log.assign(voltage=3.8),
        lambda log: log[10:].assign(soc=0.5),
    ],
)
def test_the_sign_the_gap_and_the_counter_outlast_edits_that_leave_them_true(edit, counted):
    frame = edit(read_log(counted, sign="discharge_positive"))
    result = replayed(frame)
    assert result["cell.soc"][-1] == pytest.approx(0.9 - (1190 - frame.time.iloc[0]) * 0.5 / 3600 / 2)
    assert np.isnan(result["cell.current"]).sum() == 30 and result["cell.voltage"][0] == frame.voltage.iloc[0]


def test_rows_taken_out_are_a_gap_and_their_charge_still_counts(pulses, save):
    frame = read_log(save(pulses()))
    whole, cut = replayed(frame), replayed(frame.drop(range(40, 70)))
    assert np.isnan(cut["cell.current"][40:70]).all() and cut["cell.soc"][-1] == whole["cell.soc"][-1]


def test_a_slice_whose_time_was_shifted_is_not_taken_for_earlier_rows(pulses, save):
    log = pd.concat([pulses(), pulses()], ignore_index=True).assign(time=10.0 * np.arange(240))
    log = log.assign(soc=np.linspace(0.9, 0.5, 240), voltage=log.voltage - np.linspace(0, 0.1, 240))
    later = read_log(save(log))[120:].reset_index(drop=True)
    later["time"] -= 1200
    assert "cell.soc" not in list(bmsblocks.Diagram(dt=10).add("cell", "replay", file=later).run("interpreted"))


def test_an_edited_current_is_counted_anew_with_a_notice(counted):
    frame = read_log(counted, sign="discharge_positive")
    frame["current"] *= 2
    result = replayed(frame, sign="charge_positive")
    assert result["cell.soc"][-1] == pytest.approx(0.9 - 880 / 3600 / 2)
    assert "no longer the Ah counter of log.csv" in result.notices[0]


def test_the_frame_of_read_log_is_saved_without_a_trace_of_bmsblocks(counted, tmp_path):
    frame = read_log(counted, sign="discharge_positive")
    frame.to_parquet(tmp_path / "saved.parquet")
    assert json.loads(json.dumps(frame.attrs))["source"] == "log.csv" and b"bmsblocks" not in pickle.dumps(frame)


def test_every_way_into_a_diagram_takes_a_copy_of_the_frame(pulses):
    frame, expected = pulses(), pulses().current
    block = {"type": "replay", "file": "$log"}
    own = {"dt": 10, "params": {"log": pulses(seed=1)}, "blocks": {"cell": block}}
    diagrams = [
        bmsblocks.load(own, set={"log": frame}),
        bmsblocks.load(own, set={"cell.file": frame}),
        bmsblocks.load(own, swap={"cell": block | {"file": frame}}),
        bmsblocks.Diagram(dt=10).add("cell", "replay", file=frame),
        bmsblocks.Diagram(dt=10).add("cell", "current_source", shape="profile", file=frame[["time", "current"]]),
    ]
    frame.loc[:, "current"] = 0.0
    for diagram in diagrams:
        np.testing.assert_array_equal(diagram.run("interpreted")["cell.current"], expected)


def test_a_vehicle_takes_its_speeds_from_a_frame():
    trace = pd.DataFrame({"time": [0, 10, 20], "speed (km/h)": [36, 36, 36]}).set_index("time")
    diagram = bmsblocks.Diagram(dt=1).add("car", "vehicle", file=trace, cells=100)
    np.testing.assert_allclose(diagram.run("interpreted")["car.speed"], np.full(20, 10))


def gauged(file):
    readings = {"current": "cell.current", "voltage": "volts.reading"}
    blocks = {
        "cell": {"type": "replay", "file": file, "soc0": 0.6, "capacity": 2},
        "volts": {"type": "sensor", "noise": 0.005, "inputs": {"signal": "cell.voltage"}},
        "gauge": {"type": "ekf", "cell": CELL, "inputs": readings},
        "score": {"type": "metrics", "inputs": {"estimate": "gauge.soc", "truth": "cell.soc"}},
    }
    return bmsblocks.load({"dt": 10, "blocks": blocks})


def test_a_sweep_sends_frames_to_its_workers_and_resumes_only_with_the_same_data(pulses, save, tmp_path):
    log = pulses()
    log["Ah"] = np.r_[0, np.cumsum(log.current[:-1])] / 360
    file, out = save(log.drop(range(40, 70))), tmp_path / "sweep"
    bmsblocks.sweep(gauged(read_log(file)), runs=2, out=out, workers=2, mode="interpreted")
    resumed = bmsblocks.sweep(gauged(read_log(file)), runs=3, out=out, workers=1, mode="interpreted")
    expected = [gauged(file).run("interpreted", run=number).metrics["score"]["rmse"] for number in range(3)]
    assert resumed.runs["score.rmse"].tolist() == expected

    log.loc[70:, "Ah"] -= 0.1  # Only the counter differs, which is no column of the frame.
    with pytest.raises(InputError, match=r"differs in cell\.file"):
        bmsblocks.sweep(gauged(read_log(save(log.drop(range(40, 70))))), runs=4, out=out)
    stored = json.loads((out / "sweep.json").read_text())["diagram"]
    assert stored["blocks"]["cell"]["file"].startswith("<DataFrame of 90 rows")
    with pytest.raises(InputError, match=r"cell\.file: was a DataFrame, and its data is not stored"):
        bmsblocks.load(stored)


def test_a_sweep_varies_the_frame(pulses):
    frames = [pulses(seed) for seed in (0, 1)]
    found = bmsblocks.sweep(gauged(frames[0]), runs=1, vary={"cell.file": frames}, workers=1, mode="interpreted")
    assert found.runs["score.rmse"].tolist() == [gauged(f).run("interpreted").metrics["score"]["rmse"] for f in frames]


def test_compare_and_bound_give_for_a_frame_what_they_give_for_its_file(pulses, save, tmp_path):
    tables, bounds = [], []
    for name, log in {"frame": pulses(), "file": save(pulses())}.items():
        options = {"runs": 1, "workers": 1, "mode": "interpreted", "out": tmp_path / name}
        tables.append(bmsblocks.compare(gauged(log), estimators=["ekf", "coulomb_counter"], **options))
        diagram = bmsblocks.Diagram(dt=10).add("load", "current_source", shape="profile", file=log)
        diagram.add("cell", "ecm", cell=CELL, soc0=0.6, inputs={"current": "load.current"})
        diagram.add("volts", "sensor", noise=0.005, inputs={"signal": "cell.voltage"})
        bounds.append(bmsblocks.bound(diagram, "cell.r0").std)
    pd.testing.assert_frame_equal(*(table.filter(regex="rmse|max") for table in tables), check_exact=True)
    assert bounds[0] == bounds[1] and tables[0].filter(regex="rmse").size


def as_mat(log, stream):
    savemat(stream, {"test": {name: column.to_numpy() for name, column in log.items()}})


CONTAINERS = {
    "text": lambda log, stream: log.to_csv(stream, index=False),
    "utf-16": lambda log, stream: stream.write(log.to_csv(sep="\t", index=False).encode("utf-16")),
    "gzip": lambda log, stream: stream.write(gzip.compress(log.to_csv(index=False).encode())),
    "parquet": lambda log, stream: log.to_parquet(stream),
    "excel": lambda log, stream: log.to_excel(stream, index=False),
    "mat": as_mat,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_binary_file_object_may_hold_any_container(container, pulses):
    CONTAINERS[container](pulses(), stream := io.BytesIO())
    stream.seek(0)
    pd.testing.assert_frame_equal(read_log(stream), pulses(), check_exact=True)
    assert not stream.closed


def test_a_text_file_object_is_read_and_named_in_errors(pulses, save):
    text = pulses().rename(columns={"temperature": "Temperatur (°C)"}).to_csv(index=False)
    pd.testing.assert_frame_equal(read_log(io.StringIO(text), columns={"temperature": "4"}), pulses())
    with save("time,current\n0,1\n1,1\n").open() as stream, pytest.raises(InputError, match=r"log\.csv:1: .* voltage"):
        read_log(stream)


def closed():
    (stream := io.StringIO("time")).close()
    return stream


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "type NoneType"),
        (3, "type int"),
        (b"time,current", "io.BytesIO"),
        ({"time": [0, 1]}, "type dict"),
        (np.zeros((3, 3)), "type ndarray"),
        (pd.Series([1.0]), "type Series"),
        (pd.DataFrame(), "DataFrame: there is no column for the time"),
        (pd.DataFrame(columns=["time", "current", "voltage"]), "fewer than two rows"),
        (pd.DataFrame({"current": [0, 1], "voltage": [3, 4]}), "no column for the time"),
        (pd.DataFrame([[0, 1, 2, 3]] * 2, columns=["time", "current", "current", "voltage"]), "several columns"),
        (pd.DataFrame({"time": [0, 1], "current": [True, False], "voltage": [3, 4]}), "which is no current"),
        (closed(), "closed file"),
        (io.BytesIO(), r"seek\(0\)"),
        (io.TextIOWrapper(io.BytesIO(b"PAR1\xff"), "utf-8"), 'open it with "rb"'),
    ],
)
def test_what_is_no_log_is_an_input_error(source, message):
    with pytest.raises(InputError, match=message):
        read_log(source)
    with pytest.raises(InputError):
        replayed(source)


def test_a_frame_is_refused_where_no_log_belongs(pulses):
    with pytest.raises(InputError, match=r"cell\.part: expected a single value, but got a DataFrame"):
        replayed(pulses(), part=pulses())
