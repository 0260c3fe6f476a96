"""A study's results as tidy tables."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from groomsim.formats.formulas import inert

Json = Mapping[str, Any]


def run_frames(result: Json) -> dict[str, pd.DataFrame]:
    """Each has one observation a row. Those of a sweep have a column for each varied key."""
    tables = {
        "summary": _summary(result),
        "replications": _replications(result),
        "comparisons": _comparisons(result),
        "series": _series(result),
        "flows": _flows(result),
    }
    if points := result.get("sweep"):
        tables["sweep_summary"] = _at_each(points, _summary)
        # "sweep" is the same table under a second name, which programs may rely on.
        for name in ("sweep_replications", "sweep"):
            tables[name] = _at_each(points, _replications)
    if search := result.get("search"):
        tables["search"] = (
            {"policy": name, "status": found["status"], **found["value"]}
            for name, found in search["policies"].items()
        )
    frames = {name: pd.DataFrame(list(rows)) for name, rows in tables.items()}
    return {name: frame for name, frame in frames.items() if not frame.empty}


def _at_each(points: list[Json], rows: Callable[[Json], Iterator[Json]]) -> Iterator[Json]:
    return ({**_columns(point["values"]), **row} for point in points for row in rows(point))


def plan_frames(result: Json) -> dict[str, pd.DataFrame]:
    lightpaths, routes = [], []
    for number, configuration in enumerate(result["configurations"]):
        for index, lightpath in enumerate(configuration["lightpaths"]):
            load = configuration["peak_loads"][index]
            lightpaths.append(
                {
                    "configuration": number,
                    "lightpath": index,
                    **_columns(lightpath),
                    "peak_load": load,
                }
            )
        routes += [
            {"configuration": number, **result["flows"][route["flow"]], **_columns(route)}
            for route in configuration["routes"]
        ]
    return {"lightpaths": pd.DataFrame(lightpaths), "routes": pd.DataFrame(routes)}


def ttr_frames(result: Json) -> dict[str, pd.DataFrame]:
    def flat(row: Json) -> dict[str, Any]:
        simulated = {f"simulated_{key}": value for key, value in row["simulated"].items()}
        return {
            k: v for k, v in row.items() if k not in ("simulated", "sample", "quantiles")
        } | simulated

    flows = [{"flow": index, **flat(flow)} for index, flow in enumerate(result["flows"])]
    return {"network": pd.DataFrame([flat(result["network"])]), "flows": pd.DataFrame(flows)}


def as_csv(frame: pd.DataFrame) -> bytes:
    text: str = frame.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\r\n")
    return text.encode()


def _columns(values: Json) -> dict[str, Any]:
    return {
        key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for key, value in values.items()
    }


def _summary(results: Json) -> Iterator[Json]:
    for name, policy in results["policies"].items():
        for metric, value in policy.items():
            if isinstance(value, dict) and "mean" in value:
                ends = {key: value[key] for key in ("mean", "low", "high")}
                yield {"policy": name, "metric": metric, **ends}


def _replications(results: Json) -> Iterator[Json]:
    for name, policy in results["policies"].items():
        columns = policy["by_replication"]
        for number, values in enumerate(zip(*columns.values(), strict=True), 1):
            row = dict(zip(columns, values, strict=True))
            yield {
                "policy": name,
                "replication": number,
                "blocking": row["rejected"] / row["offered"] if row["offered"] else None,
                **row,
                "ttr": results["duration"] if row["ttr"] is None else row["ttr"],
                "censored": row["ttr"] is None,
            }


def _comparisons(result: Json) -> Iterator[Json]:
    for row in result["comparisons"]:
        names = {key: row[key] for key in ("metric", "a", "b")}
        yield {**names, **row["difference"], **{k: row[k] for k in ("p_adjusted", "significant")}}


def _series(result: Json) -> Iterator[Json]:
    edges = result["bin_edges"]
    for name, policy in result["policies"].items():
        for index in range(len(edges) - 1):
            values = {key: column[index] for key, column in policy["series"].items()}
            yield {"policy": name, "start": edges[index], "stop": edges[index + 1], **values}


def _flows(result: Json) -> Iterator[Json]:
    for name, policy in result["policies"].items():
        for index, flow in enumerate(result["flows"]):
            blocking = {f"blocking_{k}": v for k, v in policy["blocking_by_flow"][index].items()}
            reasons = {key: column[index] for key, column in policy["rejected_by_flow"].items()}
            yield {"policy": name, "flow": index, **flow, **blocking, **reasons}
