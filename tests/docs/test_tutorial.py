import json
import re
import runpy
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "tutorial.md").read_text(encoding="utf-8")
NOTEBOOK = json.loads((DOCS / "tutorial.ipynb").read_text(encoding="utf-8"))


@pytest.fixture
def script():
    return runpy.run_path(str(DOCS / "make_tutorial.py"))


def test_the_notebook_is_the_page(script):
    assert script["notebook"](PAGE) == NOTEBOOK, "run python docs/make_tutorial.py"


def test_the_notebook_prints_and_draws_what_the_page_shows(script, capsys):
    figures = script["run"](NOTEBOOK)
    printed, shown = capsys.readouterr().out, re.findall(r"(?ms)^```text\n(.*?)^```", PAGE)
    assert shown and [text for text in shown if text not in printed] == []
    assert len(figures) == PAGE.count("](pictures/tutorial-")
