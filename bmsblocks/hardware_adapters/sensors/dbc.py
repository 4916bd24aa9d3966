"""DBC files, which say where a CAN frame holds each signal."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bmsblocks.engine.fields import Field
from bmsblocks.engine.problems import suggest
from bmsblocks.engine.reading.document import MAX_BYTES, Node
from bmsblocks.engine.reading.values import ParameterError, Value, path, text

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

IVT_S = "ivt_s"


@dataclass(frozen=True)
class Dbc(Value):
    """A file, or the name of the shipped layout."""

    file: Path | None

    @classmethod
    def read(cls, node: Node, field: Field) -> Self:
        return cls(None if text(node) == IVT_S else path(node))

    @classmethod
    def schema(cls, declared: dict[str, Any]) -> dict[str, Any]:
        return {"type": "string"}

    def plain(self) -> Any:
        return str(self.file.resolve()) if self.file else IVT_S

    def messages(self) -> list["Message"]:
        from cantools.database import Database

        try:
            with (self.file or Path(__file__).with_name(f"{IVT_S}.dbc")).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise ParameterError("dbc", f"cannot be read: {error.strerror}", "check the path") from None
        if len(data) > MAX_BYTES:
            raise ParameterError("dbc", "is larger than the limit of 5 MB", "keep only the messages that you need")
        if not data.strip():
            raise ParameterError("dbc", "is empty", "export it again")
        database = Database(strict=False)  # A slip in a message that is not used should not refuse the file.
        try:
            database.add_dbc_string(_decoded(data))
        except Exception as error:  # The parser's errors have no common base.
            raise ParameterError("dbc", f"is no valid DBC: {str(error)[:200]}", "export it again") from None
        return database.messages


def _decoded(data: bytes) -> str:
    """Vector's tools write Windows-1252, and editors UTF-8 or UTF-16."""
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def find_signal(messages: list["Message"], name: str) -> tuple["Message", "Signal"]:
    """A signal by its name or, where several messages have one of that name, as `Message.signal`."""
    from cantools.database.errors import Error

    known = [(f"{message.name}.{signal.name}", message, signal) for message in messages for signal in message.signals]
    found = [(full, message, signal) for full, message, signal in known if name in (full, signal.name)]
    if not found:
        choices = {full if "." in name else signal.name for full, _, signal in known}
        raise ParameterError("signals", f"the DBC has no signal {name}", suggest(name, choices))
    if len(found) > 1:
        names = {full for full, _, _ in found}
        hint = suggest("", names) if len(names) > 1 else "give the messages different names"
        raise ParameterError("signals", f"several messages have a signal {name}", hint)
    _, message, signal = found[0]
    try:
        message.refresh(strict=True)
    except Error as error:
        raise ParameterError("dbc", str(error), "correct that message") from None
    return message, signal
