"""`bmsblocks draw`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bmsblocks.cli.arguments import Diagram, Force, Plugins, Sets, Swap
from bmsblocks.cli.options import check_target
from bmsblocks.cli.terminal import say
from bmsblocks.engine.output_files import writing


def draw(
    diagram: Diagram,
    sets: Sets = None,
    swap: Swap = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="An .svg or .png file; DIAGRAM.svg by default.")] = None,
    force: Force = False,
) -> None:
    """Draw a diagram as SVG or PNG."""
    from bmsblocks.cli.loading import open_plan
    from bmsblocks.report.drawing import save_png, to_svg
    from bmsblocks.report.sketch import sketch

    plan = open_plan(diagram, sets, swap, plugins)
    out = out or Path(f"{Path(diagram).stem}.svg")
    check_target(out, force, (".svg", ".png"))
    with writing(out) as draft:
        if out.suffix.lower() == ".png":
            save_png(sketch(plan), draft)
        else:
            draft.write_text(to_svg(sketch(plan)), encoding="utf-8")
    say(str(out))
