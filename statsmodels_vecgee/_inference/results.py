"""Joint inference and reports: the results class that every front end builds on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.base import wrapper
from statsmodels.stats.contrast import WaldTestResults

from .._messages import check_alpha
from .._persist import Versioned
from .._typing import Array
from . import hypotheses as hyp
from . import plots, tables
from .estimates import Estimates, half_width, ratio
from .labels import Labels
from .region import ConfidenceRegion
from .render import Summary, Summary2, Table
from .simultaneous import MaxT, two_sided

_FEW_CLUSTERS = 100
_KEEP: Any = "unchanged"


class PlainModel:
    """The model of estimates that have no data of their own: only their names."""

    def __init__(self, data: Labels) -> None:
        self.data = data
        self.exog_names = data.param_names
        self.endog_names = data.ynames


class JointResults(Estimates):
    """Inference across components. Front ends set ``_title`` and extend the ``_summary_`` hooks."""

    _title = "Results"

    def get_robustcov_results(
        self, cov_type: str = "robust", use_t: bool | None = None, df: Any = _KEEP, **cov_kwds: Any
    ) -> Any:
        """The same fit with another covariance. Nothing is refitted, and this object is unchanged.

        Parameters
        ----------
        cov_type : str
            ``"robust"``, ``"naive"``, ``"df_adjusted"``, ``"bias_reduced"`` (also
            ``"mancl_derouen"``), ``"kauermann_carroll"``, ``"fay_graubard"`` or ``"jackknife"``.
        use_t : bool, optional
            t and F laws, or normal and chi-squared. Default unchanged.
        df : None, float or "satterthwaite"
            The degrees of freedom; None is clusters minus coefficients. Default unchanged.
        **cov_kwds
            ``refit=True`` for a jackknife from full refits of a ``VectorGEE``; ``maxlags`` for
            ``"HAC"`` with ``robust_cov``.
        """
        if df is _KEEP:
            lapses = self._df == "satterthwaite" and (cov_type == "naive" or use_t is False)
            df = None if lapses else self._df
        return JointResultsWrapper(self._switched(cov_type, use_t, df, **cov_kwds))

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> Any:
        """Test each formula term across the components that have it, and within each.

        Parameters
        ----------
        skip_single : bool
            Leave out tests of one coefficient.
        scalar : bool
            Accepted as in statsmodels.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has a row ``term`` for the joint test and, with several components,
            rows ``component:term``. A test that the data cannot support shows NaN.
        """
        sections = self.model.data.sections
        across: dict[str, list[int]] = {}
        within: dict[str, list[int]] = {}
        for section in sections:
            for term, place in zip(section.terms, section.index):
                if term is not None and self._sandwich.basis[place].any():
                    across.setdefault(term, []).append(place)
                    if len(sections) > 1:
                        within.setdefault(f"{section.name}:{term}", []).append(place)
        rows = {}
        for name, places in (across | within).items():
            places = sorted(set(places))
            if len(places) > 1 or not skip_single:
                rows[name] = self._term_test(places)
        columns = ["statistic", "pvalue", "df_constraint", "df_denom"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        if not self.use_t:
            return WaldTestResults(None, "chi2", None, table=table[columns[:3]])
        return WaldTestResults(None, "F", None, table=table)

    def _term_test(self, places: list[int]) -> tuple[float, float, int, float]:
        try:
            test = self.wald_test(np.eye(len(self.params))[places])
        except ValueError:
            return np.nan, np.nan, len(places), np.nan
        rank = test.df_num if self.use_t else test.df_denom
        return test.statistic, test.pvalue, rank, test.df_denom

    def simultaneous(self, hypotheses: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Single-step max-t intervals and p-values, which hold for all rows at once.

        Parameters
        ----------
        hypotheses : str, list of str or array, optional
            One contrast for each row. Default every parameter.
        alpha : float
            The chance that any interval misses.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_err``, ``statistic``, ``pvalue``, ``pvalue_adjusted``, ``lower``
            and ``upper``. The same call always gives the same numbers.
        """
        check_alpha(alpha)
        given = np.eye(len(self.params)) if hypotheses is None else hypotheses
        hypothesis = hyp.parse(self.model.data, given)
        estimate, error = hypothesis.matrix @ self.params, self._errors(hypothesis.matrix)
        statistic = ratio(estimate - hypothesis.values, error)
        df = self._degrees(None if hypotheses is None else hypothesis.matrix)
        adjusted, half = np.full(len(df), np.nan), error.copy()
        free = np.flatnonzero(error > 0)
        if len(free):
            rows = self._rows(hypothesis.matrix[free]) / error[free, None]
            law = MaxT(rows @ self._cov @ rows.T)
            critical = {value: law.critical(alpha, value) for value in set(df[free])}
            adjusted[free] = [law.pvalue(abs(statistic[j]), df[j]) for j in free]
            half[free] *= [critical[value] for value in df[free]]
        return pd.DataFrame(
            {
                "estimate": estimate,
                "std_err": error,
                "statistic": statistic,
                "pvalue": two_sided(statistic, df),
                "pvalue_adjusted": adjusted,
                "lower": estimate - half,
                "upper": estimate + half,
            },
            index=hypothesis.describe(self.model.data.param_names),
        )

    def conf_region(self, names: Sequence[str], alpha: float = 0.05) -> ConfidenceRegion:
        """The joint confidence region of some parameters, from inverting ``wald_test``."""
        check_alpha(alpha)
        places = hyp.locate(self.model.data, names)
        if not places:
            raise ValueError("A confidence region needs at least one parameter.")
        center = self.params[places]
        reduced, root = self._joint(hyp.Hypothesis(np.eye(len(self.params))[places], center))
        if len(reduced.rows) < len(places):
            raise ValueError("These parameters are tied to each other; name each only once.")
        if self.use_t:
            factor, df = self._f_law(reduced)
            bound = stats.f.isf(alpha, len(places), df) / factor
        else:
            bound = stats.chi2.isf(alpha, len(places))
        full = [self.model.data.param_names[j] for j in places]
        return ConfidenceRegion(full, center, root / np.sqrt(bound), alpha)

    def plot_conf_region(
        self,
        names: Sequence[str],
        alpha: float | Sequence[float] = (0.05, 0.01),
        naive: bool = True,
        ax: Any = None,
    ) -> Any:
        """Draw joint regions for two parameters: this covariance solid, the naive one dashed.

        Returns the matplotlib figure.
        """
        versions = {self.cov_type: self}
        if naive and "naive" not in self._sandwich.refused:
            versions.setdefault("naive", self._switched("naive"))
        levels = sorted(np.atleast_1d(alpha), reverse=True)
        return plots.regions(
            {kind: [one.conf_region(names, a) for a in levels] for kind, one in versions.items()},
            ax,
        )

    def plot_coefficients(self, alpha: float = 0.05, intercept: bool = False) -> Any:
        """Draw the estimates with their intervals, one panel for each component.

        Intercepts and thresholds are left out unless ``intercept``. Returns the figure.
        """
        frame = self._frame(alpha)
        panels = {}
        for section in self.model.data.sections:
            keep = [intercept or term not in (None, "Intercept", "const") for term in section.terms]
            part = frame.iloc[list(section.index)].set_axis(section.columns)
            panels[section.name] = part[keep] if any(keep) else part
        return plots.coefficients(panels, alpha)

    # Tables

    def _frame(self, alpha: float) -> pd.DataFrame:
        error, df = self.bse, self._degrees()
        statistic, half = ratio(self.params, error), half_width(error, df, alpha)
        frame = pd.DataFrame(
            {
                "estimate": self.params,
                "std_err": error,
                "statistic": statistic,
                "df": df,
                "pvalue": two_sided(statistic, df),
                "lower": self.params - half,
                "upper": self.params + half,
            },
            index=self.model.data.param_names,
        )
        frame.attrs["show_df"] = self._df == "satterthwaite"
        return frame

    @property
    def components(self) -> dict[str, pd.DataFrame]:
        """Each component's table of coefficients, shared ones included, by bare term name."""
        frame = self._frame(0.05)
        return {
            section.name: frame.iloc[list(section.index)].set_axis(section.columns)
            for section in self.model.data.sections
        }

    def summary_frame(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """A tidy table with one row for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Report ``exp`` of the estimates and limits, such as odds or rate ratios, and the
            delta-method standard error. The tests do not change.

        Returns
        -------
        DataFrame
            ``component`` (``"shared"`` for a shared coefficient), ``term``, ``estimate``,
            ``std_err``, ``statistic``, ``df``, ``pvalue``, ``lower`` and ``upper``.
        """
        frame = self._frame(alpha)
        if exponentiate:
            with np.errstate(over="ignore"):
                for column in ("estimate", "lower", "upper"):
                    frame[column] = np.exp(frame[column])
            frame["std_err"] *= frame["estimate"]
        owned = [
            (owner[0][0].name, owner[0][1]) if len(owner) == 1 else ("shared", name)
            for name, owner in zip(frame.index, self.model.data.owners())
        ]
        frame.insert(0, "component", [component for component, _ in owned])
        frame.insert(1, "term", [term for _, term in owned])
        return frame

    def _summary_facts(self) -> list[tuple[str, str]]:
        """The header's entries."""
        df = "Satterthwaite" if self._df == "satterthwaite" else tables.count(self._degrees()[0])
        return [
            ("No. clusters", tables.count(self.n_clusters)),
            ("Covariance type", self.cov_type),
            ("Df for tests", df) if self.use_t else ("Tests", "normal"),
        ]

    def _summary_titles(self) -> Mapping[str, str]:
        """The title of each component's table, where that is more than its name."""
        return {}

    def _summary_tables(self, alpha: float) -> list[Table]:
        """Tables after the coefficients."""
        return []

    def _summary_notes(self) -> list[str]:
        """Sentences after the tables."""
        notes = []
        if self.cov_type == "robust" and self.n_clusters < _FEW_CLUSTERS:
            notes.append(
                f"With {tables.count(self.n_clusters)} clusters the plain sandwich tends to "
                f"understate the errors. Use {self._advice()}."
            )
        if np.isnan(self.bse[~self._unbounded]).any():
            notes.append(
                "A standard error is nan where the sandwich is zero, as for a coefficient that "
                "one cluster alone determines."
            )
        return notes

    def _advice(self) -> str:
        refused = self._sandwich.refused
        if "satterthwaite" not in refused and "kauermann_carroll" not in refused:
            return "cov_type='kauermann_carroll' with df='satterthwaite'"
        return "cov_type=" + ("'df_adjusted'" if "bias_reduced" in refused else "'bias_reduced'")

    def summary(self, alpha: float = 0.05, title: str | None = None) -> Summary:
        """The fit as tables, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""
        head = Table(title or self._title, tables.fact_rows(self._summary_facts()), header=False)
        body = tables.coefficient_tables(
            self.model.data, self._frame(alpha), self._summary_titles(), self.use_t, alpha
        )
        return Summary([head, *body, *self._summary_tables(alpha)], self._summary_notes())

    def summary2(
        self, alpha: float = 0.05, title: str | None = None, float_format: str = "%.4f"
    ) -> Summary2:
        """The fit as a header and one table of all coefficients, both data frames."""
        letter = "t" if self.use_t else "z"
        names = [
            "Coef.",
            "Std.Err.",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
        notes = [*self._summary_titles().values(), *self._summary_notes()]
        summary = Summary2(title or self._title, float_format, notes)
        summary.add_array(tables.fact_rows(self._summary_facts()))
        summary.add_df(self._frame(alpha).drop(columns="df").set_axis(names, axis=1))
        return summary


class JointResultsWrapper(Versioned, wrapper.ResultsWrapper):
    """Labels the arrays of any ``JointResults`` when the input was labelled."""

    _wrap_attrs = {
        **dict.fromkeys(["params", "bse", "tvalues", "pvalues"], "columns"),
        **dict.fromkeys(["cov_robust", "cov_naive", "cov_params_default"], "cov"),
        "scale": "components",
    }

    def _label(self, values: Array, how: str = "columns") -> Any:
        return self._results.model.data.wrap_output(values, how)

    def conf_int(self, alpha: float = 0.05) -> Any:
        return self._label(self._results.conf_int(alpha))

    def standard_errors(self, cov_type: str = "robust", **cov_kwds: Any) -> Any:
        return self._label(self._results.standard_errors(cov_type, **cov_kwds))

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        cov = self._results.cov_params(*args, **kwargs)
        return cov if args or kwargs else self._label(cov, "cov")

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "use_t":
            self._results.use_t = value
        else:
            super().__setattr__(name, value)

    conf_int.__doc__ = Estimates.conf_int.__doc__
    standard_errors.__doc__ = Estimates.standard_errors.__doc__
    cov_params.__doc__ = Estimates.cov_params.__doc__
