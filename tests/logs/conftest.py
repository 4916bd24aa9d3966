import numpy as np
import pandas as pd
import pytest

from bmsblocks.engine.problems import InputError
from bmsblocks.logs import read


@pytest.fixture
def pulses():
    """Make a log of a 2 Ah, 40 mohm cell under random steps of current, a row every 10 s."""

    def make(seed=0, rows=120):
        rng = np.random.default_rng(seed)
        current = np.repeat(rng.permutation(np.resize([0, -2.5, 1.25, -0.75], rows // 10)), 10)
        charge = np.r_[0, np.cumsum(current[:-1])] / 360
        voltage = (3.8 + 0.4 * charge + 0.04 * current + rng.normal(0, 2e-4, rows)).round(4)
        temperature = rng.normal(25, 0.2, rows).round(2)
        return pd.DataFrame(
            {"time": 10.0 * np.arange(rows), "current": current, "voltage": voltage, "temperature": temperature}
        )

    return make


@pytest.fixture
def save(tmp_path):
    """Write a DataFrame as CSV, or text or bytes as they are."""

    def write(content, name="log.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def refusal():
    """The message with which a file is refused."""

    def message(path, **options):
        with pytest.raises(InputError) as caught:
            read(path, **options)
        return str(caught.value)

    return message
