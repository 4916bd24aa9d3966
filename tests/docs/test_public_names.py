"""The examples on the pages about extending use only what is public. `.ci/run` runs them from an installed wheel."""

import ast
import re
from pathlib import Path

import pytest

import bmsblocks

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("extending-*.md"))


def private_names(source):
    """Names of the package that are not in `__all__`, and private attributes that the code does not define itself."""
    nodes = list(ast.walk(ast.parse(source)))
    imports = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    package = {"bmsblocks"} | {alias.asname for alias in imports if alias.name == "bmsblocks"}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]

    used = {alias.name for alias in imports}
    used |= {
        f"{node.module}.{alias.name}" for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    used |= {f"bmsblocks.{node.attr}" for node in attributes if ast.unparse(node.value) in package}
    public = {f"bmsblocks.{name}" for name in bmsblocks.__all__}

    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    private = {node.attr for node in attributes if re.match("_[^_]", node.attr)} - own
    return {name for name in used - public if name.startswith("bmsblocks.")} | private


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_use_only_public_names(page):
    source = "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8")))
    assert "bmsblocks" in source and private_names(source) == set()


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("import bmsblocks.logs", "bmsblocks.logs"),
        ("from bmsblocks import Block, logs", "bmsblocks.logs"),
        ("from bmsblocks.cells.cell import Cell", "bmsblocks.cells.cell.Cell"),
        ("import bmsblocks as bms; bms.engine.Block", "bmsblocks.engine"),
        ("bmsblocks.load('quickstart')._plan", "_plan"),
    ],
)
def test_the_check_finds_a_private_name(source, found):
    assert private_names(source) == {found}
