"""Coordinates in which a design's columns are orthonormal, whatever their units."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import linalg

from .._messages import listing
from .._typing import Array
from .equations import Refused

_WELL_CONDITIONED = 1e-8
_COLLINEAR = 1e-11


def orthonormal(design: Array, names: Sequence[str], used: Array | None = None) -> Array:
    """The matrix T for which the used rows of ``design @ T`` have orthonormal columns."""
    design = np.asarray(design if used is None else design[used], dtype=float)
    n, p = design.shape
    if n <= p:
        raise Refused(
            f"it has {p} coefficients for {n} rows, which leaves no residuals. Use a smaller model."
        )
    gram = design.T @ design
    if not np.isfinite(gram).all():
        bad = compress(names, ~np.isfinite(gram.diagonal()))
        raise Refused(f"it has missing or infinite values in {listing(bad)}. Fit it without them.")
    size = np.sqrt(gram.diagonal())
    size[size == 0] = 1
    gram = gram / size / size[:, None]
    if np.linalg.eigvalsh(gram)[0] > _WELL_CONDITIONED:
        upper = linalg.cholesky(gram)
    else:
        upper = np.linalg.qr(design / size, mode="r")
        _, values, right = np.linalg.svd(upper)
        null = right[values <= _COLLINEAR * values[0]]
        if len(null):
            tied = compress(names, np.linalg.norm(null, axis=0) > 1e-6)
            raise Refused(
                f"the columns {listing(tied)} are collinear or empty, so their coefficients are "
                "not identified. Drop the redundant ones and fit again."
            )
    return linalg.solve_triangular(upper, np.eye(p)) / size[:, None]


def require_residuals(response: Array, residuals: Array) -> None:
    """Refuse a response that the model reproduces to rounding error."""
    rounding = 1e-13 if np.ptp(response) else 1e-6
    if np.linalg.norm(residuals) <= rounding * np.linalg.norm(response):
        raise Refused(
            "a response is constant or fitted exactly, so it has no sampling variance. "
            "Leave it out."
        )
