"""However a table is saved, it reads as the clean one does."""

import csv
import gzip

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bmsblocks.logs import read, read_profile, write_bdf

HEADERS = ["Time (s)", "Current (A)", "Voltage (V)", "Temperature (°C)"]


def labelled(frame, **options):
    return frame.to_csv(index=False, header=HEADERS, **options)


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "plain": lambda f: f,
    "bom": lambda f: labelled(f).encode("utf-8-sig"),
    "utf-16": lambda f: labelled(f, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda f: labelled(f).encode("utf-16-be"),
    "cp1252": lambda f: labelled(f).encode("cp1252"),
    "mojibake": lambda f: labelled(f).encode().decode("cp1252"),
    "crlf": lambda f: labelled(f, lineterminator="\r\n"),
    "cr": lambda f: labelled(f, lineterminator="\r"),
    "decimal commas": lambda f: labelled(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: labelled(f, decimal=","),
    "three decimals": lambda f: labelled(f.assign(voltage=f.voltage.map("{:.4f}".format)), float_format="%.3f"),
    "quoted fields": lambda f: labelled(f, quoting=csv.QUOTE_ALL),
    "quoted lines": lambda f: each_line(labelled(f), lambda line: f'"{line}"'),
    "padded": lambda f: labelled(f).replace(",", " , "),
    "spaces": lambda f: labelled(f).replace(",", " "),
    "aligned": lambda f: f.to_string(index=False),
    "trailing delimiter": lambda f: each_line(labelled(f), lambda line: line + ","),
    "blank rows": lambda f: labelled(f).replace("\n", "\n\n,,,\n"),
    "upper case": lambda f: labelled(f).upper(),
    "index column": lambda f: f.to_csv(),
    "title": lambda f: "Log of time, current, voltage\nCell,7\n\n" + labelled(f),
    "settings": lambda f: "limit,Time,Ecell,I\n" + "value,1,2,3\nunit,x,y,z\n" * 4 + labelled(f),
    "comment header": lambda f: "# " + labelled(f),
    "units row": lambda f: "t,I,U,T\n[s],[A],[V],[C]\n" + f.to_csv(index=False, header=False),
    "unicode minus": lambda f: labelled(f).replace("-", "\N{MINUS SIGN}"),
    "units in cells": lambda f: f.assign(current=f.current.map(lambda i: f"{1000 * i:g} mA")),
    "grouped thousands": lambda f: f.assign(time=f.time.map("{:,.0f}".format)),
    "h:m:s": lambda f: f.assign(time=[f"{t // 3600:.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}" for t in f.time]),
    "seconds since 1970": lambda f: f.assign(time=f.time + 1.7e9 + 0.1),
    "gzip": lambda f: gzip.compress(labelled(f).encode()),
    "parquet": lambda f: f.to_parquet(),
    "parquet with stamps": lambda f: f.assign(time=pd.to_datetime(f.time + 1.7e9, unit="s", utc=True)).to_parquet(),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_values(spelling, seed, pulses, save):
    frame = pulses(seed)
    log = read(save(SPELLINGS[spelling](frame), "wrong.xls"))
    assert_frame_equal(log.to_pandas(), frame, check_exact=True)
    assert (log.records, log.repairs) == (len(frame), [])


def test_every_digit_of_a_clean_file_survives(pulses, save):
    frame = pulses()
    frame[["current", "voltage"]] += np.random.default_rng(1).normal(0, 1e-4, (len(frame), 2))
    assert_frame_equal(read(save(frame)).to_pandas(), frame, check_exact=True)


@pytest.mark.parametrize(
    ("role", "header", "convert"),
    [
        ("time", "Time [min]", lambda x: x / 60),
        ("time", "time_h", lambda x: x / 3600),
        ("time", "TimeMs", None),
        ("time", "Hours", lambda x: x / 3600),
        ("current", "I/mA", None),
        ("current", "Current in mA", None),
        ("current", "Current_mA_avg", None),
        ("current", "Current M A", None),
        ("current", "current_m_a", None),
        ("current", "current.u.a", lambda x: x * 1e6),
        ("current", "Current_m_A", None),
        ("voltage", "cell-voltage-m-v", None),
        ("time", "test_time_m_s", None),
        ("voltage", "batt volts", lambda x: x),
        ("current", "Current (µA)", lambda x: x * 1e6),
        ("voltage", "cell_voltage_mV", None),
        ("temperature", "Temp (K)", lambda x: x + 273.15),
        ("temperature", "T_cell [°F]", lambda x: x * 1.8 + 32),
    ],
)
def test_units_in_headers_are_converted(role, header, convert, pulses, save):
    frame = pulses()
    converted = frame.assign(**{role: convert(frame[role]) if convert else 1000 * frame[role]})
    log = read(save(converted.rename(columns={role: header})))
    assert_frame_equal(log.to_pandas(), frame, rtol=1e-12)
    assert not log.repairs


@pytest.mark.parametrize(("role", "unit"), [("current", "mA"), ("voltage", "mV")])
def test_a_unit_that_the_values_rule_out_is_replaced_with_a_notice(role, unit, pulses, save):
    frame = pulses()
    log = read(save(frame.assign(**{role: 1000 * frame[role]})))
    assert_frame_equal(log.to_pandas(), frame, rtol=1e-12)
    assert f"{unit} is assumed" in log.repairs[0]


@pytest.mark.parametrize("origin", [45355.99, 739315.5], ids=["Excel", "MATLAB"])
@pytest.mark.parametrize("pace", [0.1, 2, 60, 300])
def test_serial_dates_are_days_whatever_their_header(origin, pace, pulses, save):
    frame = pulses()
    seconds = pace * np.arange(len(frame))
    log = read(save(frame.assign(time=origin + seconds / 86400)))
    np.testing.assert_allclose(log.time, seconds, atol=1e-4)
    assert "d is assumed" in log.repairs[0]


@pytest.mark.parametrize("origin", [0, 45355])
@pytest.mark.parametrize("pace", [1e-4, 1e-3, 1 / 1024, 1 / 60, 0.01])
def test_a_fast_log_stays_in_seconds(origin, pace, pulses, save):
    frame = pulses().assign(voltage=lambda f: 3.8 + 0.01 * f.current)
    seconds = pace * np.arange(len(frame))
    np.testing.assert_allclose(read(save(frame.assign(time=origin + seconds))).time, seconds, atol=1e-9)


@pytest.mark.parametrize(("unit", "factor"), [("d", 1 / 86400), ("h", 1 / 3600), ("min", 1 / 60), ("ms", 1000)])
def test_a_bare_time_that_cannot_be_seconds_needs_its_unit(unit, factor, save, refusal):
    time = 10.0 * np.arange(360)
    current = np.where(time > 100, -2, 0)
    path = save(pd.DataFrame({"time": time * factor, "current": current, "voltage": 4.2 - time / 4e3 + current / 20}))
    assert "set units" in refusal(path)
    np.testing.assert_allclose(read(path, units={"time": unit}).time, time)


@pytest.mark.parametrize("start", ["2024-02-01 23:50", "2023-12-31 23:50", "2024-03-04 11:55"])
@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%m/%d/%Y %I:%M:%S %p",
        "%d/%m/%Y %H:%M:%S",
        "%d.%m.%y %H:%M:%S,%f",
        "%d-%b-%Y %H:%M:%S",
        "%H:%M:%S",
    ],
)
def test_date_stamps_give_the_elapsed_time(style, start, pulses, save):
    frame = pulses()
    stamps = (pd.Timestamp(start) + pd.to_timedelta(frame.time, "s")).dt.strftime(style)
    np.testing.assert_array_equal(read(save(frame.assign(time=stamps))).time, frame.time)


