"""The order in which blocks give their outputs within a tick."""

import networkx as nx

from bmsblocks.engine.block import feeds_through, input_ports
from bmsblocks.engine.problems import Problems
from bmsblocks.engine.stage import Stage


def schedule(stages: dict[str, Stage], problems: Problems) -> list[Stage]:
    """Sort over the wires with direct feedthrough. Ties break by name, so the order of the file changes nothing."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(sorted(stages))
    for name, stage in sorted(stages.items()):
        for port, signals in stage.inputs.items():
            if feeds_through(stage.cls, input_ports(stage.cls)[port]):
                for signal in signals:
                    if not signal.held:
                        graph.add_edge(signal.block, name, ports=(signal.name, f"{name}.{port}"))
    if nx.is_directed_acyclic_graph(graph):
        return [stages[name] for name in nx.lexicographical_topological_sort(graph)]
    for members in nx.strongly_connected_components(graph):
        first = min(members)
        if len(members) > 1 or graph.has_edge(first, first):
            cycle = nx.find_cycle(graph.subgraph(members), first)
            ports = [port for edge in cycle for port in graph.edges[edge[0], edge[1]]["ports"]]
            cause = f"algebraic loop: {' -> '.join(ports)}"
            problems.add(stages[cycle[0][0]].place, cause, "put a `delay` block on one of these wires")
    return list(stages.values())
