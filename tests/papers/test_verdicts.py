"""How a row gets its verdict, and how the command shows it."""

import ast
import json
import math
from pathlib import Path

import pytest

from bmsblocks.studies import papers
from bmsblocks.studies.claims import Claim, Reproduction, Section

ROWS = {
    "matches the paper": Claim.trend("falls", 0.5, most=1),
    "matches our own reference": Claim.near_reference("near", "V", 1.01, 1, 0.02),
    "differs": Claim.error_in_other_setup("worse", "%", 0.0067, 0.0015, "The OCV drifts."),
    "not comparable": Claim.error_in_other_setup("better", "%", 0.001, 0.0015),
}


@pytest.mark.parametrize(
    ("claim", "letter"),
    [
        (Claim("no limit", "", 5, 1), "-"),
        (Claim.trend("fails", 1.1, most=1), "!"),
        (Claim.trend("fails, as known", 1.1, most=1, known_cause="Why."), "D"),
        (Claim.trend("holds after all", 0.9, most=1, known_cause="Why."), "P"),
        (Claim.near_reference("too good", "", 0.5, 1, 0.1), "!"),
        (Claim.error_in_other_setup("equal by chance", "", 1, 1), "-"),
        (Claim("no limit and no figure", "", math.nan), "!"),
        (Claim.trend("infinite", math.inf, least=1), "!"),
        (Claim.trend("no figure", math.nan, most=1, known_cause="Why."), "!"),
    ],
)
def test_a_verdict_follows_from_the_figure_and_from_what_its_limit_rests_on(claim, letter, verdicts):
    assert verdicts([claim]) == letter


@pytest.mark.parametrize(("more", "status"), [([], 0), ([Claim.trend("broken", 2, most=1)], 1)])
def test_the_command_shows_each_verdict_and_fails_only_on_an_unexplained_difference(more, status, command, monkeypatch):
    reproduction = Reproduction("A paper", [Section("A table", "a_diagram", [*ROWS.values(), *more])])
    monkeypatch.setattr(papers, "reproduce", lambda *_: reproduction)
    shown, stored = (command("reproduce", "fang", "--out", *options) for options in (["shown"], ["stored", "--json"]))
    assert shown.status == stored.status == status
    assert ("differs for no known cause: broken" in shown.err) == bool(more)
    rows, page = json.loads(stored.out)["fang"]["sections"][0]["claims"], Path("shown/fang.html").read_text()
    assert [row["verdict"] for row in rows[:4]] == list(ROWS)
    assert rows[0].keys() >= {"what", "unit", "ours", "paper", "least", "most", "digits"}
    for verdict, claim in ROWS.items():
        assert any(line.startswith(claim.what) and line.endswith(verdict) for line in shown.out.splitlines())
        assert f"<td>{claim.wanted}</td><td>{verdict}</td>" in page
    assert all("Differs: worse. The OCV drifts." in text for text in (shown.out, page))


@pytest.mark.parametrize("paper", ["fang", "norouzi", "raihan", "safi"])
def test_a_reference_imports_nothing_that_it_checks(paper):
    nodes = list(ast.walk(ast.parse(Path(papers.__file__).with_name(paper).joinpath("reference.py").read_text())))
    imported = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in imported} <= {"numpy", "scipy"}
