"""What the plants go through in run 0 of a diagram, found without running its estimators."""

from collections.abc import Iterable
from dataclasses import replace

import networkx as nx
import numpy as np

from bmsblocks.api.result import Result
from bmsblocks.api.run import RunError
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.inspection import names_used
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.running.recording import Columns
from bmsblocks.engine.running.simulation import Simulation
from bmsblocks.engine.stage import Stage

_PORTS = ("current", "voltage", "temperature", "soc", "r0", "capacity")


def run_plants(plan: Plan, plants: Iterable[Stage]) -> Result:
    """Run the plants, the blocks that can end the run, and all that feeds either."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    names = {stage.name for stage in plants}
    for stage in plan.stages:
        graph.add_edges_from((signal.block, stage.name) for signals in stage.inputs.values() for signal in signals)
        if stage.name in names or "stop" in names_used(stage.cls):
            graph.add_edge(stage.name, "")  # No block has an empty name.
    part = _only(plan, nx.ancestors(graph, ""))
    recorded = {
        name: signal for name, signal in part.signals.items() if signal.block in names and signal.port in _PORTS
    }
    simulation, rows = Simulation(replace(part, recorded=recorded), "auto"), Columns(recorded)
    values = np.empty((len(rows), plan.ticks))
    simulation.run_on(plan.ticks, rows.slots, values, 0, lambda: None)
    result = Result(simulation, rows, values[:, : simulation.tick])
    if result.ended == "failed":
        raise RunError(result.message, result) from simulation.error
    return result


def columns(result: Result, name: str) -> Vector | None:
    """A recorded signal with a column for each element, if the plant has it."""
    return result[name].reshape(len(result.time), -1) if name in list(result) else None


def _only(plan: Plan, names: set[str]) -> Plan:
    stages, moved, slot = [stage for stage in plan.stages if stage.name in names], {}, 0
    for signal in (signal for stage in stages for signal in stage.outputs.values()):
        moved[signal.name], slot = replace(signal, slot=slot), slot + signal.width
    stages = [
        replace(
            stage,
            inputs={port: [moved[signal.name] for signal in signals] for port, signals in stage.inputs.items()},
            outputs={port: moved[signal.name] for port, signal in stage.outputs.items()},
        )
        for stage in stages
    ]
    return replace(plan, stages=stages, recorded={}, expectations=[], notices=[])
