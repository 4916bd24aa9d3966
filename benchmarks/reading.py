"""Reading a million-row CSV file, against pandas.read_csv and against a file a tenth as long.

Run with `python benchmarks/reading.py`. It exits with status 1 if a target is missed.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import Ratio, best_seconds, report

from bmsblocks.logs import read, resample

ROWS = 1_000_000
# tracemalloc sees NumPy and the file's bytes but not Arrow's pool, whose peak only a new process can reset.
MEMORY = """
import sys, tracemalloc, pyarrow
from bmsblocks.logs import read
read(sys.argv[1])
tracemalloc.start()
read(sys.argv[1])
print(tracemalloc.get_traced_memory()[1] + pyarrow.default_memory_pool().max_memory())
"""


def drive_cycle(rows: int) -> pd.DataFrame:
    """A 10 Hz log with the columns and the digits of a cycler's export."""
    rng = np.random.default_rng(0)
    current = np.repeat(rng.normal(0, 2, rows // 20), 20) + rng.normal(0, 1e-3, rows)
    signals = {
        "Time (s)": np.arange(rows) / 10,
        "Current (A)": current,
        "Voltage (V)": 3.7 + 0.03 * current + rng.normal(0, 1e-3, rows),
        "Temperature (C)": rng.normal(25, 0.1, rows),
        "Capacity (Ah)": np.cumsum(current) / 36000,
    }
    return pd.DataFrame(signals).round(5)


def peak_megabytes(path: Path) -> float:
    return int(subprocess.run([sys.executable, "-c", MEMORY, path], capture_output=True, check=True).stdout) / 1e6


def main() -> int:
    with TemporaryDirectory() as folder:
        short, long, plain = (Path(folder, name) for name in ("short.csv", "long.csv", "plain.csv"))
        frame = drive_cycle(ROWS)
        frame[: ROWS // 10].to_csv(short, index=False)
        frame.to_csv(long, index=False)
        frame.iloc[:, :3].to_csv(plain, index=False, header=["time", "current", "voltage"])
        reading = {
            "export: read / pandas.read_csv (s)": (partial(read, long), partial(pd.read_csv, long), 3),
            "three bare columns: read / pandas.read_csv (s)": (partial(read, plain), partial(pd.read_csv, plain), 3),
            "read: 10^6 / 10^5 rows (s)": (partial(read, long), partial(read, short), 15),
            "resample: 10^6 / 10^5 rows (s)": (partial(resample, read(long), 1), partial(resample, read(short), 1), 15),
        }
        rows = [Ratio(name, *best_seconds(first, second), limit) for name, (first, second, limit) in reading.items()]
        rows.append(Ratio("peak memory: 10^6 / 10^5 rows (MB)", peak_megabytes(long), peak_megabytes(short), 15))
    return report(rows)


if __name__ == "__main__":
    sys.exit(main())
