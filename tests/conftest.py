import sys

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

from groomsim.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--few-examples",
        action="store_true",
        help="Give each property test a fifth of its examples. `make test-slow` gives it them all.",
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--few-examples"):
        return
    # A profile cannot do this, because a test's own `max_examples` overrides the profile's.
    for test in {item.obj for item in items if is_hypothesis_test(getattr(item, "obj", None))}:
        full = test._hypothesis_internal_use_settings
        few = max(full.max_examples // 5, min(full.max_examples, 4))
        test._hypothesis_internal_use_settings = settings(full, max_examples=few)


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Runs the command line in an empty folder. Returns the exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["groomsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    return call
