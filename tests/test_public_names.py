"""What is public can never be taken back, so adding to it is a decision: list it in a text file."""

import inspect
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

from groomsim.cli import app
from groomsim.plugins.lookup import ROLES, parameters_of
from groomsim.scenario.schema.scenario import ScenarioTable
from public import public_objects


def keys_of(place, annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        yield f"{place}: {' '.join(sorted(fields))}".rstrip()
        for name, field in fields.items():
            yield from keys_of(f"{place}.{name}", field.annotation)
    for argument in get_args(annotation):
        yield from keys_of(place, argument)


def arguments_flags_and_keys():
    """Arguments are in their order, since a program may give them by position."""
    for name, value in public_objects().items():
        maker = vars(value).get("__init__") if isinstance(value, type) else value
        if inspect.isfunction(maker) and maker.__module__ != "typing":
            arguments = [each for each in inspect.signature(maker).parameters if each != "self"]
            yield f"{name}({', '.join(arguments)})"
    for name, command in typer.main.get_command(app).commands.items():
        yield f"groomsim {name}: {' '.join(sorted(each.opts[0] for each in command.params))}"
    yield from keys_of("scenario", ScenarioTable)
    for key, role in ROLES.items():
        for name, point in role.installed.items():
            if point.dist.name == "groomsim":
                yield from keys_of(f"{key} {name}", parameters_of(point.load()))


def listed(name):
    return set(Path(__file__).with_name(name).read_text().splitlines())


def test_the_public_names_are_those_listed():
    assert set(public_objects()) == listed("public_names.txt")


def test_the_arguments_flags_and_keys_are_those_listed():
    assert set(arguments_flags_and_keys()) == listed("public_keys.txt")
