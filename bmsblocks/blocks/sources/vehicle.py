"""A vehicle that follows a speed trace."""

import math
from typing import Literal

import numpy as np

from bmsblocks.blocks.sources.power import DrawsPower
from bmsblocks.engine.fields import Output, Param, Vector
from bmsblocks.engine.reading.frames import FileOrFrame
from bmsblocks.engine.reading.values import ParameterError
from bmsblocks.logs.speeds import read_speeds

_GRAVITY, _AIR_DENSITY = 9.80665, 1.2
_FINEST, _MOST_PIECES = 0.1, 20_000_000  # The trace is cut into pieces of at most this many seconds.


class Vehicle(DrawsPower):
    """One cell's share of the power that a vehicle needs to follow a speed trace on a flat road, and its current.

        wheels = (mass dv/dt + rolling mass g + 1.2 kg/m^3 drag_area v^2 / 2) v
        power = -(wheels / efficiency + auxiliary) / cells,   or, braking, -(wheels regeneration + auxiliary) / cells

    The speed is linear between the file's rows, and each step gets its mean power, so the energy does not depend on dt.
    The current follows as in `power_load`. After the last repeat the vehicle is off.
    """

    file: FileOrFrame = Param("", "A table of time and speed, such as one of the EPA's driving schedules")
    speed_unit: Literal["mph", "km/h", "m/s"] | None = Param("", "In place of the header's unit", default=None)
    cells: int = Param("", "How many cells share the power, in series and in parallel", ge=1, le=10**9)
    mass: float = Param("kg", "With the load, and the equivalent of what rotates", default=1600.0, gt=0)
    drag_area: float = Param("m^2", "The drag coefficient times the frontal area", default=0.65, ge=0)
    rolling: float = Param("1", "The coefficient of rolling resistance", default=0.01, ge=0, lt=1)
    efficiency: float = Param("1", "From the battery to the wheels", default=0.85, gt=0, le=1)
    regeneration: float = Param("1", "The share of the braking power that is recovered", default=0.6, ge=0, le=1)
    auxiliary: float = Param("W", "What the vehicle draws besides", default=300.0, ge=0)
    repeat: int = Param("", "How many times to drive the trace", default=1, ge=1, le=10**6)
    speed: float = Output("m/s", "The mean over this step")
    power: float = Output("W", "One cell's; positive charges")

    def setup(self) -> None:
        if not self.prepare():
            self.omit("current", "wire the vehicle's voltage input, or give it a nominal_voltage")
        time, speed, others = read_speeds(self.file, self.speed_unit)
        if others:
            self.notice(f"{self.file.name}: only time and speed are used, and not {', '.join(others)[:200]}")
        if self.repeat > 1 and abs(speed[-1] - speed[0]) > 0.5:
            raise ParameterError("repeat", "the trace does not end at the speed at which it starts", "correct its end")
        self.length = float(time[-1])
        if self.length > _FINEST * _MOST_PIECES:
            raise ParameterError("file", f"lasts {self.length:g} s", "check the unit of its times")
        self.times = np.union1d(time, np.arange(0, self.length, _FINEST))
        speeds = np.interp(self.times, time, speed)
        self.distance = np.r_[0.0, np.cumsum(np.diff(self.times) * (speeds[:-1] + speeds[1:]) / 2)]
        self.energy = np.r_[0.0, np.cumsum(self.energies(speeds))]
        self.set_length(self.repeat * self.length, final=False)
        self.sample = 0

    def energies(self, speeds: Vector) -> Vector:
        """What one cell takes in over each piece, in J. The integrals are exact for a speed that is linear in time."""
        first, last, seconds = speeds[:-1], speeds[1:], np.diff(self.times)
        mean_square = (first**2 + last**2) / 2
        force = self.rolling * self.mass * _GRAVITY + _AIR_DENSITY * self.drag_area * mean_square / 2
        wheels = (self.mass * (last - first) + force * seconds) * (first + last) / 2
        battery = np.where(wheels > 0, wheels / self.efficiency, wheels * self.regeneration)
        return -(battery + self.auxiliary * seconds) / self.cells

    def output(self) -> None:
        start, end = self.sample * self.dt, (self.sample + 1) * self.dt
        self.sample += 1
        self.speed = (self.total(self.distance, end) - self.total(self.distance, start)) / self.dt
        self.power = (self.total(self.energy, end) - self.total(self.energy, start)) / self.dt
        self.draw(self.power)

    def total(self, running: Vector, elapsed: float) -> float:
        """A running sum over the trace, continued through its repeats."""
        laps = min(math.floor(elapsed / self.length), self.repeat - 1)
        within = min(elapsed - laps * self.length, self.length)
        low, high = 0, len(self.times) - 1
        while high - low > 1:
            middle = (low + high) // 2
            if self.times[middle] <= within:
                low = middle
            else:
                high = middle
        share = (within - self.times[low]) / (self.times[high] - self.times[low])
        return float(laps * running[len(running) - 1] + running[low] + share * (running[high] - running[low]))
