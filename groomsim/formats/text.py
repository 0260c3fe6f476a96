"""The one place where files become bytes and text."""

import codecs
import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from groomsim.formats.limits import check_limit
from groomsim.formats.notes import assume, doubt
from groomsim.formats.reading import Reading
from groomsim.model.errors import InputError, located

_CHUNK = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([-\w.]+)|(?:.*\n)?[ \t]*#.*coding[:=]\s*([-\w.]+)"""
)
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})
_UNDECODED = re.compile("[\udc80-\udcff]+")

_records: ContextVar[tuple[dict[Path, str], ...]] = ContextVar("records", default=())


@contextmanager
def recording_inputs() -> Iterator[dict[Path, str]]:
    """Gives a dict that fills with the SHA-256 of each file read inside, as it is on disk."""
    hashes: dict[Path, str] = {}
    token = _records.set((*_records.get(), hashes))
    try:
        yield hashes
    finally:
        _records.reset(token)


def read_bytes(path: Path) -> bytes:
    """The file's content, decompressed if it is gzip."""
    try:
        with path.open("rb") as file, located(str(path)):
            check_limit(path.stat().st_size, "bytes")
            content = stored = _drain(file)
            if stored.startswith(b"\x1f\x8b"):
                content = _drain(gzip.GzipFile(fileobj=io.BytesIO(stored)))
    except FileNotFoundError:
        raise no_such_file(path) from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    for hashes in _records.get():
        hashes[path.resolve()] = hashlib.sha256(stored).hexdigest()
    return content


def no_such_file(path: Path, remedy: str = "Check the name and the folder.") -> InputError:
    """The error for a missing file. In TOML's double quotes, the \\t of a path becomes a tab."""
    shown = str(path).translate(_ESCAPES)
    if shown != str(path):
        remedy = (
            "In double quotes a backslash starts an escape, such as \\t for a tab. Write the path "
            "with forward slashes, or in single quotes."
        )
    return InputError(f"there is no file {shown}. {remedy}")


def _drain(stream: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_limit(content.tell() + len(chunk), "bytes")
        content.write(chunk)
    return content.getvalue()


def decode(content: bytes, reading: Reading | None = None) -> str:
    """The text, with plain line ends, and without the code fence of a chat or a README."""
    if encoding := _marked_encoding(content) or (reading and reading.get("encoding")):
        text = _decode_as(content, encoding)
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(content, reading)
    if "\0" in text:
        raise _not_text()
    text = text.removeprefix("\ufeff")
    if "\r" in text:  # far quicker than a replacement that finds nothing
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fence := re.match(r"\s*```.*", text):
        return text[fence.end() :].rstrip().removesuffix("```")
    return text


def _not_text() -> InputError:
    return InputError("this is not text. Unpack it, or save it as CSV, xlsx or .npy.")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if re.match(rb"([\t-~]\0){4}", content):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[\t-~]){4}", content) else None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Give one such as "cp1252".') from None
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} text ({error}). Save it as UTF-8.") from None


def _decode_legacy(content: bytes, reading: Reading | None) -> str:
    """Decode text that is not UTF-8. Stray accents are Western European; more is refused."""
    if b"\0" in content:
        raise _not_text()
    if declared := _DECLARED.match(content[:1000]):
        encoding = (declared[1] or declared[2]).decode()
        if not encoding.casefold().startswith("utf"):
            assume(f"the text is {encoding}, as it declares")
            return _decode_as(content, encoding)
    setting = f'set {reading.key("encoding")} = "' if reading else 'start it with "# coding: '
    text = content.decode(errors="surrogateescape")
    runs = list(_UNDECODED.finditer(text))
    foreign = next((run for run in runs if len(run[0]) > 2 or "\ufffd" in _western(run)), None)
    start = (foreign or runs[0]).start()
    line = text.count("\n", 0, start) + 1
    if foreign:
        raise InputError(
            f"line {line} is not UTF-8, and its code page cannot be told. Save the file as UTF-8, "
            f'or {setting}cp1251" or whichever it is.'
        )
    text = _UNDECODED.sub(_western, text)
    excerpt = text[max(start - 15, text.rfind("\n", 0, start) + 1) : start + 15].splitlines()[0]
    doubt(
        f'line {line} is not UTF-8, so it is read as Windows-1252: "{excerpt}". If that is '
        f'wrong, save the file as UTF-8, or {setting}cp1250" or whichever it is.'
    )
    return text


def _western(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def lines_of(text: str) -> Iterator[str]:
    """As `text.split("\\n")`, without holding them all at once."""
    start = 0
    while (stop := text.find("\n", start + _CHUNK)) >= 0:
        yield from text[start:stop].split("\n")
        start = stop + 1
    yield from text[start:].split("\n")
