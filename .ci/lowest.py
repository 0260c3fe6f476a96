"""Prints pip constraints that hold each of a user's dependencies to its declared minimum."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["cluster"] + extras["gym"]:
    if minimum := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{minimum[1]}=={minimum[2]}")
    elif ";" not in requirement:  # one for another platform cannot be tried here
        sys.exit(f"{requirement} declares no minimum. Write NAME>=VERSION in pyproject.toml.")
