"""What the user has said about how to read a file, where the file leaves it open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True, eq=False)
class Reading:
    options: Mapping[str, Any] = field(default_factory=dict)
    place: str = "reading"
    """Where the user sets the options, for messages."""
    purpose: Literal["topology", "traffic"] | None = None
    """Decides what a table with no headings is."""
    _asked: set[str] = field(default_factory=set, init=False)

    def get(self, option: str) -> Any:
        self._asked.add(option)
        return self.options.get(option)

    def key(self, option: str) -> str:
        return f"{self.place}.{option}"

    def idle_keys(self) -> list[str]:
        """Of the options that were given, and that no reader has needed."""
        return [self.key(option) for option in self.options if option not in self._asked]
