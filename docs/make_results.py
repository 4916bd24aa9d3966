"""Draw the pictures of accuracy.md and fitting.md: `python docs/make_results.py DATA`. accuracy.md describes DATA."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from make_tutorial import save_picture

import bmsblocks
from bmsblocks.cells.fitting import fit
from bmsblocks.logs import read
from bmsblocks.report.fit_plots import trace_plot

# Three rows of the table in accuracy.md: the cell, the log, the SOC at which the filter starts, and the current's bias.
CASES = {
    "Panasonic, US06, 25 degC": ("panasonic_18650pf", "panasonic/25C_check_us06.mat", 0.8, "100 mA"),
    "Panasonic, US06, 0 degC": ("panasonic_18650pf", "panasonic/0C_check_us06.mat", 0.8, "100 mA"),
    "A123, UDDS, from the plateau": ("a123_26650", "a123/25C_check_udds.mat", 0.6, "25 mA"),
}


def estimated(cell: str, log: Path, entry: float, bias: str) -> bmsblocks.Result:
    replay = {"file": log, "soc0": 1, "cell": cell}
    soc = bmsblocks.Diagram(dt=1).add("log", "replay", **replay).run()["log.soc"]
    diagram = bmsblocks.Diagram(dt=1).add("log", "replay", start=int(np.argmax(soc <= entry)), **replay)
    diagram.add("amps", "sensor", bias=bias, inputs={"signal": "log.current"})
    readings = {"current": "amps.reading", "voltage": "log.voltage", "temperature": "log.temperature"}
    return diagram.add("gauge", "ekf", cell=cell, soc0=entry - 0.2, estimate=["current_bias"], inputs=readings).run()


def accuracy(data: Path) -> plt.Figure:
    figure, panels = plt.subplots(2, len(CASES), sharex="col", figsize=(10, 4.6), layout="constrained")
    for (top, bottom), (title, (cell, log, entry, bias)) in zip(panels.T, CASES.items(), strict=True):
        result = estimated(cell, data / log, entry, bias)
        truth, estimate, std = (100 * result[name] for name in ("log.soc", "gauge.soc", "gauge.soc_std"))
        minutes, error, limit = result.time / 60, estimate - truth, 6 * np.median(std)
        top.plot(minutes, truth, color="lightgrey", linewidth=5, label="reference")
        top.plot(minutes, estimate, label="ekf")
        top.set(title=title, ylim=(0, 100))
        bottom.fill_between(minutes, -3 * std, 3 * std, alpha=0.2, label="±3 soc_std")
        bottom.plot(minutes, error, label="error")
        bottom.set(title=f"RMSE {np.sqrt(np.mean(error**2)):.2f} points", xlabel="time (min)", ylim=(-limit, limit))
    for panel, label in zip(panels[:, 0], ("SOC (%)", "SOC error (points)"), strict=True):
        panel.set(ylabel=label)
        panel.legend(ncols=2, loc="upper right", fontsize="small")
    return figure


def fitting(data: Path) -> plt.Figure:
    fitted, slow, check = (
        [read(file) for file in sorted(data.glob(f"panasonic/25C_{name}.mat"))]
        for name in ("fit*", "c20", "check_us06")
    )
    return trace_plot(fit(fitted, slow, check).traces[-1])


if __name__ == "__main__":
    for draw in (accuracy, fitting):
        save_picture(draw(Path(sys.argv[1])), draw.__name__)
