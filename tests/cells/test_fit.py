"""Fits to logs from a simulator that shares no code with the product."""

import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bmsblocks
from bmsblocks import InputError
from bmsblocks.cells.fitting import fit, least_squares
from bmsblocks.logs import read

SOC = np.linspace(0, 1, 201)


def four_points(soc):
    return np.interp(soc, [0, 0.1, 0.5, 1], [3.0, 3.45, 3.7, 4.2])


def eleven_points(soc):
    return np.interp(soc, np.linspace(0, 1, 11), [3.0, 3.45, 3.55, 3.62, 3.67, 3.73, 3.82, 3.91, 4.0, 4.09, 4.2])


def combined3(soc):
    s = 0.175 + 0.65 * soc
    poles = 103.087 / s - 18.185 / s**2 + 2.062 / s**3 - 0.102 / s**4
    return -9.082 + poles - 76.604 * s + 141.199 * np.log(s) - 1.117 * np.log(1 - s)


def logarithmic(soc):
    return 0.4 * np.log(soc + 0.1) + 4.1


@dataclass(frozen=True)
class Truth:
    capacity: float = 3.0
    ocv: object = four_points
    r0: float = 0.03
    pairs: tuple = ((0.015, 30.0),)  # Each is r and tau.
    hysteresis: tuple | None = None  # The voltage and the rate.

    def voltage(self, current, dt, soc0):
        moved = current * dt / (3600 * self.capacity)
        voltage = self.ocv(soc0 + np.cumsum(moved) - moved) + self.r0 * current
        for r, tau in self.pairs:
            kept = np.exp(-dt / tau)
            voltage += r * lfilter([0, 1 - kept], [1, -kept], current)
        if self.hysteresis:
            (size, rate), side = self.hysteresis, 0.0
            for k, change in enumerate(moved):
                voltage[k] += size * side
                side += (1 - np.exp(-rate * abs(change))) * (np.sign(change) - side)
        return voltage

    def scaled(self, factor):
        return replace(self, r0=factor * self.r0, pairs=tuple((factor * r, tau) for r, tau in self.pairs))


PLAIN = Truth()
# Its circuit, which saves the search in tests that are about something else.
KNOWN = {"rc_pairs": 1, "resistances": "constant", "hysteresis": False}
TWO_PAIRS = Truth(ocv=eleven_points, pairs=((0.01, 8.0), (0.02, 120.0)))


def load(kind):
    """A C-rate for each second, for longer than any cell lasts."""
    rng = np.random.default_rng(1)
    return {
        "pulses": np.tile(np.repeat([0.0, -1.0], [300, 120]), 40),
        "square": np.tile(np.repeat([2 / 3, -4 / 3], 30), 200),
        "prbs": np.repeat(rng.choice([-1.5, 0.5], 2000), 5),
        "steps": np.repeat(rng.uniform(-2, 0.7, 300), rng.integers(5, 90, 300)),
        "drive": lfilter([0.3], [1, -0.9], rng.standard_normal(12_000)) - 0.5,
    }[kind]


