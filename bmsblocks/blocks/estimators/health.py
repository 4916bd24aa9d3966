"""Whether a filter's readings still agree with its model, and how much less sure it is when they do not."""

import math
from collections.abc import Iterator, Sequence

from bmsblocks.blocks.estimators.reading_checks import FROZEN, ReadingChecks
from bmsblocks.cells.cell import Cell
from bmsblocks.engine.block import Part
from bmsblocks.engine.hints import seldom

WINDOW = 60.0  # The innovations are averaged over this many seconds, and over at least this many samples.
LARGEST_INNOVATION = 10.0  # In standard deviations. Larger ones are cut to this, so that one alone raises nothing.
RMS_LIMIT = 3.0
MEAN_LIMIT = 0.75  # Eight standard deviations of the mean of white noise over the window, 1 / sqrt(2 WINDOW).
STATE_LIMIT = 5.0  # Standard deviations. Chance passes this less than once in a million times.
RECOVERY_LIMIT = 3.0  # The same while unhealthy, so that a fault near the limit does not come and go.
DIVERGED_MEAN, DIVERGED_WINDOWS = 5.0, 2.0  # A mean this large for this long needs a new search for the SOC.
ROUNDING = 1e-12  # An exact reading may leave a variance this far below 0.
FIRST_HOLD = 300.0  # Seconds. A wrong model agrees with the readings for some minutes by chance.
FIRST_STD = 0.05  # About the SOC error at which the tests begin to notice a real cell's faults.
STD_PER_SOC = 0.5  # With a wrong model, half of the SOC that is counted may be wrong.
UNKNOWN_STD = 0.3  # Of an SOC that may be anywhere in 0..1.

# The tests' bits, after those of the readings.
COVARIANCE, INNOVATIONS, BIAS, MODEL_ERROR = 16, 32, 64, 128
_CAUSES = {
    COVARIANCE: "the SOC's variance is negative or grows without limit; check the sign and size of the filter's gain",
    INNOVATIONS: "the innovations are far larger than expected, so the model does not fit the readings; "
    "check that this is the right cell, the sensors' units and noise, and whether the current has a bias to estimate",
    BIAS: "the current's bias is far beyond current_bias_std0; "
    "check the cell's capacity, the current's scale and sign, and that this is the right cell",
    MODEL_ERROR: "the model's error is far larger than its cell file states; "
    "check the temperature, the current's scale and sign, and that this is the right cell",
}


