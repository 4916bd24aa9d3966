"""The estimators of a comparison: those that a diagram scores, and others put in the place of its first."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.blocks.sensors.sensor import Sensor
from bmsblocks.engine.block import Block, input_ports, output_ports
from bmsblocks.engine.fields import fields
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import refuse, suggest
from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import mapping, text
from bmsblocks.report.comparisons import Comparison, comparisons

_OTHER_PEERS = ("coulomb_counter", "input_estimator")


@dataclass(frozen=True)
class Candidate:
    """The estimate `compared`; with a `cls`, of a block of that type in its block's place, with these `settings`."""

    name: str
    compared: Comparison
    cls: type[Block] | None = None
    settings: Mapping[str, Node] | None = None
    automatic: bool = False  # Added by default, so it is left out if it cannot take that place.


class SplitDiagram:
    """A plan split into the `shared` blocks, which are the plant and the sensors, and the `scored` estimates."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.stages = plan, {stage.name: stage for stage in plan.stages}
        self._wires: nx.DiGraph[str] = nx.DiGraph()
        self._wires.add_nodes_from(self.stages)
        for stage in plan.stages:
            self._wires.add_edges_from((s.block, stage.name) for signals in stage.inputs.values() for s in signals)
        scored = sorted(comparisons(plan), key=lambda item: (item.std is None, item.estimate.name))
        if not scored:
            hint = "add a metrics block with an estimate and a truth; a log gives a true SOC if it has soc0 and a cell"
            raise refuse("the diagram scores no estimate", hint)
        truth = Counter(item.truth.name for item in [c for c in scored if c.is_soc] or scored).most_common(1)[0][0]
        self.truth = plan.signals[truth]
        sensors = [stage.name for stage in plan.stages if stage.cls is Sensor]
        self.shared = self.upstream(self.truth.block, *sensors)
        self.scored = [item for item in scored if item.truth.name == truth and item.estimate.block not in self.shared]
        if not self.scored:
            cause = f"every estimate of {truth} feeds the plant or is a sensor's, so estimators cannot share one plant"
            raise refuse(cause, "use sweep, and vary the block's type")

    def upstream(self, *names: str) -> set[str]:
        return set(names).union(*(nx.ancestors(self._wires, name) for name in names))

    def members(self, compared: Comparison) -> set[str]:
        """The blocks that make up the estimator behind an estimate."""
        return self.upstream(compared.estimate.block) - self.shared

    def candidates(self, asked: Mapping[str, Node], catalog: Catalog) -> list[Candidate]:
        """A single SOC filter is compared with the other SOC estimators, plugins too, unless some are `asked` for."""
        blocks = Counter(item.estimate.block for item in self.scored)
        own = [
            Candidate(c.estimate.block if blocks[c.estimate.block] == 1 else c.estimate.name, c) for c in self.scored
        ]
        model = self.scored[0]
        cls = self.stages[model.estimate.block].cls
        if not asked and len(own) == 1 and issubclass(cls, SocFilter) and model.estimate.port == "soc":
            peers = [peer for peer in catalog.values() if issubclass(peer, SocFilter)]
            others = [peer for peer in [*peers, *(catalog[name] for name in _OTHER_PEERS)] if peer is not cls]
            return own + [Candidate(peer.type_name, model, peer, {}, automatic=True) for peer in others]
        for name, node in asked.items():
            if any(candidate.name == name for candidate in own):
                raise refuse(f"the diagram already has an estimator {name}", "choose another name", node.place)
            settings = dict(mapping(node, "type: ukf, ...")) if isinstance(node.value, dict) else {"type": node}
            kind = _class(settings.pop("type"), catalog) if "type" in settings else cls
            if model.estimate.port not in output_ports(kind):
                hint = "choose a type that estimates the same, or wire and score this one in the diagram"
                raise refuse(f"{kind.type_name} has no output {model.estimate.port}", hint, node.place)
            own.append(Candidate(name, model, kind, settings))
        return own


def retyped(block: dict[str, Any], cls: type[Block]) -> dict[str, Any]:
    """A block of another type, with those of its parameters and wires that the type has too."""
    known = {"every", "offset", *(field.name for field in fields(cls, "param"))}
    wires = {port: wire for port, wire in block.get("inputs", {}).items() if port in input_ports(cls)}
    return {key: value for key, value in block.items() if key in known} | {"type": cls, "inputs": wires}


def _class(node: Node, catalog: Catalog) -> type[Block]:
    if isinstance(node.value, type) and issubclass(node.value, Block):
        return node.value
    if (name := text(node)) not in catalog:
        raise refuse(f"unknown block type {name}", suggest(name, catalog), node.place)
    return catalog[name]
