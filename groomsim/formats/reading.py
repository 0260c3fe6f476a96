"""What the user has said about how to read a file, where the file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from groomsim.formats.notes import doubt
from groomsim.model.errors import InputError

Kind = Literal["topology", "traffic"]


@dataclass(frozen=True, eq=False)
class Reading:
    options: Mapping[str, Any] = field(default_factory=dict)
    place: str = "reading"
    """Where the user sets the options, for messages."""
    purpose: Kind | None = None
    """What a scenario wants the file for. `inspect` does not know."""
    _asked: set[str] = field(default_factory=set, repr=False)

    @property
    def kind(self) -> Kind | None:
        """Whether a table holds links or demands, if the scenario or the user has said."""
        return self.purpose or self.get("kind")

    def wanting(self, kind: Kind) -> "Reading":
        return replace(self, purpose=kind)

    def get(self, option: str) -> Any:
        self._asked.add(option)
        return self.options.get(option)

    def key(self, option: str) -> str:
        return f"{self.place}.{option}"

    def lose_demand(self, cause: str) -> None:
        """Report that a part of the demand cannot be read. It does not matter to a topology."""
        if self.kind == "traffic":
            raise InputError(cause)
        if self.kind is None:
            doubt(f"it cannot be traffic.file: {cause}")

    def unused_keys(self) -> list[str]:
        """The keys of the options that were given, and that no reader has asked for."""
        return [self.key(option) for option in self.options if option not in self._asked]