def test_a_date_column_carries_the_time_of_day_over_a_weekend(save):
    text = "Date,Time,I,V\n2024-05-03,10:00:00,0,3.7\n2024-05-03,10:00:05,0,3.7\n2024-05-06,10:00:05,0,3.7\n"
    assert read(save(text)).time.tolist() == [0, 5, 5 + 3 * 86400]


@pytest.mark.parametrize(
    ("first", "second", "choices"),
    [
        ("01/01/2024 10:00", "10/02/2024 10:00", {"day_first": 40 * 86400, "month_first": 275 * 86400}),
        ("1:30", "1:45", {"min": 15, "h": 900}),
    ],
)
def test_a_clock_with_two_readings_is_refused_until_one_is_chosen(first, second, choices, save, refusal):
    path = save(f"time,current,voltage\n{first},0,3.7\n{second},0,3.7\n")
    for unit, seconds in choices.items():
        assert f"time={unit}" in refusal(path)
        assert read(path, units={"time": unit}).time[-1] == seconds


@pytest.mark.parametrize(("header", "current"), [("U (V)", -1.5), ("U (mV)", -1500)])
def test_the_voltage_settles_what_a_comma_before_three_digits_means(header, current, save):
    log = read(save(f"t\tI (A)\t{header}\n0\t0\t3,700\n1\t-1,500\t3,650\n"))
    assert (log.voltage.tolist(), log.current[1]) == ([3.7, 3.65], current)


