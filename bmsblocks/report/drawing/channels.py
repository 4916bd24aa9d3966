"""Route one channel: each signal gets a vertical riser, on a track where it overlaps no other signal."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from bmsblocks.report.drawing.grid import End, Net
from bmsblocks.report.drawing.sketch import Address

# How many places a riser may move to save crossings; a bound keeps wide channels from taking quadratic time.
REACH = 24


@dataclass(eq=False)
class Riser:
    """A vertical run, and the levels at which branches leave it to either side."""

    signal: Address
    left: list[int]
    right: list[int]
    second: Riser | None = None  # In a dogleg the first riser's right branch stops at the second, not at the bank.
    is_second: bool = False
    track: int = 0

    def __post_init__(self) -> None:
        self.top, self.bottom = min(self.left + self.right), max(self.left + self.right)


def level(end: End) -> int:
    """Count half rows from the top. Ends are at odd levels, which leaves the even ones free for doglegs."""
    return 2 * (end.node.top + end.row) + 1


def route_channel(nets: list[Net]) -> list[Riser]:
    """Return the channel's risers, each with its track, counted from the left."""
    risers = [
        Riser(
            net.signal, [level(end) for end in net.ends if end.left], [level(end) for end in net.ends if not end.left]
        )
        for net in nets
    ]
    bent = [riser for riser in risers if riser.top < riser.bottom]
    straight = [riser for riser in risers if riser.top == riser.bottom]
    if len(bent) > 1:
        bent = _order(_break_cycles(bent))
        _assign_tracks(bent)
    return straight + bent


def _assign_tracks(risers: list[Riser]) -> None:
    """Push each riser as far left as those before it allow."""
    free = [0] * (max(riser.bottom for riser in risers) + 1)
    entered: set[int] = set()
    for riser in risers:
        span = slice(riser.top, riser.bottom + 1)
        # Two signals' branches at one level would read as one wire, unless a wider gap parts them.
        riser.track = max(free[span] + [free[y] + 1 for y in riser.right if y in entered])
        free[span] = [riser.track + 1] * (span.stop - span.start)
        entered.update(riser.left)


def _precedence(risers: list[Riser]) -> nx.DiGraph[Riser]:
    """A branch from the left bank must stop short of another's branch to the right bank at the same level."""
    graph: nx.DiGraph[Riser] = nx.DiGraph()
    graph.add_nodes_from(risers)
    leaving = {y: riser for riser in risers if not riser.second for y in riser.right}
    graph.add_edges_from((riser, riser.second) for riser in risers if riser.second)
    graph.add_edges_from((riser, leaving[y]) for riser in risers for y in riser.left if leaving.get(y, riser) != riser)
    return graph


def _break_cycles(risers: list[Riser]) -> list[Riser]:
    """Signals that trade levels would each have to come first. Splitting one into a dogleg settles it."""
    graph = _precedence(risers)
    finish = {riser: index for index, riser in enumerate(nx.dfs_postorder_nodes(graph))}
    result = []
    for riser in risers:
        if any(finish[riser] < finish[later] for later in graph[riser]):
            jog = riser.left[0] + 1  # No other signal has this end, so no other dogleg takes this level.
            second = Riser(riser.signal, [jog], riser.right, is_second=True)
            result += [Riser(riser.signal, riser.left, [jog], second), second]
        else:
            result.append(riser)
    return result


def _order(risers: list[Riser]) -> list[Riser]:
    """Order risers from left to right, with few crossings and no overlaps."""
    order: list[Riser] = []
    for riser in sorted(risers, key=_nesting):
        best, lowest, change = len(order), 0, 0
        for place in reversed(range(len(order))[-REACH:]):
            change += _crossings(riser, order[place]) - _crossings(order[place], riser)
            if change < lowest:
                best, lowest = place, change
        order.insert(best, riser)
    places = {riser: place for place, riser in enumerate(order)}
    return list(nx.lexicographical_topological_sort(_precedence(risers), key=places.__getitem__))


def _nesting(riser: Riser) -> tuple[int, int]:
    """A first order, in which U-turns nest against their bank and parallel steps do not cross."""
    if not riser.right:
        return 0, riser.bottom - riser.top
    if not riser.left:
        return 3, riser.top - riser.bottom
    return (1, -riser.top) if riser.top in riser.left else (2, riser.bottom)


def _crossings(first: Riser, second: Riser) -> int:
    """Count the crossings between two risers if `first` is on the left."""
    return sum(second.top <= y <= second.bottom for y in first.right) + sum(
        first.top <= y <= first.bottom for y in second.left
    )
