"""Writes reference.md from the code: `make docs`."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from groomsim.study.catalogue import catalogue, described_keys
from groomsim.study.schema.scenario import ScenarioTable

PAGE = Path(__file__).parent / "reference" / "scenario.md"
INTRODUCTION = """# Reference

<!-- Written by write_reference.py from the code. Edit the docstrings, then run `make docs`. -->

A scenario is one TOML file, and its paths are relative to it. A length of time is a number in
`time_unit`, or a text such as `"10 min"`. `groomsim list` prints the policies in a terminal.
"""


def table(keys: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    yield "| Key | Default | Meaning |\n|---|---|---|"
    for name, key in keys.items():
        default = "" if key["default"] is None else f"`{json.dumps(key['default'])}`"
        meaning = key["help"].replace("|", "\\|")
        yield f"| `{name}` | {'required' if key['required'] else default} | {meaning} |"
    yield ""


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def section(model: type[BaseModel], place: str) -> Iterator[str]:
    yield f"### `{place}`\n" if place else "## Scenario keys\n"
    yield from table({name: key for name, key in described_keys(model).items() if key["help"]})
    for name, field in model.model_fields.items():
        for inner in tables_in(field.annotation):
            yield from section(inner, f"{place}.{name}".lstrip("."))


def lines() -> Iterator[str]:
    yield INTRODUCTION
    yield from section(ScenarioTable, "")
    listed = catalogue()
    for key, plugins in listed["plugins"].items():
        if plugins:
            yield f"## Policies: `{key}`\n"
        first_with: dict[str, str] = {}
        for name, plugin in plugins.items():
            yield f"### `{name}`\n\n{plugin['summary']}\n"
            if parameters := plugin["parameters"]:
                first = first_with.setdefault(repr(parameters), name)
                yield from (
                    table(parameters) if first == name else [f"Parameters as for `{first}`.\n"]
                )
    yield "## Built-in scenarios\n\n| Name | Title |\n|---|---|"
    yield from (f"| `{name}` | {title} |" for name, title in listed["scenarios"].items())


def page() -> str:
    return "\n".join(lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
