"""Small helpers for dense matrices."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .._typing import Array


@lru_cache(maxsize=32)
def identity(size: int) -> Array:
    """A read-only identity matrix. Small fits ask for the same one many times."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def finite(vector: Array) -> bool:
    """For a short vector, where NumPy's reductions cost more than the sum."""
    return math.isfinite(sum(vector.tolist()))


def columns_of(x: Array, at: slice | Array) -> Array:
    """``x[..., at]``; for an index array, ``take`` keeps the last axis contiguous."""
    return x[..., at] if isinstance(at, slice) else x.take(at, axis=-1)


def triangle(matrix: Array) -> Array:
    """The square R of a QR factorisation, also where there are fewer rows than columns."""
    found = np.asarray(np.linalg.qr(matrix, mode="r"))
    return np.pad(found, ((0, matrix.shape[1] - len(found)), (0, 0)))
