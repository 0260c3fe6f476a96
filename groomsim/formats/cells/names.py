"""Names of nodes and columns, whatever their letter case and spacing."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from groomsim.formats.notes import assume, doubt
from groomsim.model.errors import InputError, some_of

NO_STORED_VALUE = ": a formula with no stored value"
"""Follows the address of such a cell of a workbook, which is refused only if it is used."""


def require_stored(cell: str) -> None:
    if cell.endswith(NO_STORED_VALUE):
        raise InputError(
            f"cell {cell.removesuffix(NO_STORED_VALUE)} is a formula with no stored value. Open "
            "the workbook in a spreadsheet program and save it, or write the value."
        )


def tidy(name: object) -> str:
    """A name with composed accents and single plain spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).replace("\u200b", "").split())


@functools.lru_cache(maxsize=2**16)
def folded(name: str) -> str:
    """A key that is the same for all letter cases and spacings of a name."""
    return re.sub(r"[\s_\u200b]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort names, with "X2" before "X10"."""
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(24), name))


def numbers_in_order(names: Iterable[str]) -> list[str]:
    """Sort names if all are whole numbers, and otherwise leave them as they come."""
    listed = list(names)
    return in_natural_order(listed) if all(name.isdecimal() for name in listed) else listed


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """Map each name to its first spelling, for a table in which names are typed many times."""
    first: dict[str, str] = {}
    spelling = {
        name: first.setdefault(folded(_whole(name)), _whole(name)) for name in dict.fromkeys(names)
    }
    if "" in first:
        raise InputError("a node has a name with no letter or digit. Give it another.")
    if others := [
        f'"{name}" as "{kept}"' for name, kept in spelling.items() if _whole(name) != kept
    ]:
        doubt(f"names that differ only in case or spacing are one node: {some_of(others)}")
    bare = {key: key.rstrip(".,;:") for key in first}
    if alike := [f'"{first[k]}" and "{first[b]}"' for k, b in bare.items() if k != b in first]:
        raise InputError(f"only punctuation tells {some_of(alike)} apart. Correct or rename one.")
    return spelling


def _whole(name: str) -> str:
    require_stored(name)
    return without_decimals(tidy(name))


def without_decimals(cell: str) -> str:
    """Return "3.0" as "3", since spreadsheets and NumPy write whole numbers so."""
    if re.fullmatch(r"\d{1,9}\.0+|\d(\.\d+)?[eE]\+?0?\d", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return cell


def unclear_ends(line: int, text: str) -> InputError:
    return InputError(
        f'line {line}, "{text.strip():.60}", does not split into two nodes. If names hold spaces, '
        'put them in quotes or separate the cells by commas (in networkx, delimiter=",").'
    )


def require_unique(ids: Iterable[str]) -> None:
    for key, count in Counter(ids).items():
        if not key:
            raise InputError("a node has no id. Give each node one.")
        if count > 1:
            raise InputError(f'{count} nodes have the id "{key}". Give each its own.')


def unique_names(labels: Sequence[tuple[str, object]]) -> dict[str, str]:
    """From (id, label), a name for each id: its label, "label#id" if that repeats, or the id."""
    require_unique(key for key, _ in labels)
    wanted = {key: ("" if label is None else tidy(label)) or tidy(key) for key, label in labels}
    counts = Counter(wanted.values())
    names = {key: name if counts[name] == 1 else f"{name}#{key}" for key, name in wanted.items()}
    if len(set(names.values())) < len(names):
        assume("labels repeat, so nodes are named by their ids")
        return {key: key for key in names}
    if renamed := [names[key] for key, name in wanted.items() if counts[name] > 1]:
        assume(f"nodes that share a label get their id after it: {some_of(renamed)}")
    return names
