"""Cyclers' layouts, files of several parts, and files that are no logs."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import savemat

from bmsblocks.engine.problems import InputError
from bmsblocks.logs import read

# Each is a minute at rest, then a minute at -2 A.
EXPORTS = {
    "Arbin": "Data_Point,Test_Time(s),Step_Time(s),Cycle_Index,Current(A),Voltage(V)\n"
    "1,5,5,1,0,3.7\n2,65,0,1,-2,3.6\n3,125,60,1,-2,3.5\n",
    "Maccor": "Today's Date\t1 May\nRec#\tCyc#\tStep\tTestTime\tAmps\tVolts\tState\n"
    "1\t0\t1\t0d 23:59:0\t0\t3.7\tR\n2\t0\t2\t1d 00:00:0\t2\t3.6\tD\n3\t0\t2\t1d 00:01:0\t2\t3.5\tD\n",
    "Neware": "Cycle Index,Chg. Cap.(Ah)\n,Step Index,Step Type\n,,DataPoint,Time,Total Time,Current(mA),Voltage(V)\n"
    "1,0.5,0.5,99,23:50:00,7,7\n,,1,0:00:00,0:00:00,0,3.7\n,2,CC DChg,0:01:00,0.03,0.1,3.6\n"
    ",,2,0:00:00,0:01:00,-2000,3.6\n,,3,0:01:00,0:02:00,-2000,3.5\n",
    "BioLogic": "EC-Lab ASCII FILE\nNb header lines : 3\nNs\ttime/s\tcontrol/mA\tEwe/V\t<I>/mA\t\n"
    "0\t0,0E+000\t5\t3,7\t0\n1\t6,0E+001\t5\t3,6\t-2,0E+003\n1\t1,2E+002\t5\t3,5\t-2,0E+003\n",
    "Basytec": "~Resultfile\n~Time[min] DataSet Line Command U[V] I[A]\n"
    "0 1 1 Pause 3.7 0\n1 2 2 Discharge 3.6 -2\n2 3 2 Discharge 3.5 -2\n",
    "Novonix": '[Protocol]\n{"a":"time","b":"current","c":"voltage"}\n[Data]\n'
    "Cycle Number,Run Time (s),Current (A),Potential (V)\n1,0,0,3.7\n1,60,-2,3.6\n1,120,-2,3.5\n",
    "Digatron": "Nominal Voltage, 3.6\n\0\nStatus,Prog Time,Step Time,Voltage,Current,\n,,,[mV],[A],\n"
    "PAU,1:00:00,0:00:00,3700,0,\nDCH,1:01:00,0:00:00,3600,-2,\nDCH,1:02:00,0:01:00,3500,-2,\n",
}


def as_mat(variables):
    stream = io.BytesIO()
    savemat(stream, variables)
    return stream.getvalue()


def as_workbook(sheets, **options):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, **options)
    return stream.getvalue()


def vectors(frame):
    return {name: frame[name].to_numpy() for name in frame}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_cyclers_layout_is_recognised(name, save):
    log = read(save(EXPORTS[name]))
    assert (log.format, log.records, log.repairs) == (name, 3, [])
    assert log.to_pandas().to_numpy().tolist() == [[0, 0, 3.7], [60, -2, 3.6], [120, -2, 3.5]]


def test_sheets_on_one_clock_join_without_a_gap_and_statistics_stay_out(pulses, save):
    frame = pulses()
    sheets = {"Info": pd.DataFrame({"Cell": ["a"], "Size": [3]}), "Ch1": frame[:55], "Ch1_1": frame[55:]}
    log = read(save(as_workbook(sheets | {"Statistics": frame[::50].assign(cycle=1)}, startrow=2, startcol=1)))
    assert_frame_equal(log.to_pandas(), frame, check_exact=True)
    assert log.parts == [("Ch1", 0), ("Ch1_1", 55)]
    assert not log.gaps.any()
    assert log.charge[-1] == pytest.approx(frame.current[:-1].sum() / 360)
    assert "Statistics" in log.repairs[0]


@pytest.mark.parametrize("origin", [pd.Timestamp("2024-05-01 23:50"), pd.Timedelta(0)])
def test_a_sheets_dates_and_typed_numbers_are_read(origin, pulses, save):
    frame = pulses()
    typed = frame.astype({"voltage": object}).assign(time=origin + pd.to_timedelta(frame.time, "s"))
    typed.loc[3, "voltage"] = str(frame.voltage[3]).replace(".", ",")
    if isinstance(origin, pd.Timedelta):
        typed["time"] = [(pd.Timestamp(0) + time).time() for time in typed.time]
    assert_frame_equal(read(save(as_workbook({"log": typed}))).to_pandas(), frame, check_exact=True)


def test_scripts_with_their_own_clocks_join_across_gaps_or_are_picked(pulses, save, refusal):
    scripts = {f"script{k}": vectors(pulses(k)) for k in (1, 2)}
    path = save(as_mat({"Test": scripts}), "test.mat")
    log = read(path)
    assert log.parts == [("script1", 0), ("script2", 120)]
    assert np.flatnonzero(log.gaps).tolist() == [119]
    assert log.charge[120] == log.charge[119]
    assert_frame_equal(read(path, part="script2").to_pandas(), pulses(2))
    assert "script1, script2" in refusal(path, part="script3")


def test_an_array_of_cycles_is_read_without_its_impedance_sweeps(pulses, save):
    cycles = np.zeros(3, dtype=[("type", object), ("time", object), ("data", object)])
    for k, kind in enumerate(["charge", "impedance", "discharge"]):
        data = {"Re": np.ones(4), "Im": np.ones(4)} if kind == "impedance" else vectors(pulses(k))
        cycles[k] = (kind, np.array([2020.0, 1, 1, 0, 0, k]), data)
    path = save(as_mat({"B1": {"cycle": cycles}}))
    assert [part.name for part in read(path).parts] == ["cycle1/charge", "cycle3/discharge"]
    assert_frame_equal(read(path, part="discharge").to_pandas(), pulses(2))


def test_a_folder_is_read_in_natural_order_with_each_files_own_sign(pulses, save):
    save(pulses(1), "cell/cycle2.csv")
    save(pulses(2).assign(current=-pulses(2).current), "cell/cycle10.csv")
    save("time,current,voltage\n0,0,0.2\n1,0,4.9\n", "cell/cycle11.csv")
    log = read(save("Bought in May.\n", "cell/notes.txt").parent)
    np.testing.assert_array_equal(log.current, np.r_[pulses(1).current, pulses(2).current])
    assert any("2 parts" in repair and "stub" in repair for repair in log.repairs)


def test_an_indexed_folder_never_mixes_cells(pulses, save, refusal):
    for k in range(3):
        save(pulses(k), f"set/data/{k}.csv")
    index = save("type,battery_id,filename\ncharge,A,0.csv\ncharge,B,1.csv\ndischarge,A,2.csv\n", "set/metadata.csv")
    assert "set part to one of A, B" in refusal(index.parent)
    assert [part.name for part in read(index.parent, part="A").parts] == ["A/0/charge", "A/2/discharge"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (b"PK\3\4" + bytes(50), "damaged"),
        (b"PAR1" + bytes(50), "damaged"),
        (b"NEWARE2020" + bytes(50), "Neware"),
        (as_mat({"time": np.arange(5), "current": np.ones(4), "voltage": np.ones(5)}), "differ in length"),
        (as_mat({"time": np.ones(5)}).replace(b"time\x09", b"time\x63"), "damaged"),
        ("time,current,voltage\n", "fewer than two rows"),
        ("time,current,voltage\n1,0,3.7\n1,0,3.7\n", "same time"),
        ("time,flow,voltage\n0,0,3.7\n1,0,3.7\n", "time, flow, voltage\n  set columns, such as current="),
        ("time,current (furlong),voltage\n0,0,3.7\n1,0,3.7\n", "set units"),
        ("time,current,voltage\n0,0,high\n1,0,low\n", "log.csv:2: column 'voltage' holds 'high'"),
        ("time,current,voltage\n0,0,0,3,7\n1,0,0,3,7\n", "log.csv:2: rows have more fields"),
        ('time,current,voltage\n0,0,3.7\n1,0,"3.7\n2,0,3.7\n3,0,3.7\n', "log.csv:3: a quotation mark"),
        ("t,I/A,U/V\n0,0,3.7\n1,0,3.7\nt,I/mA,U/V\n2,0,3.7\n", "log.csv:4: a second table"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(content, cause, save, refusal):
    assert cause in refusal(save(content))


def test_a_bad_path_or_option_is_refused(pulses, save, refusal, tmp_path):
    assert "no files" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "absent.csv")
    path = save(pulses())
    assert "did you mean current?" in refusal(path, columns={"curent": "I"})
    assert "no column 'T9'" in refusal(path, columns={"temperature": "T9"})
    assert "no unit of current" in refusal(path, units={"current": "V"})
    assert "two roles" in refusal(path, columns={"current": "voltage", "voltage": "voltage"})
    assert "set sign" in refusal(path, sign="up")
    assert "set max_gap" in refusal(path, max_gap=-1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["text", "workbook", "parquet", "mat", *EXPORTS])
def test_a_damaged_file_gives_a_sound_log_or_a_refusal(kind, pulses, save):
    frame = pulses(rows=40)
    whole = {"text": frame.to_csv().encode(), "workbook": as_workbook({"log": frame}), "parquet": frame.to_parquet()}
    whole["mat"] = as_mat({"log": vectors(frame[5:15])})
    data = whole[kind] if kind in whole else EXPORTS[kind].encode()
    rng = np.random.default_rng(3)
    for _ in range(40):
        cut = rng.integers(len(data))
        damage = bytes(rng.choice(list(b'0189,;.:"\n\t-e\0\xff'), rng.integers(4)).tolist())
        try:
            log = read(save(data[:cut] + damage + data[cut + rng.choice([0, 1, 9, len(data)]) :]))
        except InputError:
            continue
        assert log.time[0] == 0
        assert (np.diff(log.time) > 0).all()
        assert np.isfinite(log.charge).all()


def test_importing_the_reader_loads_no_heavy_library():
    code = "import sys, bmsblocks.logs; print(*{'pandas', 'pyarrow', 'scipy', 'pint'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()
