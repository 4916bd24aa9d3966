"""What an experiment cannot tell, in plain words."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bmsblocks.studies.bounds.information import FisherInformation
from bmsblocks.studies.bounds.sensitivity import UnknownParameter
from bmsblocks.studies.bounds.unknowns import ANYWHERE

_MASKED = 30.0  # Times its bound alone, from which an unknown counts as hidden behind the others.
_MOST_NAMES = 3  # Of one key's elements; more are counted.


def findings(unknowns: Sequence[UnknownParameter], information: FisherInformation) -> Iterator[str]:
    def names(indices: Sequence[int]) -> str:
        return listed([unknowns[index].key for index in indices])

    if unseen := [group[0] for group in information.groups if len(group) == 1]:
        yield f"Nothing can be learnt of {names(unseen)}: no change in the readings would show it."
    for group in (group for group in information.groups if len(group) > 1):
        needed = len(set(group) - set(information.basis.tolist()))
        yield (
            f"This experiment cannot tell {names(group)} apart: they can change together and leave every reading as it "
            f"is. Take {needed} of them as known, or change the load or the sensors."
        )

    std, correlation = information.std, np.nan_to_num(np.abs(information.correlation))
    known = np.flatnonzero(np.isfinite(std)).tolist()
    sizes = [ANYWHERE if unknown.what == "soc0" else abs(unknown.value) * bool(unknown.cells) for unknown in unknowns]
    if vague := [index for index in known if 0 < sizes[index] < std[index]]:
        yield f"This experiment tells next to nothing of {names(vague)}: a blind guess would do as well."
    np.fill_diagonal(correlation, 0.0)
    masked = {index: std[index] / information.alone[index] for index in known}
    masked = {index: factor for index, factor in masked.items() if factor > _MASKED}
    if masked:
        partners = np.flatnonzero((correlation[list(masked)] > 0.9).any(axis=0)).tolist()
        alike, worst = sorted({*masked, *partners}), max(masked, key=masked.__getitem__)
        yield (
            f"This experiment can hardly tell {names(alike)} {'apart' if len(alike) > 1 else 'from the others'}: the "
            f"bound on {unknowns[worst].key} is {masked[worst]:,.0f} times what it would be with the others known."
        )
    if not (information.groups or vague or masked):
        yield "This experiment can tell all the unknowns apart." if len(unknowns) > 1 else "The unknown can be found."


def listed(keys: Sequence[str]) -> str:
    """As in a sentence. Many elements of one key are counted, not named."""
    families: dict[str, list[str]] = {}
    for key in keys:
        families.setdefault(re.sub(r"\[\d+\]$", "", key), []).append(key)
    *most, last = (
        name
        for family, members in families.items()
        for name in (members if len(members) <= _MOST_NAMES else [f"{len(members)} elements of {family}"])
    )
    return f"{', '.join(most)} and {last}" if most else last
