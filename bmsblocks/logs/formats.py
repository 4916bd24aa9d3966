"""What each cycler calls its columns. A new format is one more row of FORMATS.

Names are regular expressions over a header's key: its letters and digits in lower case, without the unit.
Where a role has several, an earlier one wins.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

_STAMP = "date(and)?time(iso|utc)?|timestamp|(unix|epoch|abs(olute)?|real|system|dpt)time|epoch"
_OF_CELL = "(cell|batt?(ery)?|pack|terminal|meas(ured)?|actual)"

COMMON_NAMES: Mapping[str, Sequence[str]] = {
    "time": (
        "(test|total|run|elapsed|cumulative|prog(ram)?)time|timeelapsed|elapsed",
        "time|zeit|temps|tiempo|时间",
        "t|seconds|secs?|minutes|hours",
        _STAMP,
        "date|datum",
        "rel(ative)?time|duration",
    ),
    "current": ("current|strom|courant|corriente|电流", f"{_OF_CELL}?(i|curr?|current|m?amps?|amperes?){_OF_CELL}?"),
    "voltage": (
        "voltage|spannung|tension|voltaje|电压",
        f"{_OF_CELL}?([uv]|vt|volts?|voltage|potential){_OF_CELL}?|ecell",
    ),
    "temperature": (
        r"(cell|batt?(ery)?|surface|skin|can)temp(erature)?t?\d*|t(emp(erature)?)?(cell|batt?|surf(ace)?|s)\d*",
        "temp(erature?)?(measured)?|温度",
        r"(aux|log)?temp(erature)?t?\d*|t\d*",
    ),
    "soc": ("soc|stateofcharge", "(true|cell|ref(erence)?)soc|soc(true|ref)"),
    "charge": ("net(capacity|charge)|ah(accu)?", "capacity|cap|amphr|charge|q"),
    "charge_in": ("(charge|charging|chg)(cap(acity)?|ah)|qcharge",),
    "charge_out": ("(discharge|discharging|dchg|dis)(cap(acity)?|ah)|qdischarge",),
    "state": ("state|md", "status|steptype|stepname|command|mode|direction"),
}
# Failing those names, a header that holds one of these words will do, unless it also holds an excluded one.
WORDS: Mapping[str, str] = {
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "temperature": "temp|temperature",
    "soc": "soc",
}
EXCLUDED_WORDS = (
    "set|setpoint|target|limit|max|min|range|std|bias|error|ocv|open|density|step|cycle|start|end|rate|delta"
    "|charge|discharge|chg|dchg|chamber|ambient|amb|environment|env|room|air|oven|circuit|cpu|board|coolant"
)
STATES: Mapping[int, str] = {
    1: r"c|((cc|cv|cp|cccv|cpcv)?(cha|chg|chrg|charge|charging)(cc|cv|cp|cccv)?)",
    -1: r"d|((cc|cv|cp|cr|cccv|cpcv)?(dch|dis|dchg|dischg|discharge|discharging)(cc|cv|cp|cr|cccv)?)",
}


@dataclass(frozen=True)
class Format:
    """A kind of export. Each pattern of `marks` matches one of its keys; `names` come before the common ones."""

    name: str
    marks: Sequence[str]
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sign: int = 1
    """1 if the format has charge positive, -1 if it has discharge positive, and 0 if it does not fix that."""


PLAIN = Format("plain table", (), sign=0)
FORMATS = (
    Format("Battery Archive", ("datetime", "testtime", "cycleindex", "environmenttemperature")),
    Format("Arbin", ("testtime", "datapoint|stepindex", "cycleindex", "chargecapacity|datapoint")),
    Format(
        "Maccor",
        ("rec", "cyc(le[pc]?)?", "step"),
        {"time": ("test(time)?",), "temperature": (r"temp\d+", r"aux\d+")},
        # Whether discharge is signed is a setting of the export.
        sign=0,
    ),
    Format(
        "Neware",
        ("datapoint|index|record(id|index|number)", "totaltime|cumulativetime|realtime|absolutetime|status"),
        # Neware's plain "Time" starts again at every step.
        {"time": ("(total|cumulative)time", _STAMP, "date")},
    ),
    Format(
        "BioLogic",
        ("time", "ewe|ecell", "ns|mode|qqo|cyclenumber|oxred"),
        {"voltage": ("ecell", "eweece", "ewe"), "charge": ("qqo",)},
    ),
    Format("Basytec", ("dataset", "line", "command"), {"state": ("command",)}),
    Format("Novonix", ("runtime", "potential", "cyclenumber")),
    Format("Digatron", ("progtime|whaccu|ahaccu", "steptime|status")),
    Format("Digatron", ("timestamp", "ah", "wh", "batterytempdegc")),
    Format(
        "NASA",
        ("voltagemeasured", "currentmeasured", "(current|voltage)(load|charge)"),
        {"current": ("currentmeasured",), "voltage": ("voltagemeasured",)},
    ),
)
BDF = Format("Battery Data Format", ())
# BDF's keys are ordinary ones, so it is known by its exact labels.
_BDF_LABELS = ({"test time / s", "current / a", "voltage / v"}, {"test_time_second", "current_ampere", "voltage_volt"})


def identify(headers: Sequence[str], keys: Sequence[str]) -> Format:
    if any(labels <= {header.lower() for header in headers} for labels in _BDF_LABELS):
        return BDF
    for format in FORMATS:
        if all(any(re.fullmatch(mark, key) for key in keys) for mark in format.marks):
            return format
    return PLAIN
