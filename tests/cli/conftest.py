import pytest
import yaml


@pytest.fixture
def counting(tmp_path):
    """Write a diagram whose counter reads 0.36 A too high, so that its error is 1e-4 times the tick."""

    def write(more_blocks=None, **changes):
        blocks = {
            "load": {"type": "current_source", "mean": "-1 A"},
            "amps": {"type": "sensor", "bias": "0.36 A", "inputs": {"signal": "load.current"}},
            "true": {"type": "coulomb_counter", "capacity": 1, "inputs": {"current": "load.current"}},
            "count": {"type": "coulomb_counter", "capacity": 1, "inputs": {"current": "amps.reading"}},
            "score": {"type": "metrics", "inputs": {"estimate": "count.soc", "truth": "true.soc"}},
        }
        diagram = {"version": 1, "dt": 1, "duration": 101, "blocks": blocks | (more_blocks or {}), **changes}
        (tmp_path / "counting.yaml").write_text(yaml.safe_dump(diagram), encoding="utf-8")
        return "counting.yaml"

    return write
