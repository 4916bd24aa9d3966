"""The `reproduce` command."""

from pathlib import Path
from typing import Any

from bmsblocks.cli.options import check_target, writing
from bmsblocks.cli.terminal import DONE, MISSED, notify, say, show
from bmsblocks.engine.problems import Place, refuse, suggest
from bmsblocks.report.folder import fresh_path, to_json
from bmsblocks.studies.claims import Data, Reproduction
from bmsblocks.studies.papers import papers, reproduce

VERSION = 2  # Of each paper's JSON. The first had no number, and the verdicts "holds", "MISSED" and "reported".


def reproduce_papers(paper: str | None, data: Data, out: Path | None, *, as_json: bool) -> int:
    """Run each paper's study, write its page, print its figures, and return the exit status."""
    if paper and paper.lower() not in papers():
        raise refuse(f"there is no paper {paper}", suggest(paper.lower(), papers()))
    for path in [*data.logs, *([data.folder] if data.folder else [])]:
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
        reproduction = reproduce(name, data)
        with writing(page) as draft:
            draft.write_text(reproduction.html(), encoding="utf-8")
        notify(reproduction.left_out)
        notify(f"{name}: differs for no known cause: {claim.what}" for claim in reproduction.unexplained)
        plain[name], missed = _plain(reproduction, page), missed or bool(reproduction.unexplained)
        if not as_json:
            _print(reproduction, page)
    if as_json:
        print(to_json(plain), end="")
    return MISSED if missed else DONE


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
