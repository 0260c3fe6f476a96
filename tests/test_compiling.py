"""The first run says that it compiles, once, and later ones do not compile."""

import os
import subprocess
import sys

import numpy as np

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


def said_by(script, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, env=environment, cwd=cache, check=True, capture_output=True, text=True
    ).stderr


def test_it_is_said_once_however_many_workers_compile_and_never_again(tmp_path):
    assert said_by(IN_TWO_WORKERS, tmp_path).count("Compiling") == 1
    assert said_by(IN_TWO_WORKERS, tmp_path) == ""


def test_with_nowhere_to_keep_the_result_it_gives_the_remedy(tmp_path):
    assert "set NUMBA_CACHE_DIR" in said_by(WITH_NO_CACHE, tmp_path)


def test_the_random_words_are_those_of_splitmix64():
    state = np.zeros(1, np.uint64)
    assert [random_word(state) for _ in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_the_help_imports_nothing_heavy():
    heavy = "{'numba', 'numpy', 'pandas', 'pydantic', 'scipy'}"
    script = f"import sys, groomsim.cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
