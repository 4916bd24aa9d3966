"""The posterior Cramer-Rao bound: the least RMS error of an SOC estimate at each tick."""

import math

import numpy as np

from bmsblocks.blocks.estimators.soc.soc_filter import SocFilter
from bmsblocks.blocks.estimators.soc.system import CURRENT_BIAS
from bmsblocks.blocks.estimators.strings.string_ekf import StringEkf
from bmsblocks.blocks.signals.routing import Mux, Select
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.preview import LooksAhead
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.stage import Signal
from bmsblocks.report.comparisons import Comparison
from bmsblocks.studies.bounds.experiment import Experiment
from bmsblocks.studies.bounds.sensitivity import Sensitivity, UnknownParameter
from bmsblocks.studies.bounds.topology import Topology
from bmsblocks.studies.bounds.unknowns import ANYWHERE
from bmsblocks.studies.bounds.whitening import Whitening


def posterior_std(plan: Plan, compared: Comparison) -> Vector:
    """The least RMS error of an estimate of `compared.truth` after each tick's readings: (ticks run, its width).

    It counts the sensors that feed the estimator at their true noise, and the estimator's unknowns with its priors,
    along run 0. All else is taken as known, including that the cells start at rest. Like any Bayesian bound it holds on
    average over the priors: an estimator whose first guess is luckier than it believes can start below it.
    """
    truths = _elements(plan, compared.truth)
    if any(signal.port != "soc" for signal, _ in truths):
        raise refuse(f"{compared.truth.name} is not an SOC, and only an SOC has a bound over time")
    topology = Topology(plan, truths[0][0].block)
    if any(signal.block not in topology.cells for signal, _ in truths):
        raise refuse(f"{compared.truth.name} is not the SOC of a plant, or of plants in series")
    estimators = {signal.block for signal, _ in _elements(plan, compared.estimate)}
    if len(estimators) > 1:
        raise refuse(f"{compared.estimate.name} joins several estimators", "score each of them by itself")
    estimator = topology.stages[estimators.pop()]
    if issubclass(estimator.cls, LooksAhead):
        raise refuse(f"{estimator.name} uses later readings, and the bound over time counts only earlier ones")
    experiment = Experiment(topology, estimator)
    if not experiment.channels and not (experiment.has_current and experiment.meter.variance):
        raise refuse(f"no sensor with noise feeds {estimator.name}, so nothing limits its error")
    block = topology.blocks(estimator)[0]
    priors = _priors(experiment, block)
    if isinstance(block, StringEkf) and block.rested:
        for (
            trajectory
        ) in experiment.trajectories:  # It is told the first current, so no error of the meter enters there.
            trajectory.gradient[0, trajectory.states] = trajectory.jacobian[0, :, trajectory.states] = 0.0
    return over_time(experiment, priors)[:, [topology.cells[signal.block][index] for signal, index in truths]]


def over_time(experiment: Experiment, unknowns: list[UnknownParameter]) -> Vector:
    """The bound on each cell's SOC at each tick, where each unknown's `scale` is its prior standard deviation."""
    sensitivity, stds = Sensitivity(experiment, unknowns), np.array([unknown.scale for unknown in unknowns])
    information, variances = np.eye(len(unknowns)), []
    for segment in Whitening(experiment).segments(sensitivity.readings, len(unknowns)):
        rows = segment.rows * stds
        so_far = information + np.cumsum(rows.mT @ rows, axis=0)
        left = ((sensitivity.socs(segment.ticks) - segment.explained) * stds).mT
        variances.append(segment.variance + np.sum(left * np.linalg.solve(so_far, left), axis=1))
        information = so_far[-1]
    return np.asarray(np.sqrt(np.maximum(np.concatenate(variances), 0.0)))


def _priors(experiment: Experiment, block: Block) -> list[UnknownParameter]:
    cells, meter = tuple(range(len(experiment.cells))), experiment.meter
    stds = {"soc0": getattr(block, "soc0_std", ANYWHERE if experiment.channels else 0.0)}
    if isinstance(block, SocFilter):
        stds |= {unknown.name: unknown.std for unknown in block._unknowns}
        stds["soc0"] = ANYWHERE if block.soc0 is None else block.soc0_std
    elif isinstance(block, StringEkf):
        stds[CURRENT_BIAS] = math.sqrt(meter.variance) if block.rested else block.bias_std0
    bias = [UnknownParameter(CURRENT_BIAS, 0.0, "", stds.pop(CURRENT_BIAS, 0.0), "bias", channels=(meter,))]
    own = [UnknownParameter(what, 0.0, "", float(std), what, (cell,)) for what, std in stds.items() for cell in cells]
    return [unknown for unknown in own + bias if unknown.scale > 0]


def _elements(plan: Plan, signal: Signal) -> list[tuple[Signal, int]]:
    """Where each element of a signal comes from, looking through mux and select blocks."""
    stage = next(stage for stage in plan.stages if stage.name == signal.block)
    if stage.cls not in (Mux, Select):
        return [(signal, index) for index in range(signal.width)]
    joined = [element for wires in stage.inputs.values() for wire in wires for element in _elements(plan, wire)]
    return [joined[index] for index in stage.lanes[0].get("index", range(len(joined)))]
