"""The reader on files that real cyclers wrote."""

import numpy as np
import pandas as pd
import pytest

from bmsblocks.logs import read


def test_every_export_matches_a_separate_reading(shared_data):
    for row in pd.read_csv(shared_data / "exports" / "expected.csv").itertuples():
        log = read(shared_data / "exports" / row.file)
        found = [log.current.min(), log.current.max(), log.voltage.min(), log.voltage.max()]
        expected = [row.current_min_a, row.current_max_a, row.voltage_min_v, row.voltage_max_v]
        assert found == pytest.approx(expected, rel=5e-5), row.file
        assert np.isnan(row.duration_s) or log.time[-1] == pytest.approx(row.duration_s, abs=0.006), row.file
        assert log.records == row.records, row.file
        assert len(log.time) == row.records - 19 * (row.file == "bdf_time_steps_back.csv"), row.file


def test_the_voltage_alone_finds_the_sign_and_no_spikes_in_every_test(shared_data, save):
    for path in sorted(shared_data.glob("*/*.mat")):
        frame = read(path).to_pandas()
        log = read(save(frame.assign(current=-frame.current).to_parquet()))
        np.testing.assert_array_equal(log.current, frame.current, err_msg=path.name)
        assert not any("spike" in repair for repair in frame.attrs["repairs"]), path.name


def test_panasonic_charge_and_gaps(shared_data):
    pulses, slow, cold = (read(shared_data / f"panasonic/{n}.mat") for n in ("25C_hppc", "25C_c20", "10C_check_hwfet"))
    assert pulses.charge[-1] == pytest.approx(-2.7728)
    assert -slow.charge.min() == pytest.approx(2.997, abs=1e-3)
    assert (slow.gaps.sum(), cold.gaps.sum()) == (1, 0)


@pytest.mark.parametrize("name", ["25C_ocv", "25C_fit", "25C_check_dynamic"])
def test_the_first_a123_script_discharges(name, shared_data):
    assert read(shared_data / "a123" / f"{name}.mat", part="script1").charge[-1] < -2


def test_nasa_spikes_stubs_and_capacity(shared_data, refusal):
    assert np.nanmax(read(shared_data / "nasa/data/05205.csv").voltage) < 4.4
    assert "stub" in refusal(shared_data / "nasa/data/05736.csv")
    assert read(shared_data / "nasa", part="05122").charge[-1] == pytest.approx(-1.856, rel=0.01)
