"""JSON, and the lists of objects that its formats are made of."""

import json
from typing import Any

from groomsim.formats.limits import check_nesting, check_tree_size, past_limit
from groomsim.model.errors import InputError

Record = dict[str, Any]


def parse_json(text: str) -> Record:
    """With its keys as they are, but those of the top level in lower case."""
    check_tree_size(text)
    try:
        document = json.loads(text)
    except RecursionError:
        raise past_limit("levels of nesting") from None
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError("this JSON is a list. A network is an object, with nodes and links.")
    check_nesting(document)
    return _lower(document)


def records(document: Record, key: str) -> list[Record]:
    """The list of objects under `key`, with their keys in lower case."""
    listed = document.get(key)
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise InputError(f'this JSON needs "{key}" to be a list of objects')
    return [_lower(entry) for entry in listed]


def inner(record: Record, key: str) -> Record:
    """The object under `key`, or an empty one."""
    return _lower(record[key]) if isinstance(record.get(key), dict) else {}


def _lower(record: Record) -> Record:
    return {key.strip().casefold(): value for key, value in record.items()}
