"""Writing a log in the Battery Data Format."""

from os import PathLike
from pathlib import Path

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.logs.log import Log

LABELS = {
    "time": "Test Time / s",
    "voltage": "Voltage / V",
    "current": "Current / A",
    "charge": "Net Capacity / Ah",
    "temperature": "Surface Temperature / degC",
}


def write_bdf(log: Log, path: str | PathLike[str]) -> None:
    """Write a CSV file with BDF's preferred labels and every digit. BDF too counts charging current as positive."""
    import pyarrow as pa
    from pyarrow import csv

    signals = {label: getattr(log, name) for name, label in LABELS.items()}
    columns = {label: pa.array(values, from_pandas=True) for label, values in signals.items() if values is not None}
    try:
        with Path(path).open("wb") as stream:
            stream.write(",".join(columns).encode() + b"\n")
            csv.write_csv(pa.table(columns), stream, csv.WriteOptions(include_header=False))
    except OSError as error:
        raise refuse(f"cannot be written: {error.strerror}", "choose another path", Place(str(path))) from None


def not_a_formula(name: str) -> str:
    """A header that a spreadsheet shows as text, also one that splits cells at semicolons."""
    cells = (f"'{cell}" if cell.lstrip(' "').startswith(("=", "+", "-", "@")) else cell for cell in name.split(";"))
    return ";".join(cells)
