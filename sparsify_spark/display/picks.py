"""The table of a selection, as the screen and the report show it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

from sparsify_spark.answers.result import Result
from sparsify_spark.display.facts import distance, figure, is_p_median


def pick_columns(result: Result, gains: Sequence[float], most: int) -> dict[str, list[str]]:
    """The figures of the first picks, by heading. A p-median's values are a large constant less what matters."""
    columns, served, so_far = {}, (result.served or [])[:most], (result.mean_distances or [])[:most]
    if is_p_median(result):
        heading = "mean distance so far" if result.value is not None else "estimated mean distance so far"
        columns[heading] = [distance(mean, result.distance_unit, so_far[-1] or mean) for mean in so_far]
    elif gains:
        totals = list(accumulate(gains))
        columns["gain"] = [figure(gain, totals[-1]) for gain in gains[:most]]
        columns["estimate"] = [figure(total, totals[-1]) for total in totals[:most]]
        if so_far:
            columns["mean distance so far"] = [distance(mean, result.distance_unit, so_far[-1]) for mean in so_far]
    if result.coordinates:
        points = result.coordinates[:most]
        columns["at"] = [", ".join([*(f"{x:.7g}" for x in point[:3]), *["…"] * (len(point) > 3)]) for point in points]
    if served:
        columns["serves"] = [f"{member['share']:.2%}" for member in served]
    if any(member["alone"] for member in served) and len(served) > 1:
        columns["it alone"] = [f"{member['alone']:.2%}" for member in served]
    if served and "mean_distance" in served[0]:
        scale = result.mean_distance
        columns["at a mean of"] = [distance(member["mean_distance"], result.distance_unit, scale) for member in served]
    return columns
