"""Average marginal effects, from moving a variable and building the design again."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._inference.labels import Labels, Section
from .._inference.results import JointResults, PlainModel
from .._input.component import Component
from .._input.design import Design
from .._input.expression import Labelled, in_order
from .._input.frame import Frame, is_number
from .._typing import Array
from . import rows
from .prediction import Points, fitted_points, require_memory

# A label, the variable, the design below and above, and the distance between them.
Contrast = tuple[str, str, Array, Array, Any]
_STEP = 1e-5


class MarginalEffects(JointResults):
    """Average marginal effects, with the fit's type of covariance and degrees of freedom."""

    _title = "Average marginal effects"

    def __init__(self, fit: JointResults, labels: Labels, effects: Array, jacobian: Array) -> None:
        sandwich = copy.copy(fit._sandwich)
        sandwich.basis = jacobian @ sandwich.basis
        unbounded = np.any(jacobian[:, fit._unbounded], axis=1)
        super().__init__(PlainModel(labels), effects, sandwich, use_t=False, unbounded=unbounded)
        self.use_t, self._df, self._cov = fit.use_t, fit._df, fit._cov
        self.cov_type, self.cov_kwds = fit.cov_type, fit.cov_kwds

    @property
    def margeff(self) -> Any:
        """The effects: statsmodels' name for ``params`` here."""
        return self.model.data.wrap_output(self.params)

    @property
    def margeff_se(self) -> Any:
        """Their standard errors."""
        return self.model.data.wrap_output(self.bse)


def _around(values: Array) -> tuple[Array, Array]:
    """A little below and above each value, within their range, where a spline is defined."""
    step = _STEP * np.minimum(values.std(), np.where(values.min() > 0, values, np.inf))
    return np.maximum(values - step, values.min()), np.minimum(values + step, values.max())


def _array_contrasts(component: Component, x: Array, dummy: bool) -> Iterator[Contrast]:
    for j, name in enumerate(component.columns):
        if np.ptp(x[:, j]):
            discrete = dummy and np.isin(x[:, j], (0, 1)).all()
            low, high = x.copy(), x.copy()
            low[:, j], high[:, j] = (0, 1) if discrete else _around(x[:, j])
            yield name, name, low, high, 1.0 if discrete else high[:, j] - low[:, j]


def _designs_at(
    design: Design, data: pd.DataFrame, used: Array, name: str, values: Any, smooth: bool
) -> list[Array]:
    """The design with a variable set to each of ``values``, after the design as it is."""
    frame, at, copies = Frame.of(data), np.flatnonzero(used), len(values) + 1
    stacked = data.iloc[np.tile(at, copies)].reset_index(drop=True)
    column = data[name]
    each = [column.iloc[at], *(pd.Series(np.broadcast_to(one, len(at))) for one in values)]
    stacked[name] = pd.concat(each, ignore_index=True).astype(float if smooth else column.dtype)
    moved = Frame.of(stacked)
    for code, factor in design.factors.items():
        expression, steps = factor.expression, smooth and factor.seen.levels is not None
        if not expression.stateful and (steps or name not in expression.columns):
            value: Any = expression.value(frame)
            again = np.tile(at, copies)
            moved.memo["value", code] = (
                replace(value, codes=value.codes[again])
                if isinstance(value, Labelled)
                else value[again]
            )
    return np.split(design.matrix(moved, None)[0], copies)


def _formula_contrasts(
    design: Design, data: pd.DataFrame, used: Array, x: Array, dummy: bool
) -> Iterator[Contrast]:
    for name in design.variables:
        column = data[name][used]
        factors = [one for one in design.factors.values() if name in one.expression.columns]
        named = [one.seen.levels for one in factors if one.seen.levels and one.expression.labels]
        labelled = any(one.seen.levels for one in factors)
        distinct = column.dropna().unique()
        if named or not is_number(column) or (labelled and len(distinct) == 2):
            levels = named[0] if named else in_order(distinct)
            labels = [f"{name}[T.{level}]" for level in levels[1:]]
        elif dummy and set(distinct) == {0, 1}:
            levels, labels = [0, 1], [name]
        elif (
            len(distinct) > 1 and not all(one.seen.levels for one in factors) and not column.hasnans
        ):
            levels, labels = [], []
        else:
            continue
        ends: Any = _around(column.to_numpy(float)) if not levels else ()
        pairs = [(levels[0], level) for level in levels[1:]] if levels else [ends]
        for label, pair in zip(labels or [name], pairs):
            same, low, high = _designs_at(design, data, used, name, pair, smooth=not levels)
            if not np.allclose(same, x, rtol=1e-4, atol=1e-4 * np.abs(x).max(axis=0)):
                raise ValueError(
                    f"{design.where}: a term in {name!r} depends on the other rows, so it has no "
                    "marginal effect. Use center() or standardize(), or compute it as a column."
                )
            yield label, name, low, high, 1.0 if levels else pair[1] - pair[0]


def _average(points: Points, x: Array, params: Array, weight: Array) -> tuple[Array, Array]:
    """The weighted sum of the means, and its gradient."""
    points = replace(points, x=x.T[:, None])
    response, eta = points.response, points.predictor(params)
    slopes = response.mean_slope(eta)[:, :, 0] * weight
    gradient = np.einsum("lon,pln->op", slopes, response.design(points.x)[:, :, 0])
    return response.mean(eta)[:, 0] @ weight, gradient @ np.eye(len(params))[points.places]


def marginal_effects(results: JointResults, dummy: bool) -> MarginalEffects:
    model, params = results.model, results.params
    require_memory(model, "get_margeff")
    weights = np.asarray(rows.by_row(model, rows.cell_weights, model.data.components)).T
    names: list[str] = []
    sections, effects, gradients = [], [], []
    for component, points, outputs, weight in zip(
        model._components, fitted_points(model)[0], rows.column_names(model), weights
    ):
        used, x = points.known, points.x[:, 0].T
        weight = weight[used] / weight[used].sum()
        if component.design is None:
            contrasts = _array_contrasts(component, x, dummy)
        else:
            contrasts = _formula_contrasts(component.design, model._covariates, used, x, dummy)
        found = []
        for label, variable, low, high, width in contrasts:
            with np.errstate(all="ignore"):
                below, above = (
                    _average(points, one, params, weight / width) for one in (low, high)
                )
            found.append((label, variable, above[0] - below[0], above[1] - below[1]))
        for j, output in enumerate(outputs if found else ()):
            index = tuple(range(len(names), len(names) + len(found)))
            sections.append(
                Section(output, tuple(f[0] for f in found), index, tuple(f[1] for f in found))
            )
            names += [f"{output}:{f[0]}" for f in found]
            effects += [f[2][j] for f in found]
            gradients += [f[3][j] for f in found]
    if not names:
        raise ValueError("The model has no covariates, and so no marginal effects.")
    labels = Labels(names, sections, model.data.pandas)
    return MarginalEffects(results, labels, np.array(effects), np.array(gradients))
