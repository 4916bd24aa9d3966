"""Whatever is done to a valid diagram, loading it works or raises InputError."""

import copy
import os
import random

import pytest
import yaml

import bmsblocks
from bmsblocks.api.diagram import catalog
from bmsblocks.engine.fields import fields

ROUNDS = int(os.environ.get("BMSBLOCKS_FUZZ_ROUNDS", "500"))

MIXED = """
dt: 0.5
duration: 10
params: {factors: [1, 2], cell: {capacity: 1, ocv: {logarithmic: [0.4, 0.1, 4.1]}, r0: {soc: [0, 1], values: [2, 1]}}}
blocks:
  load: {type: current_source, shape: steps, steps: [{current: 1 C, duration: 2}], cell: $cell, repeat: 2}
  wave: {type: current_source, shape: pulse, amplitude: 1, period: 4, width: 1}
  log: {type: replay, file: log.csv, soc0: 1, capacity: 1, start: 1, units: {current: A}}
  charger: {type: cccv, charge: 1, v_max: 4.2, discharge: 1, v_min: 3, inputs: {voltage: clean.out}}
  clean: {type: outlier_filter, inputs: {signal: log.voltage}}
  pair: {type: gain, gain: $factors, every: 1, offset: 0.5, inputs: {signal: load.current}}
  total: {type: sum, inputs: {plus: [pair.out, late.out], minus: part.out}}
  late: {type: delay, delay: 1, inputs: {signal: total.out}}
  all: {type: mux, inputs: {signals: [late.out, wave.current]}}
  one: {type: select, index: 2, inputs: {signal: all.out}}
  table: {type: lookup, x: [0, 1], y: [1 V, 2 V], inputs: {signal: one.out}}
  part: {type: subsystem, file: part.yaml, top: 2 A, inputs: {signal: charger.current}}
outputs: {result: table.out}
"""
PART = """
inputs: [signal]
outputs: {out: limit.out}
params: {top: 1}
blocks: {limit: {type: saturate, max: $top, inputs: {signal: inputs.signal}}}
"""
LOG = "time,current,voltage\n" + "".join(f"{t},{-1 - t % 2},{3.9 - 0.03 * (t % 2)}\n" for t in range(30))
ODD = [
    *(None, True, 0, -1, 1, 2, 0.5, 1e-320, 1e-9, 1e15, 1e308, 10**400, float("nan"), float("inf"), [], {}, [[]]),
    *([None], [1, 2, 3], ["1 A", "1 V"], {"type": None}, {"base": []}, "", " ", ".", "..", "a.b.c", "\0", "\ud800"),
    *("$", "$$", "$cell", "$cell.ocv", "$factors", "bypass", "subsystem", "part.yaml", "log.csv", "x" * 5000, "~x"),
    *("1 dB", "2 degF", "1 celsius", "1 /", "3 C", "C/0", "1e308 kV", "1 %/%", "5 K/W", "1 m^0", "1 Ym^9*Ym^9", "²"),
]
KEYS = ["type", "inputs", "outputs", "every", "offset", "file", "params", "blocks", "record", "expect", "base", "", "."]
KEYS += sorted({field.name for cls in catalog().values() for field in fields(cls)})


def members(data, path=()):
    """Each value in nested data, as its container, its key there and its dotted path."""
    for key in list(data) if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ():
        yield data, key, ".".join(map(str, (*path, key)))
        yield from members(data[key], (*path, key))


def mutated(data, chance):
    data = copy.deepcopy(data)
    for _ in range(chance.randint(1, 2)):
        places = list(members(data))
        (parent, key, _), (donor, donor_key, _) = chance.choice(places), chance.choice(places)
        value = copy.deepcopy(chance.choice([chance.choice(ODD), chance.choice(ODD), donor[donor_key]]))
        if (action := chance.random()) < 0.1:
            del parent[key]
        elif action < 0.35 and isinstance(parent, dict):
            parent[chance.choice(KEYS)] = value
        else:
            parent[key] = chance.choice(list(catalog())) if key == "type" and action < 0.8 else value
    return data


def with_changed_data(text, chance, write):
    return {"source": mutated(yaml.safe_load(text), chance)}


def with_changed_text(text, chance, write):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text))
        piece = chance.choice(
            [*"{}[]:,&*!|>'\"#%@`$.-?\t\n \\0e", "", "<<: ", "&a ", "*a", "\n---\n", "\x85", "\ufeff"]
        )
        text = text[:at] + piece + text[at + chance.choice([0, 1, 1, 12]) :]
    return {"source": write("fuzzed.yaml", text)}


def with_changed_subsystem(text, chance, write):
    write("fuzzed.yaml", yaml.safe_dump(mutated(yaml.safe_load(PART), chance)))
    return {"source": yaml.safe_load(MIXED), "set": {"part.file": "fuzzed.yaml"}}


def with_set_and_swap(text, chance, write):
    data = yaml.safe_load(text)
    blocks, donors = data["blocks"], [*data["blocks"].values(), *yaml.safe_load(MIXED)["blocks"].values()]
    keys = [path for section in ("blocks", "params") for _, _, path in members(data[section])]
    key = chance.choice(keys) + chance.choice(["", "", f".{chance.choice(KEYS)}"])
    donor = {name: value for name, value in chance.choice(donors).items() if name != "inputs"}
    swap = {chance.choice(list(blocks)): chance.choice(["bypass", donor, donor, chance.choice(ODD)])}
    return {"source": data} | chance.choice([{"set": {key: chance.choice(ODD)}}, {"swap": swap}])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mutate", [with_changed_data, with_changed_text, with_changed_subsystem, with_set_and_swap])
def test_a_mutated_diagram_loads_or_is_refused_with_a_place(write, example_text, mutate):
    write("part.yaml", PART)
    write("log.csv", LOG)
    loaded = 0
    for seed in range(ROUNDS):
        arguments = mutate([example_text, MIXED][seed % 2], random.Random(seed), write)
        try:
            plan = bmsblocks.load(**arguments)._plan
        except bmsblocks.InputError as error:
            assert all(problem.place.source and problem.mend for problem in error.problems), (seed, str(error))
            assert "cannot be set up" not in str(error), seed
            continue
        loaded += 1
        run = bmsblocks.load(plan.resolved(), set={"duration": plan.dt}).start()
        try:
            run.step()
        except bmsblocks.RunError as error:
            assert "no longer finite" in str(error), seed
    assert 0.02 * ROUNDS < loaded < 0.7 * ROUNDS
