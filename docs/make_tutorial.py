"""Write tutorial.ipynb and the tutorial's pictures from tutorial.md. Run it after changing that page."""

import io
import json
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent


def notebook(page: str) -> dict:
    """The page's prose and code as cells. Its pictures are left out, since running the notebook draws them."""
    cells = []
    for index, text in enumerate(re.split(r"(?ms)^```python\n(.*?)^```\n", page)):
        if index % 2:
            cell = {"cell_type": "code", "execution_count": None, "outputs": []}
        else:
            cell, text = {"cell_type": "markdown"}, re.sub(r"(?m)^!\[.*\n\n", "", text)
        if lines := text.strip().splitlines(keepends=True):
            cells.append(cell | {"id": f"cell-{index}", "metadata": {}, "source": lines})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}


def run(notebook: dict) -> list[plt.Figure]:
    """Run the code cells in an empty folder, and return the figures that they show."""
    shown, namespace = [], {}
    with TemporaryDirectory() as folder, chdir(folder), mock.patch.object(plt, "show", lambda: shown.append(plt.gcf())):
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                exec(compile("".join(cell["source"]), cell["id"], "exec"), namespace)
    plt.close("all")
    return shown


def save_picture(figure: plt.Figure, name: str) -> None:
    """With few colours, which keeps the file small."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=100, bbox_inches="tight")
    picture = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(DOCS / "pictures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    made = notebook((DOCS / "tutorial.md").read_text(encoding="utf-8"))
    (DOCS / "tutorial.ipynb").write_text(json.dumps(made, indent=1) + "\n", encoding="utf-8")
    for number, figure in enumerate(run(made), 1):
        save_picture(figure, f"tutorial-{number}")
