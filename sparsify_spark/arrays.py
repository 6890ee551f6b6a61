"""Names for the NumPy arrays that the mathematics passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def padded(vector: Array, length: int) -> Array:
    """The vector with zeros appended up to `length`."""
    if len(vector) >= length:
        return vector
    longer = np.zeros(length, vector.dtype)  # whose memory is not touched until it is used
    longer[: len(vector)] = vector
    return longer


def inverse(vector: Array) -> Array:
    """1/x, and 0 where x is 0."""
    return np.divide(1.0, vector, out=np.zeros(vector.shape), where=vector > 0)


def indicator(members: Any, length: int) -> Array:
    """The boolean mask of a set of indices."""
    mask = np.zeros(length, dtype=bool)
    mask[np.asarray(members, dtype=np.intp)] = True
    return mask


def offsets_of(widths: Array) -> Array:
    """Where each list starts when lists of these widths are laid end to end, and where the last one stops."""
    offsets = np.zeros(len(widths) + 1, dtype=np.int64)
    np.cumsum(widths, dtype=np.int64, out=offsets[1:])
    return offsets
