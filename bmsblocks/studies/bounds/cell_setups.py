"""The cells of an experiment: a simulated plant's own, or for any other plant those of the filter that reads it."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from bmsblocks.api.result import Result
from bmsblocks.blocks.estimators.disturbance.input_estimator import InputEstimator
from bmsblocks.blocks.estimators.strings.string_ekf import StringEkf
from bmsblocks.blocks.plants.ecm import Ecm
from bmsblocks.blocks.plants.series_string import SeriesString
from bmsblocks.cells.cell import ROOM_TEMPERATURE, Cell
from bmsblocks.cells.model import PARAMETERS, rested_state
from bmsblocks.cells.models import model_of
from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Vector
from bmsblocks.engine.problems import refuse
from bmsblocks.engine.stage import Stage
from bmsblocks.studies.bounds.plant_run import columns
from bmsblocks.studies.bounds.topology import SIMULATED, Topology
from bmsblocks.studies.bounds.trajectories import CellSetup


def cells_of(block: Block) -> list[Cell]:
    """Each cell that a plant or a filter lists."""
    if isinstance(cell := getattr(block, "cell", None), Cell):
        return [cell]
    if isinstance(block, InputEstimator):
        return list(block.cell) * (len(block.voltage) // len(block.cell))
    listed = block.cells if isinstance(block, SeriesString | StringEkf) else ()
    return [entry.cell for entry in listed for _ in range(entry.count)]


def model_block(topology: Topology, plant: Stage, estimators: list[Stage]) -> Stage:
    """The block whose cell model stands for a plant."""
    if plant.cls in SIMULATED:
        return plant
    own = topology.cells[plant.name]
    for stage in estimators:
        if topology.read_by(stage) == set(own) and len(cells_of(topology.blocks(stage)[0])) == len(own):
            return stage
    cause = f"{plant.name} is a {plant.cls.type_name}, and no filter with a cell model reads just its voltage"
    raise refuse(cause, "add one, such as an ekf: the bound is that of its model", plant.place)


def cell_setups(topology: Topology, plant: Stage, model: Stage, run: Result, current: Vector) -> Iterator[CellSetup]:
    block = topology.blocks(model)[0]
    soc, voltage, temperature = (columns(run, f"{plant.name}.{port}") for port in ("soc", "voltage", "temperature"))
    assert voltage is not None
    ageing, outside = np.zeros((0, 0)), block.series_resistance if isinstance(block, Ecm) else 0.0
    if isinstance(block, InputEstimator) and block.series_resistance is not None:
        outside = float(block.series_resistance[0])
    if isinstance(block, Ecm) and block.ages:
        ageing = np.column_stack([run[f"{plant.name}.{name}"] - getattr(block.model, name) for name in PARAMETERS])
    for index, cell in enumerate(cells_of(block)):
        degrees = np.full(len(current), np.nan) if temperature is None else temperature[:, index % temperature.shape[1]]
        degrees = _interpolated(degrees, ROOM_TEMPERATURE)
        soc0 = np.nan if soc is None else float(soc[0, index % soc.shape[1]])
        if np.isnan(soc0):
            soc0 = _start(
                cell, _interpolated(voltage[:, index], np.nan)[0] - outside * current[0], current[0], degrees[0], plant
            )
        yield CellSetup(cell, soc0, outside, degrees, ageing)


def _interpolated(values: Vector, default: float) -> Vector:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.full(len(values), default)


def _start(cell: Cell, voltage: float, current: float, temperature: float, plant: Stage) -> float:
    """The SOC at which the model has the first voltage."""
    model = model_of(cell, 1.0)

    def miss(soc: float) -> float:
        return model.voltage(rested_state(model, soc), current, temperature) - voltage

    if not miss(-0.1) < 0 < miss(1.5):
        cause = f"{plant.name} starts at {voltage:.3g} V, which the filter's cell has at no SOC"
        raise refuse(cause, "give the filter this cell's model, or the plant a soc0", plant.place)
    return min(max(float(brentq(miss, -0.1, 1.5)), 0.0), 1.0)
