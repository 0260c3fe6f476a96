from pathlib import Path

import pytest

from groomsim.formats.read import read
from groomsim.formats.reading import Reading


@pytest.fixture(scope="session")
def samples():
    """One made-up network and its traffic, in each format."""
    return Path(__file__).with_name("samples")


@pytest.fixture
def parsed(tmp_path):
    """Reads text or bytes from a file whose name says nothing."""

    def parse(content, purpose=None, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read("file", tmp_path, Reading(options, purpose=purpose))

    return parse
