"""Where compiled loops and kernels are kept between runs. Everything in the folder can be deleted at any time.

Each file begins with a SHA-256 checksum of its name and its content. A file that fails it counts as missing, and is
replaced. The format's version is in each name, as part of the compiler's.
"""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

from bmsblocks.engine.compiling.fingerprints import fingerprint, installed_version

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("BMSBLOCKS_CACHE"):
        return Path(os.path.realpath(chosen))  # Path.resolve raises for a loop of links.
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(base) / "bmsblocks"
    return Path(os.path.expanduser("~/.cache/bmsblocks"))  # noqa: PTH111 (Path.expanduser raises without a home)


def entry(kind: str, *content: object) -> Path:
    """The file for `content`, as this version of the compiler would translate it."""
    return folder() / f"{kind}_{fingerprint(_compiler_version(), content)}"


def for_processor(path: Path, processor: object) -> Path:
    """The file for an entry's machine code. Computers with different processors may share the folder."""
    return path.with_suffix(f".{fingerprint(processor)[:12]}")


def has_machine_code(path: Path) -> bool:
    """Whether an entry was compiled for any processor. To find out which this one is would need numba."""
    with suppress(OSError):
        return any(read(file) is not None for file in path.parent.glob(f"{path.name}.*"))
    return False


def read(path: Path) -> bytes | None:
    """None if the file is missing, unreadable or damaged."""
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == _checksum(path, content):
            return content
    return None


def write(path: Path, content: bytes) -> None:
    """Store an entry if the folder allows it."""
    draft = path.with_name(f"draft_{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@cache
def _compiler_version() -> str:
    sources = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    settings = sorted(item for item in os.environ.items() if item[0] in ("NUMBA_BOUNDSCHECK", "NUMBA_OPT"))
    versions = [installed_version(name) for name in ("numba", "llvmlite", "numpy")]
    return fingerprint(sources, sys.version, versions, settings)
