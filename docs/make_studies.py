"""Draw the pictures of bounds.md, sweeps.md and comparing.md. Run it after a change to what they show."""

import matplotlib.pyplot as plt
import numpy as np
from make_tutorial import save_picture
from matplotlib.ticker import LogLocator

import bmsblocks

BLUE, ORANGE = "#0072b2", "#d55e00"


def save(figure, name):
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    save_picture(figure, name)


def draw_bounds():
    minutes, unknowns = [2, 3, 5, 8, 12, 20, 30, 45, 60], ["soc0", "amps.bias"]
    diagrams = [bmsblocks.load("biased_sensor", set={"duration": f"{length} min"}) for length in minutes]
    bounds = [bmsblocks.bound(diagram, unknowns).std for diagram in diagrams]
    fits = [bmsblocks.bound(diagram, unknowns, runs=200).to_pandas()["fit_std"] for diagram in diagrams[::2]]
    figure, panels = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    shown = [("cell.soc0", "First SOC", 100, "%"), ("amps.bias", "Bias of the current sensor", 1000, "mA")]
    for axes, (key, title, scale, unit) in zip(panels, shown, strict=True):
        axes.semilogy(minutes, [scale * std[key] for std in bounds], color=BLUE, label="Cramér-Rao bound")
        axes.plot(minutes[::2], [scale * std[key] for std in fits], "o", color=ORANGE, label="200 least-squares fits")
        axes.set(title=title, xlabel="length of the experiment (min)", ylabel=f"σ ({unit})")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_minor_formatter("")
        axes.yaxis.set_major_formatter("{x:g}")
    panels[1].legend(frameon=False)
    save(figure, "bounds")


def draw_sweeps():
    diagram = bmsblocks.load("biased_sensor", set={"duration": "15 min", "record": ["gauge.soc_std"]})
    ensemble = bmsblocks.sweep(diagram, 200, workers=1)
    error, stated = ensemble.envelope("gauge.soc - cell.soc"), ensemble.envelope("gauge.soc_std")
    time, mean, spread, claimed = error["time"] / 60, 100 * error["mean"], 300 * error["std"], 300 * stated["mean"]
    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    axes.fill_between(time, mean - spread, mean + spread, color=BLUE, alpha=0.25, lw=0, label="±3σ of the runs")
    axes.plot(time, mean, color=BLUE, label="mean of the runs")
    axes.plot(time, claimed, "--", color=ORANGE, label="±3σ that the filter states")
    axes.plot(time, -claimed, "--", color=ORANGE)
    limit = 1.3 * claimed[time > 1].max()
    axes.set(xlabel="time (min)", ylabel="SOC error (%)", xlim=(0, time.max()), ylim=(-limit, limit))
    axes.legend(frameon=False, ncols=3, loc="upper right")
    save(figure, "sweeps")


def draw_comparing():
    table = bmsblocks.compare("biased_sensor", estimators=["ukf", "pi_observer", "coulomb_counter"], workers=1)
    columns = [column for column in table if column.startswith("rmse(")]
    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    places = np.arange(len(columns))
    for number, (row, marker) in enumerate(zip(table.to_dict("records"), "osD^", strict=True)):
        errors = [100 * row[column] for column in columns]
        axes.semilogy(places + 0.14 * (number - 1.5), errors, marker, label=row["estimator"])
    axes.set_xticks(places, [column[5:-1] for column in columns])
    axes.set(ylabel="SOC RMSE (%)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(axis="y", alpha=0.3)
    figure.legend(frameon=False, ncols=4, loc="outside upper center")
    save(figure, "comparing")


if __name__ == "__main__":
    draw_bounds()
    draw_sweeps()
    draw_comparing()
