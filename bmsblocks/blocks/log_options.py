"""The parameters shared by the blocks that read a log."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Param
from bmsblocks.logs import Log, Sign

_recent: dict[str, Log] = {}
_KEPT = 4


class ReadsLog(Block):
    type_name = ""

    columns: dict[str, str] | None = Param("", "Headers by role, such as {current: I_cell}", default=None)
    units: dict[str, str] | None = Param("", "Units by role, such as {current: mA}", default=None)
    sign: Sign = Param("", "The sign of the current in the file", default="auto")

    def read_log(self, reader: Callable[..., Log], file: Path, **options: Any) -> Log:
        """Read a file, or reuse it if it is unchanged: `setup` runs for the check and again for every run."""
        options |= {"columns": self.columns, "units": self.units, "sign": self.sign}
        members = sorted([file, *file.glob("*"), *file.glob("data/*")])
        stats = [member.stat() for member in members if member.is_file()]
        key = repr((reader, file.resolve(), options, [(stat.st_mtime_ns, stat.st_size) for stat in stats]))
        log = _recent[key] = _recent.pop(key) if key in _recent else reader(file, **options)
        if len(_recent) > _KEPT:
            del _recent[next(iter(_recent))]
        for repair in log.repairs:
            self.notice(f"{file.name}: {repair}")
        return log
