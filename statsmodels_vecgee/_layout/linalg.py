"""Small helpers for dense matrices."""

from __future__ import annotations

import numpy as np

from .._typing import Array


def triangle(matrix: Array) -> Array:
    """The square R of a QR factorisation, also where there are fewer rows than columns."""
    found = np.asarray(np.linalg.qr(matrix, mode="r"))
    return np.pad(found, ((0, matrix.shape[1] - len(found)), (0, 0)))
