"""Order each column to reduce crossings: barycentre sweeps from several starts, then swaps of neighbours."""

import random
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict

from bmsblocks.report.drawing.grid import End, Grid, GridNode, Net, links

# Effort is counted in links visited, not in seconds, so that every machine draws the same picture.
SWEEP_EFFORT = 6_000
SWAP_EFFORT = 200_000
MAX_STARTS = 24


def order_columns(grid: Grid) -> None:
    """Reorder the grid's columns in place."""
    size = 1 + sum(len(net.ends) - 1 for channel in grid.channels for net in channel)
    shuffler = random.Random(0)
    candidates = []
    for _ in range(min(MAX_STARTS, 1 + SWEEP_EFFORT // size)):
        for column in grid.columns:
            _number(column)
        for rightwards in (True, False, True):
            _sweep(grid, rightwards)
            candidates.append((sum(map(_cost, grid.channels)), [list(column) for column in grid.columns]))
        for column in grid.columns:
            shuffler.shuffle(column)

    _, grid.columns = min(candidates, key=lambda candidate: candidate[0])
    wired = {end.node for channel in grid.channels for net in channel for end in net.ends}
    for column in grid.columns:
        column.sort(key=lambda node: node not in wired)  # Loose boxes go to the bottom, out of the way.
        _number(column)
    swaps = sum(len(column) ** 2 for column in grid.columns)
    for _ in range(min(4, SWAP_EFFORT // (1 + swaps))):
        for index, column in enumerate(grid.columns):
            _swap_neighbours(column, grid.channels[index : index + 2])


def _number(column: list[GridNode]) -> None:
    for place, node in enumerate(column):
        node.place = place


def _level(end: End) -> float:
    return end.node.place + end.row / end.node.height


def _sweep(grid: Grid, rightwards: bool) -> None:
    for index in range(len(grid.columns))[:: 1 if rightwards else -1]:
        _sort_column(grid.columns[index], grid.channels[index if rightwards else index + 1])


def _sort_column(column: list[GridNode], channel: list[Net]) -> None:
    """Sort nodes by the mean level of what they are wired to across the channel. The others keep their places."""
    across: dict[GridNode, list[float]] = defaultdict(list)
    turns: dict[GridNode, GridNode] = {}
    for a, b in links(channel):
        if a.left != b.left:
            across[a.node].append(_level(b))
            across[b.node].append(_level(a))
        else:
            lane, box = (b, a) if a.left else (a, b)
            turns[lane.node] = box.node
    wired = iter(sorted((node for node in column if node in across), key=lambda n: sum(across[n]) / len(across[n])))
    column[:] = [next(wired) if node in across else node for node in column]
    # A feedback lane that turns in this channel stays beside its box, on the side where it already was.
    places = {node: place for place, node in enumerate(column)}
    column.sort(key=lambda node: (places.get(turns.get(node, node), places[node]), node.place))
    _number(column)


def _swap_neighbours(column: list[GridNode], channels: list[list[Net]]) -> None:
    cost = sum(map(_cost, channels))
    for place in range(len(column) - 1):
        trial = [*column[:place], column[place + 1], column[place], *column[place + 2 :]]
        _number(trial)
        if (trial_cost := sum(map(_cost, channels))) < cost:
            column[:], cost = trial, trial_cost
    _number(column)


def _cost(channel: list[Net]) -> float:
    """Count crossings, with fractions to settle ties: long wires cross near their ends; feedback returns below."""
    every = list(links(channel))
    at_boxes = [(a, b) for a, b in every if a.node.box or b.node.box]
    overhead = sum(a.left and b.left and b.node.place < a.node.place for a, b in every)
    return 1.125 * _crossings(every) - 0.125 * _crossings(at_boxes) + 0.25 * overhead


def _crossings(wired: list[tuple[End, End]]) -> int:
    """Going up one bank and down the other makes the links chords of a circle, which cross if their ends alternate."""
    chords = [sorted((_level(end) + 1) * (1 if end.left else -1) for end in link) for link in wired]
    count = 0
    stops: list[float] = []
    for start, stop in sorted(chords, key=lambda chord: (chord[0], -chord[1])):
        count += bisect_left(stops, stop) - bisect_right(stops, start)
        insort(stops, stop)
    return count