class Bench:
    """Writes logs as CSV files, and reads them as a user's would be."""

    def __init__(self, folder):
        self.folder, self.rng = folder, np.random.default_rng(0)

    def log(self, name, truth, rates, dt=1.0, soc0=0.9, noise=3e-4, temperature=None, spoil=None):
        current = truth.capacity * np.asarray(rates, float)
        voltage = truth.voltage(current, dt, soc0) + self.rng.normal(0, noise, len(current))
        columns = {"time": dt * np.arange(len(current)), "current": current, "voltage": voltage}
        if temperature is not None:
            columns["temperature"] = np.full(len(current), temperature)
        rows = np.column_stack(list(columns.values()))
        path = self.folder / f"{name}.csv"
        np.savetxt(path, spoil(rows) if spoil else rows, "%.9g", ",", header=",".join(columns), comments="")
        return read(path)

    def slow(self, truth=PLAIN, dt=60, rest=3600, charge=True, noise=3e-4):
        pause, sweep = np.zeros(rest // dt), np.full(72_000 // dt, 1 / 20)
        rates = np.concatenate([pause, -sweep, pause, *([sweep, pause] if charge else [])])
        return self.log("slow", truth, rates, dt, 1.0, noise)

    def dynamic(self, truth=PLAIN, kind="steps", span=0.3, dt=1.0, name="dynamic", **options):
        rates = load(kind)
        rates = rates[: np.argmax(np.cumsum(rates) < -3600 * span)]
        return self.log(name, truth, np.repeat(rates, round(1 / dt)), dt, **options)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def assert_circuit(cell, truth):
    assert len(cell.rc) == len(truth.pairs)
    assert all(table.is_constant for table in (cell.r0, *(pair.r for pair in cell.rc)))
    assert cell.r0.at(0.5) == pytest.approx(truth.r0, rel=0.02)
    for pair, (r, tau) in zip(cell.rc, truth.pairs, strict=True):
        assert [pair.r.at(0.5), pair.tau, pair.tau / pair.r.at(0.5)] == pytest.approx([r, tau, tau / r], rel=0.02)


def assert_recovered(cell, truth):
    assert_circuit(cell, truth)
    assert cell.capacity == pytest.approx(truth.capacity, rel=0.02)
    assert cell.ocv.at(SOC) == pytest.approx(truth.ocv(SOC), rel=0.02)
    assert (cell.hysteresis is None) == (truth.hysteresis is None)


def said(result):
    return " ".join(result.notices)


RECOVERIES = {
    "no noise": (PLAIN, {"noise": 0, "rest": 0}, {"kind": "pulses", "soc0": 1.0, "span": 0.15, "noise": 0}),
    "1 mV of noise": (TWO_PAIRS, {"noise": 1e-3, "dt": 10}, {"span": 0.5, "noise": 1e-3}),
    "slow discharge only": (Truth(ocv=combined3), {"charge": False}, {"kind": "prbs", "soc0": 0.7, "span": 0.15}),
    "fast pair at 10 Hz": (Truth(pairs=((0.01, 2.0), (0.015, 50.0))), {}, {"dt": 0.1, "span": 0.15}),
    "pair faster than a second": (Truth(pairs=((0.01, 0.5), (0.02, 30.0))), {}, {"dt": 0.1, "span": 0.15}),
    "pair nearly as slow as the log": (Truth(pairs=((0.02, 400.0),)), {}, {"span": 0.15}),
    "hysteresis": (replace(TWO_PAIRS, hysteresis=(0.02, 50)), {}, {"kind": "drive", "span": 0.5}),
    "hysteresis, hardly any charging": (
        Truth(hysteresis=(0.01, 50)),
        {"charge": False},
        {"kind": "drive", "soc0": 0.7, "span": 0.15},
    ),
    "hysteresis, full but never charged": (
        Truth(ocv=eleven_points, r0=0.015, pairs=((0.02, 10.0),), hysteresis=(0.01, 50)),
        {},
        {"kind": "square", "soc0": 1.0, "span": 0.15},
    ),
    "misleading first guess of the SOC": (
        Truth(5.0, eleven_points, 0.05, ((0.015, 20.0), (0.02, 400.0)), (0.01, 50)),
        {},
        {"kind": "prbs", "soc0": 0.7, "span": 0.5},
    ),
    "no pair": (Truth(pairs=()), {}, {}),
    "coin cell": (Truth(capacity=0.002).scaled(1000), {}, {"span": 0.15}),
    "pack": (Truth(capacity=200, ocv=lambda soc: 96 * four_points(soc)), {}, {"span": 0.15}),
}


@pytest.mark.parametrize("case", RECOVERIES)
def test_the_defaults_recover_a_known_cell_and_its_starting_soc(case, bench):
    truth, slow, dynamic = RECOVERIES[case]
    result = fit([bench.dynamic(truth, **dynamic)], [bench.slow(truth, **slow)])
    assert_recovered(result.cell, truth)
    assert result.traces[0].soc0 == pytest.approx(dynamic.get("soc0", 0.9), abs=0.005)
    assert "one cell" not in said(result)
    assert ("only one way" in said(result)) == ("charge" in slow)
    if truth.hysteresis and "charge" not in slow:
        assert result.cell.hysteresis.voltage.at(0.5) == pytest.approx(truth.hysteresis[0], rel=0.02)


def test_a_cell_simulated_by_the_ecm_block_is_recovered(bench, simulate, feed):
    cell = {
        "capacity": 3,
        "ocv": {"soc": [0, 0.1, 0.5, 1], "voltage": [3.0, 3.45, 3.7, 4.2]},
        "r0": 0.03,
        "rc": [{"r": 0.015, "c": 2000}],
    }

    class Block(Truth):
        def voltage(self, current, dt, soc0):
            plant = {"type": "ecm", "cell": cell, "soc0": soc0, "inputs": {"current": "load.out"}}
            return simulate({"load": feed(current, "A"), "cell": plant}, len(current) * dt, dt)["cell.voltage"]

    assert_recovered(fit([bench.dynamic(Block())], [bench.slow(Block())], **KNOWN).cell, PLAIN)


def test_without_a_slow_test_the_capacity_is_what_the_logs_span(bench):
    result = fit([bench.dynamic(soc0=1.0, span=0.98)])
    assert_circuit(result.cell, PLAIN)
    assert result.cell.capacity == pytest.approx(0.98 * 3, rel=0.005)
    assert "the capacity is only" in said(result)


def test_a_given_capacity_sets_the_scale_without_a_slow_test(bench):
    result = fit([bench.dynamic(kind="pulses", soc0=1.0, span=0.6)], capacity=3.0)
    assert_circuit(result.cell, PLAIN)
    assert result.cell.ocv.at(SOC[80:]) == pytest.approx(four_points(SOC[80:]), abs=0.002)
    assert "OCV is less certain" in said(result)
    assert "40 % to 100 %" in said(result)


@pytest.mark.parametrize("curve", [combined3, logarithmic])
def test_an_analytic_curve_is_recovered_in_its_own_form(curve, bench):
    truth = Truth(ocv=curve)
    cell = fit([bench.dynamic(truth)], [bench.slow(truth)], ocv_form=curve.__name__, **KNOWN).cell
    assert getattr(cell.ocv, curve.__name__) is not None
    assert_recovered(cell, truth)


def test_combined3_stays_a_cells_voltage_where_no_log_went(bench):
    voltage = fit([bench.dynamic(soc0=1.0)], capacity=3.0, ocv_form="combined3", **KNOWN).cell.ocv.at(SOC)
    assert np.all(np.diff(voltage) > 0)
    assert voltage[0] > 2.5
    assert voltage[140:] == pytest.approx(four_points(SOC[140:]), abs=0.01)


def test_what_is_asked_for_overrules_the_logs(bench):
    cell = fit([bench.dynamic()], [bench.slow()], rc_pairs=0, resistances="table", hysteresis=True).cell
    assert cell.rc == ()
    assert not cell.r0.is_constant
    assert cell.hysteresis is not None


def test_logs_at_two_temperatures_give_resistances_over_temperature(bench):
    warm, cold = bench.dynamic(temperature=25), bench.dynamic(PLAIN.scaled(2), name="cold", temperature=5)
    result = fit([warm, cold], [bench.slow()], rc_pairs=1)
    (pair,) = result.cell.rc
    for temperature, factor in ((25, 1), (5, 2)):
        assert result.cell.r0.at(SOC, temperature) == pytest.approx(0.03 * factor, rel=0.02)
        assert pair.r.at(SOC, temperature) == pytest.approx(0.015 * factor, rel=0.02)
    assert "one cell" not in said(result)


def test_a_check_log_is_placed_and_predicted_to_its_noise(bench):
    held_back = bench.dynamic(kind="drive", name="other", soc0=0.6, noise=1e-3)
    trace = fit([bench.dynamic()], [bench.slow()], [held_back], **KNOWN).traces[-1]
    assert trace.role == "check"
    assert trace.soc0 == pytest.approx(0.6, abs=0.002)
    assert trace.rmse == pytest.approx(1e-3, rel=0.1)


def test_missing_values_and_a_gap_do_not_spoil_the_cell(bench):
    def spoil(rows):
        rows[50::97, 2] = rows[70::211, 1] = rows[300:330, 2] = np.nan
        return np.delete(rows, slice(900, 1300), axis=0)

    assert_recovered(fit([bench.dynamic(span=0.5, spoil=spoil)], [bench.slow()]).cell, PLAIN)


def backward(log):
    return read(log.path, sign="discharge_positive")


REFUSALS = {
    "rest": (lambda b: fit([b.log("rest", PLAIN, np.zeros(600))], [b.slow()]), "rest.csv: .* never changes"),
    "constant": (lambda b: fit([b.log("flat", PLAIN, np.full(900, -0.5))]), "flat.csv: .* never changes"),
    "short": (lambda b: fit([b.log("few", PLAIN, [0, 0, -1, -1, 0])]), "few.csv: is too short"),
    "no log": (lambda b: fit([], [b.slow()]), "--dynamic: there is no log"),
    "swapped": (lambda b: fit([b.slow()], [b.dynamic()]), "dynamic.csv: is no slow test"),
    "sign": (lambda b: fit([backward(b.dynamic())], [b.slow()]), "dynamic.csv: .* does not rise"),
    "slow sign": (lambda b: fit([b.dynamic()], [backward(b.slow())]), "slow.csv: .* falls while it charges"),
    "pack and cell": (
        lambda b: fit([b.dynamic(Truth(ocv=lambda soc: 4 * four_points(soc)))], [b.slow()]),
        "dynamic.csv: is at about .* but the slow test",
    ),
    "mAh": (lambda b: fit([b.dynamic()], capacity=3000), "--capacity: is 3000 Ah"),
    "mAh with a slow test": (lambda b: fit([b.dynamic()], [b.slow()], capacity=3000), "--capacity: is 3000 Ah"),
    "small capacity": (lambda b: fit([b.dynamic()], capacity=0.3), "--capacity: is 0.3 Ah"),
    "small with a slow test": (lambda b: fit([b.dynamic()], [b.slow()], capacity=2), "--capacity: is 2 Ah"),
    "pairs": (lambda b: fit([b.dynamic()], rc_pairs=9), "--rc-pairs: 9 is out of range"),
    "check on itself": (lambda b: fit([log := b.dynamic()], check=[log]), "is also fitted to"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_logs_that_cannot_give_a_cell_are_refused_by_name(case, bench):
    attempt, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        attempt(bench)


NOTICES = {
    "brief": (lambda b: [b.log("brief", PLAIN, np.repeat([0, -1, 0], 10))], ["more than 29 s"]),
    "slow test twice": (lambda b: [b.slow()], ["every 60 s", "below C/10"]),
    "smaller cell": (lambda b: [b.dynamic(Truth(capacity=2), span=0.5)], ["suggests less capacity"]),
    "larger cell": (lambda b: [b.dynamic(Truth(capacity=4), span=0.4, soc0=0.75)], ["suggests more capacity"]),
    "two cells": (
        lambda b: [b.dynamic(), b.dynamic(PLAIN.scaled(2), name="aged")],
        ["aged.csv shows 2.0 times the resistance of dynamic.csv"],
    ),
}


@pytest.mark.parametrize("case", NOTICES)
def test_an_uncertain_cell_says_so_in_its_notices_and_its_file(case, bench):
    dynamic, phrases = NOTICES[case]
    result = fit(dynamic(bench), [bench.slow()], **({} if case == "larger cell" else KNOWN))
    for phrase in phrases:
        assert phrase in said(result)
        assert phrase in " ".join(result.cell.provenance.values())


def test_without_a_compiler_the_fit_gives_the_same_cell_and_a_warning(bench, monkeypatch, caplog):
    logs = [bench.dynamic()], [bench.slow()]
    compiled = fit(*logs, **KNOWN).cell
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(least_squares, "_compiled", cache(least_squares._compiled.__wrapped__))
    assert fit(*logs, **KNOWN).cell.plain() == compiled.plain()
    assert caplog.text.count("the compiler failed (ModuleNotFoundError") == 1


def test_the_function_gives_the_commands_cell_from_paths_frames_and_open_files(bench, command, caplog):
    dynamic, slow = bench.dynamic().path, bench.slow().path
    options = "--rc-pairs", 1, "--resistances", "constant", "--no-hysteresis", "--capacity", "3100 mAh"
    assert command("fit", "--dynamic", dynamic, "--ocv", slow, "--out", "mine.yaml", *options).status == 0
    written, options = bmsblocks.Cell.load("mine.yaml").plain(), KNOWN | {"capacity": "3100 mAh", "name": "mine"}
    assert bmsblocks.fit(dynamic=[bmsblocks.read_log(dynamic)], ocv=str(slow), **options).plain() == written
    assert "The dynamic logs cover SOC" in caplog.text
    with slow.open() as stream:
        cell = bmsblocks.fit(pd.DataFrame(np.genfromtxt(dynamic, delimiter=",", names=True)), stream, **options)
    assert cell.provenance["fit 1"].startswith("dynamic[0]: RMSE")
    assert cell.plain() | {"provenance": None} == written | {"provenance": None}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dynamic": []}, "^dynamic: there is no log"),
        ({"ocv": [3, pd.DataFrame()]}, r"(?s)ocv\[0\]: .* type int.*ocv\[1\]: there is no column"),
        ({"rc_pairs": 9}, "^rc_pairs: 9 is out of range"),
        ({"rc_pairs": 1.5}, "rc_pairs: 1.5 is not a whole number"),
        ({"capacity": 0}, "capacity: 0 Ah is out of range"),
        ({"capacity": 3000}, "^capacity: is 3000 Ah"),
        ({"ocv_form": "tabel"}, "did you mean table"),
        ({"resistances": True}, "resistances: True is not a choice"),
        ({"hysteresis": "auto"}, "neither true nor false"),
    ],
)
def test_the_function_names_the_keyword_that_is_wrong(arguments, message, bench):
    with pytest.raises(InputError, match=message):
        bmsblocks.fit(**{"dynamic": bench.dynamic().path} | arguments)
