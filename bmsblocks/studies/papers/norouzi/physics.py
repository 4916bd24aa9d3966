"""The disturbance estimator on PyBaMM's electrochemical model."""

from pathlib import Path
from tempfile import TemporaryDirectory

from bmsblocks.api.diagram import load
from bmsblocks.studies.claims import Section
from bmsblocks.studies.papers.norouzi.drives import DIAGRAM, trials

_MODEL, _SOC0, _PORTS = "chen2020", 0.95, ["cell.current", "cell.voltage"]
_PLANT = {"type": "pybamm", "model": "DFN", "parameters": "Chen2020", "soc0": _SOC0}


def section(dt: float = 1.0, duration: float = 3600.0) -> Section:
    changes = {"model": _MODEL, "dt": dt, "duration": duration}
    # The estimator does not act on the cell, so PyBaMM runs once, and the four trials replay it.
    drive = load(DIAGRAM, set=changes | {"record": _PORTS}, swap={"cell": _PLANT}).run("interpreted")
    with TemporaryDirectory() as folder:
        log = Path(folder, "drive.csv")
        drive.to_pandas()[["time", *_PORTS]].to_csv(log, index=False, header=["time (s)", "current (A)", "voltage (V)"])
        replay = {"type": "replay", "file": log, "sign": "charge_positive", "soc0": _SOC0, "cell": _MODEL}
        claims, figures = trials({"cell": replay}, changes, _SOC0, "interpreted")
    note = (
        "The cell is PyBaMM's Chen2020 in the DFN model, and the estimator has only chen2020, the circuit that was "
        "fitted to its slow cycle and pulse test. The resistor is perfect."
    )
    return Section("A physics model as the cell", DIAGRAM, claims, [note], figures)
