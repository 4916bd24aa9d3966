"""The parameters and the ports that all SOC filters share."""

import math
from typing import Literal

from bmsblocks.blocks.estimators.live_circuit import TakesLiveCircuit
from bmsblocks.blocks.estimators.soc.system import System
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.fields import Input, Output, Param

NAN = math.nan
Name = Literal["current_bias", "r0", "capacity"]


class FilterInterface(TakesLiveCircuit):
    type_name = ""

    cell: Cell = Param("", "The filter's model: parameters, a cell file or a shipped cell's name")
    soc0: float | None = Param("1", "The first guess; by default from the first voltage", default=None, ge=0, le=1)
    soc0_std: float = Param("1", "The first guess's standard deviation", default=0.3, ge=0)
    rc0_std: float | None = Param("A", "The size of the load before the start; 0 if rested", default=None, ge=0)
    voltage_noise: float | None = Param("V", "By default the cell file's error, or else 5 mV", default=None, gt=0)
    current_noise: float | None = Param("A", "By default C/300", default=None, ge=0)
    soc_walk: float = Param("1", "Further process noise on SOC, as a standard deviation after 1 h", default=0.0, ge=0)
    model_error: bool = Param("", "Whether to allow for the error stated in the cell file", default=True)
    safeguards: bool = Param("", "Guard against faults and OCV bends; false gives the textbook filter", default=True)
    estimate: tuple[Name, ...] = Param("", "Unknowns to add to the state", default=())
    current_bias_std0: float | None = Param("A", "The bias's uncertainty at the start; C/30", default=None, ge=0)
    current_bias_walk: float = Param("A", "The bias's random change in 1 h", default=0.0, ge=0)
    r0_std0: float | None = Param("ohm", "r0's uncertainty at the start; 30 % of it", default=None, ge=0)
    r0_walk: float = Param("ohm", "r0's random change in 1 h", default=0.0, ge=0)
    capacity_std0: float | None = Param("Ah", "The capacity's uncertainty at the start; 10 %", default=None, ge=0)
    capacity_walk: float = Param("Ah", "The capacity's random change in 1 h", default=0.0, ge=0)

    current: float = Input("A", "The measured current; NaN if there is none")
    voltage: float = Input("V", "The measured voltage; NaN if there is none")
    temperature: float = Input("degC", "The cell's temperature; 25 degC until there is one", default=NAN)
    capacity: float = Input("Ah", "A live value to replace the cell's; NaN keeps the last", default=NAN)

    soc: float = Output("1", "The estimated state of charge, within 0..1", initial=NAN)
    soc_std: float = Output("1", "Its standard deviation", initial=NAN)
    healthy: float = Output("1", "1 while the readings agree with the model, and otherwise 0", initial=1.0)
    predicted: float = Output("V", "The voltage expected before this reading", initial=NAN, name="voltage")
    innovation: float = Output("V", "The reading less the expected voltage", initial=NAN)
    innovation_std: float = Output("V", "The standard deviation that the filter expects of it", initial=NAN)
    ocv: float = Output("V", "The open-circuit voltage expected before this reading", initial=NAN)
    current_bias: float = Output("A", "The current sensor's offset, if estimated", initial=NAN)
    current_bias_std: float = Output("A", "Its standard deviation", initial=NAN)
    r0_mean: float = Output("ohm", "The series resistance, if estimated", initial=NAN, name="r0")
    r0_std: float = Output("ohm", "Its standard deviation", initial=NAN)
    capacity_mean: float = Output("Ah", "The capacity, if estimated", initial=NAN, name="capacity")
    capacity_std: float = Output("Ah", "Its standard deviation", initial=NAN)

    system: System
