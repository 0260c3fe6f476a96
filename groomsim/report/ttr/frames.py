"""The results of `groomsim ttr` as tidy tables."""

import pandas as pd

from groomsim.report.render.frames import Row, frame
from groomsim.results.codec import to_json
from groomsim.results.ttr import FlowTtr, NetworkTtr, TtrData


def ttr_frames(result: TtrData) -> dict[str, pd.DataFrame]:
    flows = ({"flow": index, **_row(flow)} for index, flow in enumerate(result.flows))
    frames = {"network": frame([_row(result.network)]), "flows": frame(flows)}
    if hazard := result.hazard:
        width = hazard.period / len(hazard.rates)
        rows = ({"start": i * width, "hazard": rate} for i, rate in enumerate(hazard.rates))
        frames["hazard"] = frame(rows)
    return frames


def _row(each: FlowTtr | NetworkTtr) -> Row:
    nested = ("simulated", "sample", "quantiles")
    row = {key: value for key, value in to_json(each).items() if key not in nested}
    return row | {f"simulated_{end}": value for end, value in vars(each.fit.simulated).items()}
