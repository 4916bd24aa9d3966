"""All the instruments of a run: connected in a safe order, and switched off together."""

import re
import threading
from collections.abc import Callable
from pathlib import Path

from bmsblocks.engine.block import Block
from bmsblocks.engine.extras import require
from bmsblocks.engine.plan import Plan
from bmsblocks.engine.problems import Problems, located
from bmsblocks.hardware_adapters import clock
from bmsblocks.hardware_adapters.instrument import Cycler, Instrument
from bmsblocks.hardware_adapters.journal import Journal, print_warning
from bmsblocks.hardware_adapters.pacing import Pacer
from bmsblocks.hardware_adapters.station import CyclerStation, Station

_START_POLL = 0.1
_RISKS = {
    "no_watchdog": (
        "has no watchdog of its own: if this computer or the link fails, the last current keeps flowing",
        "fit an independent cut-off, then add no_watchdog to the block's accept list",
    ),
    "no_thermometer": (
        "has no thermometer: nothing ends the run if the cell gets hot or cold",
        "give it a thermometer, or add no_thermometer to the block's accept list",
    ),
}


def risks(block: Cycler) -> dict[str, tuple[str, str]]:
    """What the guard cannot cover on this cycler, each with its cause and its hint."""
    covered = {"no_watchdog": block.driver().has_watchdog, "no_thermometer": block.has_thermometer}
    return {risk: words for risk, words in _RISKS.items() if not covered[risk]}


class Bench:
    """Making one connects to nothing, and refuses what can be known to be wrong without connecting."""

    def __init__(self, plan: Plan, blocks: list[list[Block]], *, arm: bool) -> None:
        self.armed, self.pacer, self.journal = arm, Pacer(plan.dt), Journal(None)
        self.blocks = {lanes[0].name: lanes[0] for lanes in blocks if isinstance(lanes[0], Instrument)}
        drivers = {name: block for name, block in self.blocks.items() if isinstance(block, Cycler)}
        self.cyclers = [CyclerStation(block, self.pacer) for block in drivers.values()]
        self.cycler_blocks = list(zip(self.cyclers, drivers.values(), strict=True))
        self.sensors = [Station(block, self.pacer) for name, block in self.blocks.items() if name not in drivers]
        self._closed, self._duration = False, plan.ticks * plan.dt
        self._places = {stage.name: stage.place for stage in plan.stages}
        problems = Problems()
        for station, block in self.cycler_blocks:
            self._find_thermometer(station, block, problems)
            for risk, (cause, hint) in risks(block).items() if arm else ():
                if risk not in block.accept:
                    problems.add(self._places[block.name], f"{block.name} {cause}", hint)
        self._check_drivers(problems)
        problems.raise_any()

    @property
    def stations(self) -> list[Station]:
        return [*self.sensors, *self.cyclers]

    def _find_thermometer(self, station: CyclerStation, block: Cycler, problems: Problems) -> None:
        if not block.thermometer:
            return
        if sensor := block.thermometer.sensor(block.name):
            station.thermometer, self._places[sensor.name] = Station(sensor, self.pacer), self._places[block.name]
            self.sensors.append(station.thermometer)
            return
        wanted = block.thermometer.name
        station.thermometer = next((s for s in self.sensors if s.name == wanted and "temperature" in s.gives), None)
        if not station.thermometer:
            cause = f"{block.name}.thermometer: {wanted} is no real sensor that measures temperature"
            problems.add(
                self._places[block.name], cause, "name such a block, or write the sensor in place: {type: ...}"
            )

    def _check_drivers(self, problems: Problems) -> None:
        users: dict[str, str] = {}
        for station in self.stations:
            name, driver, place = station.name, station.driver, self._places[station.name]
            with problems.gather(), located(place, name):
                for module in driver.modules:
                    require(module, driver.extra)
            if (first := users.setdefault(driver.place, name)) != name:
                problems.add(place, f"{name} and {first} both use {driver.place}", "give each its own instrument")

    def limit_warnings(self) -> list[str]:
        cyclers = self.cyclers if self.armed else []
        return [f"{station.name}: {words}" for station in cyclers for words in station.limit_warnings(self._duration)]

    def open_logs(self, folder: Path) -> None:
        taken: set[str] = set()
        folder.mkdir(parents=True, exist_ok=True)
        self.journal = Journal.begin(folder)
        for station in self.stations:
            stem = re.sub(r"[^a-z0-9_.-]", "_", station.name.lower())[:100]
            while stem in taken:
                stem += "_"
            taken.add(stem)
            station.open_log(folder / f"live-{stem}.csv")

    def connect(self) -> None:
        for station in self.stations:
            station.connect()
            self.journal.note(f"{station.name} at {station.driver.place} is {station.identity}")

    def arm(self, check: Callable[[], None]) -> None:
        """No output comes on before every instrument has passed. `check` raises if the run is to end."""
        for warning in self.warnings:
            self.journal.note(warning)
            print_warning(warning, loud=True)
        for station, block in self.cycler_blocks:
            station.start_watchdog(block, self.journal)
        for station in self.cyclers:
            check()
            station.configure()
        for station in self.cyclers:
            check()
            station.switch_on()
            guard = station.guard
            self.journal.note(f"{station.name} is on at 0 A, and takes {guard.lowest:g} to {guard.highest:g} A")
            self.journal.note(f"{station.name} has the limits {guard.limits}")
        steady_at = clock.now() + max((station.driver.start_seconds for station in self.cyclers), default=0.0)
        while clock.now() < steady_at:
            check()
            clock.sleep(_START_POLL)
            for station in self.cyclers:
                station.hold_at_zero()

    @property
    def warnings(self) -> list[str]:
        """The hazards of the instruments that this run drives."""
        cyclers = self.cyclers if self.armed else []
        return [f"{station.name}: {words}" for station in cyclers for words in station.driver.warnings]

    def begin(self) -> None:
        """Start the clock, and let each block take samples."""
        for station in self.stations:
            if block := self.blocks.get(station.name):
                block._sample = station.sample
        clock.sleep(max(station.ready_at for station in self.stations) - clock.now())
        self.journal.note("t = 0 s")
        self.pacer.begin()

    def poll_if_due(self) -> float:
        return min(station.poll_if_due() for station in self.stations)

    @property
    def trip(self) -> str:
        return next((f"{station.name}: {station.tripped}" for station in self.stations if station.tripped), "")

    @property
    def unknown(self) -> list[str]:
        """The warning for each output that is not known to be off."""
        lost = (station for station in self.cyclers if station.output == "unknown")
        return [f"{s.name}: {s.outcome.words if s.outcome else 'THE OUTPUT STATE IS UNKNOWN'}" for s in lost]

    def close(self, why: str) -> None:
        """Switch every output off, each in a thread, so that a dead link delays no other. Only then write or print."""
        if self._closed:
            return
        self._closed = True
        threads = [threading.Thread(target=station.switch_off) for station in self.cyclers[1:]]
        try:
            for thread in threads:
                thread.start()
        finally:
            for station in self.cyclers[:1]:
                station.switch_off()
        for thread in threads:
            thread.join()
        for each in self.stations:
            each.close()
        for block in self.blocks.values():
            block._sample = None
        self.journal.note(why)
        for station in self.cyclers:
            if station.outcome:
                self.journal.note(f"{station.name}: {station.outcome.words}")
        for warning in self.unknown:
            print_warning(warning, loud=True)
