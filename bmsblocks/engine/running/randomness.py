"""Which blocks of a plan differ from one run to the next."""

import re
from collections.abc import Iterable, Mapping
from types import FunctionType
from typing import Any

import networkx as nx
import numpy as np

from bmsblocks.engine.block import Block, is_shipped
from bmsblocks.engine.fields import per_class
from bmsblocks.engine.inspection import names_used
from bmsblocks.engine.plan import Plan

_CHANCE = re.compile("rand|rng|rvs", re.IGNORECASE)
_STATES_AT_ONCE = 16


def streams(block: Block) -> list[np.random.Generator] | None:
    """The generators whose reseeding makes a block that was set up for one run ready for another; None if none does."""
    if not is_shipped(type(block)) or has_drawn(block):
        return None
    named = block._streams()
    return [] if named is None and "random" not in names_used(type(block)) else named


def is_random(block: Block) -> bool:
    if is_shipped(type(block)):
        return streams(block) != []
    return _mentions_random(type(block)) or has_drawn(block) or has_spawned(block)


def has_drawn(block: Block) -> bool:
    bits = block.random.bit_generator
    return not np.array_equal(
        bits.state["state"]["state"], np.random.SFC64(_seeds(block.random)).state["state"]["state"]
    )


def has_spawned(block: Block) -> bool:
    return _seeds(block.random).n_children_spawned > 0


class Reseeder:
    """Gives a generator, in place, the state that it would have had in another run. `entropy` is its block's."""

    def __init__(self, generator: np.random.Generator, entropy: list[int]) -> None:
        self.bits, self.spawn_key = generator.bit_generator, _seeds(generator).spawn_key
        self.words = [word for number in entropy for word in _words(number)]
        self.states: dict[tuple[int, int], Mapping[str, Any]] = {}

    def reseed(self, run: int, seed: int) -> None:
        if (run, seed) not in self.states:  # Between two runs, on cold caches, a state costs twice as much.
            self.states = {(later, seed): self._state(later, seed) for later in range(run, run + _STATES_AT_ONCE)}
        self.bits.state = self.states[run, seed]

    def _state(self, run: int, seed: int) -> Mapping[str, Any]:
        entropy = np.array([*self.words, *_words(run), *_words(seed)], dtype=np.uint32)
        return np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=self.spawn_key)).state


def _words(number: int) -> list[int]:
    """As NumPy splits a seed, which takes it longer than all the rest of the seeding."""
    return [number >> shift & 0xFFFFFFFF for shift in range(0, number.bit_length() or 1, 32)]


def downstream(plan: Plan, names: Iterable[str]) -> set[str]:
    """The named blocks, and all that they feed."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_edges_from(("", name) for name in names)  # No block has an empty name.
    for stage in plan.stages:
        graph.add_edges_from((signal.block, stage.name) for signals in stage.inputs.values() for signal in signals)
    return nx.descendants(graph, "") if "" in graph else set()


def _seeds(generator: np.random.Generator) -> np.random.SeedSequence:
    seeds = generator.bit_generator.seed_seq
    assert isinstance(seeds, np.random.SeedSequence)
    return seeds


@per_class
def _mentions_random(cls: type[Block]) -> bool:
    """Whether a user's block seems to draw, from its own stream or from one that no run seeds."""
    own = (base for base in cls.__mro__ if issubclass(base, Block) and base is not Block)
    entries = frozenset(name for base in own for name, value in vars(base).items() if isinstance(value, FunctionType))
    return any(map(_CHANCE.search, names_used(cls, entries)))
