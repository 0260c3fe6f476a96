"""The scenarios that come with groomsim, and the plug-ins that are installed."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from groomsim.plugins.lookup import ROLES, parameters_of

_PACKAGE = Path(__file__).parents[1]


def built_in_scenarios() -> dict[str, Path]:
    """By name. They lie beside the package in a checkout, and inside it when it is installed."""
    folder = next(f for f in (_PACKAGE / "scenarios", _PACKAGE.parent / "scenarios") if f.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def catalogue() -> dict[str, Any]:
    """The JSON of `groomsim list`. Plug-ins are under the key that names them in a policy."""
    return {
        "scenarios": {
            name: tomllib.loads(path.read_text(encoding="utf-8"))["title"]
            for name, path in built_in_scenarios().items()
        },
        "plugins": {
            key: {name: _described(point.load()) for name, point in role.installed.items()}
            for key, role in ROLES.items()
        },
    }


def _described(plugin: type) -> dict[str, Any]:
    summary = inspect.cleandoc(plugin.__doc__ or "").partition("\n\n")[0]
    return {
        "summary": " ".join(summary.split()),
        "parameters": described_keys(parameters_of(plugin)),
    }


def described_keys(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    return {
        field.alias or name: {
            "required": field.is_required(),
            "default": None
            if field.is_required() or field.default_factory
            else to_jsonable_python(field.default, fallback=repr, inf_nan_mode="strings"),
            "help": " ".join((field.description or "").split()),
        }
        for name, field in model.model_fields.items()
    }
