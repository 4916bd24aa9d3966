"""Opening a diagram from the command line, and the commands that do not run it: `check` and `draw`."""

from pathlib import Path

from bmsblocks.api.diagram import Diagram, Source, load
from bmsblocks.cli.options import check_target, pairs, writing
from bmsblocks.cli.terminal import notify, say, show
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.reading.document import from_option
from bmsblocks.report.drawing import save_png, to_svg
from bmsblocks.report.sketch import rate, sketch
from bmsblocks.report.tables import TextTable


def open_diagram(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Diagram:
    changes = {key: from_option(value, f"--set {key}") for key, value in pairs("--set", sets).items()}
    opened = load(diagram, set=changes, swap=swap, plugins=plugins or (), allow_native=allow_native)
    notify(opened._plan.notices)
    return opened


def open_plan(
    diagram: str, sets: list[str] | None, swap: Source | None, plugins: list[Path] | None, allow_native: bool = False
) -> Plan:
    return open_diagram(diagram, sets, swap, plugins, allow_native)._plan


def check(plan: Plan) -> None:
    rows = []
    for order, stage in enumerate(plan.stages, 1):
        wires = (f"{port} <- {' '.join(signal.name for signal in signals)}" for port, signals in stage.inputs.items())
        rows.append([str(order), stage.name, stage.cls.type_name, rate(stage, plan.dt), ", ".join(wires)])
    show(TextTable(["order", "block", "type", "every", "inputs"], rows))
    say(f"ok: {len(plan.stages):,} blocks, {plan.ticks:,} ticks of {plan.dt:g} s, {len(plan.recorded):,} recorded")
    if plan.is_live:
        say("no instrument was contacted; `bmsblocks probe` checks them, without driving current")


def draw(plan: Plan, out: Path, force: bool) -> None:
    check_target(out, force, (".svg", ".png"))
    with writing(out) as draft:
        if out.suffix.lower() == ".png":
            save_png(sketch(plan), draft)
        else:
            draft.write_text(to_svg(sketch(plan)), encoding="utf-8")
    say(str(out))
