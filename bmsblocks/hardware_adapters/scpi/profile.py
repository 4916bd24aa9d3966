"""An SCPI instrument's commands and ratings: a shipped profile's name, a file, or written in place."""

import re
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from bmsblocks.engine.fields import Field, Param
from bmsblocks.engine.problems import InputError, Problems, refuse, suggest
from bmsblocks.engine.reading import document
from bmsblocks.engine.reading.document import MAX_DEPTH, Node
from bmsblocks.engine.reading.values import ParameterError, Record, check_version, mapping, path, text
from bmsblocks.hardware_adapters.driver import Measurand, Ratings
from bmsblocks.hardware_adapters.scpi.settings import Query, Setting

VERSION = 2  # It adds keys to version 1, and changes none.
LIMIT_NAMES = ("v_min", "v_max", "v_protect", "i_max", "i_protect", "watchdog")
_MEASURING = re.compile(r":?(CONF|SENS|TRIG|SAMP|UNIT|FORM)[A-Z]*:", re.IGNORECASE)


def shipped_profiles(kind: str = "*") -> dict[str, Path]:
    return {file.stem: file for file in sorted(Path(__file__).with_name("profiles").glob(f"{kind}/*.yaml"))}


class Measurement(Record):
    ask: Query = Param("", "The query")
    gives: tuple[Measurand, ...] = Param("", "What the reply's numbers are, in order")


class Alarm(Record):
    ask: Query = Param("", "The query of a status register")
    mask: int = Param("", "The bits that mean a fault", gt=0)


class Profile(Record):
    kind: ClassVar[str]
    shipped_as = ""

    name: str = Param("", "The instrument")
    identity: str = Param("", "A regular expression that the reply to *IDN? must contain")
    bench_verified: bool = Param("", "Whether the profile has been tried on the real instrument", default=False)
    port: int = Param("", "The TCP port, for an address that has none", default=5025, gt=0, lt=65536)
    baud: int = Param("", "The speed of a serial line", default=9600, gt=0)
    terminator: Literal["lf", "cr", "crlf"] = Param("", "What ends a line, both ways", default="lf")
    errors: Query | None = Param("", "The query of the error queue", default=None)
    require: tuple[Setting, ...] = Param("", "Settings that must hold already; only asked for", default=())

    def check(self) -> None:
        try:
            pattern = re.compile(self.identity)
        except re.error as error:
            raise ParameterError("identity", f"is no regular expression: {error}", "escape its brackets") from None
        if pattern.search(""):
            raise ParameterError("identity", "would fit any instrument", "name the maker and the model")
        for setting in self.require:
            setting.check_names("require", ())

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        found = super().read(cls._written_out(node, 0), field)
        if not isinstance(node.value, dict) and text(node) in shipped_profiles(cls.kind):
            found.shipped_as = text(node)
        return found

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        properties = declared["properties"] | {
            "base": {"type": "string"},
            "version": {"enum": list(range(1, VERSION + 1))},
        }
        return {"type": ["object", "string"], "properties": properties, "additionalProperties": False}

    def plain(self) -> Any:
        return self.shipped_as or super().plain()

    @classmethod
    def _written_out(cls, node: Node, depth: int) -> Node:
        """A file's content, or a `base` with some keys replaced."""
        if depth > MAX_DEPTH:
            raise refuse("this profile is its own base", "remove one base:", node.place)
        if not isinstance(node.value, dict):
            problems = Problems()
            node = document.from_file(cls._file(node), problems)
            problems.raise_any()
        check_version(node, VERSION)
        own = {key: value for key, value in mapping(node).items() if key not in ("base", "version")}
        base = mapping(node).get("base")
        return node.holding(mapping(cls._written_out(base, depth + 1)) | own if base else own)

    @classmethod
    def _file(cls, node: Node) -> Path:
        if (name := text(node)) in (shipped := shipped_profiles(cls.kind)):
            return shipped[name]
        try:
            return path(node)
        except InputError:
            if Path(name).suffix:
                raise
            raise refuse(f"there is no profile {name} for {cls.kind}", suggest(name, shipped)) from None


class CyclerProfile(Profile):
    kind = "cyclers"

    strategy: Literal["signed_current", "voltage_with_limit", "sink_only"] = Param("", "How a current is set")
    ratings: Ratings = Param("", "{charge, discharge, voltage}")
    smallest: float = Param("A", "The current limit that stands for 0 A", default=1e-5, gt=0, le=1e-3)
    when_off: tuple[Measurand, ...] = Param("", "What it measures while off", default=("current", "voltage"))
    sense_relays: bool = Param("", "Whether relays may open its sense leads while it is off", default=False)
    settle: float = Param("s", "How long its readings can trail the current", default=0.0, ge=0, le=10)
    warnings: tuple[str, ...] = Param("", "Hazards to show before arming", default=())
    state: Query = Param("", "The query of whether the output is on")
    measure: tuple[Measurement, ...] = Param("", "The queries of current and voltage")
    alarm: Alarm | None = Param("", "A register that shows a protection has acted", default=None)
    further_alarms: tuple[Alarm, ...] = Param("", "More such registers", default=())
    off_state: tuple[Setting, ...] = Param("", "Settings without which off is not safe", default=())
    setup: tuple[Setting, ...] = Param("", "The mode and the instrument's own limits")
    watchdog: tuple[Setting, ...] = Param("", "The settings of its own watchdog, if it has one", default=())
    current: Setting = Param("", "Sets the current, or its limit, to {amperes}")
    voltage: Setting | None = Param("", "Sets the voltage to {volts}, for voltage_with_limit", default=None)
    switch_on: Setting = Param("", "Turns the output on")
    switch_off: Setting = Param("", "Turns the output off")

    def check(self) -> None:
        super().check()
        if sorted(name for each in self.measure for name in each.gives) != ["current", "voltage"]:
            raise ParameterError("measure", "must give current and voltage, once each", "list them under gives")
        if (self.voltage is not None) != (self.strategy == "voltage_with_limit"):
            raise ParameterError("voltage", "goes with the strategy voltage_with_limit", "give both, or neither")
        if self.strategy == "sink_only" and self.ratings.charge:
            raise ParameterError("ratings", "a load cannot charge", "set charge to 0 A")
        for key, setting, name in (("current", self.current, "amperes"), ("voltage", self.voltage, "volts")):
            if setting and f"{{{name}}}" not in setting.send:
                raise ParameterError(key, f"has no {{{name}}}", "put it where the number goes")
            if setting:
                setting.check_names(key, [name])
        for key in ("setup", "watchdog"):
            for setting in getattr(self, key):
                setting.check_names(key, LIMIT_NAMES)
        for setting in self.off_state:
            setting.check_names("off_state", ())
        self.switch_on.check_names("switch_on", ())
        self.switch_off.check_names("switch_off", ())


class MeterFunction(Record):
    setup: tuple[Setting, ...] = Param("", "Selects the function, and its range")
    ask: Query = Param("", "The query of one reading")

    def check(self) -> None:
        for setting in self.setup:
            setting.check_names("setup", ["range"])
            if not _MEASURING.match(setting.send):
                hint = "a meter is set up without --arm, so begin it with CONF, SENS, TRIG, SAMP, UNIT or FORM"
                raise ParameterError("setup", f"{setting.send} may do more than set up a measurement", hint)


class MeterProfile(Profile):
    kind = "meters"

    voltage: MeterFunction = Param("", "How to measure a voltage: the cell's, or a shunt's")
    temperature: MeterFunction | None = Param("", "How to measure a temperature in degC", default=None)
