"""A pandas DataFrame as a value in a diagram, in place of a file."""

import hashlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeGuard

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

LABEL_START = "<DataFrame "


class Frame(str):
    """A copy of a DataFrame, which as text is a label with a digest of its content.

    So it passes through params and `Plan.resolved` as a file's name does. A stored diagram holds only the label.
    """

    data: "pd.DataFrame"
    attached: dict[str, Any]
    name = "DataFrame"

    @classmethod
    def of(cls, data: "pd.DataFrame") -> Self:
        from pandas.util import hash_pandas_object

        attached = attached_to(data)
        digest = hashlib.sha256(repr((list(data.columns), list(data.index.names))).encode())
        columns: list[Any] = [data.index, *(column for _, column in data.items())]
        for values in columns:
            digest.update(str(values.dtype).encode())
            if values.dtype.kind in "biufmM":
                digest.update(hash_pandas_object(values, index=False).to_numpy().tobytes())
            else:  # pandas cannot hash every object, such as a list.
                digest.update(ascii(values.tolist()).encode())
        for array in attached.values():
            digest.update(array.tobytes() if isinstance(array, np.ndarray) else b"")
        frame = cls(f"{LABEL_START}of {len(data)} rows, digest {digest.hexdigest()[:20]}>")
        frame.data, frame.attached = data.copy(), attached
        return frame


FileOrFrame = Frame | Path
"""The annotation of a parameter that takes either. Its kind is `Frame`, since the first member of a union counts."""


class Attachment(str):
    """Text in a DataFrame's `attrs` that carries further data, which the frame's slices and copies share.

    JSON, Parquet and pickle store the text alone, so a saved frame does not depend on bmsblocks.
    """

    data: dict[str, Any]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def attached_to(data: "pd.DataFrame") -> dict[str, Any]:
    return next((value.data for value in data.attrs.values() if isinstance(value, Attachment)), {})


def is_dataframe(value: object) -> "TypeGuard[pd.DataFrame]":
    """Without importing pandas, which is slow."""
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))
