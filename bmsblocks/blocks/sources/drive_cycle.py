"""A synthetic drive cycle."""

import numpy as np

from bmsblocks.engine.fields import Vector


def drive_cycle(seconds: int, random: np.random.Generator) -> Vector:
    """A car's current, a value for each second, with a mean of 0 and a largest magnitude of 1.

    The car makes trips: it waits, speeds up, cruises unevenly and brakes. Its power is that of a 1500 kg car on a flat
    road, with 60 % of the braking power recovered.
    """
    times, speeds = [0.0], [0.0]

    def reach(speed: float, duration: float) -> None:
        times.append(times[-1] + duration)
        speeds.append(speed)

    while times[-1] <= seconds:
        cruise = random.uniform(8, 30)
        reach(cruise, cruise / random.uniform(0.6, 1.4))
        for _ in range(random.integers(2, 9)):
            reach(cruise * random.uniform(0.8, 1.15), random.uniform(8, 25))
        reach(0, speeds[-1] / random.uniform(0.8, 1.8))
        reach(0, random.uniform(5, 40))
    speed = np.interp(np.arange(seconds + 1), times, speeds)
    mean_speed = (speed[1:] + speed[:-1]) / 2
    power = mean_speed * (1500 * np.diff(speed) + 150 + 0.4 * mean_speed**2)
    current = -np.where(power > 0, power, 0.6 * power)
    current -= current.mean()
    scaled: Vector = current / np.abs(current).max()
    return scaled
