"""Degrees of freedom from the first two moments of a sandwich under the working model.

In whitened coordinates, unit i adds ``w_siᵀ û_i û_iᵀ w_ti`` to element (s, t) of the variance of
q contrasts, and ``cov(û_i, û_j) = δ_ij M_i - M_i M_j``. The double sums over units that Bell and
McCaffrey (2002) and Tipton and Pustejovsky (2015) need then reduce to single ones.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._typing import Array
from .corrections import Correction
from .leverage import Leverage
from .units import Source, Units


def separate(source: Source, correction: Correction, contrasts: Array) -> Array:
    """The degrees of freedom of each contrast's t statistic."""
    sums = source.total(partial(_each, correction, contrasts))
    return np.array([_degrees(*one) for one in sums])


def joint(source: Source, correction: Correction, contrasts: Array) -> float:
    """The degrees of freedom of the Wishart law that matches the contrasts' covariance."""
    mean = source.total(partial(_together, correction, contrasts))[0]
    values, vectors = np.linalg.eigh(mean)
    standard = (vectors / np.sqrt(values)).T @ contrasts
    return _degrees(*source.total(partial(_together, correction, standard)))


def _each(correction: Correction, contrasts: Array, units: Units) -> tuple[object, ...]:
    leverage = correction.leverage(units)
    return tuple(_sums(leverage, correction.weights(leverage, c[None])) for c in contrasts)


def _together(correction: Correction, contrasts: Array, units: Units) -> tuple[Array, ...]:
    leverage = correction.leverage(units)
    return _sums(leverage, correction.weights(leverage, contrasts))


def _sums(leverage: Leverage, weights: Array) -> tuple[Array, ...]:
    q, p, n = weights.shape
    freq = np.ones(n) if leverage.units.freq is None else leverage.units.freq
    moved = np.stack([leverage.times(w) for w in weights])
    shared = np.einsum("sji,tji->sti", moved, moved)
    own = np.einsum("sji,tji->sti", weights, moved) - shared
    # ``cross`` covers all pairs of units as if they were distinct; swap in the terms with i = j.
    same_unit = (_variance_terms(own) - _variance_terms(shared)) @ freq
    flat = moved.reshape(q * p, n)
    return own @ freq, same_unit, ((flat * freq) @ flat.T).reshape(q, p, q, p)


def _variance_terms(stack: Array) -> Array:
    return np.einsum("sti,tsi->i", stack, stack) + np.einsum("ssi->i", stack) ** 2


def _degrees(mean: Array, same_unit: float, cross: Array) -> float:
    q = len(mean)
    pairs = np.einsum("sjtk,tjsk->", cross, cross), np.einsum("sjtk,sjtk->", cross, cross)
    variance = sum(pairs, same_unit)
    return float((np.trace(mean) / q) ** 2 * q * (q + 1) / variance) if variance > 0 else np.nan
