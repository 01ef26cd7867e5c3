"""Joint confidence regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array


class ConfidenceRegion:
    """The ellipsoid of values that a joint Wald test does not reject.

    Attributes
    ----------
    names : list of str
        The parameters.
    center : ndarray
        Their estimates.
    alpha : float
        One minus the level.
    """

    def __init__(self, names: Sequence[str], center: Array, root: Array, alpha: float) -> None:
        self.names = list(names)
        self.center = center
        self.alpha = alpha
        self._root = root  # maps the region to the unit ball

    def contains(self, point: Any) -> Any:
        """Whether a point lies in the region.

        ``point`` is a sequence in the order of ``names``, a dict or Series by name, or a
        two-dimensional array with one point to a row, which gives an array of answers.
        """
        if isinstance(point, Mapping | pd.Series | pd.DataFrame) and all(
            name in point for name in self.names
        ):
            point = np.transpose([point[name] for name in self.names])
        point = np.atleast_1d(np.asarray(point, dtype=float))
        if point.shape[-1] != len(self.names):
            raise ValueError(f"A point needs one value for each of {self.names}.")
        inside = np.linalg.norm((point - self.center) @ self._root.T, axis=-1) <= 1
        return inside if inside.ndim else bool(inside)

    def boundary(self, n_points: int = 200) -> Array:
        """The closed outline of a region for two parameters, as an ``n_points`` × 2 array."""
        if len(self.names) != 2:
            raise ValueError(f"boundary() needs a region of two parameters, not {len(self.names)}.")
        angle = np.linspace(0, 2 * np.pi, n_points)
        return self.center + np.linalg.solve(self._root, [np.cos(angle), np.sin(angle)]).T

    def __repr__(self) -> str:
        return f"<{100 * (1 - self.alpha):g}% confidence region for {', '.join(self.names)}>"
