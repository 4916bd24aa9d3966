"""A diagram as it was given, before anything is checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from bmsblocks.engine.reading.catalog import Catalog
from bmsblocks.engine.reading.document import Node

Changes = dict[str, Node]


@dataclass(frozen=True)
class DiagramSource:
    """All that `make_plan` needs: the file's content, the block types that it may name, `--set` and `--swap`.

    `sections` are further top-level keys, which another package reads. `make_plan` calls each reader with the section,
    this source, the `Wiring` and the `Problems`, and puts what it returns in `Plan.sections`.
    """

    root: Node
    catalog: Catalog
    sections: Mapping[str, Callable[..., object]]
    changes: Changes = field(default_factory=dict)
    swap: Node | None = None
    allow_native: bool = False
    input_sizes: Mapping[str, int] = field(default_factory=dict)  # Of the diagram's own inputs, from a first step.

    def changed(self, further: Mapping[str, Node]) -> Self:
        """A copy with `further` changes, which are applied after the present ones."""
        kept = {key: value for key, value in self.changes.items() if key not in further}
        return replace(self, changes=kept | dict(further))

    def as_written(self) -> Self:
        """A copy without the changes and the swap."""
        return replace(self, changes={}, swap=None)
