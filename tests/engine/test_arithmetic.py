"""The manual's table of where compiled arithmetic differs from Python's is true, row by row."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import bmsblocks
from bmsblocks import RunError

PAGE = (Path(__file__).parents[2] / "docs" / "writing-blocks.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("### Where compiled arithmetic differs")[2].partition("\n#")[0]
ROWS = re.findall(r"^\| `(.+?)` \| (.+?) \| (.+?) \|(?: Write `(.+?)`)?", SECTION, re.MULTILINE)
EXPRESSIONS = [expression for row in ROWS for expression in (row[0], row[3]) if expression]


@pytest.fixture(scope="module")
def evaluate():
    """One block for all the expressions, so that it is compiled only once."""
    source = """
class Sums(bmsblocks.Block):
    which: int = bmsblocks.Param()

    def setup(self):
        self.k, self.x, self.a, self.value = 3, 3.0, np.ones(2), 0.0

    def output(self):
        k, x, a = self.k, self.x, self.a
"""
    source += "".join(f"        if self.which == {n}: self.value = {text}\n" for n, text in enumerate(EXPRESSIONS))
    exec(source, found := {"bmsblocks": bmsblocks, "math": math, "np": np, "__name__": "sums"})

    def evaluate(expression, mode):
        block = {"type": found["Sums"], "which": EXPRESSIONS.index(expression)}
        run = bmsblocks.load({"dt": 1, "duration": 1, "blocks": {"b": block}}).start(mode)
        try:
            assert not run.finish().notices
        except RunError as error:
            return type(error.__cause__).__name__
        value = run.block("b").value
        return "complex" if isinstance(value, complex) else float(value)

    return evaluate


def test_every_row_is_read():
    assert len(ROWS) == SECTION.count("\n| ") - 1 > 0


@pytest.mark.parametrize(("expression", "interpreted", "compiled", "better"), ROWS)
def test_a_row(evaluate, expression, interpreted, compiled, better):
    for mode, stated in (("interpreted", interpreted), ("compiled", compiled)):
        found = evaluate(expression, mode)
        if stated == "any integer":
            assert found.is_integer()
        else:
            np.testing.assert_equal(found, stated if stated.endswith(("Error", "complex")) else float(stated))
    if better:
        np.testing.assert_allclose(evaluate(better, "compiled"), evaluate(better, "interpreted"), rtol=1e-15)
