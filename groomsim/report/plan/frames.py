"""The results of `groomsim plan` as tidy tables."""

import pandas as pd

from groomsim.report.render.frames import cells, frame
from groomsim.results.codec import to_json
from groomsim.results.plan import PlanData


def plan_frames(result: PlanData) -> dict[str, pd.DataFrame]:
    lightpaths = (
        {"configuration": number, "lightpath": index, **cells(to_json(path)), "peak_load": load}
        for number, each in enumerate(result.configurations)
        for index, (path, load) in enumerate(zip(each.lightpaths, each.peak_loads, strict=True))
    )
    routes = (
        {"configuration": number, **to_json(result.flows[route.flow]), **cells(to_json(route))}
        for number, each in enumerate(result.configurations)
        for route in each.routes
    )
    frames = {"lightpaths": frame(lightpaths), "routes": frame(routes)}
    if states := result.failure_states:
        frames["cuts"] = frame(cells(to_json(harm)) for harm in states.cuts)
    return frames
