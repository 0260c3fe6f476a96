"""JSON and XML, parsed within the limits on size and nesting."""

import json
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import defusedxml.ElementTree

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


def parse_xml(text: str) -> Element:
    check_tree_size(text)
    # Only a document type can declare entities, and the guarded parser is much the slower.
    parser = defusedxml.ElementTree if "<!DOCTYPE" in text else ElementTree
    try:
        root: Element = parser.fromstring(text.lstrip())
    except defusedxml.DefusedXmlException:
        raise InputError("this XML declares entities, which are not read. Remove them.") from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"this is not XML that can be read: {error}") from None
    check_nesting(root, iter)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
