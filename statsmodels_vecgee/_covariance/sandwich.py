"""Every covariance of one fit, computed when first asked for."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy.linalg import lapack

from .._typing import Array
from . import satterthwaite
from .corrections import NEED_LEVERAGE, Correction
from .units import Batches, Source, StoredUnits, Units

COV_TYPES = ("robust", "naive", "df_adjusted", *NEED_LEVERAGE)
ALIASES = {"mancl_derouen": "bias_reduced"}
_MOST_STORED = 5_000_000


class Sandwich:
    """The covariances of estimates that solve ``sum of scores = 0``.

    Covariances are held in whitened coordinates, in which a symmetric bread is the identity,
    and ``basis`` maps those to the reported parameters. Tests that start from this form lose no
    digits to units of measurement or to nearly collinear columns.

    Parameters
    ----------
    bread, meat
        Minus the derivative of the summed scores, and the sum of their outer products.
    n_units
        The number of independent units.
    source
        The units, for the corrections that need leverage.
    transform
        The derivative of the reported parameters by those of the bread. Default identity.
    natural
        The same for the free parameters, square. Default identity.
    n_params
        The p of ``n - p``. Default the size of the bread.
    refused
        The reason why a ``cov_type``, or ``"satterthwaite"``, is not available.
    """

    def __init__(
        self,
        bread: Array,
        meat: Array,
        n_units: float,
        source: Source | None = None,
        *,
        transform: Array | None = None,
        natural: Array | None = None,
        n_params: int | None = None,
        refused: Mapping[str, str] | None = None,
    ) -> None:
        self.root, self.inverse = _whiten(bread)
        self.basis = self.root if transform is None else transform @ self.root
        self.natural = self.root if natural is None else natural @ self.root
        self.n_units = n_units
        self.n_params = len(bread) if n_params is None else n_params
        self.source = source
        self.refused = dict(refused or {})
        if self.inverse is not None:
            for name in ("kauermann_carroll", "satterthwaite"):
                self.refused.setdefault(name, "it needs a symmetric bread, and this fit has none")
        self.known = {"robust": self.from_meat(meat)}

    def from_meat(self, meat: Array) -> Array:
        """The whitened covariance for a given covariance of the summed scores."""
        left = self.root.T if self.inverse is None else self.inverse @ self.root.T
        cov = left @ meat @ left.T
        return (cov + cov.T) / 2

    def whitened(self, cov_type: str) -> Array:
        """The whitened covariance of one of ``COV_TYPES``."""
        if cov_type not in self.known:
            self.known[cov_type] = self._compute(cov_type)
        return self.known[cov_type]

    def reported(self, whitened: Array) -> Array:
        """A whitened covariance as that of the reported parameters."""
        cov = self.basis @ whitened @ self.basis.T
        return (cov + cov.T) / 2

    def satterthwaite(self, cov_type: str, contrasts: Array) -> Array:
        """Degrees of freedom for each whitened contrast."""
        source = self.units("satterthwaite")
        return satterthwaite.separate(source, self.correction(cov_type), contrasts)

    def hotelling(self, cov_type: str, contrasts: Array) -> float:
        """Degrees of freedom for the whitened contrasts together."""
        source = self.units("satterthwaite")
        return satterthwaite.joint(source, self.correction(cov_type), contrasts)

    def correction(self, cov_type: str) -> Correction:
        return Correction(cov_type, self.root, self.inverse, self.natural)

    def units(self, purpose: str) -> Source:
        """The units, or the reason why ``purpose`` cannot have them."""
        self._allow(purpose)
        if self.source is None:
            raise ValueError(
                f"{purpose!r} needs each cluster's leverage, which went with remove_data(). "
                "Ask for it before removing the data."
            )
        return self.source

    def release(self, keep_leverage: bool) -> None:
        """Let go of the data, keeping each unit's share of the bread if asked and if small."""
        source, self.source = self.source, None
        if source and keep_leverage and self.n_units * len(self.root) ** 2 <= _MOST_STORED:
            self.source = Batches(source.collect(StoredUnits.of))

    def _allow(self, purpose: str) -> None:
        if purpose in self.refused:
            raise ValueError(f"{purpose!r} is not available: {self.refused[purpose]}.")

    def _compute(self, cov_type: str) -> Array:
        self._allow(cov_type)
        n, p = self.n_units, self.n_params
        if cov_type == "naive":
            if self.inverse is None:
                return np.eye(len(self.root))
            return (self.inverse + self.inverse.T) / 2
        if cov_type == "df_adjusted":
            if n <= p:
                raise ValueError(
                    f"'df_adjusted' needs more clusters ({n:g}) than coefficients ({p}). "
                    "Use 'bias_reduced', or a smaller model."
                )
            return self.known["robust"] * (n / (n - p))
        if cov_type == "jackknife":
            return self.whitened("bias_reduced") * ((n - 1) / n)
        return self.units(cov_type).total(partial(_corrected, self.correction(cov_type)))


def _corrected(correction: Correction, units: Units) -> Array:
    return correction.covariance(units)


def _whiten(bread: Array) -> tuple[Array, Array | None]:
    """A root L of the inverse bread; and the inverse of LᵀBL, unless that is the identity."""
    size = np.sqrt(np.abs(bread.diagonal()))
    size[size == 0] = 1
    unit = bread / size / size[:, None]
    upper, failed = lapack.dpotrf((unit + unit.T) / 2)
    root = np.diag(1 / size) if failed else lapack.dtrtri(upper)[0] / size[:, None]
    if not failed and np.abs(unit - unit.T).max() < 1e-9:
        return root, None
    *_, inverse, singular = lapack.dgesv(root.T @ bread @ root, np.eye(len(bread)))
    return root, inverse * np.nan if singular else inverse  # only a fit that failed is singular
