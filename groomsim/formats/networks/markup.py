"""XML, without its entities or its namespaces."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import defusedxml.ElementTree

from groomsim.formats.limits import check_nesting, check_tree_size
from groomsim.model.errors import InputError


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
