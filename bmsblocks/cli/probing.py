"""The `probe` command."""

from bmsblocks.cli.terminal import DONE, FAILED, say, show
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse
from bmsblocks.hardware_adapters.probe import findings
from bmsblocks.report.tables import TextTable


def probe(plan: Plan) -> int:
    if not plan.is_live:
        raise refuse("the diagram has no instrument", "name a swap file that puts one in, with --swap")
    found = findings(plan)
    show(TextTable(["block", "check", "verdict", "found"], found))
    failed = sum(finding.verdict == "FAILED" for finding in found)
    say(f"not ready: {failed} of these must be mended" if failed else "ready; no output was touched")
    return FAILED if failed else DONE
