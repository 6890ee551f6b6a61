"""The report's pictures. They hold no text of the user's: elements appear by their rank."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from sparsify_spark.arrays import Array
from sparsify_spark.columns import to_numpy
from sparsify_spark.display.exports import map_axes
from sparsify_spark.sparsifier import rows as stored
from sparsify_spark.sparsifier.sample import Sample

INK, PALE, ACCENT = "#1f5fa8", "#c3d4e8", "#c2410c"
_MOST_DOTS = 30_000
_MOST_NUMBERED = 60


def growth(gains: Sequence[float], bound: float | None) -> str:
    axes, values = _axes(3.2), np.cumsum([0.0, *gains])
    axes.plot(
        values, color=INK, marker="o" if len(gains) <= 50 else None, markersize=4, label="estimate", clip_on=False
    )
    if bound is not None:
        axes.axhline(bound, color=ACCENT, linestyle="--", linewidth=1, label="certified bound on the best set")
    axes.set(xlabel="elements picked", ylabel="value", xlim=(0, len(gains)), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(EngFormatter(sep="") if 1e4 <= values[-1] < 1e12 else "{x:g}")
    axes.legend(frameon=False, loc="lower right")
    return _image(axes, "svg")


def shrinking(means: Sequence[float | None], bound: float | None, unit: str | None) -> str:
    axes, lengths = _axes(3.2), np.array(means, dtype=float)
    unit, factor = ("km", 1e-3) if unit == "m" and lengths[-1] >= 10_000 else (unit, 1.0)
    marker = "o" if len(means) <= 50 else None
    axes.plot(np.arange(1, len(means) + 1), lengths * factor, color=INK, marker=marker, markersize=4, clip_on=False)
    if bound is not None:
        axes.axhline(bound * factor, color=ACCENT, linestyle="--", linewidth=1, label="certified bound on the best set")
        axes.legend(frameon=False, loc="upper right")
    axes.set(xlabel="elements picked", ylabel=f"mean distance, {unit}" if unit else "mean distance", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _image(axes, "svg")


def importance(sample: Sample) -> str | None:
    importances = to_numpy(sample.rows["importance"])
    if not len(importances) or np.isinf(importances).any():
        return None
    axes, bins = _axes(3.0), np.geomspace(importances.min() / 1.5, importances.max() * 1.5, 41)
    stands_for = 1 / to_numpy(sample.rows["probability"])
    axes.hist(importances, bins.tolist(), weights=stands_for, color=PALE, label="all records, estimated", log=True)
    axes.hist(importances, bins.tolist(), color=INK, label="kept")
    if bins[0] < 1 / sample.kappa < bins[-1]:
        axes.axvline(1 / sample.kappa, color=ACCENT, linestyle="--", linewidth=1, label="always kept from here on")
    axes.set(xscale="log", xlabel="importance", ylabel="records", ylim=(0.5, None))
    axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return _image(axes, "svg")


def site_map(sample: Sample, members: Sequence[int]) -> tuple[str, int] | None:
    """The kept points in the colour of their nearest chosen site, and how many lie outside the frame."""
    term, rows = sample.terms[0], stored.of_term(sample.rows, 0)
    candidates = term.candidates
    if not candidates or candidates.coordinates.shape[1] != 2 or not len(rows):
        return None
    labels = [sample.summary.ground.labels[member] for member in members]
    ranks = {
        candidates.ground.position[label]: at + 1
        for at, label in enumerate(labels)
        if label in candidates.ground.position
    }
    order, every = list(map_axes(term) or (0, 1)), 1 + len(rows) // _MOST_DOTS
    points, weights = stored.points_in(rows), to_numpy(rows["weight"])
    sites = candidates.coordinates[list(ranks)]
    low, high = _frame(points[:, order], weights, sites[:, order])

    axes: Any = _axes(6.4)
    shown = points[::every]
    colours = np.tile([0.6, 0.6, 0.6, 1.0], (len(shown), 1))
    if ranks:
        distances = replace(candidates, coordinates=sites).distances(shown)
        served = distances.min(axis=0) <= (np.inf if term.radius is None else term.radius)
        colours[served] = _colours(distances.argmin(axis=0))[served]
    sizes = np.clip(5 * np.sqrt(weights[::every] / np.median(weights)), 1.5, 30)
    axes.scatter(*shown[:, order].T, s=sizes, c=colours, alpha=0.45, linewidths=0)
    if len(candidates.ground) <= 500:
        axes.scatter(*candidates.coordinates[:, order].T, s=14, facecolors="none", edgecolors="#222", linewidths=0.7)
    numbered = len(ranks) <= _MOST_NUMBERED
    axes.scatter(*sites[:, order].T, s=170 if numbered else 25, c="white", edgecolors="#111", zorder=3)
    for rank, (x, y) in zip(ranks.values(), sites[:, order] if numbered else (), strict=False):
        axes.text(x, y, str(rank), ha="center", va="center_baseline", fontsize=8, fontweight="bold", zorder=4)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1.0)
    if map_axes(term):
        stretch = 1 / max(np.cos(np.radians((low[1] + high[1]) / 2)), 0.2)
        axes.set(xlabel="longitude", ylabel="latitude", aspect=stretch)
    outside = ((points[:, order] < low) | (points[:, order] > high)).any(axis=1)
    return _image(axes, "png"), int(outside.sum())


def _frame(points: Array, weights: Array, sites: Array) -> tuple[Array, Array]:
    """A box around the chosen sites and the bulk of the weight, so that a few strays do not shrink the picture."""
    order = np.argsort(points, axis=0)
    shares = np.cumsum(weights[order], axis=0) / weights.sum()
    ends = [points[order[(shares >= share).argmax(axis=0), [0, 1]], [0, 1]] for share in (0.005, 0.995)]
    corners = np.vstack([*ends, sites])
    margin = 0.06 * (np.ptp(corners, axis=0).max() or 1.0)
    return corners.min(axis=0) - margin, corners.max(axis=0) + margin


def _colours(indices: Array) -> Array:
    palette = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)  # grey is for the points that nobody serves
    return palette[indices % len(palette)]


def _axes(height: float) -> Axes:
    axes = Figure(figsize=(8, height), layout="constrained").subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _image(axes: Axes, kind: str) -> str:
    data = io.BytesIO()
    figure: Any = axes.figure
    figure.savefig(data, format=kind, dpi=150, bbox_inches="tight", metadata={"Date": None} if kind == "svg" else None)
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(data.getvalue()).decode()}"
