"""Give each box a column, so that every wire but the feedback runs to the right."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx

from bmsblocks.report.drawing.sketch import Box, Wire


def assign_columns(boxes: Sequence[Box], wires: Sequence[Wire]) -> dict[str, int]:
    """Return each box's column, by name."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(box.name for box in boxes)
    graph.add_edges_from((wire.source[0], wire.target[0]) for wire in wires)
    _cut_feedback(graph, {box.name for box in boxes if box.family == "sources"})

    columns = {name: column for column, names in enumerate(nx.topological_generations(graph)) for name in names}
    # A box that feeds more boxes than feed it has less wire when it stands next to them.
    for name in reversed(columns):
        if graph.out_degree(name) > graph.in_degree(name):
            columns[name] = min(columns[fed] for fed in graph[name]) - 1
    return columns


def _cut_feedback(graph: nx.DiGraph[str], sources: set[str]) -> None:
    """Open every loop: in front of its source if it has one, or else where a signal enters it."""
    loop = {name: index for index, names in enumerate(nx.strongly_connected_components(graph)) for name in names}
    graph.remove_edges_from(
        [(a, b) for a, b in graph.edges if loop[a] == loop[b] and b in sources and a not in sources]
    )

    starts = sorted(graph, key=lambda name: (graph.in_degree(name) > 0, name not in sources))
    search: nx.DiGraph[str] = nx.DiGraph()
    search.add_nodes_from(starts)
    search.add_edges_from(graph.edges)
    finish = {name: index for index, name in enumerate(nx.dfs_postorder_nodes(search))}
    graph.remove_edges_from([(a, b) for a, b in graph.edges if finish[a] <= finish[b]])
