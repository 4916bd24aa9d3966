"""A diagram's `expect:` section: limits that its metrics must keep."""

import numpy as np

from bmsblocks.engine.checking.wiring import Wiring
from bmsblocks.engine.fields import fields
from bmsblocks.engine.plan import Expectation, Limits
from bmsblocks.engine.problems import Problems, refuse, suggest
from bmsblocks.engine.reading.document import Node
from bmsblocks.engine.reading.values import mapping, read_params


def read_expectations(section: Node, wiring: Wiring, problems: Problems) -> tuple[list[Expectation], list[str]]:
    """The expectations, and the names of those that a swap took away with their block."""
    expectations, skipped = [], []
    for name, node in mapping(section).items():
        block, _, metric = name.rpartition(".")
        stage = wiring.stages.get(block)
        with problems.gather():
            if block in wiring.absent:
                wiring.notices.append(f"the expectation on {name} is skipped with its block")
                skipped.append(name)
            elif stage and metric in stage.metrics:
                mapping(node, "max: ...")
                limits = read_params(fields(Limits), node, problems, name, stage.metrics[metric] or "1")
                if all(limit.value is None for limit in mapping(node).values()):
                    raise refuse(f"{name} is given no limit", "write {max: 0.02}, {min: 0.9} or both", node.label)
                if limits.get("min", -np.inf) > limits.get("max", np.inf):
                    raise refuse(f"{name} has a min above its max", "swap them", node.label)
                expectations.append(Expectation(block, metric, Limits(**limits)))
            elif block not in wiring.outline.unreadable:
                known = (f"{other.name}.{metric}" for other in wiring.stages.values() for metric in other.metrics)
                hint = stage.omitted.get(metric) if stage else None
                if name in wiring.stages and wiring.stages[name].metrics:
                    hint = f"name one in the key, such as {name}.{next(iter(wiring.stages[name].metrics))}"
                raise refuse(f"there is no metric {name}", hint or suggest(name, known), node.label)
    return expectations, skipped
