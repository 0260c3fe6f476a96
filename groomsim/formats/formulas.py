"""Keeping users' text from being run by a spreadsheet."""


def inert(cell: object) -> object:
    """With an apostrophe before any text that a spreadsheet would take for a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
