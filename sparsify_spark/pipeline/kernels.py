"""The first and last pass of a p-median on points and of coverage, compiled by Numba. This needs the extra `fast`.

Those for points work on a tile of records at a time, with the records innermost, so that every loop runs on vectors.
"""

import numpy as np
from numba import njit

from sparsify_spark.arrays import Array

_TILE = 128
_compiled = njit(nogil=True, cache=True, fastmath={"reassoc", "nnan", "nsz"}, error_model="numpy")


@_compiled
def _fill(
    table: Array, near: Array, far: Array, axes: Array, sites: Array, manhattan: bool, start: int, count: int
) -> None:
    """A row of distances for each site, and each record's least and largest."""
    near[:], far[:] = np.inf, 0.0
    for site in range(len(sites)):
        row = table[site]
        row[:] = 0.0
        for axis in range(len(axes)):
            own, place = axes[axis][start : start + count], sites[site, axis]
            for at in range(count):
                gap = own[at] - place
                row[at] += abs(gap) if manhattan else gap * gap
        if not manhattan:
            for at in range(count):
                row[at] = np.sqrt(row[at])
        for at in range(count):
            near[at], far[at] = min(near[at], row[at]), max(far[at], row[at])


@_compiled
def _saved(levels: Array, row: Array, weights: Array) -> float:
    total = 0.0
    for at in range(len(weights)):
        total += weights[at] * max(levels[at] - row[at], 0.0)
    return total


@_compiled
def totals(axes: Array, weights: Array, sites: Array, manhattan: bool) -> tuple[Array, Array]:
    """F({j}) for each site, and each record's value for its best one."""
    sums, best = np.zeros(len(sites)), np.empty(len(weights))
    table, near, far = np.zeros((len(sites), _TILE)), np.empty(_TILE), np.empty(_TILE)
    for start in range(0, len(weights), _TILE):
        own = weights[start : start + _TILE]
        _fill(table, near, far, axes, sites, manhattan, start, len(own))
        for site in range(len(sites)):
            sums[site] += _saved(far, table[site], own)
        for at in range(len(own)):
            best[start + at] = far[at] - near[at]
    return sums, best


@_compiled
def _levels(levels: Array, table: Array, far: Array, x: Array, band: float, count: int) -> None:
    """As `Thresholds` finds them, in distance. Each site weighs the part of the band that its share of x spans."""
    support, low = np.flatnonzero(x), 1 - band / 2
    short, before = np.empty((len(support), _TILE), np.float32), np.zeros((len(support), _TILE), np.float32)
    for place in range(len(support)):  # only their order counts here, so single precision will do
        row, copy = table[support[place]], short[place]
        for at in range(_TILE):
            copy[at] = row[at]
    for place in range(len(support)):
        own, ahead, share = short[place], before[place], np.float32(x[support[place]])
        for other in range(place):
            rival, behind, rivals_share = short[other], before[other], np.float32(x[support[other]])
            for at in range(_TILE):
                nearer = rival[at] <= own[at]
                ahead[at] += rivals_share if nearer else np.float32(0)
                behind[at] += np.float32(0) if nearer else share
    for at in range(count):
        levels[at] = far[at]
    for place in range(len(support)):
        row, ahead, span = table[support[place]], before[place], x[support[place]]
        for at in range(count):
            spanned = max(min(ahead[at] + span, low + band) - max(ahead[at], low), 0.0)
            levels[at] -= spanned * (1 / band) * (far[at] - row[at])


@_compiled
def certificate(
    axes: Array, weights: Array, sites: Array, manhattan: bool, members: Array, x: Array, band: float
) -> tuple[Array, Array, Array]:
    """F(E), F(members) and the bound's constant; its slopes; and each member's weight, distance and distance so far."""
    sums, slopes, trips = np.zeros(3), np.zeros(len(sites)), np.zeros((3, len(members)))
    table, near, far = np.zeros((len(sites), _TILE)), np.empty(_TILE), np.empty(_TILE)
    levels, owners = np.empty(_TILE), np.empty(_TILE, np.int64)
    for start in range(0, len(weights), _TILE):
        own = weights[start : start + _TILE]
        count = len(own)
        _fill(table, near, far, axes, sites, manhattan, start, count)
        _levels(levels, table, far, x, band, count)
        sums[0] += _saved(far, near, own)
        sums[2] += _saved(far, levels, own)
        for site in range(len(sites)):
            slopes[site] += _saved(levels, table[site], own)
        near[:] = np.inf
        for place in range(len(members)):
            row, total = table[members[place]], 0.0
            for at in range(count):
                owners[at] = place if row[at] < near[at] else owners[at]
                near[at] = min(near[at], row[at])
                total += own[at] * near[at]
            trips[2, place] += total
        sums[1] += _saved(far, near, own)
        for at in range(count):
            trips[0, owners[at]] += own[at]
            trips[1, owners[at]] += own[at] * near[at]
    return sums, slopes, trips


@_compiled
def cover_totals(offsets: Array, elements: Array, weights: Array, n: int, sums: Array) -> Array:
    """Add to F({j}) for each element, and give each record's count of distinct ones. A negative element is left out."""
    widths, last_in = np.zeros(len(weights), np.int64), np.full(n, -1, np.int32)
    for record in range(len(weights)):
        weight, width = weights[record], 0
        for at in range(offsets[record], offsets[record + 1]):
            element = elements[at]
            if element >= 0:
                new = last_in[element] != record
                last_in[element] = record
                sums[element] += weight * new
                width += new
        widths[record] = width
    return widths


@_compiled
def cover_certificate(
    offsets: Array, elements: Array, weights: Array, ranks: Array, x: Array, band: float, slopes: Array, shares: Array
) -> tuple[int, float, float]:
    """The count of entries, F(E) and the bound's constant. It adds to the slopes, and to two rows of `shares`: the
    weight that the member of each rank serves, and that it alone reaches. Rank 0 is for no member."""
    last_in, own = np.full(len(x), -1, np.int32), np.empty(len(elements) + 1, np.int32)
    entries, whole, constant, nobody = 0, 0.0, 0.0, shares.shape[1]
    for record in range(len(weights)):
        weight, width, reaching, earliest, total = weights[record], 0, 0, nobody, 0.0
        for at in range(offsets[record], offsets[record + 1]):
            element = elements[at]
            if element >= 0:
                new, rank = last_in[element] != record, ranks[element]
                last_in[element], own[width] = record, element
                width += new
                total += x[element] * new
                reaching += new & (rank > 0)
                earliest = min(earliest, rank if rank else nobody)
        threshold, rank = min(max(total / band + (0.5 - 1 / band), 0.0), 1.0), earliest if reaching else 0
        if threshold < 1:
            for at in range(width):
                slopes[own[at]] += weight * (1 - threshold)
        shares[0, rank] += weight
        shares[1, rank] += weight * (reaching == 1)
        entries, whole, constant = entries + width, whole + weight * (width > 0), constant + weight * threshold
    return entries, whole, constant
