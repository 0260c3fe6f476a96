"""The first run says that it compiles, once, and later ones do not compile."""

import os
import subprocess
import sys

import numpy as np
import pytest

from groomsim.compiled import random_word

IN_TWO_WORKERS = """
import numpy as np
from groomsim.execution.workers import LocalWorkers

class Draw:
    def perform(self, number):
        from groomsim.compiled import random_word
        return random_word(np.zeros(1, np.uint64))

assert len(list(LocalWorkers(2).perform([(Draw(), number) for number in range(8)]))) == 8
"""
WITH_NO_CACHE = """
import numpy as np
from numba.core import caching
caching.CacheImpl._locator_classes = []  # as when no folder is writable
from groomsim.compiled import random_word
random_word(np.zeros(1, np.uint64))
"""
A_STUDY = """
import sys, groomsim
scenario = groomsim.load("starter", {"run.duration": "9 h", "policies.static.design.effort": 0.001})
result = groomsim.run(scenario, policies="static", replications=1, jobs=1)
print("numbers:", result.data.policies["static"].by_replication, file=sys.stderr)
"""
A_HELD_BUNDLE = """
import gc, sys
from typing import Any, NamedTuple
import numpy as np
from groomsim.compiled import held, kernel

class {0}(NamedTuple):
    {1}: Any
    {2}: Any
    step: int

@kernel
def raise_low(pair):
    pair.low[1] += pair.step
    return pair.high[0] - pair.low[1]

pair = held({0}(low=np.array([0, 1]), high=np.array([50]), step=3))
gc.collect()
print("numbers:", raise_low(pair), raise_low(pair), file=sys.stderr)
"""


def said_by(script, cache, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), **variables}
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, env=environment, cwd=cache, check=True, capture_output=True, text=True
    ).stderr


@pytest.mark.slow
def test_it_is_said_once_however_many_workers_compile_and_never_again(tmp_path):
    assert said_by(IN_TWO_WORKERS, tmp_path).count("Compiling") == 1
    assert said_by(IN_TWO_WORKERS, tmp_path) == ""


@pytest.mark.slow
def test_with_nowhere_to_keep_the_result_it_gives_the_remedy(tmp_path):
    assert "set NUMBA_CACHE_DIR" in said_by(WITH_NO_CACHE, tmp_path)


ONE_WORD = """
import sys, numpy as np
from groomsim.compiled import random_word
print(hex(random_word(np.zeros(1, np.uint64))), file=sys.stderr)
"""
WITH_A_FULL_DISK = """
from numba.core import caching
def fail(*_):
    raise OSError(28, "No space left on device")
caching.IndexDataCacheFile._open_for_write = fail
"""


@pytest.mark.slow
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(files, tmp_path):
    first = said_by(ONE_WORD, tmp_path)
    for file in tmp_path.rglob(files):
        file.write_bytes(file.read_bytes()[:60])
    assert said_by(ONE_WORD, tmp_path) == first
    assert said_by(ONE_WORD, tmp_path) == "0xe220a8397b1dcdaf\n"


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_does_not_stop_the_run(tmp_path):
    said = said_by(WITH_A_FULL_DISK + ONE_WORD, tmp_path)
    assert said.count("set NUMBA_CACHE_DIR") == 1
    assert said.endswith("0xe220a8397b1dcdaf\n")


def test_the_random_words_are_those_of_splitmix64():
    state = np.zeros(1, np.uint64)
    assert [random_word(state) for _ in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_the_help_imports_nothing_heavy():
    heavy = "{'numba', 'numpy', 'pandas', 'pydantic', 'scipy'}"
    script = f"import sys, groomsim.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.slow
def test_without_compiling_the_numbers_are_the_same(tmp_path):
    numbers = said_by(A_STUDY, tmp_path).partition("numbers:")[2]
    assert said_by(A_STUDY, tmp_path, NUMBA_DISABLE_JIT="1") == f"numbers:{numbers}"


@pytest.mark.slow
@pytest.mark.parametrize("change", ["", "import numba; numba.config.DISABLE_JIT = 1"])
def test_a_held_bundle_reads_right_even_after_its_class_is_edited(change, tmp_path):
    for names in (("Pair", "low", "high"), ("Renamed", "high", "low")):
        (tmp_path / "pairs.py").write_text(A_HELD_BUNDLE.format(*names))
        said = said_by(f"{change}\nimport pairs", tmp_path, PYTHONDONTWRITEBYTECODE="1")
        assert said.endswith("numbers: 46 43\n")
