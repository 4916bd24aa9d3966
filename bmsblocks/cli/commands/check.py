"""`bmsblocks check`."""

from bmsblocks.cli.arguments import Diagram, Plugins, Sets, Swap
from bmsblocks.cli.terminal import say, show


def check(diagram: Diagram, sets: Sets = None, swap: Swap = None, plugins: Plugins = None) -> None:
    """Validate a diagram, and show its schedule."""
    from bmsblocks.cli.loading import open_plan
    from bmsblocks.report.sketch import rate
    from bmsblocks.report.tables import TextTable

    plan = open_plan(diagram, sets, swap, plugins)
    rows = []
    for order, stage in enumerate(plan.stages, 1):
        wires = (f"{port} <- {' '.join(signal.name for signal in signals)}" for port, signals in stage.inputs.items())
        rows.append([str(order), stage.name, stage.cls.type_name, rate(stage, plan.dt), ", ".join(wires)])
    show(TextTable(["order", "block", "type", "every", "inputs"], rows))
    ticks = "any number of" if plan.is_endless else f"{plan.ticks:,}"
    say(f"ok: {len(plan.stages):,} blocks, {ticks} ticks of {plan.dt:g} s, {len(plan.recorded):,} recorded")
    if plan.is_live:
        say("no instrument was contacted; `bmsblocks probe` checks them, without driving current")
