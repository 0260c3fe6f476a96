"""The one place where files become bytes and text."""

import gzip
import hashlib
import io
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.utils import any_specified_encoding

from groomsim.formats.limits import check_limit
from groomsim.formats.notes import doubt
from groomsim.formats.reading import Reading
from groomsim.model.errors import InputError, located

_CHUNK = 2**20
_WESTERN = "cp1252"
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})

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
    stated, declared = reading and reading.get("encoding"), any_specified_encoding(content[:200])
    encoding = stated or _first_that_fits(
        content, ["utf_8", "utf_16", "utf_32", declared or _WESTERN]
    )
    setting = f'set {reading.key("encoding")} = "' if reading else 'start it with "# coding: '
    remedy = f'save it as UTF-8, or {setting}cp1251" or whichever it is.'
    try:
        text = content.decode(encoding).removeprefix("\ufeff")
    except (LookupError, UnicodeError):
        text = "\0"
    is_guess = encoding == _WESTERN and not (stated or declared)
    # Western names have scattered accents. Three in a row are another script.
    if "\0" in text or (is_guess and re.search(r"[^\0-~]{3}", text)):
        raise InputError(f"this is not {stated or 'UTF-8'} text. Unpack it, {remedy}")
    if is_guess and (word := re.search(r"\w{0,20}[^\0-~]\w{0,20}", text)):
        doubt(f'it is read as Windows-1252, as in "{word[0]}". If that is wrong, {remedy}')
    if "\r" in text:  # far quicker than a replacement that finds nothing
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if fence := re.match(r"\s*```.*", text):
        return text[fence.end() :].rstrip().removesuffix("```")
    return text


def _first_that_fits(content: bytes, encodings: list[str]) -> str:
    # The library ranks them by how much the text looks like prose, which tables do not.
    matches = from_bytes(content, 1, 16, math.inf, encodings, preemptive_behaviour=False)
    fitting = {name for match in matches for name in match.could_be_from_charset}
    return next((name for name in encodings if name in fitting), "utf_8")


def chunks_of(text: str, size: int = _CHUNK, skip: int = 0) -> Iterator[str]:
    """Yield the lines after the first `skip`, about `size` characters at a time."""
    start, end = 0, len(text)
    while text.endswith("\n", 0, end):
        end -= 1
    for _ in range(skip):
        start = text.find("\n", start) + 1 or end
    while (stop := text.find("\n", start + size, end)) >= 0:
        yield text[start:stop]
        start = stop + 1
    yield text[start:end]


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines, without holding them all at once."""
    return (line for chunk in chunks_of(text) for line in chunk.split("\n"))
