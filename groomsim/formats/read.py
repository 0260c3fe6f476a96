"""Finding the reader for a name or a file. Files are recognised by their content."""

import re
from pathlib import Path

from groomsim.formats.dataset import Dataset
from groomsim.formats.named import BUILT_IN, TOPOHUB, read_built_in, read_topohub
from groomsim.formats.sndlib import read_sndlib_xml
from groomsim.formats.text import decode, read_bytes
from groomsim.formats.wide_table import read_wide_table
from groomsim.model.errors import located


def read(source: str, folder: Path) -> Dataset:
    """`source` is a built-in name, "topohub:GROUP/NAME", or a path from `folder`."""
    if source.startswith(TOPOHUB):
        return read_topohub(source.removeprefix(TOPOHUB))
    if source in BUILT_IN:
        return read_built_in(source)
    content = read_bytes(folder / Path(source).expanduser())
    with located(source):
        if re.match(rb"[\s\0\xef\xbb\xbf\xfe\xff]*<", content):
            return read_sndlib_xml(source, content)
        return read_wide_table(decode(content))
