"""Finding records that are the same, so that each kind is worked on once."""

from dataclasses import replace

import numpy as np

from sparsify_spark.arrays import Array
from sparsify_spark.objectives.block import Block, SparseBlock


def merge_equal(block: Block) -> Block:
    """One record, with the sum of their weights, in place of records that are the same."""
    first, group = equal_records(block)
    if len(first) == len(block):
        return block
    return replace(block.take(first), weights=np.bincount(group, block.weights))


def equal_records(block: Block) -> tuple[Array, Array]:
    """One record of each kind, and each record's kind."""
    _, first, group = np.unique(record_hashes(block), return_index=True, return_inverse=True)
    return first, group


def record_hashes(block: Block) -> Array:
    """64 bits of each record's entries that are not 0, whatever their order and their layout."""
    salts = np.random.default_rng(0).integers(2**64, size=block.n, dtype=np.uint64)
    entries = _mixed(block.values.view(np.uint64) + block.by_element(salts))
    entries *= block.values != 0
    if isinstance(block, SparseBlock):
        sums = np.zeros(len(entries) + 1, dtype=np.uint64)
        np.cumsum(entries, out=sums[1:])
        hashes = np.diff(sums[block.offsets])
    else:
        hashes = entries.sum(axis=0)
    return hashes if block.caps is None else hashes + _mixed(block.caps.view(np.uint64).copy())


def _mixed(bits: Array) -> Array:
    """Spread each bit over the whole word, in place."""
    for _ in range(2):
        bits ^= bits >> np.uint64(32)
        bits *= np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(32)
    return bits
