"""The tables that `groomsim plan` prints."""

from collections import Counter
from collections.abc import Iterator

from rich.console import Group, RenderableType

from groomsim.report.plan.details import Additions
from groomsim.report.plan.failures import failure_summary, failure_table
from groomsim.report.render.formatting import number, percent
from groomsim.report.render.terminal import listing, text
from groomsim.results.header import PlacedLightpath
from groomsim.results.plan import PlanData, PlannedConfiguration, SpareAllocation

_STATUS = {
    "optimal": "optimal, and proven so",
    "feasible": "feasible",
    "overloaded": "overloaded: the forecast does not fit",
}


def plan_table(result: PlanData, added: Additions) -> Group:
    parts: list[RenderableType] = [text(result.title, "bold")] if result.title else []
    parts += map(text, _summary(result, added))
    if "configurations" not in added.left_out:
        parts += _configurations(result.configurations, result.capacity)
    if "lightpaths" not in added.left_out and len(result.configurations) == 1:
        parts += _lightpaths(result.configurations[0], result.capacity)
    if result.failure_states:
        parts += failure_table(result.failure_states)
    return Group(*parts, *added.section, *(_spare(result, result.spare) if result.spare else ()))


def _summary(result: PlanData, added: Additions) -> Iterator[str]:
    yield f'Policy "{result.policy}": {_STATUS[result.status]}'
    for name, value in (
        (added.objective, result.objective),
        ("No design can do better than", result.bound),
    ):
        if value is not None:
            yield f"{name}: {value:.6g}"
    if result.gap is not None and result.status != "optimal":
        yield f"Gap: {percent(result.gap)} of the objective"
    yield from added.summary
    yield from failure_summary(result)
    if result.predicted:
        yield f"Blocking by the reduced-load fixed point: {percent(result.predicted.blocking)}"
    if result.exported:
        yield f"The program is in {', '.join(result.exported)}"


def _configurations(each: list[PlannedConfiguration], capacity: int) -> list[RenderableType]:
    rows, is_flexible = [], False
    for index, configuration in enumerate(each):
        lightpaths, loads = configuration.lightpaths, configuration.peak_loads
        is_flexible |= any(lit.slots for lit in lightpaths)
        links = sum((len(lit.path) - 1) * (lit.slots[1] if lit.slots else 1) for lit in lightpaths)
        held = sum(lit.capacity or capacity for lit in lightpaths)
        fill = percent(sum(loads) / held) if loads else "-"
        rows.append((index, len(lightpaths), links, len(configuration.routes), fill))
    used = "Slot-links" if is_flexible else "Hops"
    headings = ["Configuration", "Lightpaths", used, "Routes", "Mean peak fill"]
    return listing([], headings, rows, most=len(rows))


def _lightpaths(configuration: PlannedConfiguration, capacity: int) -> list[RenderableType]:
    routes = Counter(index for route in configuration.routes for index in route.lightpaths)
    is_protected = configuration.protection is not None
    rows = sorted(
        (
            " > ".join(lightpath.path),
            *_place(lightpath),
            *[" > ".join(lightpath.backup.path) if lightpath.backup else "none"] * is_protected,
            str(routes[index]),
            percent(configuration.peak_loads[index] / (lightpath.capacity or capacity)),
        )
        for index, lightpath in enumerate(configuration.lightpaths)
    )
    is_flexible = any(lightpath.slots for lightpath in configuration.lightpaths)
    place = ["Slots", "Modulation"] if is_flexible else ["Wavelength on each hop"]
    names = ["Lightpath", *place, *["Backup"] * is_protected]
    return listing(names, ["Routes", "Peak fill"], rows, "lightpath")


def _place(lightpath: PlacedLightpath) -> list[str]:
    if lightpath.slots:
        first, count = lightpath.slots
        return [f"{first} to {first + count - 1}", lightpath.modulation or ""]
    return [" ".join(f"#{wavelength}" for wavelength in lightpath.wavelengths)]


def _spare(result: PlanData, spare: SpareAllocation) -> Iterator[RenderableType]:
    rows = zip(result.flows, spare.levels, spare.units, strict=True)
    yield from listing(["Flow"], ["Level", "Spare"], rows, "flow")
    if spare.mttr_exponential is not None:
        time = f"{number(spare.mttr_exponential)} {result.time_unit}"
        yield text(f"\nMean time to rejection, if each flow's is exponential: {time}")
    if spare.mttr_exact is not None:
        time = f"{number(spare.mttr_exact)} {result.time_unit}"
        held = ", if the first slot lasted" if spare.first_slot_only else ""
        yield text(f"Mean time to rejection, exactly{held}: {time}")
    elif spare.never_rejected:
        yield text("\nNo flow can ever be rejected.")