class HealthMonitor(Part):
    """A filter is unhealthy after a lasting fault in its `readings`, or when one of these tests fails.

        size    mean(n^2) < 3^2                                         n = innovation / sqrt(S), over the last minute
        offset  mean(n)^2 < 0.75^2 max(var(n), 1) + 5^2 (S - R) / S     the last term is the state's own uncertainty
        states  the bias and the model's error are within 5 standard deviations of their priors; 3 to recover

    It stays so until all have passed for 5 minutes, and for twice as long after each further time. Meanwhile
    `added_std` starts at 5 points and grows with the SOC that is counted, up to 30. Afterwards it decays.

    A filter has `diverged` if its innovations stay as large as 5 points of SOC for two minutes. It then searches for
    the SOC again, since its small gain would take hours to bring it back.
    """

    def __init__(self, cell: Cell, voltage_noise: float, dt: float) -> None:
        self.readings = ReadingChecks(cell, voltage_noise, dt)
        self.dt, self.weight = dt, 1.0 / max(WINDOW / dt, WINDOW)
        self.std_per_ampere = STD_PER_SOC * dt / (3600 * cell.capacity)
        self.diverged_voltage = FIRST_STD * (self.readings.full - self.readings.empty)
        self.mean = self.mean_square = self.added_std = 0.0
        self.healthy, self.diverged = True, False
        self.hold, self.hold_left = FIRST_HOLD / 2, 0.0
        self.failed = self.ever_failed = 0  # Sets of bits: at this sample, and in the whole run.
        self.first_unhealthy = self.unhealthy_samples = self.diverged_samples = 0

    def test_innovation(self, innovation: float, innovation_std: float, R: float) -> None:
        if not innovation_std > 0.0 or self.readings.is_held():  # A held reading's noise would pass for an offset.
            return
        inverse = 1.0 / innovation_std
        n = min(max(innovation * inverse, -LARGEST_INNOVATION), LARGEST_INNOVATION)
        self.mean += self.weight * (n - self.mean)
        self.mean_square += self.weight * (n * n - self.mean_square)
        if abs(self.mean) > MEAN_LIMIT or self.mean_square > RMS_LIMIT**2:
            self.test_large_innovations(innovation, max(1.0 - R * inverse * inverse, 0.0))

    @seldom
    def test_large_innovations(self, innovation: float, state_share: float) -> None:
        """`state_share` is (S - R) / S."""
        offset = self.mean**2
        allowed = MEAN_LIMIT**2 * max(self.mean_square - offset, 1.0) + STATE_LIMIT**2 * state_share
        if offset > allowed or self.mean_square > RMS_LIMIT**2 + STATE_LIMIT**2 * state_share:
            self.failed |= INNOVATIONS
        far_off = abs(self.mean) > DIVERGED_MEAN and abs(innovation) > self.diverged_voltage
        self.diverged_samples = self.diverged_samples + 1 if far_off else 0
        if self.diverged_samples * self.weight > DIVERGED_WINDOWS:
            self.diverged, self.diverged_samples = True, 0

    def test_variance(self, soc_variance: float, limit: float) -> None:
        """After a correction."""
        if not -ROUNDING <= soc_variance <= limit:
            self.failed |= COVARIANCE

    def test_state(self, test: int, value: float, variance: float) -> None:
        """Test a state whose prior has a mean of 0 and this variance."""
        if value * value > (STATE_LIMIT**2 if self.healthy else RECOVERY_LIMIT**2) * variance:
            self.failed |= test

    def has_fault(self) -> bool:
        """Whether a test has failed at this sample, or an earlier failure still has an effect."""
        return (self.failed | self.readings.faults) != 0 or self.added_std > 0.0

    @seldom
    def follow_fault(self, current: float) -> None:
        """Set `healthy` and `added_std` from this sample's tests."""
        failed, self.failed = self.failed | self.readings.faults, 0
        if failed:
            if not self.ever_failed:
                self.first_unhealthy = self.readings.sample - 1
            if self.healthy:
                self.hold *= 2.0
            self.hold_left, self.ever_failed = self.hold, self.ever_failed | failed
        self.healthy = self.hold_left <= 0.0
        if self.healthy:
            self.added_std *= math.exp(-self.dt / self.hold)
            if self.added_std < 1e-6:  # Nothing is left of the fault.
                self.added_std, self.hold = 0.0, FIRST_HOLD / 2
        else:
            self.hold_left, self.unhealthy_samples = self.hold_left - self.dt, self.unhealthy_samples + 1
            # With only a frozen voltage the filter counts charge on a good model, and its own variance covers that.
            growth = 0.0 if self.ever_failed == FROZEN else self.std_per_ampere * abs(current)
            self.added_std = min(max(self.added_std, FIRST_STD) + growth, UNKNOWN_STD)

    def cause(self) -> str:
        """The likely cause. A fault in the readings comes first, since it also makes the tests fail."""
        failed_tests = (cause for test, cause in _CAUSES.items() if self.ever_failed & test)
        return self.readings.cause(self.ever_failed) or next(failed_tests)


def widened(soc_std: float, added_std: float) -> float:
    return max(soc_std, min(math.sqrt(soc_std**2 + added_std**2), UNKNOWN_STD))


def health_notices(monitors: Sequence[HealthMonitor], *, safeguards: bool) -> Iterator[str]:
    """What to tell of a filter's run. It has a monitor for each of its cells."""
    samples = monitors[0].readings.sample
    if unhealthy := sorted((monitor.first_unhealthy, n) for n, monitor in enumerate(monitors) if monitor.ever_failed):
        sample, number = unhealthy[0]
        first = monitors[number]
        cells = f" in {len(unhealthy)} of {len(monitors)} cells, first in cell {number}" if len(monitors) > 1 else ""
        percent = math.ceil(100 * first.unhealthy_samples / samples)
        yield f"unhealthy{cells} from t = {sample * first.dt:g} s, for {percent} % of the run: {first.cause()}"
    checks = [monitor.readings for monitor in monitors]
    for kind, count, total in (
        ("current", max(check.currents.count for check in checks), samples),
        ("voltage", sum(check.voltages.count + check.repeats.count for check in checks), samples * len(checks)),
        ("temperature", sum(check.impossible_temperatures for check in checks), samples * len(checks)),
    ):
        if count:
            outcome = "were rejected" if safeguards else "were used all the same, since safeguards is false"
            yield f"{count:,} of {total:,} {kind} readings are impossible, and {outcome}"
