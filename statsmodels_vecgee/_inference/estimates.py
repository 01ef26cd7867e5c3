"""Parameters with a covariance: standard errors, intervals, and t and Wald tests."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import stats
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import ValueWarning

from .._covariance.sandwich import ALIASES, COV_TYPES, Sandwich
from .._messages import check_alpha, choose, reject_keywords, show, warn
from .._persist import Versioned
from .._typing import Array
from . import hypotheses
from .hypotheses import Hypothesis
from .simultaneous import two_sided
from .tables import whole
from .wald import Reduced, typical, whitened_rows

Self = TypeVar("Self", bound="Estimates")


def check_options(cov_type: Any, df: Any, valid: Sequence[str] = COV_TYPES) -> str:
    """Refuse an unknown ``cov_type`` or ``df``, and return the former's usual name."""
    cov_type = choose("cov_type", cov_type, [*valid, *ALIASES])
    if isinstance(df, str):
        choose("df", df, ["satterthwaite"])
    elif df is not None and not df > 0:
        raise ValueError(f"df must be None, 'satterthwaite' or a positive number, not {show(df)}.")
    return ALIASES.get(cov_type, cov_type)


class Estimates(Versioned, LikelihoodModelResults):
    """The part of a results class that statsmodels' own also have.

    ``model.data`` must be a ``Labels``. ``unbounded`` marks coefficients that have no finite
    estimate: nothing that involves them gets a standard error or a p-value.
    """

    _cov_types: tuple[str, ...] = COV_TYPES

    def __init__(
        self,
        model: Any,
        params: Array,
        sandwich: Sandwich,
        cov_type: str = "robust",
        use_t: bool = True,
        df: float | str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        unbounded: Array | None = None,
    ) -> None:
        super().__init__(model, params, use_t=use_t)
        self._sandwich = sandwich
        self._unbounded = np.zeros(len(params), bool) if unbounded is None else unbounded
        n, p = sandwich.n_units, sandwich.n_params
        self.n_clusters = whole(n)
        if n < 2:
            raise ValueError(
                "A sandwich covariance needs at least two clusters, and these data have "
                f"{n:g}. Check `groups`."
            )
        self.df_resid = self.n_clusters - p if n - p >= 1 else self.n_clusters - 1
        if n - p < 1 and use_t and df is None:
            warn(
                f"There are {n:g} clusters for {p} coefficients, so tests use n - 1 = {n - 1:g} "
                "degrees of freedom in place of n - p. The sandwich is unreliable here.",
                ValueWarning,
            )
        self._select(cov_type, df, cov_kwds or {})

    # The choice of covariance

    def _whitened(self, cov_type: str, **cov_kwds: Any) -> Array:
        """The whitened covariance. Front ends add their own types and keywords here."""
        reject_keywords(cov_kwds, [])
        return self._sandwich.whitened(cov_type)

    def _select(self, cov_type: str, df: float | str | None, cov_kwds: dict[str, Any]) -> None:
        self.cov_type = check_options(cov_type, df, self._cov_types)
        if df == "satterthwaite":
            if self.cov_type == "naive" or self.cov_type not in COV_TYPES or not self.use_t:
                raise ValueError(
                    "df='satterthwaite' needs use_t=True and a cluster sandwich, such as "
                    "cov_type='kauermann_carroll'."
                )
            self._sandwich.units("satterthwaite")
        self.cov_kwds = dict(cov_kwds)
        self._df = df
        self._cov = self._whitened(self.cov_type, **cov_kwds)
        self._own_df: Array | None = None

    def _switched(
        self: Self, cov_type: str, use_t: bool | None = None, df: Any = None, **cov_kwds: Any
    ) -> Self:
        other = copy.copy(self)
        other._cache = {}
        other.use_t = self.use_t if use_t is None else use_t
        other._select(cov_type, df, cov_kwds)
        return other

    def _reported(self, whitened: Array) -> Array:
        cov = self._sandwich.reported(whitened)
        cov[self._unbounded] = cov[:, self._unbounded] = np.nan
        return cov

    @property
    def cov_params_default(self) -> Array:
        """The covariance that tests use."""
        return self._reported(self._cov)

    @property
    def cov_robust(self) -> Array:
        """The sandwich covariance, with no small-sample correction."""
        return self._reported(self._whitened("robust"))

    @property
    def cov_naive(self) -> Array:
        """The model-based covariance, right only if the working covariance is."""
        return self._reported(self._whitened("naive"))

    def standard_errors(self, cov_type: str = "robust", **cov_kwds: Any) -> Array:
        """Standard errors from another covariance, with no refit."""
        return self._switched(cov_type, **cov_kwds).bse

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of the parameters, of some ``column``s, or of ``r_matrix @ params``."""
        if scale is not None:
            raise ValueError("The covariance already holds each scale. Pass `scale` to fit().")
        if column is not None:
            found = hypotheses.locate(self.model.data, column)
            column = found if np.ndim(column) else found[0]
        cov = self.cov_params_default if cov_p is None else np.asarray(cov_p)
        return super().cov_params(r_matrix, column, None, cov, other)

    # Single contrasts

    def _rows(self, matrix: Array) -> Array:
        return whitened_rows(matrix, self._sandwich.basis)

    def _errors(self, matrix: Array) -> Array:
        """Standard errors of contrasts; NaN where the data give none."""
        rows = self._rows(matrix)
        variance = np.einsum("ij,ij->i", rows @ self._cov, rows)
        size = np.einsum("ij,ij->i", rows, rows)
        variance[(variance <= 1e-16 * typical(self._cov) * size) & (size > 0)] = np.nan
        variance[matrix[:, self._unbounded].any(axis=1)] = np.nan
        return np.sqrt(variance)

    def _degrees(self, matrix: Array | None = None, use_t: bool | None = None) -> Array:
        """Degrees of freedom of contrasts, or of the parameters; infinite for normal tests."""
        size = len(self.params if matrix is None else matrix)
        if not (self.use_t if use_t is None else use_t):
            return np.full(size, np.inf)
        if self._df != "satterthwaite":
            return np.full(size, float(self._df or self.df_resid))
        if matrix is not None:
            return self._sandwich.satterthwaite(self.cov_type, self._rows(matrix))
        if self._own_df is None:
            self._own_df = self._sandwich.satterthwaite(self.cov_type, self._sandwich.basis)
        return self._own_df

    @property
    def bse(self) -> Array:
        """Standard errors."""
        return self._errors(np.eye(len(self.params)))

    @property
    def tvalues(self) -> Array:
        """Estimates over their standard errors."""
        return ratio(self.params, self.bse)

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values."""
        return two_sided(self.tvalues, self._degrees())

    @property
    def llf(self) -> float:
        """Not defined: estimating equations have no likelihood."""
        raise AttributeError("Estimating equations have no likelihood; see qic().")

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Confidence intervals at level ``1 - alpha``, one row for each parameter."""
        half = half_width(self.bse, self._degrees(), alpha)
        return np.column_stack([self.params - half, self.params + half])

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each row of a linear hypothesis on its own.

        Parameters
        ----------
        r_matrix : str, list of str, array or (array, array)
            Such as ``"death:age = severity:age"``.
        cov_p : array, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use the t law or the normal. Default as in the fit.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        hypothesis = hypotheses.parse(self.model.data, r_matrix)
        matrix = hypothesis.matrix
        effect = matrix @ self.params
        if cov_p is None:
            sd = self._errors(matrix)
        else:
            sd = np.sqrt(np.einsum("ij,jk,ik->i", matrix, np.asarray(cov_p), matrix))
        statistic = ratio(effect - hypothesis.values, sd)
        df = self._degrees(matrix, use_t)
        if np.isinf(df).all():
            result = ContrastResults(effect=effect, statistic=statistic, sd=sd, distribution="norm")
        else:
            df_denom = df[0] if (df == df[0]).all() else df
            result = ContrastResults(effect=effect, t=statistic, sd=sd, df_denom=df_denom)
        return result

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """Not available: statsmodels' version assumes one formula. See ``simultaneous``."""
        raise NotImplementedError(
            "t_test_pairwise assumes a single formula. List the differences, as in "
            "simultaneous(['y:g[T.b]', 'y:g[T.c]', 'y:g[T.c] - y:g[T.b]'])."
        )

    # Joint tests

    def _joint(self, hypothesis: Hypothesis, cov: Array | None = None) -> tuple[Reduced, Array]:
        """The independent restrictions, and a root of their precision."""
        if hypothesis.matrix[:, self._unbounded].any():
            raise ValueError(
                "The hypothesis involves a coefficient with no finite estimate (separation). "
                "Drop or merge the covariate that separates the response."
            )
        departure = hypothesis.matrix @ self.params - hypothesis.values
        reduced = Reduced.of(hypothesis.matrix, self._sandwich.basis, departure)
        most = np.inf if self.cov_type == "naive" or cov is not None else self.n_clusters - 1
        return reduced, reduced.precision_root(self._cov if cov is None else cov, most)

    def _f_law(self, reduced: Reduced) -> tuple[float, float]:
        """The factor that turns a Wald statistic into F, and F's second degrees of freedom."""
        q = len(reduced.rows)
        if self._df != "satterthwaite":
            return 1 / q, float(self._df or self.df_resid)
        eta = self._sandwich.hotelling(self.cov_type, reduced.rows)
        if not eta - q + 1 > 0:
            raise ValueError(
                f"The clusters carry {eta:.1f} degrees of freedom for this hypothesis, too few "
                f"to test {q} restrictions jointly. Test fewer restrictions."
            )
        return (eta - q + 1) / (eta * q), eta - q + 1

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, *, use_f: bool | None = None, scalar: bool = True
    ) -> Any:
        """Test the rows of a linear hypothesis jointly.

        Redundant rows count once. A hypothesis of higher rank than the clusters support is an
        error.

        Parameters
        ----------
        r_matrix : str, list of str, array or (array, array)
            Such as ``"severity:age = 0, death:age = 0"``.
        cov_p : array, optional
            A covariance to use in place of the fit's.
        use_f : bool, optional
            Whether to use the F law or chi-squared. Default F if the fit uses t.
        scalar : bool
            Accepted as in statsmodels. The statistic is always a scalar.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
        """
        hypothesis = hypotheses.parse(self.model.data, r_matrix)
        cov = None
        if cov_p is not None:
            size = np.linalg.norm(self._sandwich.basis, axis=1)
            size[size == 0] = 1
            back = np.linalg.pinv(self._sandwich.basis / size[:, None]) / size
            cov = back @ np.asarray(cov_p) @ back.T
        reduced, root = self._joint(hypothesis, cov)
        wald = float(np.sum((root @ (hypothesis.matrix @ self.params - hypothesis.values)) ** 2))
        if not (self.use_t if use_f is None else use_f):
            return chi2_result(wald, len(reduced.rows))
        factor, df = self._f_law(reduced)
        result = ContrastResults(F=wald * factor, df_num=len(reduced.rows), df_denom=df)
        result.pvalue = float(result.pvalue)
        return result

    def f_test(self, r_matrix: Any, cov_p: Any = None) -> Any:
        """``wald_test`` on the F law, with (restrictions, clusters - coefficients) degrees."""
        return self.wald_test(r_matrix, cov_p, use_f=True)

    def remove_data(self) -> None:
        """Free everything of the size of the data. Summaries, tests and prediction still work."""
        self._degrees()
        self._sandwich = copy.copy(self._sandwich)
        self._sandwich.release(keep_leverage=self._df == "satterthwaite")


def ratio(estimate: Array, error: Array) -> Array:
    """A t statistic; NaN for a quantity that constraints fix."""
    return estimate / np.where(error > 0, error, np.nan)


def half_width(error: Array, df: Array, alpha: float) -> Array:
    """Half the length of confidence intervals."""
    check_alpha(alpha)
    return np.where(error == 0, 0.0, stats.t.isf(alpha / 2, df) * error)


def chi2_result(statistic: float, df: int) -> Any:
    """A chi-squared test in statsmodels' form."""
    result = ContrastResults(statistic=statistic, df_denom=df, distribution="chi2")
    result.pvalue = float(result.pvalue)
    return result
