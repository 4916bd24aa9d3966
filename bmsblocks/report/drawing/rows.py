"""Slide the nodes up and down their columns so that wires run straight."""

from itertools import pairwise
from typing import Any

import numpy as np

from bmsblocks.report.drawing.grid import End, Grid, GridNode, links

# The linear programme's time grows faster than its size, so larger diagrams are only stacked.
MAX_LINKS = 3_000


def assign_rows(grid: Grid) -> None:
    """Set each node's top row, keeping the order of each column."""
    neighbours = [pair for column in grid.columns for pair in pairwise(column)]
    for upper, lower in neighbours:
        lower.top = upper.top + _spacing(upper, lower)
    wired = [link for channel in grid.channels for link in links(channel)]
    if 0 < len(wired) <= MAX_LINKS:
        _straighten([node for column in grid.columns for node in column], neighbours, wired)


def _spacing(upper: GridNode, lower: GridNode) -> int:
    return upper.height + bool(upper.box or lower.box)


def _stiffness(a: End, b: End) -> float:
    """How much a step in this link matters: most in mid-run, and at upper pins, which carry the main signals."""
    if a.left == b.left:
        return 0.5
    return 1 + 0.1 / (1 + a.row + b.row) if a.node.box or b.node.box else 4


def _straighten(
    nodes: list[GridNode], neighbours: list[tuple[GridNode, GridNode]], wired: list[tuple[End, End]]
) -> None:
    """Minimise the weighted height of all steps (Gansner et al. 1993). The optimum falls on whole rows."""
    # SciPy is slow to import, and many commands never draw.
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    index = {node: i for i, node in enumerate(nodes)}
    # The unknowns are each node's top, then each link's step. Each limit reads: sum of terms <= bound.
    limits = [({index[upper]: 1, index[lower]: -1}, -_spacing(upper, lower)) for upper, lower in neighbours]
    for step, link in enumerate(wired, len(nodes)):
        limits += [({index[a.node]: 1, index[b.node]: -1, step: -1}, b.row - a.row) for a, b in (link, link[::-1])]
    row, column, factor = np.array([(i, *term) for i, (terms, _) in enumerate(limits) for term in terms.items()]).T
    matrix: Any = coo_array((factor, (row, column)))  # linprog takes sparse arrays, though its stubs do not say so.
    lift = np.full(len(nodes), 0.001 / len(nodes))  # Gathers whatever is free to move at the top.
    weights = np.array([_stiffness(a, b) for a, b in wired])
    for _ in range(2):
        found = linprog(np.r_[lift, weights], matrix, [bound for _, bound in limits], method="highs-ds").x
        if found is None:
            return
        for node, top in zip(nodes, found, strict=False):
            node.top = round(top)
        # A wire that bends anyway may as well bend further, if that lets a nearly straight one lose its step.
        weights = weights / (0.25 + found[len(nodes) :])
