"""`groomsim list`."""

from groomsim.cli import common


def show(as_json: common.JsonOption = False) -> None:
    """List the built-in scenarios, and the installed policies with their parameters."""
    from groomsim.report.catalogue_table import catalogue_table
    from groomsim.report.render.terminal import console
    from groomsim.results.header import FORMAT
    from groomsim.scenario.catalogue import catalogue

    if as_json:
        print(common.json_text({"format": FORMAT, **catalogue()}))
    else:
        console().print(catalogue_table(catalogue()))
