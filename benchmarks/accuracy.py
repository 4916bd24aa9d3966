"""SOC and voltage errors on measured drive cycles that the fit never saw, and how long each fit takes.

Run with `python benchmarks/accuracy.py [DATA]`, where DATA holds the folders `panasonic` and `a123` that
docs/accuracy.md describes. It exits with status 1 if a target is missed.
"""

import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from measuring import Ratio, report

import bmsblocks
from bmsblocks.cells.cell import cell_yaml
from bmsblocks.cells.fitting import fit
from bmsblocks.logs import read


class Row(NamedTuple):
    """SOC figures are in points, the coverage in percent, and voltages in mV."""

    name: str
    rmse: float
    coverage: float
    sigma: float
    predicted: float
    open_loop: float


def fitted(slow: Path, dynamic: list[Path], file: Path) -> float:
    """Write a cell file, and return the seconds that it took."""
    start = time.perf_counter()
    file.write_text(cell_yaml(fit([read(path) for path in dynamic], [read(slow)]).cell))
    return time.perf_counter() - start


def hard_case(cell: Path, log: Path, entry: float, bias: str, part: str | None = None) -> Row:
    """Join a cycle where it reaches the SOC `entry`, with a guess that is 20 points too low."""
    replay = {"type": "replay", "file": log, "part": part, "soc0": 1, "cell": cell}
    whole = bmsblocks.load({"dt": 1, "blocks": {"log": replay}}).run("interpreted")
    soc = whole["log.soc"]
    start = int(np.argmax(soc <= entry))
    readings = {"current": "amps.reading", "voltage": "log.voltage", "temperature": "log.temperature"}
    blocks = {
        "log": replay | {"start": start},
        "amps": {"type": "sensor", "bias": bias, "inputs": {"signal": "log.current"}},
        "gauge": {"type": "ekf", "cell": cell, "soc0": entry - 0.2, "estimate": ["current_bias"], "inputs": readings},
        "score": {"type": "metrics", "inputs": {"estimate": "gauge.soc", "truth": "log.soc", "std": "gauge.soc_std"}},
    }
    result = bmsblocks.load({"dt": 1, "blocks": blocks}).run("compiled")
    # A filter that never gets a voltage is the bare model.
    blind = readings | {"current": "log.current", "voltage": "none.out"}
    blocks = {"log": replay, "none": {"type": Nothing}}
    blocks["model"] = {"type": "ekf", "cell": cell, "soc0": 1, "inputs": blind}
    model = bmsblocks.load({"dt": 1, "blocks": blocks}).run("compiled")["model.voltage"]
    sound = (soc > 0.2) & (np.arange(len(soc)) >= start)
    voltages = result["gauge.innovation"][sound[start:]], (whole["log.voltage"] - model)[sound]
    score, sigma = result.metrics["score"], np.median(result["gauge.soc_std"])
    millivolts = (1000 * np.sqrt(np.nanmean(np.square(error))) for error in voltages)
    return Row(f"{log.stem} from {entry:.0%}", 100 * score["rmse"], 100 * score["coverage"], 100 * sigma, *millivolts)


class Nothing(bmsblocks.Block):
    out: float = bmsblocks.Output("V")

    def output(self) -> None:
        self.out = np.nan


def main(data: Path) -> int:
    logging.disable(logging.WARNING)
    panasonic, a123 = data / "panasonic", data / "a123"
    with TemporaryDirectory() as folder:
        warm_cell, any_cell, lfp_cell = (Path(folder, f"{name}.yaml") for name in ("warm", "any", "lfp"))
        seconds = fitted(panasonic / "25C_c20.mat", sorted(panasonic.glob("25C_fit*")), warm_cell)
        fitted(panasonic / "25C_c20.mat", sorted(panasonic.glob("[0-9]*C_fit*")), any_cell)
        fitted(a123 / "25C_ocv.mat", [a123 / "25C_fit.mat"], lfp_cell)
        groups = {
            "Panasonic, fitted at 25 degC": (warm_cell, "25C"),
            "Panasonic, one cell for all, warm": (any_cell, "25C"),
            "Panasonic, one cell for all, cold": (any_cell, "[01]*C"),
        }
        rows = {
            title: [hard_case(cell, log, 0.8, "100 mA") for log in sorted(panasonic.glob(f"{prefix}_check*"))]
            for title, (cell, prefix) in groups.items()
        }
        cycles = {a123 / "25C_check_dynamic.mat": "script1", a123 / "25C_check_udds.mat": None}
        for title, entry in (("A123, from full", 1.0), ("A123, from the plateau", 0.6)):
            rows[title] = [hard_case(lfp_cell, log, entry, "25 mA", part) for log, part in cycles.items()]

    print(f"{'':36}{'SOC RMSE':>9}{'in 3 sd %':>10}{'median sd':>10}{'filter mV':>10}{'model mV':>10}")
    for title, group in rows.items():
        print(
            title, *(f"  {r[0]:34}{r[1]:9.2f}{r[2]:10.1f}{r[3]:10.2f}{r[4]:10.1f}{r[5]:10.1f}" for r in group), sep="\n"
        )
    warm, shared, cold, full, plateau = rows.values()
    figures = [
        Ratio("25 degC: mean SOC RMSE", max(np.mean([row.rmse for row in g]) for g in (warm, shared)), 1, most=0.6),
        Ratio("25 degC: worst SOC RMSE", max(row.rmse for row in warm + shared), 1, most=1.0),
        Ratio("25 degC: worst voltage RMSE of the filter", max(row.predicted for row in warm + shared), 1, most=12),
        Ratio("25 degC: worst voltage RMSE of the model", max(row.open_loop for row in warm + shared), 1, most=12),
        Ratio("25 degC: largest median sd", max(row.sigma for row in warm + shared), 1, most=1.5),
        Ratio("10 and 0 degC: mean SOC RMSE", np.mean([row.rmse for row in cold]), 1, most=1.5),
        Ratio("A123 from full: worst SOC RMSE", max(row.rmse for row in full), 1, most=2),
        Ratio("least coverage", min(row.coverage for group in rows.values() for row in group), 1, least=95),
        Ratio("median sd: LFP plateau / Panasonic", min(r.sigma for r in plateau), max(r.sigma for r in warm), least=2),
        Ratio("the 25 degC fit / a minute (s)", seconds, 60, most=1),
    ]
    print()
    return report(figures)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "data"))
