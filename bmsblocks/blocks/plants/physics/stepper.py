"""A PyBaMM model, built once and stepped with a held current."""

import json
import os
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from bmsblocks.blocks.plants.physics.bpx_file import branches, materials, section
from bmsblocks.blocks.plants.physics.messages import collect_warnings
from bmsblocks.blocks.plants.physics.model_options import BRANCHES, OCP_OPTION, hysteresis_options, structure_options
from bmsblocks.blocks.plants.physics.parameter_sets import ParameterSet
from bmsblocks.engine.problems import printable

CURRENT = "Current function [A]"
VOLTAGE, OCV, TEMPERATURE = "Voltage [V]", "Bulk open-circuit voltage [V]", "Volume-averaged cell temperature [C]"
_CUT_OFFS = "Lower voltage cut-off [V]", "Upper voltage cut-off [V]"
_SOC_LIMITS = "Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]"
_HEAT_TRANSFER = "Total heat transfer coefficient [W.m-2.K-1]"  # PyBaMM makes it 0 if a BPX file has none.
# The block watches the cut-offs itself, on the ticks. PyBaMM's own would refuse to start a full cell, so they are
# moved out by this much, where they still catch a voltage that collapses within one step.
_MARGIN = 0.5


@dataclass(frozen=True)
class Recipe:
    """All that a built model depends on. What is None comes from the parameter set."""

    model: str
    parameters: ParameterSet
    options: tuple[tuple[str, tuple[str, ...]], ...]
    soc0: float
    ambient: float | None
    cut_offs: tuple[float | None, float | None]


class Stepper:
    """It keeps no state of a run: each step starts from the solution that it is given."""

    def __init__(self, recipe: Recipe) -> None:
        self.pybamm = import_pybamm()
        self.notices: list[str] = []  # From building the model.
        with collect_warnings(self.pybamm, self.notices):
            self._build(recipe)

    def _build(self, recipe: Recipe) -> None:
        pybamm = self.pybamm
        if recipe.parameters.bpx:
            values = _bpx_values(pybamm, json.loads(recipe.parameters.bpx), self.notices)
        else:
            values = pybamm.ParameterValues(recipe.parameters.source)
        chosen = {name: words[0] if len(words) == 1 else words for name, words in recipe.options}
        if OCP_OPTION not in chosen and (hysteresis := hysteresis_options(values)):
            if recipe.parameters.bpx:
                chosen |= hysteresis
                self.notices.append(f"the file has hysteresis, so the option {OCP_OPTION} is {hysteresis[OCP_OPTION]}")
            else:  # PyBaMM's own sets have a mean OCP too.
                self.notices.append(f"the set's hysteresis is left out, since the option {OCP_OPTION} is not given")
        model = getattr(pybamm.lithium_ion, recipe.model)(structure_options(values) | chosen)
        if recipe.parameters.bpx:
            self.notices += _unused_parts(json.loads(recipe.parameters.bpx), model, recipe.soc0)
        if model.options["thermal"] == "lumped" and values.get(_HEAT_TRANSFER) == 0:
            self.notices.append("the parameters have no heat transfer coefficient, so the cell loses no heat")
        if recipe.ambient is not None:
            values.update(
                dict.fromkeys(("Ambient temperature [K]", "Initial temperature [K]"), recipe.ambient + 273.15)
            )

        @cache
        def at(soc: float) -> Any:
            return values.set_initial_state(soc, inplace=False, param=model.param, options=model.options)

        empty, full = (float(at(soc).evaluate(model.param.p.Q_Li_init)) for soc in (0.0, 1.0))
        self.capacity = empty - full
        self.v_min, self.v_max = (
            float(values[name]) if given is None else given
            for name, given in zip(_CUT_OFFS, recipe.cut_offs, strict=True)
        )
        start = at(recipe.soc0)
        start.update({CURRENT: "[input]", _CUT_OFFS[0]: self.v_min - _MARGIN, _CUT_OFFS[1]: self.v_max + _MARGIN})
        solver = pybamm.IDAKLUSolver(output_variables=[VOLTAGE, OCV, TEMPERATURE])
        simulation = pybamm.Simulation(model, parameter_values=start, solver=solver)
        simulation.build()
        self.solver, self.model = simulation.solver, simulation.built_model

    def step(self, solution: Any, current: float, seconds: float, notices: list[str]) -> Any:
        """The solution at the start and the end of the next step; None if the current is past a cut-off at once.

        The solver's warnings are added to `notices`.
        """
        inputs, ends = {CURRENT: -current}, np.array([0.0, seconds])
        try:
            with collect_warnings(self.pybamm, notices):
                # Saving would make every step slower and larger than the last.
                return self.solver.step(solution, self.model, seconds, inputs=inputs, save=False, t_interp=ends)
        except self.pybamm.SolverError as error:
            if "voltage [V]'] are non-positive at initial conditions" in str(error):
                return None
            raise


def stepper(recipe: Recipe) -> Stepper:
    return _built(recipe, threading.get_ident())  # A solver must not be shared between threads.


@lru_cache(maxsize=8)
def _built(recipe: Recipe, thread: int) -> Stepper:
    try:
        return Stepper(recipe)
    except Exception as error:  # Parameters that do not fit a model fail in PyBaMM in every way there is.
        words = re.sub(r"\[type=.*\]|For further information visit \S+", "", str(error))  # pydantic's, on a BPX file.
        cause = f"{type(error).__name__}: {' '.join(words.split())[:600]}"
        raise ValueError(f"PyBaMM cannot build {recipe.model} from {recipe.parameters.source}; {cause}") from error


def import_pybamm() -> Any:
    """PyBaMM, without its telemetry, which would also stop to ask a question on the terminal."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    return pybamm


def _bpx_values(pybamm: Any, content: dict[str, Any], notices: list[str]) -> Any:
    """BPX requires an OCP, so a file with two branches may give just 0 for it. Their mean then takes its place."""
    section(content, "Parameterisation", "User-defined").pop("description", None)  # PyBaMM fails on any text.
    replaced = []
    for name, material in materials(content):
        material.setdefault("Entropic change coefficient [V.K-1]", 0)  # Optional in BPX, but not in PyBaMM.
        if isinstance(material.get("OCP [V]"), int | float) and (given := branches(content, name, material)):
            material["OCP [V]"] = given["lithiation"]  # PyBaMM already solves for a state as it reads the file.
            replaced.append(name)
    values = pybamm.ParameterValues.create_from_bpx_obj(content)
    for name in replaced:
        values[f"{name} OCP [V]"] = partial(_mean, ocps=[values[f"{name} {branch} OCP [V]"] for branch in BRANCHES])
        notices.append(f"{name} OCP [V] is a constant in the file, so the mean of its two branches replaces it")
    return values


def _mean(stoichiometry: Any, ocps: list[Any]) -> Any:
    return sum(ocp(stoichiometry) if callable(ocp) else ocp for ocp in ocps) / len(ocps)


def _unused_parts(content: dict[str, Any], model: Any, soc0: float) -> Iterator[str]:
    """Notices of what a BPX file gives and the model leaves out."""
    given = section(content, "Parameterisation", "User-defined").keys() - {"description", *_SOC_LIMITS}
    if given and (unused := given - {parameter.name for parameter in model.parameters}):
        names = printable("; ".join(sorted(unused))[:600])
        yield f"the model does not use these User-defined parameters, which may need one of its options: {names}"
    soc = section(content, "State", "Initial conditions").get("Initial state-of-charge")
    if soc is not None and soc != soc0:
        yield f"the run starts from soc0, {soc0:g}, and not from the file's Initial state-of-charge, {soc:g}"
