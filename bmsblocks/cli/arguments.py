"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Diagram = Annotated[str, Argument(metavar="DIAGRAM", help="A YAML file, or a shipped diagram such as quickstart.")]
Sets = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help='Change a param or a block.parameter: amps.bias="50 mA".'),
]
Swap = Annotated[Path | None, Option(metavar="FILE", help="Replace blocks as this swap file says.")]
Plugins = Annotated[list[Path] | None, Option("--plugin", metavar="FILE.py", help="Load your own blocks.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, Option("--force", help="Replace a file that exists.")]
Columns = Annotated[list[str] | None, Option("--column", metavar="ROLE=HEADER", help="Name a column: current=I_cell.")]
Units = Annotated[list[str] | None, Option("--unit", metavar="ROLE=UNIT", help="Give a column's unit: current=mA.")]
Sign = Annotated[
    Literal["auto", "charge_positive", "discharge_positive"], Option(help="The current's sign in the file.")
]
MaxGap = Annotated[str | None, Option(metavar="TIME", help="Samples further apart than this are a gap.")]
Mode = Annotated[Literal["auto", "compiled", "interpreted"], Option(help="auto interprets a short run.")]
AllowNative = Annotated[bool, Option("--allow-native", help="Let the diagram run an FMU, which is a program.")]
Workers = Annotated[int | None, Option(metavar="N", help="How many processes to use; by default every core.")]
