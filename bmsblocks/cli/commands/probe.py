"""`bmsblocks probe`."""

from typer import Exit

from bmsblocks.cli.arguments import Diagram, Plugins, Sets, Swap
from bmsblocks.cli.terminal import DONE, FAILED, say, show
from bmsblocks.engine.problems import refuse


def probe(diagram: Diagram, sets: Sets = None, swap: Swap = None, plugins: Plugins = None) -> None:
    """Check each instrument's link, identity, polarity and limits, without driving current."""
    from bmsblocks.cli.loading import open_plan
    from bmsblocks.hardware_adapters.probe import findings
    from bmsblocks.report.tables import TextTable

    plan = open_plan(diagram, sets, swap, plugins)
    if not plan.is_live:
        raise refuse("the diagram has no instrument", "name a swap file that puts one in, with --swap")
    found = findings(plan)
    show(TextTable(["block", "check", "verdict", "found"], found))
    failed = sum(finding.verdict == "FAILED" for finding in found)
    say(f"not ready: {failed} of these must be fixed" if failed else "ready; no output was touched")
    raise Exit(FAILED if failed else DONE)
