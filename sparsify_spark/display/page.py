"""The report: one HTML page that needs no network and runs no script."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from sparsify_spark.answers.describing import function_of
from sparsify_spark.answers.result import Result
from sparsify_spark.answers.wording import at_least, promise
from sparsify_spark.display import charts
from sparsify_spark.display.facts import distance, distance_proof, facts_of, figure, is_p_median, out_of_reach
from sparsify_spark.display.picks import pick_columns
from sparsify_spark.solve.function import SetFunction
from sparsify_spark.solve.greedy import gains_in_order
from sparsify_spark.sparsifier.sample import Sample

_MOST_ROWS = 200


def render(sample: Sample, members: list[int], result: Result) -> str:
    cut = not sample.monotone and result.gains is None
    gains = [] if cut or not members else result.gains or gains_in_order(function_of(sample), members)
    columns = pick_columns(result, gains, _MOST_ROWS)
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"figure": figure, "distance": distance, "at_least": at_least, "count": "{:,}".format}
    return environment.from_string((files("sparsify_spark.display") / "page.html").read_text("utf-8")).render(
        result=result,
        cut=cut,
        chosen=len(members),
        headings=list(columns),
        picks=_picks(result, gains, columns),
        sides=_sides(sample, function_of(sample), members) if cut else [],
        growth=_growth(result, gains),
        importance=charts.importance(sample),
        map=charts.site_map(sample, members),
        checked="the estimate of a rough solution" if sample.of_distances else "each single element’s estimate",
        promise=promise(sample),
        facts=[(name, text) for name, text in facts_of(result) if name not in ("Guarantee", "Self-check")],
        p_median=is_p_median(result),
        out_of_reach=out_of_reach(result),
        distance_proof=None if result.distance_ratio is None else distance_proof(result),
    )


def _picks(result: Result, gains: Sequence[float], columns: dict[str, list[str]]) -> list[dict[str, Any]]:
    """A bar shows a p-median's pick by the weight that it serves, and any other by its gain."""
    sizes = [member["share"] for member in result.served] if result.served and is_p_median(result) else gains
    largest = max(sizes, default=0.0) or 1.0
    return [
        {"element": element, "figures": figures, "bar": max(0.0, 100 * size / largest)}
        for element, size, *figures in zip(result.selected or [], sizes, *columns.values(), strict=False)
    ]


def _growth(result: Result, gains: Sequence[float]) -> str | None:
    if is_p_median(result) and result.mean_distances:
        return charts.shrinking(result.mean_distances, result.mean_distance_bound, result.distance_unit)
    return charts.growth(gains, result.upper_bound) if gains else None


def _sides(sample: Sample, function: SetFunction, members: list[int]) -> list[dict[str, Any]]:
    """Each side's busiest vertices, with the change in the cut if one alone crossed over."""
    inside, value = set(members), function.value(members)
    busiest = np.argsort(-sample.summary.totals, kind="stable").tolist()
    sides, scale = [], sample.summary.totals.max()
    for name, own in (("Source side", True), ("Sink side", False)):
        vertices = [vertex for vertex in busiest if (vertex in inside) == own]
        shown = vertices[: _MOST_ROWS // 10]
        changes = [function.value(inside ^ {vertex}) - value for vertex in shown]
        rows = [
            {"element": element, "total": figure(total, scale), "change": "+" * (change > 0) + figure(change, scale)}
            for element, total, change in zip(
                sample.summary.ground.ids(shown), sample.summary.totals[shown], changes, strict=True
            )
        ]
        sides.append({"name": name, "count": len(vertices), "rows": rows})
    return sides
