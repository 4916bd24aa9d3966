"""`bmsblocks reproduce`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from bmsblocks.cli.arguments import Json
from bmsblocks.cli.options import check_target
from bmsblocks.cli.terminal import DONE, MISSED, notify, say, show, tell
from bmsblocks.engine.output_files import writing
from bmsblocks.engine.problems import Place, refuse, suggest

if TYPE_CHECKING:
    from bmsblocks.studies.claims import Reproduction

VERSION = 2  # Of each paper's JSON. The first had no number, and the verdicts "holds", "MISSED" and "reported".


def reproduce(
    paper: Annotated[str | None, Argument(help="raihan, safi, fang, saber or norouzi; by default all.")] = None,
    logs: Annotated[
        list[Path] | None, Option("--log", metavar="LOG", help="A Panasonic 18650PF drive cycle that starts full.")
    ] = None,
    data: Annotated[Path | None, Option(metavar="DIR", help="NASA's ageing data, for saber.")] = None,
    cell: Annotated[str, Option(metavar="NAME", help="Which of NASA's cells.")] = "B0005",
    runs: Annotated[
        int | None, Option(metavar="N", min=2, help="Runs a case in safi's studies, for a quick look.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the reports go; a new folder in runs/.")] = None,
    as_json: Json = False,
) -> None:
    """Run a paper's experiments, and set its figures beside ours."""
    from bmsblocks.storage.folder import fresh_path, to_json
    from bmsblocks.studies.claims import Data
    from bmsblocks.studies.papers import papers
    from bmsblocks.studies.papers import reproduce as run_paper

    given = Data(tuple(logs or ()), data, cell, tell, runs)
    if paper and paper.lower() not in papers():
        raise refuse(f"there is no paper {paper}", suggest(paper.lower(), papers()))
    for path in [*given.logs, *([given.folder] if given.folder else [])]:
        if not path.exists():
            raise refuse("does not exist", "check the path", Place(str(path)))
    out = out or fresh_path("reproduce")
    pages = {name: out / f"{name}.html" for name in ([paper.lower()] if paper else papers())}
    for page in pages.values():
        if page.exists():
            raise refuse("is from an earlier run", "choose another --out, or remove it", Place(str(page)))
        check_target(page, force=False)

    plain, missed = {}, False
    for name, page in pages.items():
        reproduction = run_paper(name, given)
        with writing(page) as draft:
            draft.write_text(reproduction.html(), encoding="utf-8")
        notify(reproduction.left_out)
        notify(f"{name}: differs for no known cause: {claim.what}" for claim in reproduction.unexplained)
        plain[name], missed = _plain(reproduction, page), missed or bool(reproduction.unexplained)
        if not as_json:
            _print(reproduction, page)
    if as_json:
        print(to_json(plain), end="")
    raise Exit(MISSED if missed else DONE)


def _print(reproduction: Reproduction, page: Path) -> None:
    say(f"{reproduction.citation}\n")
    for section in reproduction.sections:
        say("\n".join([f"{section.title} ({section.diagram})", *(f"  {line}" for line in section.differences)]))
        show(section.table)
        if section.causes:
            say("".join(f"  {cause}\n" for cause in section.causes))
    show(reproduction.summary)
    say(f"report: {page}\n")


def _plain(reproduction: Reproduction, page: Path) -> dict[str, Any]:
    sections = [
        {
            "title": section.title,
            "diagram": section.diagram,
            "claims": [vars(claim) | {"verdict": claim.verdict} for claim in section.claims],
            "differences": section.differences,
            "details": [{"headers": table.headers, "rows": table.rows} for table in section.details],
        }
        for section in reproduction.sections
    ]
    return {
        "version": VERSION,
        "citation": reproduction.citation,
        "sections": sections,
        "left_out": reproduction.left_out,
        "report": str(page),
    }
