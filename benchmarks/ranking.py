"""Every SOC estimator, ranked by `compare` on a simulated cell and on measured drive cycles.

Run with `python benchmarks/ranking.py [DATA]`, where DATA is as for accuracy.py. It prints the tables of
docs/estimators.md, and exits with status 1 if the advice on that page no longer follows from them.
"""

import logging
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measuring import Ratio, report

import bmsblocks
from bmsblocks.api.diagram import plan_of

FILTERS = ("iekf", "ukf", "adaptive_ekf", "dual_ekf", "particle_filter", "pi_observer", "rts_smoother")
BLOCKS = (*FILTERS, "coulomb_counter", "input_estimator")
SUBSYSTEMS = ("fuel_gauge", "adaptsoc")
RUNS = 10


class Cycles(NamedTuple):
    """Joined where they reach the SOC `entry`, with a guess 20 points too low, as in accuracy.py."""

    cell: str
    files: str
    entry: float
    bias: float


MEASURED = {
    "NCA, 25 degC": Cycles("panasonic_18650pf", "panasonic/25C_check*", 0.8, 0.1),
    "NCA, 10 and 0 degC": Cycles("panasonic_18650pf", "panasonic/[01]*C_check*", 0.8, 0.1),
    "LFP, from full": Cycles("a123_26650", "a123/25C_check*", 1.0, 0.025),
    "LFP, from the plateau": Cycles("a123_26650", "a123/25C_check*", 0.6, 0.025),
}


def compared(diagram: dict[str, Any], cell: Any, capacity: float, **options: Any) -> pd.DataFrame:
    """Rank the quickstart's `gauge`, the other blocks in its place, and the subsystems beside it."""
    blocks = {name: block for name, block in diagram["blocks"].items() if not name.startswith("counter")}
    readings = {"current": "amps.reading", "voltage": "volts.reading"}
    told = {"fuel_gauge": {"voltage_noise": 0.005, "current_noise": 0.01}, "adaptsoc": {"capacity": capacity}}
    for name in SUBSYSTEMS:  # Named so that `gauge` comes first, and is the one whose place the others take.
        subsystem = {"type": "subsystem", "file": f"subsystems/{name}", "cell": cell, "inputs": readings}
        wires = {"estimate": f"with_{name}.soc", "truth": "cell.soc", "std": f"with_{name}.soc_std"}
        blocks |= {f"with_{name}": subsystem | told[name], f"{name}_score": {"type": "metrics", "inputs": wires}}
    whole = diagram | {"blocks": blocks, "record": [], "expect": {}}
    table = bmsblocks.compare(whole, estimators=BLOCKS, mode="compiled", workers=1, **options)
    table.index = [name.split(".")[0].removeprefix("with_").replace("gauge", "ekf") for name in table["estimator"]]
    return table.rename(index={"fuel_ekf": "fuel_gauge"})


def simulated() -> pd.DataFrame:
    diagram = plan_of(bmsblocks.load("quickstart", set={"duration": "2 h"})).resolved()
    cell = diagram["blocks"]["gauge"]["cell"]
    return compared(diagram, cell, cell["capacity"], runs=RUNS)


def measured(cycles: Cycles, log: Path) -> pd.DataFrame:
    part = "script1" if log.stem in ("25C_check_dynamic", "25C_fit") else None
    replay = {"type": "replay", "file": log, "part": part, "soc0": 1, "cell": cycles.cell}
    soc = bmsblocks.load({"dt": 1, "blocks": {"log": replay}}).run("interpreted")["log.soc"]
    changes = {"cell": cycles.cell, "gauge.soc0": cycles.entry - 0.2, "amps.bias": cycles.bias}
    swap = {"cell": replay | {"start": int(np.argmax(soc <= cycles.entry))}}
    diagram = plan_of(
        bmsblocks.load("quickstart", swap=swap, set=changes | {"amps.noise": 0, "volts.noise": 0})
    ).resolved()
    capacity = diagram["blocks"]["gauge"]["cell"]["capacity"]
    return compared(diagram, cycles.cell, capacity, stresses=["nominal"], runs=1)


def markdown(columns: dict[str, pd.Series], order: pd.Series) -> str:
    rows = [["Estimator", *columns], ["---"] * (1 + len(columns))]
    rows += [[f"`{name}`", *(column[name] for column in columns.values())] for name in order.sort_values().index]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n"


def points(rmse: pd.Series) -> pd.Series:
    return (100 * rmse).map("{:.2f}".format)


def percent(coverage: pd.Series) -> pd.Series:
    return (100 * coverage).map(lambda value: "none" if np.isnan(value) else f"{value:.0f} %")


def main(data: Path) -> int:
    logging.disable(logging.WARNING)
    ideal = simulated()
    columns = {name[5:-1]: points(ideal[name]) for name in ideal if name.startswith("rmse(")}
    columns |= {"Mean": points(ideal["rmse"]), "Least coverage": percent(ideal["coverage"])}
    print(markdown(columns, ideal["rmse"]), flush=True)

    groups = {
        title: pd.concat(measured(cycles, log) for log in sorted(data.glob(cycles.files))).groupby(level=0)
        for title, cycles in MEASURED.items()
    }
    rmse = pd.DataFrame({title: group["rmse"].mean() for title, group in groups.items()})
    coverage = pd.DataFrame({title: group["coverage"].min() for title, group in groups.items()})
    seconds = groups["NCA, 25 degC"]["seconds_per_step"].min()
    columns = {title: points(rmse[title]) + " (" + percent(coverage[title]) + ")" for title in rmse}
    columns |= {
        "Mean": points(rmse.mean(axis=1)),
        "A step, over `ekf`'s": (seconds / seconds["ekf"]).map("{:.2f}".format),
    }
    print(markdown(columns, rmse.mean(axis=1)))

    failed = ideal["failed"].sum() + sum(group["failed"].sum().sum() for group in groups.values())
    warm, mean = rmse["NCA, 25 degC"], rmse.mean(axis=1)
    return report(
        [
            Ratio("failed runs", failed, 1, most=0),
            Ratio("simulated: rts_smoother / ekf", *100 * ideal["rmse"][["rts_smoother", "ekf"]], most=1),
            Ratio("measured: rts_smoother / ekf", *100 * mean[["rts_smoother", "ekf"]], most=1),
            Ratio(
                "NCA: ekf / the best in real time", *100 * np.r_[warm["ekf"], warm.drop("rts_smoother").min()], most=1.2
            ),
            *(
                Ratio(f"measured: least coverage of {name}, in %", 100 * coverage.loc[name].min(), 1, least=95)
                for name in ("ekf", *FILTERS)
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "data"))
