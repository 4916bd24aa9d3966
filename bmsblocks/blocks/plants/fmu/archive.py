"""An FMU as a zip file that may be damaged or hostile."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from bmsblocks.engine.problems import InputError
from bmsblocks.engine.reading.values import ParameterError

_DESCRIPTION = "modelDescription.xml"
_MOST_MEMBERS, _LARGEST_UNPACKED, _LARGEST_DESCRIPTION = 50_000, 2 << 30, 64 << 20
_EXPORT = "export the FMU again"


@contextmanager
def damage() -> Iterator[None]:
    """Report a parser's failure as the file's fault."""
    try:
        yield
    except (ParameterError, InputError):
        raise
    except Exception as error:  # zipfile, zlib, lxml and FMPy each raise their own, FMPy the bare Exception.
        raise ParameterError("file", f"is damaged or no FMU ({str(error)[:160]})", _EXPORT) from None


@contextmanager
def opened(file: Path) -> Iterator[zipfile.ZipFile]:
    """The archive, if it is safe to unpack. No member yields more than the size that it declares."""
    if not file.is_file():
        raise ParameterError("file", "is not a file", "give the .fmu file itself")
    with damage(), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if len(members) > _MOST_MEMBERS or sum(member.file_size for member in members) > _LARGEST_UNPACKED:
            cause = f"unpacks to more than {_LARGEST_UNPACKED >> 30} GiB or {_MOST_MEMBERS:,} files"
            raise ParameterError("file", cause, "export a smaller FMU")
        for member in members:
            if re.search(r"^[/\\]|:|(^|[/\\])\.\.([/\\]|$)", member.filename):
                raise ParameterError("file", f"would unpack {member.filename[:80]} outside its folder", _EXPORT)
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ParameterError("file", "is compressed in a way that FMI does not allow", _EXPORT)
        yield archive


def description_only(archive: zipfile.ZipFile) -> io.BytesIO:
    """An archive of the model description alone, which FMPy can parse without meeting an entity or another file."""
    if _DESCRIPTION not in archive.namelist():
        raise ParameterError("file", f"has no {_DESCRIPTION}, so it is no FMU", _EXPORT)
    with archive.open(_DESCRIPTION) as member:
        xml = member.read(_LARGEST_DESCRIPTION + 1)
    if len(xml) > _LARGEST_DESCRIPTION:
        raise ParameterError("file", f"has a description of more than {_LARGEST_DESCRIPTION >> 20} MiB", _EXPORT)

    def refuse_doctype(*_: object) -> None:
        raise ParameterError("file", "has a DOCTYPE in its description, which FMI has no use for", _EXPORT)

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.Parse(xml, True)
    with zipfile.ZipFile(alone := io.BytesIO(), "w") as copy:
        copy.writestr(_DESCRIPTION, xml)
    return alone
