"""What the cell may be put through."""

from bmsblocks.engine.fields import Param, fields
from bmsblocks.engine.reading.values import ParameterError, Record


class CellLimits(Record):
    """From the cell's datasheet. None has a default."""

    v_min: float = Param("V", "The lowest voltage", gt=0)
    v_max: float = Param("V", "The highest voltage", gt=0)
    i_charge: float = Param("A", "The largest charging current", ge=0)
    i_discharge: float = Param("A", "The size of the largest discharging current", ge=0)
    t_min: float | None = Param("degC", "The lowest temperature; needed with a thermometer", default=None, gt=-80)
    t_max: float | None = Param("degC", "The highest temperature; needed with a thermometer", default=None, lt=200)
    time: float = Param("s", "The longest that the run may last", gt=0)
    charge: float = Param("Ah", "The most net charge that may go in or come out", gt=0)

    def check(self) -> None:
        if self.v_min >= self.v_max:
            raise ParameterError("v_min", "is not below v_max", "swap them")
        if self.t_min is not None and self.t_max is not None and self.t_min >= self.t_max:
            raise ParameterError("t_min", "is not below t_max", "swap them")
        if not self.largest_current:
            raise ParameterError("i_discharge", "is 0, and so is i_charge", "allow a current in one direction")

    def __str__(self) -> str:
        given = ((field, getattr(self, field.attribute)) for field in fields(type(self)))
        return ", ".join(f"{field.name} {value:g} {field.unit}" for field, value in given if value is not None)

    @property
    def largest_current(self) -> float:
        return max(self.i_charge, self.i_discharge)
