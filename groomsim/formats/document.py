"""A scenario file, as the tables that it holds."""

import tomllib
from pathlib import Path
from typing import Any

from groomsim.formats.text import decode, read_bytes
from groomsim.model.errors import InputError, located


def read_document(path: Path, name: str) -> dict[str, Any]:
    content = read_bytes(path)
    with located(name):
        try:
            return tomllib.loads(decode(content))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}") from None
