"""The parameters shared by the blocks that read a log."""

from collections.abc import Callable
from typing import Any

from bmsblocks.engine.block import Block
from bmsblocks.engine.fields import Param
from bmsblocks.engine.reading.frames import FileOrFrame, Frame
from bmsblocks.logs import Log, Sign
from bmsblocks.logs.log_format import log_formats

_recent: dict[str, Log] = {}
_KEPT = 4


class ReadsLog(Block):
    type_name = ""

    columns: dict[str, str] | None = Param("", "Headers by role, such as {current: I_cell}", default=None)
    units: dict[str, str] | None = Param("", "Units by role, such as {current: mA}", default=None)
    sign: Sign = Param("", "The sign of the current in the file", default="auto")

    def read_log(self, reader: Callable[..., Log], file: FileOrFrame, **options: Any) -> Log:
        """Read a file, or reuse it if it is unchanged: `setup` runs for the check and again for every run."""
        options |= {"columns": self.columns, "units": self.units, "sign": self.sign}
        key = repr((reader, options, _version(file)))
        log = _recent[key] = _recent.pop(key) if key in _recent else reader(file, **options)
        if len(_recent) > _KEPT:
            del _recent[next(iter(_recent))]
        for repair in log.repairs:
            self.notice(f"{log.path.name if isinstance(file, Frame) else file.name}: {repair}")
        self.plugin_formats = log.plugin_formats  # A sweep looks in the blocks for the user's code that it depends on.
        return log


def _version(file: FileOrFrame) -> object:
    """Changes whenever reading would give another result."""
    if isinstance(file, Frame):
        return file, [file.attached.get(key) for key in ("path", "repairs")]
    members = sorted([file, *file.glob("*"), *file.glob("data/*")])
    stats = [member.stat() for member in members if member.is_file()]
    formats = [cls._definition for cls in log_formats()]
    return file.resolve(), [(stat.st_mtime_ns, stat.st_size) for stat in stats], formats
