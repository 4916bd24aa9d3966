"""`fit --plant`, on plants whose circuit is known."""

import json
import re

import numpy as np
import pytest

import bmsblocks
from bmsblocks.blocks.plants.ecm import Ecm
from bmsblocks.cells.cell import Cell
from bmsblocks.studies.characterising import characterise, pulse_test, slow_cycle
from bmsblocks.studies.stand import Plant, VoltageLimits

CELL = {"capacity": 2, "ocv": {"soc": [0, 1], "voltage": [3.2, 4.2]}, "r0": 0.02, "rc": [{"r": 0.015, "tau": 30}]}
ECM = {"type": "ecm", "cell": CELL, "soc0": 0.3}


def diagram(cell, dt=5):
    blocks = {"load": {"type": "current_source"}, "cell": {"inputs": {"current": "load.current"}} | cell}
    return {"dt": dt, "duration": 10, "blocks": blocks}


def test_the_circuit_inside_an_fmu_is_recovered(command, write, make_fmu):
    write("my.yaml", json.dumps(diagram({"type": "fmu", "file": str(make_fmu())}, dt=10)))
    arguments = ("fit", "--plant", "my.yaml", "--out", "cell.yaml")
    assert "--allow-native" in command(*arguments).err
    outcome = command(*arguments, "--allow-native", "--rc-pairs", 1, "--resistances", "constant", "--no-hysteresis")
    assert outcome.status == 0, outcome.err
    cell = Cell.load("cell.yaml")
    (pair,) = cell.rc
    assert [cell.capacity, cell.r0.at(0.5), pair.r.at(0.5), pair.tau] == pytest.approx([3, 0.03, 0.015, 30], rel=0.01)
    assert cell.ocv.at(np.array([0.1, 0.5, 0.9])) == pytest.approx([3.3, 3.7, 4.1], abs=1e-3)
    assert cell.provenance["plant"] == "the block cell of the diagram my.yaml"
    assert float(re.match(r"drive at 0.8 C: RMSE (\S+) mV", cell.provenance["check 1"])[1]) < 0.5


def test_the_tests_go_on_after_a_plant_has_ended_its_run_at_a_cut_off():
    limits = {"v_min": 3.4, "v_max": 4.21}
    own, given = (
        Plant(bmsblocks.load(diagram(ECM | keys)), "cell", VoltageLimits(**outer))
        for keys, outer in ((limits, {}), ({}, limits))
    )
    for plant in (own, given):
        slow, pulses = slow_cycle(plant, 2, every=300), pulse_test(plant, 2, every=10)
        assert [slow.soc[0], slow.soc.min(), slow.soc[-1]] == pytest.approx([1, 0.2035, 1], abs=0.01)
        assert pulses.soc[-1] < 0.28
        for log in (slow, pulses):
            np.testing.assert_allclose(log.soc, 1 + log.charge / 2, atol=1e-12)


def test_a_plant_that_tells_no_soc_and_starts_half_full_is_filled_first(make_fmu):
    hidden = {'name="soc" valueReference="2" causality="output"': 'name="soc" valueReference="2" causality="local"'}
    fmu = {"type": "fmu", "file": str(make_fmu(edits=hidden)), "parameters": {"soc0": 0.5}}
    opened = bmsblocks.load(diagram(fmu, dt=600), allow_native=True)
    with pytest.raises(bmsblocks.InputError, match="--capacity"):
        characterise(opened)
    slow = slow_cycle(Plant(opened, "cell", VoltageLimits(3.2, 4.2)), 3)
    assert [slow.voltage[0], slow.charge.min()] == pytest.approx([4.2, -3], abs=0.1)  # Two ticks at each end.


def test_a_physics_cell_is_tested_between_its_own_cut_offs(pybamm):
    opened = bmsblocks.load(diagram({"type": "pybamm", "model": "SPMe", "parameters": "Chen2020"}))
    plant = Plant(opened, "cell", VoltageLimits())
    assert plant.capacity() == pytest.approx(5.153, abs=1e-3)
    slow = slow_cycle(plant, 5.153, every=1200)
    assert [slow.soc.min(), slow.soc[-1]] == pytest.approx([0, 1], abs=0.04)
    assert slow.voltage[slow.current < 0].min() > 2.5 and slow.voltage[slow.current > 0].max() < 4.2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "there is nothing to fit"),
        (("--plant", "my.yaml", "--ocv", "slow.csv"), "--ocv: is for logs"),
        (("--dynamic", "drive.csv", "--v-min", "3"), "--v-min: is only for a plant"),
        (("--plant", "my.yaml", "--block", "cel"), "did you mean cell?"),
        (("--plant", "my.yaml", "--block", "load"), "load is no simulated cell"),
        (("--plant", "my.yaml", "--v-min", "4", "--v-max", "3 V"), "is not below --v-max"),
        (("--plant", "my.yaml", "--v-min", "5"), "meets a limit at once"),
    ],
)
def test_wrong_requests_are_refused(command, write, arguments, words):
    write("my.yaml", json.dumps(diagram(ECM)))
    outcome = command("fit", "--out", "cell.yaml", *arguments)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_what_a_plant_says_during_its_tests_is_passed_on():
    class Doubtful(Ecm):
        def finish(self):
            self.notice("extrapolated")

    assert characterise(bmsblocks.load(diagram(ECM | {"type": Doubtful}, dt=30))).notices == ["plant: extrapolated"]
