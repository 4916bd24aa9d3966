"""What decides a sweep's results, by which a folder knows its own sweep from another."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bmsblocks.engine.compiling.fingerprints import fingerprint, package_digest, python_fingerprint
from bmsblocks.engine.problems import InputError, Place, Problem, refuse
from bmsblocks.engine.reading.files import NamedFiles
from bmsblocks.studies.sweeps.case import Case
from bmsblocks.studies.sweeps.packing import contents

_PROSE = ("title", "description", "expect")  # These change no run.
_PACKAGE = "bmsblocks"
GRID, DRAWS, METRICS = "the grid", "the drawn parameters", "its metrics"


class CannotResume(InputError):
    """The folder may hold this very sweep, but it cannot be given more runs."""


def cannot_resume(cause: str, hint: str, folder: Path | None) -> CannotResume:
    return CannotResume(Problem(Place(str(folder)), cause, hint))


def labels(cases: Sequence[Case]) -> dict[str, Any]:
    return {
        GRID: [case.labels for case in cases],
        DRAWS: [[draw.key, draw.shape, draw.centre, draw.spread] for draw in cases[0].draws],
    }


def identity(cases: Sequence[Case], named: NamedFiles) -> tuple[dict[str, Any], str]:
    """The identity; and why it cannot be relied on, if a plugin uses a value that has no fingerprint.

    A file counts by its content and not its path, so that the project's folder can move.
    """
    files = {str(path.resolve()): fingerprint(list(contents(path).values())) for path in named.files.values()}
    flat = [flattened(case, files) for case in cases]
    codes: dict[str, list[str]] = {}
    doubt = ""
    for code in dict.fromkeys(code for case in cases for code in case.users_code.code):
        name, found = getattr(code, "type_name", "") or code.__name__, python_fingerprint(code)
        codes.setdefault(f"the code of {name}", []).append("unknown" if found.unknown else found.digest)
        if found.unknown and not doubt:
            doubt = f"{name} uses {found.unknown}, and bmsblocks cannot tell whether that has changed"
    blocks = sorted({name for case in cases for name in case.users_code.values})
    return {
        _PACKAGE: package_digest(),
        **labels(cases),
        **{key: fingerprint([one.get(key) for one in flat]) for key in sorted({key for one in flat for key in one})},
        **codes,
        **{f"what {name} sets up": fingerprint([c.users_code.values.get(name) for c in cases]) for name in blocks},
        METRICS: [case.metric_names for case in cases],
    }, doubt


def require_same(stored: dict[str, Any], now: dict[str, Any], folder: Path | None) -> None:
    now = json.loads(json.dumps(now))
    if stored.get(_PACKAGE) != now[_PACKAGE]:
        cause = "holds a sweep that another version of bmsblocks began, and the runs of two versions must not be mixed"
        raise cannot_resume(cause, "choose another folder, or go on with that version", folder)
    if differing := [key for key in stored | now if json.dumps(stored.get(key)) != json.dumps(now.get(key))]:
        # A block's set-up and metrics follow from its parameters and code, so name those if they differ too.
        differing = [key for key in differing if not key.startswith(("what ", METRICS))] or differing
        what = differing[:1] if differing[0].startswith("the ") else differing[:5]
        cause = f"holds a different sweep: it differs in {', '.join(what)}"
        raise refuse(cause, "choose another folder, or remove this one", Place(str(folder)))


def flattened(case: Case, files: dict[str, str]) -> dict[str, str]:
    """Each setting and each parameter as JSON, with the digests of `files` in place of their paths."""

    def portable(data: Any) -> Any:
        if isinstance(data, dict):
            return {key: portable(item) for key, item in data.items()}
        if isinstance(data, list):
            return [portable(item) for item in data]
        return files.get(data, data) if isinstance(data, str) else data

    resolved = {key: value for key, value in case.plan.resolved().items() if key not in _PROSE}
    blocks = {f"{name}.{key}": item for name, block in resolved.pop("blocks").items() for key, item in block.items()}
    return {key: json.dumps(portable(value), sort_keys=True) for key, value in (resolved | blocks).items()}
