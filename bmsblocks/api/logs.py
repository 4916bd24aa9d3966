"""Reading a cycler file."""

import logging
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bmsblocks import logs

if TYPE_CHECKING:
    import pandas as pd


def read_log(
    path: logs.LogSource,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: logs.Sign = "auto",
    part: str | None = None,
    max_gap: float | None = None,
) -> "pd.DataFrame":
    """A cycler's log as time, current, voltage and, if it has one, temperature, in s, A, V and degC.

    `path` is a file, a folder, an open file or a DataFrame.
    Positive current charges the cell. `columns` and `units` name a header or a unit by role, as in
    `columns={"current": "I_cell"}`; `part` picks one sheet, script or cycle; samples more than `max_gap` seconds apart
    are a gap. The frame's `attrs` list each guess and repair. Raises InputError rather than make a doubtful guess.
    """
    log = logs.read(with_home(path), columns=columns, units=units, sign=sign, part=part, max_gap=max_gap)
    for repair in log.repairs:
        logging.getLogger("bmsblocks").warning("%s: %s", log.path, repair)
    return log.to_pandas()


def with_home(source: logs.LogSource) -> logs.LogSource:
    if isinstance(source, str | os.PathLike):
        return os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    return source
