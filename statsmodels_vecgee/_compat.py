"""The differences between the supported versions of statsmodels."""

from __future__ import annotations

from typing import Any

from statsmodels.multivariate import multivariate_ols

MULTIVARIATE_LS_RESULTS: tuple[type, ...] = (
    (multivariate_ols.MultivariateLSResults,)
    if hasattr(multivariate_ols, "MultivariateLSResults")  # from 0.15
    else ()
)


def formula_terms(data: Any) -> dict[str, str]:
    """The formula term of each design column of a model's ``data``; empty without a formula.

    0.14 keeps patsy's description in ``design_info``; 0.15 keeps patsy's or formulaic's in
    ``model_spec``.
    """
    spec = vars(data).get("model_spec", vars(data).get("design_info"))
    if spec is None:
        return {}
    slices = getattr(spec, "term_name_slices", None) or spec.term_slices
    return {
        column: "Intercept" if str(term) == "1" else str(term)
        for term, where in slices.items()
        for column in spec.column_names[where]
    }