def test_rival_columns_are_listed_and_chosen_by_name(pulses, save, refusal):
    frame = pulses().assign(soc=0.5, estimate=3.0)
    names = ["time", "cell.current", "cell.voltage", "cell.temperature", "cell.soc", "gauge.voltage"]
    path = save(frame.set_axis(names, axis=1).to_parquet())
    assert "cell.voltage, gauge.voltage" in refusal(path)
    log = read(path, columns={"voltage": "cell.voltage"})
    assert_frame_equal(log.to_pandas(), pulses())
    assert set(log.soc) == {0.5}


def test_columns_without_headers_are_chosen_by_number(pulses, save, refusal):
    path = save(pulses().to_csv(index=False, header=False))
    assert "set columns" in refusal(path)
    log = read(path, columns={"time": "1", "current": "2", "voltage": "3", "temperature": "4"})
    assert_frame_equal(log.to_pandas(), pulses())


def test_the_temperature_is_the_first_plausible_one_of_the_cell(pulses, save):
    frame = pulses()
    others = frame.drop(columns="temperature").assign(Chamber_Temp=10.0, T1=-2500.0)
    assert read(save(others)).temperature is None
    np.testing.assert_array_equal(read(save(others.assign(T2=frame.temperature))).temperature, frame.temperature)


def test_a_profile_holds_each_row_however_long(save):
    log = read_profile(save("time,current\n0,0\n1,-50\n2,0\n3,1\n4,0\n5000,2\n"))
    assert log.current.tolist() == [0, -50, 0, 1, 0, 2]
    assert np.isnan(log.voltage).all()
    assert not log.gaps.any()
    assert read_profile(log.path, sign="discharge_positive").current[1] == 50


@pytest.mark.parametrize("label", ["Surface Temperature", "Surface Temperature T1", "Temperature T1"])
def test_bdf_is_read_with_its_current_and_its_older_temperature_labels(pulses, save, label):
    frame = pulses()
    labels = {"time": "Test Time / s", "current": "Current / A", "voltage": "Voltage / V"}
    written = frame.rename(columns=labels | {"temperature": f"{label} / degC"})
    written.insert(0, "Ambient Temperature / degC", 10.0)
    log = read(save(written))
    assert log.format == "Battery Data Format"
    assert_frame_equal(log.to_pandas(), frame)


def test_bdf_round_trips(pulses, save, tmp_path):
    frame = pulses()
    frame.loc[7, "voltage"] = np.nan
    log = read(save(frame.assign(time=frame.time / 3)), units={"time": "s"})
    write_bdf(log, tmp_path / "out.bdf.csv")
    header = (tmp_path / "out.bdf.csv").read_text().splitlines()[0]
    assert header == "Test Time / s,Voltage / V,Current / A,Net Capacity / Ah,Surface Temperature / degC"
    again = read(tmp_path / "out.bdf.csv")
    assert again.format == "Battery Data Format"
    assert_frame_equal(again.to_pandas(), log.to_pandas(), check_exact=True)
    np.testing.assert_allclose(again.charge, log.charge, atol=1e-12)
