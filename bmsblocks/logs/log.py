"""A cleaned log, as the reader returns it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsblocks.engine.reading.frames import Attachment

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

UNITS = {"current": "A", "voltage": "V", "temperature": "degC", "charge": "Ah", "soc": "1"}


class LogPart(NamedTuple):
    """A sheet, script, cycle or file within a log, and the index of its first sample."""

    name: str
    start: int


@dataclass(frozen=True, eq=False)
class Log:
    """Samples of one cell. A value that is missing or was masked is NaN."""

    time: Floats
    """Seconds from the first sample, strictly increasing."""
    current: Floats
    """Amperes; positive charges the cell."""
    voltage: Floats
    temperature: Floats | None
    """The cell's own, in degC."""
    charge: Floats
    """Net Ah since the first sample."""
    soc: Floats | None
    gaps: Flags
    """One for each sample: nothing is known between it and the next. The last is False."""
    parts: list[LogPart] = field(default_factory=list)
    path: Path = Path()
    format: str = ""
    records: int = 0
    """Data rows found, before cleaning."""
    guesses: list[str] = field(default_factory=list)
    """How the file was understood."""
    repairs: list[str] = field(default_factory=list)
    """What was dropped, masked, marked as a gap or assumed without evidence."""
    plugin_formats: tuple[type, ...] = ()
    """The `LogFormat` classes that read it."""

    def to_pandas(self) -> "pd.DataFrame":
        """The columns time, current, voltage and, if known, temperature, with guesses and repairs in `attrs`.

        The log itself is attached, so that reading the frame again loses neither the charge count nor the gaps.
        """
        import pandas as pd

        frame = pd.DataFrame({"time": self.time, "current": self.current, "voltage": self.voltage})
        if self.temperature is not None:
            frame["temperature"] = self.temperature
        source = Attachment(self.path.name)
        source.data = vars(replace(self, plugin_formats=()))
        frame.attrs = {"guesses": list(self.guesses), "repairs": list(self.repairs), "source": source}
        return frame
