"""Open-circuit voltage curves: a table, the Combined+3 curve or a logarithmic one."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bmsblocks.cells.table import check_axis, place_on_axis
from bmsblocks.engine.block import Constant
from bmsblocks.engine.fields import Param, Vector
from bmsblocks.engine.hints import compiled_as, seldom
from bmsblocks.engine.reading.values import ParameterError, Record

TABLE, COMBINED3, LOGARITHMIC = range(3)


@seldom
def analytic(form: int, k: Vector, soc: float) -> tuple[float, float]:
    """An analytic curve's voltage and its slope over SOC. Beyond 0 and 1 it goes on as a straight line."""
    inside = min(max(soc, 0.0), 1.0)
    if form == COMBINED3:
        scale = 1.0 - 2.0 * k[8]
        s = k[8] + scale * inside
        u = 1.0 / s
        voltage = k[0] + u * (k[1] + u * (k[2] + u * (k[3] + u * k[4]))) + k[5] * s
        voltage += k[6] * math.log(s) + k[7] * math.log(1.0 - s)
        poles = u * u * (k[1] + u * (2.0 * k[2] + u * (3.0 * k[3] + u * 4.0 * k[4])))
        slope = scale * (k[5] - poles + k[6] * u - k[7] / (1.0 - s))
    else:
        voltage, slope = k[0] * math.log(inside + k[1]) + k[2], k[0] / (inside + k[1])
    return voltage + slope * (soc - inside), slope


class Ocv(Record, Constant):
    """The open-circuit voltage, as one of three forms.

    soc and voltage: a table, linear between its points and continued straight beyond them.
    combined3: k0 + k1/s + k2/s^2 + k3/s^3 + k4/s^4 + k5 s + k6 ln s + k7 ln(1 - s), s = epsilon + (1 - 2 epsilon) soc.
    logarithmic: b0 ln(soc + b1) + b2.
    """

    soc: Vector | None = Param("1", "The table's SOC points", default=None, ge=-0.5, le=1.5)
    voltage: Vector | None = Param("V", "The table's voltages", default=None, gt=0)
    combined3: Vector | None = Param("1", "k0 to k7, for a result in V", default=None)
    epsilon: float = Param("1", "The margin that keeps Combined+3 from its poles", default=0.175, gt=0, lt=0.5)
    logarithmic: Vector | None = Param("1", "b0, b1 and b2, for a result in V", default=None)

    def check(self) -> None:
        forms = [name for name in ("voltage", "combined3", "logarithmic") if getattr(self, name) is not None]
        if len(forms) != 1 or (self.soc is None) != (self.voltage is None):
            raise ParameterError("ocv", "needs exactly one form", "give soc and voltage, combined3, or logarithmic")
        if self.soc is not None and self.voltage is not None:
            check_axis("soc", self.soc)
            if len(self.voltage) != len(self.soc) or len(self.soc) < 2:
                cause = f"{len(self.voltage)} voltages for {len(self.soc)} SOC points"
                raise ParameterError("voltage", cause, "give one for each point, and at least two points")
            if np.any(np.diff(self.voltage) < 0):
                cause = f"falls after SOC {self.soc[np.argmax(np.diff(self.voltage) < 0)]:g}"
                raise ParameterError("voltage", cause, "an OCV curve rises with SOC")
        if self.combined3 is not None and len(self.combined3) != 8:
            raise ParameterError("combined3", f"has {len(self.combined3)} coefficients", "give k0 to k7")
        if self.logarithmic is not None and (len(self.logarithmic) != 3 or min(self.logarithmic[:2]) <= 0):
            raise ParameterError("logarithmic", "is not a rising curve", "give b0, b1 and b2, the first two above 0")

    @property
    def form(self) -> int:
        return COMBINED3 if self.combined3 is not None else TABLE if self.logarithmic is None else LOGARITHMIC

    @cached_property
    def coefficients(self) -> Vector:
        if self.combined3 is not None:
            return np.append(self.combined3, self.epsilon)
        return np.zeros(0) if self.logarithmic is None else self.logarithmic

    @cached_property
    def _points(self) -> Vector:
        """The table's SOCs and voltages as two rows. Compiled code needs an array for an analytic curve too."""
        return np.zeros((2, 0)) if self.soc is None else np.array([self.soc, self.voltage], dtype=float)

    def _voltage_and_slope(self, soc: float) -> tuple[float, float]:
        if self.form != TABLE:
            return analytic(self.form, self.coefficients, soc)
        socs, voltages = self._points[0], self._points[1]
        low, along = place_on_axis(socs, soc)
        rise = voltages[low + 1] - voltages[low]
        return float(voltages[low] + along * rise), float(rise / (socs[low + 1] - socs[low]))

    def _at_point(self, soc: float) -> float:
        return self._voltage_and_slope(soc)[0]

    def _slope_at_point(self, soc: float) -> float:
        return self._voltage_and_slope(soc)[1]

    @compiled_as(_at_point)
    def at(self, soc: Vector | float) -> Any:
        """The voltage. Outside compiled code, `soc` may be an array."""
        if np.ndim(soc) == 0:
            return self._at_point(float(soc))
        if self.soc is None or self.voltage is None:
            return np.vectorize(self._at_point, otypes=[float])(soc)
        slopes, soc = np.diff(self.voltage) / np.diff(self.soc), np.asarray(soc)
        beyond = slopes[0] * np.minimum(soc - self.soc[0], 0) + slopes[-1] * np.maximum(soc - self.soc[-1], 0)
        return np.interp(soc, self.soc, self.voltage) + beyond

    @compiled_as(_slope_at_point)
    def slope(self, soc: Vector | float) -> Any:
        """The voltage's derivative over the SOC. Outside compiled code, `soc` may be an array."""
        if np.ndim(soc) == 0:
            return self._slope_at_point(float(soc))
        return np.vectorize(self._slope_at_point, otypes=[float])(soc)
