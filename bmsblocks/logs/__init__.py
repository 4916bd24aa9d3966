"""Reading cycler files into s, A, V and degC, with positive current charging the cell."""

from bmsblocks.logs.bdf import write_bdf
from bmsblocks.logs.log import Log, LogPart
from bmsblocks.logs.reader import LogSource, read, read_profile
from bmsblocks.logs.request import Sign
from bmsblocks.logs.resampling import Ticks, resample

__all__ = ["Log", "LogPart", "LogSource", "Sign", "Ticks", "read", "read_profile", "resample", "write_bdf"]
